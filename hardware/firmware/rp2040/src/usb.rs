//! The link core: it carries cells between the USB serial port and the logic's `Link`.

use core::mem::MaybeUninit;

use rp2040_hal::fugit::MicrosDurationU32;
use rp2040_hal::pac::Interrupt;
use rp2040_hal::usb::UsbBus;
use rp2040_hal::{Watchdog, rom_data};
use scsibridge_logic::Fault;
use scsibridge_logic::cell::{Aligned, CELL, Crc};
use scsibridge_logic::link::Link;
use scsibridge_logic::platform::Platform;
use scsibridge_logic::report::{Identity, Levels};
use scsibridge_logic::shared::LinkSide;
use usb_device::bus::UsbBusAllocator;
use usb_device::prelude::*;
use usbd_serial::{CdcAcmClass, USB_CLASS_CDC};

use crate::boards::Family;
use crate::port::HEARTBEAT;
use crate::sleep::{Alarm, Sleeper};
use crate::{bulk, chip, pins};

const USB_IDS: UsbVidPid = UsbVidPid(0x1209, 0x0001);
const WATCHDOG_PERIOD: MicrosDurationU32 = MicrosDurationU32::secs(1);
/// A Pico, its buffers and a terminator with every line asserted.
const MAX_POWER_MA: usize = 500;

struct Chip(Family);

impl Crc for Chip {
    fn crc32(&mut self, bytes: &[u8]) -> u32 {
        bulk::crc32(bytes)
    }
}

impl Platform for Chip {
    fn now(&self) -> u32 {
        chip::now()
    }

    fn levels(&self) -> Levels {
        pins::bus_levels(self.0)
    }

    fn copy(from: &[u8], to: &mut [MaybeUninit<u8>]) {
        bulk::copy(from, to);
    }

    fn wake_bus_core(&mut self) {
        cortex_m::asm::sev();
    }

    fn reset_bus(&mut self) {
        pins::reset_bus(self.0);
    }

    fn enter_bootloader(&mut self) {
        pins::force_idle();
        chip::note_orderly_end();
        rom_data::reset_to_usb_boot(0, 0);
    }
}

pub fn serve(bus: UsbBus, side: LinkSide, identity: Identity, mut watchdog: Watchdog) -> ! {
    let allocator = UsbBusAllocator::new(bus);
    let mut serial = CdcAcmClass::new(&allocator, CELL as u16);
    let mut device = UsbDeviceBuilder::new(&allocator, USB_IDS)
        .strings(&[StringDescriptors::default().manufacturer("scsibridge").product("scsibridge")])
        // Windows fails with a smaller endpoint 0.
        .and_then(|builder| builder.max_packet_size_0(64)?.max_power(MAX_POWER_MA))
        .unwrap()
        .device_class(USB_CLASS_CDC)
        // Abstract control model: with it, Windows loads its serial driver.
        .device_sub_class(2)
        .build();

    let mut link = Link::new(Chip(Family::of(identity.detected)), side, identity);
    let sleeper = Sleeper::new(Alarm::LinkCore, &[Interrupt::USBCTRL_IRQ]);
    let mut packet = Aligned([0; CELL]);
    let mut transfer_is_open = false;
    let mut last_heartbeat = 0;
    watchdog.start(WATCHDOG_PERIOD);

    loop {
        // This comes first because it re-arms the endpoint, and the next packet is only microseconds behind.
        if let Ok(length) = serial.read_packet(&mut packet.0) {
            link.receive(&packet.0[..length]);
        }
        device.poll(&mut [&mut serial]);
        if device.state() == UsbDeviceState::Configured {
            transmit(&mut serial, &mut link, &mut transfer_is_open);
        } else {
            // Unplugged or asleep: the computer need not wait out the timeout.
            link.end_session(Fault::HostTimeout);
        }

        let heartbeat = HEARTBEAT.get();
        if core::mem::replace(&mut last_heartbeat, heartbeat) != heartbeat {
            watchdog.feed();
        }
        sleeper.sleep(u32::MAX);
    }
}

fn transmit(serial: &mut CdcAcmClass<UsbBus>, link: &mut Link<Chip>, transfer_is_open: &mut bool) {
    match link.next_cell() {
        Some(cell) => {
            if serial.write_packet(cell).is_ok() {
                *transfer_is_open = true;
                link.cell_sent();
                // The next message is made while this packet waits for the host.
                link.next_cell();
            }
        }
        // Cells are full packets, and the host's driver keeps them until a short one ends the transfer.
        None if *transfer_is_open => *transfer_is_open = serial.write_packet(&[]).is_err(),
        None => {}
    }
}
