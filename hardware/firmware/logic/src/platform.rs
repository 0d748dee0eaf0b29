//! What the link needs of the chip.

use core::mem::MaybeUninit;

use crate::cell::Crc;
use crate::report::Levels;

pub trait Platform: Crc {
    /// Microseconds; wraps.
    fn now(&self) -> u32;
    fn levels(&self) -> Levels;
    /// Fills the whole of `to`, which is as long as `from`.
    fn copy(from: &[u8], to: &mut [MaybeUninit<u8>]);
    fn wake_bus_core(&mut self);
    /// Returns once RST has been held for long enough.
    fn reset_bus(&mut self);
    fn enter_bootloader(&mut self);
}
