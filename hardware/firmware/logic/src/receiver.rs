//! Cuts the host's byte stream into checked frames, and gets back in step after damage.

use crate::Fault;
use crate::cell::{Aligned, BODY_AT, CELL, Crc, Header, MAGIC, MAX_PAYLOAD};
use crate::request::HELLO;

pub struct Frame<'a> {
    pub header: Header,
    pub body: &'a [u8],
    pub payload: &'a [u8],
}

pub struct Receiver {
    message: Aligned<{ CELL + MAX_PAYLOAD }>,
    filled: usize,
    header: Option<Header>,
    searching: bool,
}

impl Default for Receiver {
    fn default() -> Self {
        Self { message: Aligned([0; CELL + MAX_PAYLOAD]), filled: 0, header: None, searching: true }
    }
}

impl Receiver {
    /// Drops everything up to the next `hello`.
    pub fn resynchronise(&mut self) {
        if self.header.take().is_some() {
            self.filled = 0;
        }
        self.searching = true;
    }

    /// Takes bytes from the front of `input` until a frame is whole, step is lost, or none are left.
    pub fn next(&mut self, input: &mut &[u8], crc: &mut impl Crc) -> Option<Result<Frame<'_>, Fault>> {
        let header = match self.header {
            Some(header) => header,
            None => match self.next_header(input, crc)? {
                Ok(header) => *self.header.insert(header),
                Err(fault) => return Some(Err(fault)),
            },
        };
        self.fill_to(header.message_size(), input)?;
        self.filled = 0;
        self.header = None;
        let payload = &self.message.0[CELL..][..header.payload_length];
        self.searching = crc.crc32(payload) != header.payload_crc;
        if self.searching {
            return Some(Err(Fault::Corrupt));
        }
        Some(Ok(Frame { header, body: &self.message.0[BODY_AT..][..header.body_length], payload }))
    }

    fn next_header(&mut self, input: &mut &[u8], crc: &mut impl Crc) -> Option<Result<Header, Fault>> {
        loop {
            if self.searching && self.filled == 0 {
                *input = &input[before_magic(input)..];
            }
            self.fill_to(CELL, input)?;
            let header = Header::decode(self.message.0.first_chunk()?, crc);
            // A hello has no payload, so a false start can never swallow the true one.
            if header.is_ok_and(|header| !self.searching || (header.code == HELLO && header.payload_length == 0)) {
                return Some(header);
            }
            let skipped = 1 + before_magic(&self.message.0[1..CELL]);
            self.message.0.copy_within(skipped..CELL, 0);
            self.filled -= skipped;
            if !core::mem::replace(&mut self.searching, true) {
                return Some(header);
            }
        }
    }

    fn fill_to(&mut self, size: usize, input: &mut &[u8]) -> Option<()> {
        let (taken, rest) = input.split_at(input.len().min(size - self.filled));
        self.message.0[self.filled..][..taken.len()].copy_from_slice(taken);
        self.filled += taken.len();
        *input = rest;
        (self.filled == size).then_some(())
    }
}

fn before_magic(bytes: &[u8]) -> usize {
    bytes.iter().position(|&byte| byte == MAGIC[0]).unwrap_or(bytes.len())
}
