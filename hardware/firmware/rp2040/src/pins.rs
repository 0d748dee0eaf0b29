//! The pins that the processor drives and reads itself. The data bus and REQ belong to `handshake`.

use rp2040_hal::pac::io_bank0::gpio::gpio_ctrl::FUNCSEL_A;
use scsibridge_logic::bus::Phase;
use scsibridge_logic::report::{Levels, line};

use crate::boards::bluescsi_v2::*;
use crate::chip::{ATOMIC_CLEAR, ATOMIC_SET, io, pads, put, sio};

const DATA: u32 = (1 << DATA_PINS) - 1;
const DIRECTION: u32 = 1 << DATA_DIRECTION;
const CD: u32 = 1 << SEL_IN_CD_OUT;
const MSG: u32 = 1 << BSY_IN_MSG_OUT;
const IO: u32 = 1 << IO_OUT;
const BSY: u32 = 1 << BSY_OUT;

const CONTROL_OUTPUTS: [u8; 4] = [BSY_OUT, IO_OUT, NEW_REQ_OUT, OLD_REQ_OUT];
const SHARED: [u8; 2] = [SEL_IN_CD_OUT, BSY_IN_MSG_OUT];
const IDLE: u32 = BSY | IO | CD | MSG | (1 << NEW_REQ_OUT) | (1 << OLD_REQ_OUT);

pub fn levels() -> u32 {
    sio().gpio_in().read().bits()
}

pub fn is_asserted(levels: u32, pin: u8) -> bool {
    levels & (1 << pin) == 0
}

/// The data bus, if these levels are a selection. Only while the bus is released.
pub fn selection(levels: u32) -> Option<u16> {
    let selecting = is_asserted(levels, SEL_IN_CD_OUT) && !is_asserted(levels, BSY_IN_MSG_OUT);
    (selecting && !is_asserted(levels, RST_IN)).then_some((levels & DATA) as u16)
}

/// Turns every buffer off, in a way that is right for both layouts.
pub fn park() {
    put!(sio().gpio_out(), IDLE);
    put!(sio().gpio_oe(), (IDLE | DIRECTION) & !(CD | MSG));
    for pin in CONTROL_OUTPUTS.into_iter().chain([DATA_DIRECTION]) {
        give_to(pin, FUNCSEL_A::SIO);
        pads().gpio(pin.into()).write(|w| w.pde().clear_bit().slewfast().set_bit());
    }
    // Several buffers float their output when they are off, and that must read as negated.
    for pin in (0..DATA_PINS).chain(SHARED).chain([RST_IN, ACK_IN, ATN_IN]) {
        pads().gpio(pin.into()).write(|w| w.pde().clear_bit().pue().set_bit().slewfast().set_bit());
        give_to(pin, FUNCSEL_A::SIO);
    }
}

pub fn give_to(pin: u8, function: FUNCSEL_A) {
    io().gpio(pin.into()).gpio_ctrl().write(|w| w.funcsel().variant(function));
}

pub fn assert_busy() {
    put!(sio().gpio_oe_set(), MSG);
    put!(sio().gpio_out_clr(), BSY);
}

/// MSG, C/D and I/O change in one write.
pub fn set_phase(phase: Phase, driving_data: bool) {
    let asserted = match phase {
        Phase::DataOut => 0,
        Phase::DataIn => IO,
        Phase::Command => CD,
        Phase::Status => CD | IO,
        Phase::MessageOut => MSG | CD,
        Phase::MessageIn => MSG | CD | IO,
    };
    put!(sio().gpio_oe_set(), CD);
    put!(sio().gpio_out(), (IDLE & !(BSY | asserted)) | if driving_data { DIRECTION } else { 0 });
}

pub fn turn_data_buffers_out() {
    put!(sio().gpio_out_set(), DIRECTION);
}

pub fn turn_data_buffers_in() {
    put!(sio().gpio_out_clr(), DIRECTION);
}

/// Releases BSY, the phase lines and the data buffers in one write.
#[inline(always)]
pub fn release() {
    put!(sio().gpio_out(), IDLE);
}

/// Lets SEL and BSY be read again, after `release`.
pub fn listen() {
    put!(sio().gpio_oe_clr(), CD | MSG);
}

const FORCE_LOW: u32 = 2 << 8;
const FORCE_HIGH: u32 = 3 << 8;
const FORCE_INPUT: u32 = 2 << 12;

/// Overrides every output to idle, whatever the processors and state machines go on to do, until `end_forced_idle`.
#[inline(never)]
pub fn force_idle() {
    write_overrides(ATOMIC_SET);
}

pub fn end_forced_idle() {
    write_overrides(ATOMIC_CLEAR);
}

fn write_overrides(alias: usize) {
    let write = |pin: u8, bits: u32| {
        let control = io().gpio(pin.into()).gpio_ctrl().as_ptr();
        // SAFETY: every register of this block has these aliases.
        unsafe { control.wrapping_byte_add(alias).write_volatile(bits) }
    };
    (0..DATA_PINS).for_each(|pin| write(pin, FORCE_INPUT));
    write(DATA_DIRECTION, FORCE_LOW);
    CONTROL_OUTPUTS.into_iter().for_each(|pin| write(pin, FORCE_HIGH));
    SHARED.into_iter().for_each(|pin| write(pin, FORCE_INPUT));
}

/// What the board can see of the bus at this moment.
pub fn bus_levels() -> Levels {
    let pins = levels();
    let connected = is_asserted(pins, BSY_OUT);
    let visible = if connected {
        [(RST_IN, line::RST), (BSY_OUT, line::BSY), (ATN_IN, line::ATN), (ACK_IN, line::ACK)].as_slice()
    } else {
        [(RST_IN, line::RST), (BSY_IN_MSG_OUT, line::BSY), (SEL_IN_CD_OUT, line::SEL)].as_slice()
    };
    let data = if pins & DIRECTION == 0 { DATA } else { 0 };
    visible.iter().fold(Levels { asserted: !pins & data, readable: data }, |levels, &(pin, line)| Levels {
        asserted: levels.asserted | (u32::from(is_asserted(pins, pin)) << line),
        readable: levels.readable | (1 << line),
    })
}
