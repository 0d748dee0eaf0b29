//! The initiator's side of REQ and ACK (Q200 manual, section 5.1.5). The target waits for each ACK, so the processor
//! can do it, and so can look at the phase before every byte.

use core::mem::MaybeUninit;

use crate::bus::time_left;
use crate::follow::FollowStop;
use crate::host::Host;
use crate::parity;
use crate::wires::{Follower, Wiring};

/// Looks at the pins before going to sleep: a few microseconds, which is longer than a streaming drive takes.
const EAGER_LOOKS: u32 = 32;

/// Why a turn ends. `None` is a lost host.
pub type End = Option<FollowStop>;

pub struct Handshaker<'a, 'h, B> {
    pub bus: &'a mut B,
    pub host: &'a mut Host<'h>,
    pub wiring: Wiring,
    pub timeout_us: u32,
    /// Cleared to carry on after the session has ended.
    pub needs_host: bool,
    attention: bool,
    acknowledging: bool,
}

impl<'a, 'h, B: Follower> Handshaker<'a, 'h, B> {
    pub fn new(bus: &'a mut B, host: &'a mut Host<'h>, attention: bool) -> Self {
        Self { wiring: bus.wiring(), bus, host, timeout_us: 0, needs_host: true, attention, acknowledging: false }
    }

    pub fn attention(&self) -> bool {
        self.attention
    }

    pub fn set_attention(&mut self, asserted: bool) {
        if self.wiring.atn != 0 && core::mem::replace(&mut self.attention, asserted) != asserted {
            self.bus.set_attention(asserted);
        }
    }

    pub fn check_connected(&mut self) -> Result<(), End> {
        let has_left = self.bus.target_has_left();
        // The target may let go before the board's filter has passed RST.
        if self.bus.was_reset() || (has_left && self.bus.pins() & self.wiring.rst == 0) {
            return Err(Some(FollowStop::Reset));
        }
        if has_left {
            return Err(Some(FollowStop::BusFree));
        }
        if self.needs_host && !self.host.is_live() { Err(None) } else { Ok(()) }
    }

    /// Ends the last handshake, and returns the pins at the next REQ, which is certainly our target's.
    pub fn next_request(&mut self) -> Result<u32, End> {
        if self.acknowledging {
            self.finish()?;
        }
        let pins = self.await_req(0)?;
        self.check_connected().map(|()| pins)
    }

    /// ACK stays asserted until `next_request`.
    pub fn acknowledge(&mut self) {
        self.acknowledging = true;
        self.bus.acknowledge();
    }

    #[inline(always)]
    pub fn send(&mut self, levels: u16) -> Result<(), End> {
        self.acknowledging = true;
        self.bus.acknowledge_with(levels);
        self.finish()
    }

    /// Sends bytes while the phase stays as in `first`. Returns how many were acknowledged.
    pub fn send_run(&mut self, first: u32, bytes: &[u8]) -> (usize, Result<(), End>) {
        let lines = self.wiring.phase_lines();
        for (done, &byte) in bytes.iter().enumerate() {
            match self.await_req(0) {
                Ok(pins) if (pins ^ first) & lines == 0 => {}
                other => return (done, other.map(drop)),
            }
            if let Err(end) = self.send(parity::levels(byte)) {
                return (done + 1, Err(end));
            }
        }
        (bytes.len(), Ok(()))
    }

    /// Takes bytes likewise. One with bad parity is not counted, and stops the run with ATN and ACK asserted.
    pub fn take_run(&mut self, first: u32, bytes: &mut [MaybeUninit<u8>], checks: bool) -> (usize, Result<(), End>) {
        let lines = self.wiring.phase_lines();
        for (done, place) in bytes.iter_mut().enumerate() {
            let levels = match self.await_req(0) {
                Ok(pins) if (pins ^ first) & lines == 0 => parity::on_pins(pins),
                other => return (done, other.map(drop)),
            };
            self.acknowledge();
            if checks && !parity::is_good(levels) {
                self.set_attention(true);
                return (done, Err(Some(FollowStop::Parity)));
            }
            place.write(parity::byte(levels));
            if let Err(end) = self.finish() {
                return (done + 1, Err(end));
            }
        }
        (bytes.len(), Ok(()))
    }

    #[inline(always)]
    fn finish(&mut self) -> Result<(), End> {
        self.await_req(self.wiring.req)?;
        self.bus.end_handshake();
        self.acknowledging = false;
        Ok(())
    }

    #[inline(always)]
    fn await_req(&mut self, level: u32) -> Result<u32, End> {
        let Wiring { req, bsy, .. } = self.wiring;
        for _ in 0..EAGER_LOOKS {
            let pins = self.bus.pins();
            if pins & (req | bsy) == level {
                return Ok(pins);
            }
            if pins & bsy != 0 {
                break;
            }
        }
        self.sleep_until_req(level)
    }

    #[inline(never)]
    fn sleep_until_req(&mut self, level: u32) -> Result<u32, End> {
        let mut start = None;
        loop {
            let pins = self.bus.pins();
            self.check_connected()?;
            if pins & (self.wiring.req | self.wiring.bsy) == level {
                return Ok(pins);
            }
            let now = self.bus.now();
            let left = time_left(now, *start.get_or_insert(now), self.timeout_us).ok_or(Some(FollowStop::Timeout))?;
            self.bus.sleep_on(pins, self.wiring.req | self.wiring.bsy, left);
        }
    }
}
