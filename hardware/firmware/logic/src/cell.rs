//! Header cells.

use crate::Fault;
use crate::fields::Writer;

pub const CELL: usize = 64;
pub const MAX_BODY: usize = 44;
pub const MAX_PAYLOAD: usize = 4096;
pub const MAGIC: [u8; 2] = [0xA5, 0x5C];
pub const BODY_AT: usize = 16;
const HEADER_CRC_AT: usize = 60;

/// The CRC-32 of zlib.
pub trait Crc {
    fn crc32(&mut self, bytes: &[u8]) -> u32;
}

/// Word alignment lets copies and checksums go four bytes at a time.
#[repr(align(4))]
pub struct Aligned<const N: usize>(pub [u8; N]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub code: u8,
    pub sequence: u8,
    pub session: u32,
    pub payload_length: usize,
    pub body_length: usize,
    pub encoding: u8,
    pub payload_crc: u32,
}

impl Header {
    pub fn decode(cell: &[u8; CELL], crc: &mut impl Crc) -> Result<Self, Fault> {
        let word = |at: usize| u32::from_le_bytes([cell[at], cell[at + 1], cell[at + 2], cell[at + 3]]);
        let header = Self {
            code: cell[2],
            sequence: cell[3],
            session: word(4),
            payload_length: u16::from_le_bytes([cell[8], cell[9]]).into(),
            body_length: cell[10].into(),
            encoding: cell[11],
            payload_crc: word(12),
        };
        let sound = cell.starts_with(&MAGIC)
            && header.payload_length <= MAX_PAYLOAD
            && header.body_length <= MAX_BODY
            && word(HEADER_CRC_AT) == crc.crc32(&cell[..HEADER_CRC_AT]);
        if sound { Ok(header) } else { Err(Fault::Corrupt) }
    }

    /// Completes a cell that already holds its body.
    pub fn encode(&self, cell: &mut [u8], crc: &mut impl Crc) {
        Writer::new(cell)
            .bytes(&[MAGIC[0], MAGIC[1], self.code, self.sequence])
            .u32(self.session)
            .u16(self.payload_length as u16)
            .bytes(&[self.body_length as u8, self.encoding])
            .u32(self.payload_crc);
        cell[BODY_AT + self.body_length..HEADER_CRC_AT].fill(0);
        let checksum = crc.crc32(&cell[..HEADER_CRC_AT]);
        Writer::new(&mut cell[HEADER_CRC_AT..]).u32(checksum);
    }

    /// The size of the whole message on the wire.
    pub fn message_size(&self) -> usize {
        CELL + self.payload_length.next_multiple_of(CELL)
    }
}
