//! Listening: PIO0 reads all the pins at each byte and each turn of the bus, and DMA keeps the readings in a ring.
//!
//! Two state machines say when, and a third reads, so that one stream has everything in order. Their programs take the
//! place of the handshake's.

use core::mem::MaybeUninit;

use scsibridge_logic::bus::Bus;
use scsibridge_logic::wires::Tap;

use super::{DMA_FLIGHT_NS, Port};
use crate::boards::scsibridge_1::{ACK_IN, BSY_IN, IO_IN, REQ_IN, SEL_IN};
use crate::chip::{pio0, put, spin_ns};
use crate::dma;
use crate::state_machine::{self, Fifos, StateMachine};

const READINGS: usize = 1024;
/// Taken at a time. Under twice as many more can come before the last of them has been looked at.
const BATCH: usize = 96;
const WAKE_FLAG: u32 = 1 << 0;
const READ_FLAG: u32 = 1 << 4;

// The programs name pins by number.
const _: () = assert!(SEL_IN == 18 && BSY_IN == 20 && REQ_IN == 22 && ACK_IN == 26);

#[repr(align(4096))]
struct Ring(MaybeUninit<[u32; READINGS]>);

/// The linker script puts it first, where its alignment wastes nothing.
#[unsafe(link_section = ".readings")]
static mut RING: Ring = Ring(MaybeUninit::uninit());

fn ring() -> *mut u32 {
    // SAFETY: this only takes the address.
    unsafe { (&raw mut RING.0).cast() }
}

fn machines() -> [StateMachine; 3] {
    [0, 2, 3].map(|index| StateMachine { pio: pio0(), index })
}

fn halt() {
    for machine in machines() {
        machine.stop();
        machine.restart();
    }
    put!(pio0().irq(), WAKE_FLAG | READ_FLAG);
}

impl Port {
    fn start_ring(&mut self) {
        self.readings_taken = 0;
        // SAFETY: the ring is aligned to its size, and only `take_readings` looks at it.
        unsafe { dma::start_circling(ring(), size_of::<Ring>()) };
    }
}

impl Tap for Port {
    fn start_tap(&mut self) {
        let [reader, ..] = machines();
        reader.use_fifos(Fifos::ReceiveOnly);
        self.start_ring();
        self.resume_tap();
    }

    fn resume_tap(&mut self) {
        let programs = pio::pio_asm!(
            "public read:",
            "    wait 1 irq 4",
            "    mov isr, pins",
            "    push noblock",
            "    irq set 0",
            "    jmp read",
            // A byte stands at REQ on its way in, and at ACK on its way out. The jump pin is I/O.
            "outward:",
            "    wait 0 gpio 26",
            ".wrap_target",
            "    irq set 4",
            "public bytes:",
            "    wait 1 gpio 22",
            "    wait 0 gpio 22",
            "    jmp pin outward",
            ".wrap",
            // The jump pin is BSY, which must stay false for 50 cycles: the bus settle delay.
            "public turns:",
            "    wait 1 gpio 20 [31]",
            "    nop [17]",
            "    jmp pin free",
            "    jmp turns",
            "free:",
            "    irq set 4",
            "    wait 0 gpio 18",
            "    irq set 4",
            // Late enough for the lines to settle, and before the earliest answer.
            "    wait 1 gpio 20 [27]",
            "    irq set 4",
            "    wait 1 gpio 18",
            "    jmp turns",
        );
        let [reader, bytes, turns] = machines();
        self.watch.stop_selection();
        halt();
        state_machine::load(pio0(), &programs.program.code);
        bytes.wrap(programs.program.wrap);
        bytes.jump_on(IO_IN);
        turns.jump_on(BSY_IN);
        reader.run_from(programs.public_defines.read);
        bytes.run_from(programs.public_defines.bytes);
        turns.run_from(programs.public_defines.turns);
    }

    fn take_readings(&mut self) -> Option<&[u32]> {
        if dma::circled() == self.readings_taken {
            // The caller is about to sleep. A reading whose flag this clears has landed by the second look.
            put!(pio0().irq(), WAKE_FLAG);
            spin_ns(DMA_FLIGHT_NS);
        }
        let backlog = (dma::circled() - self.readings_taken) as usize;
        if backlog > READINGS - 2 * BATCH {
            self.readings_taken += backlog as u32;
            return None;
        }
        if backlog == 0 && dma::is_idle() {
            self.start_ring();
            return None;
        }
        let start = self.readings_taken as usize % READINGS;
        let length = backlog.min(BATCH).min(READINGS - start);
        self.readings_taken += length as u32;
        // SAFETY: DMA has written these, and is too far behind them to write them again while they are in use.
        Some(unsafe { core::slice::from_raw_parts(ring().add(start), length) })
    }

    fn stop_tap(&mut self) {
        let [reader, ..] = machines();
        halt();
        dma::abort();
        reader.use_fifos(Fifos::Both);
        self.handshake.load();
        self.release();
    }
}
