//! Bytes as they stand on DB0-7 and DBP: active low, with odd parity in bit 8.

use core::mem::MaybeUninit;

pub const BIT: u16 = 1 << 8;
pub const DATA_BUS: u32 = 0x1FF;

static LEVELS: [u16; 256] = {
    let mut levels = [0; 256];
    let mut byte = 0u16;
    while byte < 256 {
        let parity = (byte.count_ones() & 1 == 0) as u16;
        levels[byte as usize] = !(byte | (parity << 8)) & 0x1FF;
        byte += 1;
    }
    levels
};

pub fn levels(byte: u8) -> u16 {
    LEVELS[usize::from(byte)]
}

/// From a reading of all the pins.
pub fn on_pins(pins: u32) -> u16 {
    (pins & DATA_BUS) as u16
}

pub fn byte(levels: u16) -> u8 {
    !levels as u8
}

pub fn is_good(sample: u16) -> bool {
    levels(byte(sample)) == sample
}

pub fn encode(bytes: &[u8], samples: &mut [u16]) {
    for (sample, &byte) in samples.iter_mut().zip(bytes) {
        *sample = levels(byte);
    }
}

/// Returns whether all had good parity. One pass with no branch, to outrun the quickest initiator.
pub fn decode(samples: &[u16], bytes: &mut [MaybeUninit<u8>]) -> bool {
    let mut wrong = 0;
    for (place, &sample) in bytes.iter_mut().zip(samples) {
        wrong |= levels(*place.write(byte(sample))) ^ sample;
    }
    wrong == 0
}
