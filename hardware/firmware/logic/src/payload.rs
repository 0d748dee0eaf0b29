//! Data from the host on its way into the buffer, raw or packed.

use lz4_flex::block::decompress_into_with_dict;

use crate::Fault;
use crate::cell::MAX_PAYLOAD;
use crate::fields::Reader;
use crate::platform::Platform;
use crate::ring::Ring;

const PACKING_FIELDS: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Payload<'a> {
    pub bytes: &'a [u8],
    pub is_packed: bool,
}

impl Payload<'_> {
    pub(crate) fn store<P: Platform>(&self, ring: &Ring, platform: &mut P) -> Result<(), Fault> {
        // In a turn whose data goes to the host, the ring is the bus core's to write.
        if self.bytes.is_empty() {
            return Ok(());
        }
        let length = if self.is_packed { self.unpack(ring, platform)? } else { self.copy::<P>(ring)? };
        ring.commit(length);
        Ok(())
    }

    fn copy<P: Platform>(&self, ring: &Ring) -> Result<usize, Fault> {
        check_room(ring, self.bytes.len())?;
        ring.prepare(self.bytes.len(), |piece, place| P::copy(&self.bytes[place], piece));
        Ok(self.bytes.len())
    }

    /// The checksum of the outcome also catches a packer or a history that is not what this end has.
    #[inline(never)]
    fn unpack(&self, ring: &Ring, platform: &mut impl Platform) -> Result<usize, Fault> {
        let mut fields = Reader::new(self.bytes, &[]);
        let (length, history, crc) = (usize::from(fields.u16()?), usize::from(fields.u16()?), fields.u32()?);
        if !(1..=MAX_PAYLOAD).contains(&length) {
            return Err(Fault::Malformed);
        }
        check_room(ring, length)?;
        let is_sound = ring.prepare_after(history, length, |earlier, bytes| {
            decompress_into_with_dict(&self.bytes[PACKING_FIELDS..], bytes, earlier).is_ok_and(|made| made == length)
                && platform.crc32(bytes) == crc
        });
        if is_sound.ok_or(Fault::Malformed)? { Ok(length) } else { Err(Fault::Corrupt) }
    }
}

fn check_room(ring: &Ring, length: usize) -> Result<(), Fault> {
    if length > ring.room() as usize { Err(Fault::Overrun) } else { Ok(()) }
}
