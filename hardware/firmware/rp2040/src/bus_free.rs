//! When the target goes bus free, an initiator has 1200 ns to let go (Q200 manual, section 5.1.1), whatever its
//! processor is doing. PIO0 watches BSY, and an interrupt releases the bus.

use core::sync::atomic::{AtomicBool, Ordering::SeqCst};

use rp2040_hal::pac::{Interrupt, NVIC, interrupt};

use crate::boards::bluescsi_v2::BSY_IN_MSG_OUT;
use crate::chip::{pio0, put};
use crate::pins;
use crate::state_machine::StateMachine;

const FREE_FLAG: u32 = 1 << 1;

static SEEN: AtomicBool = AtomicBool::new(false);

/// On the bus core.
pub fn enable() {
    pio0().sm_irq(1).irq_inte().write(|w| w.sm1().set_bit());
    // SAFETY: this core has no critical section that relies on the mask.
    unsafe { NVIC::unmask(Interrupt::PIO0_IRQ_1) };
}

/// Runs the program at that label, until `handshake::let_go`.
pub fn watch(label: i32) {
    let watcher = StateMachine { pio: pio0(), index: 3 };
    SEEN.store(false, SeqCst);
    watcher.restart();
    watcher.jump_on(BSY_IN_MSG_OUT);
    watcher.run_from(label);
}

/// Since `watch`.
pub fn was_seen() -> bool {
    SEEN.load(SeqCst)
}

#[interrupt]
fn PIO0_IRQ_1() {
    pins::release();
    put!(pio0().irq(), FREE_FLAG);
    SEEN.store(true, SeqCst);
    cortex_m::asm::sev();
}
