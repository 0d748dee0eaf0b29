//! All that ends with a session.

use heapless::Deque;

use crate::Fault;
use crate::agenda::Agenda;
use crate::call::Call;
use crate::config::{Board, abilities, ability};
use crate::outbox::Stamp;

const MAX_UNANSWERED: usize = 32;

pub enum Question {
    Ping { token: u32, ballast: u32 },
    Probe,
    Withdraw,
}

pub struct Session {
    pub number: u32,
    pub sent: u8,
    pub received: u8,
    pub unwelcomed_nonce: Option<u32>,
    pub agenda: Agenda,
    pub questions: Deque<Question, MAX_UNANSWERED>,
    /// The layout and the IDs, once configured.
    pub setup: Option<(Option<Board>, u8)>,
    pub unanswered_configures: u32,
}

impl Session {
    pub fn stamp(&mut self) -> Stamp {
        let sequence = self.sent;
        self.sent = sequence.wrapping_add(1);
        Stamp { session: self.number, sequence }
    }

    pub fn require(&self, needed: u32) -> Result<(), Fault> {
        let (board, _) = self.setup.ok_or(Fault::Malformed)?;
        if abilities(board) & needed == needed { Ok(()) } else { Err(Fault::Unsupported) }
    }

    pub fn check_call(&self, call: &Call) -> Result<(), Fault> {
        let ids = self.setup.map_or(0, |(_, ids)| ids);
        if !call.reselects {
            let shares = call.arbitrates || call.attention || ids != 0;
            return self.require(ability::INITIATOR | if shares { ability::SHARED_BUS } else { 0 });
        }
        self.require(ability::RESELECTION)?;
        if ids & call.own_id() != 0 { Ok(()) } else { Err(Fault::Malformed) }
    }
}
