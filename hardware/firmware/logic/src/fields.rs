//! Little-endian fields.

use heapless::Vec;

use crate::Fault;

/// Reads a message's fields, which may run on from its body into its payload.
pub struct Reader<'a> {
    bytes: core::iter::Chain<core::slice::Iter<'a, u8>, core::slice::Iter<'a, u8>>,
}

impl<'a> Reader<'a> {
    pub fn new(body: &'a [u8], rest: &'a [u8]) -> Self {
        Self { bytes: body.iter().chain(rest) }
    }

    pub fn is_finished(&self) -> bool {
        self.bytes.size_hint().0 == 0
    }

    pub fn u8(&mut self) -> Result<u8, Fault> {
        self.bytes.next().copied().ok_or(Fault::Malformed)
    }

    pub fn u16(&mut self) -> Result<u16, Fault> {
        Ok(u16::from_le_bytes([self.u8()?, self.u8()?]))
    }

    pub fn u32(&mut self) -> Result<u32, Fault> {
        Ok(u32::from(self.u16()?) | (u32::from(self.u16()?) << 16))
    }

    pub fn u32_in(&mut self, range: core::ops::RangeInclusive<u32>) -> Result<u32, Fault> {
        Some(self.u32()?).filter(|value| range.contains(value)).ok_or(Fault::Malformed)
    }

    pub fn list<const N: usize>(&mut self, length: u8) -> Result<Vec<u8, N>, Fault> {
        let mut bytes = Vec::new();
        for _ in 0..length {
            bytes.push(self.u8()?).map_err(|_| Fault::Malformed)?;
        }
        Ok(bytes)
    }

    /// One byte, with the first flag in bit 0.
    pub fn flags<const N: usize>(&mut self) -> Result<[bool; N], Fault> {
        let bits = self.u8()?;
        Ok(core::array::from_fn(|bit| bits & (1 << bit) != 0))
    }
}

pub struct Writer<'a> {
    bytes: &'a mut [u8],
    length: usize,
}

impl<'a> Writer<'a> {
    pub fn new(bytes: &'a mut [u8]) -> Self {
        Self { bytes, length: 0 }
    }

    pub fn length(&self) -> usize {
        self.length
    }

    #[inline(never)]
    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.bytes[self.length..][..bytes.len()].copy_from_slice(bytes);
        self.length += bytes.len();
        self
    }

    pub fn u8(&mut self, value: u8) -> &mut Self {
        self.bytes(&[value])
    }

    pub fn u16(&mut self, value: u16) -> &mut Self {
        self.bytes(&value.to_le_bytes())
    }

    pub fn u32(&mut self, value: u32) -> &mut Self {
        self.bytes(&value.to_le_bytes())
    }
}
