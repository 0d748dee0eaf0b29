//! Checksums and copies by DMA, at a word a cycle.

use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicU32, Ordering::SeqCst, compiler_fence};

use rp2040_hal::pac::dma::ch::ch_ctrl_trig::DATA_SIZE_A;

use crate::chip::{dma, put};

const CHANNEL: u8 = 1;

static SINK: AtomicU32 = AtomicU32::new(0);

/// By the DMA sniffer (RP2040 datasheet, section 2.5.5.2).
pub fn crc32(bytes: &[u8]) -> u32 {
    dma().sniff_ctrl().write(|w| {
        // SAFETY: the channel exists.
        unsafe { w.dmach().bits(CHANNEL) };
        w.calc().crc32r().out_rev().set_bit().out_inv().set_bit().en().set_bit()
    });
    put!(dma().sniff_data(), u32::MAX);
    transfer(bytes, None);
    dma().sniff_data().read().bits()
}

pub fn copy(from: &[u8], to: &mut [MaybeUninit<u8>]) {
    assert!(from.len() == to.len());
    transfer(from, Some(to.as_mut_ptr() as u32));
}

/// With no destination, the bytes pass only through the sniffer.
fn transfer(from: &[u8], to: Option<u32>) {
    let start = from.as_ptr() as u32;
    let words = if (start | to.unwrap_or(0)) % 4 == 0 { from.len() as u32 / 4 } else { 0 };
    let rest = 4 * words;
    run(start, to, words, DATA_SIZE_A::SIZE_WORD);
    run(start + rest, to.map(|to| to + rest), from.len() as u32 - rest, DATA_SIZE_A::SIZE_BYTE);
}

fn run(from: u32, to: Option<u32>, count: u32, size: DATA_SIZE_A) {
    if count == 0 {
        return;
    }
    let channel = dma().ch(CHANNEL.into());
    put!(channel.ch_read_addr(), from);
    put!(channel.ch_write_addr(), to.unwrap_or(SINK.as_ptr() as u32));
    put!(channel.ch_trans_count(), count);
    compiler_fence(SeqCst);
    channel.ch_ctrl_trig().write(|w| {
        // SAFETY: a channel that is chained to itself is not chained.
        unsafe { w.chain_to().bits(CHANNEL) };
        w.data_size().variant(size).incr_read().set_bit().incr_write().bit(to.is_some()).treq_sel().permanent();
        w.sniff_en().set_bit().irq_quiet().set_bit().en().set_bit()
    });
    while channel.ch_ctrl_trig().read().busy().bit_is_set() {}
    compiler_fence(SeqCst);
}
