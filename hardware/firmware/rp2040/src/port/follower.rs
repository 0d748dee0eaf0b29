//! The initiator's pins. The data bus is driven only inside a handshake, so no change of phase can find it driven.

use scsibridge_logic::bus::Bus;
use scsibridge_logic::wires::{Follower, Wires};

use super::Port;
use crate::boards::Family;
use crate::boards::scsibridge_1::{self, ATN, BSY_IN, DATA_ENABLE, DATA_OPEN};
use crate::chip::{put, sio, spin_ns};
use crate::{edges, handshake, pins};

/// Deskew and cable skew take 55 ns. The rest is for PIO's lag, the series resistors and the buffers.
const DATA_SETUP_NS: u32 = 144;
/// BSY must be false at two looks this far apart.
const GLITCH_NS: u32 = 96;
/// BlueSCSI has no latch, and there the second pin is no output.
const DATA_ON_BUS: u32 = (1 << DATA_ENABLE) | (1 << DATA_OPEN);

fn is_bus_free() -> bool {
    let is_busy = || pins::is_asserted(pins::levels(), BSY_IN);
    !is_busy() && {
        spin_ns(GLITCH_NS);
        !is_busy()
    }
}

impl Follower for Port {
    fn target_has_left(&mut self) -> bool {
        // If the bus went free unseen, BSY may be another connection's, but then SEL has come.
        if self.is_initiator && (is_bus_free() || (self.family == Family::Scsibridge1 && edges::has_sel_come())) {
            self.release();
        }
        !self.is_initiator
    }

    fn sleep_on_target(&mut self, pins: u32, at_most_us: u32) {
        let wiring = self.wiring();
        self.doze_on(pins, wiring.req | wiring.bsy, at_most_us);
        // ATN must go within 1200 ns of BSY.
        self.target_has_left();
        self.tidy_after_doze();
    }

    fn set_attention(&mut self, asserted: bool) {
        scsibridge_1::write_control(if asserted { ATN } else { 0 });
    }

    #[inline(always)]
    fn acknowledge(&mut self) {
        put!(sio().gpio_out_clr(), self.ack_out);
    }

    #[inline(always)]
    fn acknowledge_with(&mut self, levels: u16) {
        handshake::present(levels);
        put!(sio().gpio_out_set(), DATA_ON_BUS);
        spin_ns(DATA_SETUP_NS);
        self.acknowledge();
    }

    #[inline(always)]
    fn end_handshake(&mut self) {
        put!(sio().gpio_out_clr(), DATA_ON_BUS);
        put!(sio().gpio_out_set(), self.ack_out);
        handshake::let_go();
    }

    fn reset_bus(&mut self) {
        pins::reset_bus(self.family);
    }
}
