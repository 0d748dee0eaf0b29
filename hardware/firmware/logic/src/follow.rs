//! The orders for one turn as initiator, and what came of them.

use heapless::Vec;

use crate::Fault;
use crate::config::MAX_CDB;
use crate::fields::Reader;

const MAX_MESSAGE_OUT: usize = 16;
const MAX_PATIENCE_MS: u32 = 3_600_000;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Follow {
    pub turn: u32,
    pub check_parity: bool,
    pub sending: bool,
    pub spoil_padding: bool,
    pub data_length: u32,
    pub pad_limit: u32,
    pub timeout_us: u32,
    pub passing: u32,
    pub messages: Vec<u8, MAX_MESSAGE_OUT>,
    pub cdb: Vec<u8, MAX_CDB>,
}

impl Follow {
    pub fn read(fields: &mut Reader) -> Result<Self, Fault> {
        let turn = fields.u32()?;
        let [check_parity, sending, spoil_padding] = fields.flags()?;
        let (data_length, pad_limit) = (fields.u32()?, fields.u32()?);
        let (timeout_us, passing) = (fields.u32_in(1..=MAX_PATIENCE_MS)? * 1000, fields.u32()?);
        let (message_count, cdb_length) = (fields.u8()?, fields.u8()?);
        let (messages, cdb) = (fields.list(message_count)?, fields.list(cdb_length)?);
        Ok(Self {
            turn,
            check_parity,
            sending,
            spoil_padding,
            data_length,
            pad_limit,
            timeout_us,
            passing,
            messages,
            cdb,
        })
    }

    /// Whether this whole message in needs no answer from the host.
    pub fn lets_pass(&self, message: &[u8]) -> bool {
        matches!(*message, [code @ 0..32] if self.passing & (1 << code) != 0)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FollowStop {
    #[default]
    BusFree,
    Phase,
    Message,
    Parity,
    Reset,
    Timeout,
}

impl FollowStop {
    pub fn holds_bus(self) -> bool {
        matches!(self, Self::Phase | Self::Message | Self::Parity)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Followed {
    pub turn: u32,
    pub next_turn: u32,
    pub stop: FollowStop,
    pub phase: u8,
    pub status: Option<u8>,
    pub message_count: u8,
    pub cdb_count: u8,
    pub data_count: u32,
    pub pad_count: u32,
    pub end_time: u32,
}
