//! GPIO interrupts for the bus core, on SEL, REQ, BSY and RST. They only end a sleep.

use crate::boards::scsibridge_1::SEL_IN;
use crate::chip::{io, put};

/// One register serves GPIO 16 to 23, with four bits each: level low, level high, edge low and edge high.
const GROUP: usize = 2;
const FIRST_PIN: u32 = 16;
const SEL_FELL: u32 = 0b0100 << (4 * (SEL_IN as u32 - FIRST_PIN));

/// Moves each pin's bit to the lowest of its four.
#[inline(always)]
fn spread(pins: u32) -> u32 {
    let bits = (pins >> FIRST_PIN) & 0xFF;
    let bits = (bits | (bits << 12)) & 0x000F_000F;
    let bits = (bits | (bits << 6)) & 0x0303_0303;
    (bits | (bits << 3)) & 0x1111_1111
}

/// By level, so a change since `pins` was read is not missed.
#[inline(always)]
pub fn wake_on_change(pins: u32, lines: u32) {
    put!(io().proc1_inte(GROUP), spread(pins & lines) | (spread(!pins & lines) << 1));
}

pub fn end_waking() {
    put!(io().proc1_inte(GROUP), 0);
}

pub fn forget_sel() {
    put!(io().intr(GROUP), SEL_FELL);
}

/// Since `forget_sel`.
pub fn has_sel_come() -> bool {
    io().intr(GROUP).read().bits() & SEL_FELL != 0
}
