//! The initiator's pins. The data bus is driven only inside a handshake, so no change of phase can find it driven.

use scsibridge_logic::wires::Follower;

use super::{HEARTBEAT, Port};
use crate::boards::scsibridge_1::{self, ATN, DATA_ENABLE, DATA_OPEN};
use crate::chip::{put, sio, spin_ns};
use crate::{bus_free, handshake, pins};

/// Deskew and cable skew take 55 ns. The rest is for PIO's lag, the series resistors and the buffers.
const DATA_SETUP_NS: u32 = 144;
/// BlueSCSI has no latch, and there the second pin is no output.
const DATA_ON_BUS: u32 = (1 << DATA_ENABLE) | (1 << DATA_OPEN);

impl Follower for Port {
    fn target_has_left(&self) -> bool {
        // A drive that keeps the core busy never lets it sleep.
        HEARTBEAT.increment();
        bus_free::was_seen()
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
        handshake::release_pins();
    }

    fn reset_bus(&mut self) {
        pins::reset_bus(self.family);
    }
}
