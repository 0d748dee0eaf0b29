//! CRC-32 by the DMA sniffer, at a word a cycle (RP2040 datasheet, section 2.5.5.2).

use core::sync::atomic::{AtomicU32, Ordering::SeqCst, compiler_fence};

use rp2040_hal::pac::dma::ch::ch_ctrl_trig::DATA_SIZE_A;

use crate::chip::{dma, put};

const CHANNEL: u8 = 1;

static SINK: AtomicU32 = AtomicU32::new(0);

pub fn crc32(bytes: &[u8]) -> u32 {
    dma().sniff_ctrl().write(|w| {
        // SAFETY: the channel exists.
        unsafe { w.dmach().bits(CHANNEL) };
        w.calc().crc32r().out_rev().set_bit().out_inv().set_bit().en().set_bit()
    });
    put!(dma().sniff_data(), u32::MAX);
    // SAFETY: any four bytes are a valid word.
    let (head, words, tail) = unsafe { bytes.align_to::<u32>() };
    sniff(head, DATA_SIZE_A::SIZE_BYTE);
    sniff(words, DATA_SIZE_A::SIZE_WORD);
    sniff(tail, DATA_SIZE_A::SIZE_BYTE);
    dma().sniff_data().read().bits()
}

fn sniff<T>(items: &[T], size: DATA_SIZE_A) {
    if items.is_empty() {
        return;
    }
    let channel = dma().ch(CHANNEL.into());
    put!(channel.ch_read_addr(), items.as_ptr() as u32);
    put!(channel.ch_write_addr(), SINK.as_ptr() as u32);
    put!(channel.ch_trans_count(), items.len() as u32);
    compiler_fence(SeqCst);
    channel.ch_ctrl_trig().write(|w| {
        // SAFETY: a channel that is chained to itself is not chained.
        unsafe { w.chain_to().bits(CHANNEL) };
        w.data_size().variant(size).incr_read().set_bit().treq_sel().permanent();
        w.sniff_en().set_bit().irq_quiet().set_bit().en().set_bit()
    });
    while channel.ch_ctrl_trig().read().busy().bit_is_set() {}
    compiler_fence(SeqCst);
}
