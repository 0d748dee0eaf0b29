//! The first thing to run, from flash, before code is copied to RAM.
//!
//! On old boards the pull-downs that reset leaves turn on the REQ and I/O drivers, as they do ACK's on a board
//! jumpered as initiator, and the copy takes tens of milliseconds on the ring oscillator. It is assembly because
//! no Rust may run before its statics exist.

use core::mem::MaybeUninit;

use crate::boards::bluescsi_v2::{BSY_OUT, INITIATOR_ACK_OUT, IO_OUT, NEW_REQ_OUT, OLD_REQ_OUT};

#[unsafe(link_section = ".uninit.levels")]
static mut LEVELS: MaybeUninit<u32> = MaybeUninit::uninit();

/// The levels of all pins before any was driven.
pub fn levels_at_reset() -> u32 {
    // SAFETY: `__pre_init` wrote it, and nothing writes it again.
    unsafe { (&raw const LEVELS).cast::<u32>().read_volatile() }
}

core::arch::global_asm!(
    ".section .early, \"ax\"",
    ".global __pre_init",
    ".thumb_func",
    "__pre_init:",
    "    ldr r0, ={RESETS} + {ATOMIC_CLEAR}",
    "    ldr r1, ={PIN_BLOCKS}",
    "    str r1, [r0]",
    "    ldr r0, ={RESETS}",
    "2:  ldr r2, [r0, #{RESET_DONE}]",
    "    ands r2, r1",
    "    cmp r2, r1",
    "    bne 2b",
    "    ldr r0, ={SIO}",
    "    ldr r1, =(1 << {BSY}) | (1 << {IO}) | (1 << {NEW_REQ}) | (1 << {OLD_REQ}) | (1 << {ACK})",
    "    str r1, [r0, #{GPIO_OUT}]",
    "    str r1, [r0, #{GPIO_OE}]",
    "    ldr r1, [r0, #{GPIO_IN}]",
    "    ldr r0, ={LEVELS}",
    "    str r1, [r0]",
    "    movs r1, #{FUNCTION_SIO}",
    ".irp pin, {OLD_REQ}, {NEW_REQ}, {IO}, {BSY}, {ACK}",
    "    ldr r0, ={GPIO0_CTRL} + 8 * \\pin",
    "    str r1, [r0]",
    ".endr",
    "    bx lr",
    ".ltorg",
    RESETS = const 0x4000_C000_u32,
    RESET_DONE = const 0x08,
    ATOMIC_CLEAR = const crate::chip::ATOMIC_CLEAR,
    // IO_BANK0 and PADS_BANK0.
    PIN_BLOCKS = const (1 << 5) | (1 << 8),
    SIO = const 0xD000_0000_u32,
    GPIO_IN = const 0x04,
    GPIO_OUT = const 0x10,
    GPIO_OE = const 0x20,
    GPIO0_CTRL = const 0x4001_4004_u32,
    FUNCTION_SIO = const 5,
    BSY = const BSY_OUT,
    ACK = const INITIATOR_ACK_OUT,
    IO = const IO_OUT,
    NEW_REQ = const NEW_REQ_OUT,
    OLD_REQ = const OLD_REQ_OUT,
    LEVELS = sym LEVELS,
);
