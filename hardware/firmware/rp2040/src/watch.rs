//! PIO1 watches the bus: it filters RST, and latches selections that may be too short for the processor.

use crate::boards::bluescsi_v2::{BSY_IN_MSG_OUT, RST_IN, SEL_IN_CD_OUT};
use crate::chip::{pio1, put};
use crate::state_machine::{self, Fifos, StateMachine};

const RESET_FLAG: u32 = 1 << 0;
const SEL_GONE_FLAG: u32 = 1 << 1;

// The programs name pins by number.
const _: () = assert!(SEL_IN_CD_OUT == 18 && BSY_IN_MSG_OUT == 20 && RST_IN == 21);

pub struct Watch {
    selection_label: i32,
}

fn reset() -> StateMachine {
    StateMachine { pio: pio1(), index: 0 }
}

fn selection() -> StateMachine {
    StateMachine { pio: pio1(), index: 1 }
}

impl Watch {
    pub fn start() -> Self {
        let programs = pio::pio_asm!(
            "public reset:",
            "    wait 0 gpio 21",
            // 42 cycles. The interrupt handler looks again about 25 later, which makes some 500 ns in all.
            "    set x, 19",
            "reset_holds:",
            "    jmp pin reset",
            "    jmp x-- reset_holds",
            "    irq set 0",
            "    wait 1 gpio 21",
            "    jmp reset",
            "public selection:",
            "    wait 0 gpio 18",
            "    wait 1 gpio 20",
            // 50 cycles: 400 ns, the bus settle delay.
            "    set x, 23",
            "settling:",
            "    jmp pin bsy_is_false",
            "    jmp selection",
            "bsy_is_false:",
            "    jmp x-- settling",
            "    mov isr, pins",
            "    push noblock",
            "    wait 1 gpio 18",
            "    irq set 1",
            "    jmp selection",
        );
        state_machine::load(pio1(), &programs.program.code);
        pio1().sm_irq(0).irq_inte().write(|w| w.sm0().set_bit());
        pio1().sm_irq(1).irq_inte().write(|w| w.sm1().set_bit().sm1_rxnempty().set_bit());

        reset().jump_on(RST_IN);
        reset().run_from(programs.public_defines.reset);

        selection().jump_on(BSY_IN_MSG_OUT);
        let watch = Self { selection_label: programs.public_defines.selection };
        watch.restart_selection();
        watch
    }

    /// The levels of all pins at a selection.
    pub fn take_selection(&self) -> Option<u32> {
        selection().has_received().then(|| selection().take())
    }

    /// For while its pins are outputs, or the selections are not the target's business.
    pub fn stop_selection(&self) {
        selection().stop();
        selection().use_fifos(Fifos::TransmitOnly);
    }

    pub fn restart_selection(&self) {
        self.stop_selection();
        selection().use_fifos(Fifos::ReceiveOnly);
        selection().restart();
        selection().run_from(self.selection_label);
    }

    /// For while the pin of RST is an output, or the board only listens.
    pub fn pause_reset(&self) {
        reset().stop();
    }

    pub fn resume_reset(&self) {
        reset().resume();
    }

    /// The end of SEL only wakes the core, which then reads the pin.
    pub fn acknowledge_wake(&self) {
        put!(pio1().irq(), SEL_GONE_FLAG);
    }
}

#[inline(always)]
pub fn acknowledge_reset() {
    put!(pio1().irq(), RESET_FLAG);
}
