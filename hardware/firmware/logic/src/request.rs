//! Messages from the host.

use heapless::Vec;

use crate::Fault;
use crate::call::Call;
use crate::fields::Reader;
use crate::receiver::Frame;
use crate::step::{MAX_STEPS, Step};

pub const HELLO: u8 = 0x01;

#[derive(Debug, PartialEq, Eq)]
pub struct Script {
    pub more: bool,
    pub steps: Vec<Step, MAX_STEPS>,
}

impl Script {
    pub fn read(fields: &mut Reader) -> Result<Self, Fault> {
        let [more] = fields.flags()?;
        let mut steps = Vec::new();
        while !fields.is_finished() {
            steps.push(Step::read(fields)?).map_err(|_| Fault::Malformed)?;
        }
        Ok(Self { more, steps })
    }
}

/// The large requests are left unread, so that the common ones are cheap to pass around.
pub enum Request<'a> {
    Hello {
        nonce: u32,
    },
    Configure(Reader<'a>),
    Script {
        turn: u32,
        script: Reader<'a>,
        data: &'a [u8],
    },
    Data {
        turn: u32,
        data: &'a [u8],
    },
    Ping {
        token: u32,
        ballast: u32,
    },
    Ballast,
    Probe,
    Bootloader,
    Call(Call),
    Cancel {
        turn: u32,
    },
    Follow(Reader<'a>),
    ResetBus,
    /// With the data limit, or `None` to stop.
    Listen(Option<u32>),
}

impl<'a> Request<'a> {
    pub fn decode(frame: &Frame<'a>) -> Result<Self, Fault> {
        if frame.header.encoding != 0 {
            return Err(Fault::Unsupported);
        }
        let data = frame.payload;
        let mut body = Reader::new(frame.body, &[]);
        let mut fields = Reader::new(frame.body, frame.payload);
        Ok(match frame.header.code {
            HELLO => {
                // It is for the host to judge the two versions.
                fields.u16()?;
                Self::Hello { nonce: fields.u32()? }
            }
            0x02 => Self::Configure(fields),
            0x03 => Self::Script { turn: body.u32()?, script: body, data },
            0x04 => Self::Data { turn: body.u32()?, data },
            0x05 => Self::Ping { token: fields.u32()?, ballast: fields.u32()? },
            0x06 => Self::Ballast,
            0x07 => Self::Probe,
            0x08 => Self::Bootloader,
            0x20 => Self::Call(Call::read(&mut fields, true)?),
            0x21 => Self::Cancel { turn: fields.u32()? },
            0x30 => Self::Call(Call::read(&mut fields, false)?),
            0x31 => Self::Follow(fields),
            0x32 => Self::ResetBus,
            0x40 => {
                let [on] = fields.flags()?;
                Self::Listen(on.then_some(fields.u32()?))
            }
            _ => return Err(Fault::Unsupported),
        })
    }
}
