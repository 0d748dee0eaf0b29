//! The serial port's two bulk endpoints, once the USB stack has set them up (RP2040 datasheet, section 4.1.2.5).
//!
//! The next OUT packet can start 4 µs after the last has ended. The stack's own calls take over 3 µs each and mask
//! interrupts meanwhile, so data goes straight to and from the controller's RAM.

use rp2040_hal::pac::USBCTRL_DPRAM;
use scsibridge_logic::cell::{Aligned, CELL};
use usb_device::class_prelude::{ControlOut, UsbBus, UsbClass};
use usb_device::control::{Recipient, Request, RequestType};

use crate::chip::{put, usb, usb_ram};

/// Twice the endpoint's number, and one more for OUT. `usbd-serial` takes IN 1 for its notifications.
const OUT: usize = 3;
const IN: usize = 4;
const BOTH: u32 = (1 << OUT) | (1 << IN);
const OUT_ADDRESS: u16 = 0x01;
const IN_ADDRESS: u16 = 0x82;
const DATA_INTERFACE: u16 = 1;
/// Among the causes of an interrupt.
const BUFFER_DONE: u32 = 1 << 4;

const FULL: u32 = 1 << 15;
const DATA1: u32 = 1 << 13;
const AVAILABLE: u32 = 1 << 10;
const LENGTH: u32 = 0x3FF;

/// Quietens the two endpoints, and returns whether the controller has other news, which is for the stack.
#[inline(always)]
pub fn acknowledge() -> bool {
    put!(usb().buff_status(), BOTH);
    let causes = usb().ints().read();
    causes.bits() != 0 && (usb().buff_status().read().bits() & !BOTH != 0 || causes.bits() != BUFFER_DONE)
}

/// Takes the packet that has come, if any, and arms the endpoint for the next. Returns its length.
#[inline(always)]
pub fn read(packet: &mut Aligned<CELL>) -> Option<usize> {
    let state = control(OUT);
    if state & (FULL | AVAILABLE) != FULL {
        return None;
    }
    copy(buffer(OUT), packet.0.as_mut_ptr().cast());
    hand_over(OUT, (!state & DATA1) | CELL as u32);
    Some(CELL.min((state & LENGTH) as usize))
}

/// Sends a cell, or a packet of no length. Returns false while the last one is still waiting.
#[inline(always)]
pub fn write(cell: Option<&Aligned<CELL>>) -> bool {
    let state = control(IN);
    if state & AVAILABLE != 0 {
        return false;
    }
    if let Some(cell) = cell {
        copy(cell.0.as_ptr().cast(), buffer(IN));
    }
    hand_over(IN, (!state & DATA1) | FULL | cell.map_or(0, |_| CELL as u32));
    true
}

/// After some requests the host starts again from DATA0 (USB 2.0, sections 9.1.1.5 and 9.4.5). The stack answers them
/// but leaves the toggles alone, so a packet would be dropped as a repeat.
pub struct Toggles;

impl<B: UsbBus> UsbClass<B> for Toggles {
    fn control_out(&mut self, transfer: ControlOut<B>) {
        let request = transfer.request();
        if request.request_type != RequestType::Standard {
            return;
        }
        let pipes: &[usize] = match (request.recipient, request.request, request.value, request.index) {
            (Recipient::Endpoint, Request::CLEAR_FEATURE, Request::FEATURE_ENDPOINT_HALT, OUT_ADDRESS) => &[OUT],
            (Recipient::Endpoint, Request::CLEAR_FEATURE, Request::FEATURE_ENDPOINT_HALT, IN_ADDRESS) => &[IN],
            (Recipient::Device, Request::SET_CONFIGURATION, 1, _)
            | (Recipient::Interface, Request::SET_INTERFACE, 0, DATA_INTERFACE) => &[OUT, IN],
            _ => &[],
        };
        pipes.iter().copied().for_each(restart_toggle);
    }
}

/// The host leaves the endpoint alone until its request is answered, so an armed buffer can be taken back.
fn restart_toggle(pipe: usize) {
    let state = control(pipe);
    if state & AVAILABLE != 0 {
        hand_over(pipe, state & (FULL | LENGTH));
    } else {
        // It is flipped as the endpoint is next armed.
        put!(usb_ram().ep_buffer_control(pipe), state | DATA1);
    }
}

fn control(pipe: usize) -> u32 {
    usb_ram().ep_buffer_control(pipe).read().bits()
}

fn buffer(pipe: usize) -> *mut u32 {
    // Endpoint 0 has no such register.
    let offset = usb_ram().ep_control(pipe - 2).read().buffer_address().bits();
    USBCTRL_DPRAM::ptr().cast::<u8>().cast_mut().wrapping_add(offset.into()).cast()
}

#[inline(always)]
fn copy(from: *const u32, to: *mut u32) {
    for word in 0..CELL / 4 {
        // SAFETY: each is an aligned cell, or an endpoint's buffer of that size which the controller has given up.
        unsafe { to.add(word).write_volatile(from.add(word).read_volatile()) };
    }
}

/// The controller has a slower clock, and must see the rest of the word settled before it sees `AVAILABLE`.
#[inline(always)]
fn hand_over(pipe: usize, state: u32) {
    let register = usb_ram().ep_buffer_control(pipe);
    put!(register, state);
    cortex_m::asm::delay(12);
    put!(register, state | AVAILABLE);
}
