//! The link's view of a turn: it checks scripts against the rules, and keeps the data flowing.

use crate::Fault;
use crate::cell::MAX_PAYLOAD;
use crate::follow::Follow;
use crate::request::Script;
use crate::ring::Ring;
use crate::step::{MAX_STEPS, Step};

/// Credits cost a packet each, so they are saved up unless the bus is waiting.
pub const CREDIT_INTERVAL: u32 = 16 * 1024;

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    FromHost,
    ToHost,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Target,
    Initiator,
}

pub struct Turn {
    pub number: u32,
    /// Whether the host has sent any.
    pub has_data: bool,
    pub has_buffer: bool,
    role: Role,
    direction: Option<Direction>,
    steps: usize,
    complete: bool,
    credited: u32,
}

impl Turn {
    pub fn new(number: u32, role: Role) -> Self {
        Self {
            number,
            has_data: false,
            has_buffer: false,
            role,
            direction: None,
            steps: 0,
            complete: false,
            credited: 0,
        }
    }

    /// A prepared reply, whose data is next in the buffer.
    pub fn prepared(number: u32) -> Self {
        let direction = Some(Direction::FromHost);
        Self { has_buffer: true, direction, complete: true, ..Self::new(number, Role::Target) }
    }

    pub fn is_unscripted(&self) -> bool {
        self.steps == 0 && !self.has_data
    }

    pub fn moves_data(&self) -> bool {
        self.direction.is_some()
    }

    pub fn check_script(&mut self, script: &Script) -> Result<(), Fault> {
        self.steps += script.steps.len();
        let may_end_at = if script.more { None } else { script.steps.len().checked_sub(1) };
        let ends_early = script.steps.iter().enumerate().any(|(at, step)| step.ends_turn() && Some(at) != may_end_at);
        let is_bad_count = self.steps > MAX_STEPS || (self.steps == 0 && !script.more);
        if self.role != Role::Target || self.complete || ends_early || is_bad_count {
            return Err(Fault::Malformed);
        }
        for step in &script.steps {
            match step {
                Step::DataIn(_) => self.set_direction(Direction::FromHost)?,
                Step::DataOut(_) => self.set_direction(Direction::ToHost)?,
                _ => {}
            }
        }
        self.complete = !script.more;
        Ok(())
    }

    pub fn check_follow(&mut self, follow: &Follow) -> Result<(), Fault> {
        if self.role != Role::Initiator || core::mem::replace(&mut self.complete, true) {
            return Err(Fault::Malformed);
        }
        match (follow.data_length, follow.sending) {
            (0, _) => Ok(()),
            (_, true) => self.set_direction(Direction::FromHost),
            (_, false) => self.set_direction(Direction::ToHost),
        }
    }

    pub fn check_data(&mut self, data: &[u8]) -> Result<(), Fault> {
        if data.is_empty() {
            return Ok(());
        }
        self.has_data = true;
        self.set_direction(Direction::FromHost)
    }

    /// The total to tell the host in a `credit`, if one is due.
    pub fn take_credit(&mut self, ring: &Ring) -> Option<u32> {
        let consumed = ring.read();
        let owed = consumed.wrapping_sub(self.credited);
        let due = owed >= CREDIT_INTERVAL || (owed > 0 && ring.is_starved(self.credited));
        (due && self.direction == Some(Direction::FromHost)).then(|| {
            self.credited = consumed;
            consumed
        })
    }

    /// The size of the `data` message that is due, if any. Short ones wait until the bus waits or the turn has ended.
    pub fn data_due(&self, ring: &Ring, ended: bool) -> Option<usize> {
        let held = ring.held() as usize;
        let due = held >= MAX_PAYLOAD || (held > 0 && (ended || ring.is_starved(ring.read())));
        (due && self.direction == Some(Direction::ToHost)).then_some(held.min(MAX_PAYLOAD))
    }

    pub fn await_data(&mut self) -> Result<(), Fault> {
        self.set_direction(Direction::FromHost)
    }

    fn set_direction(&mut self, direction: Direction) -> Result<(), Fault> {
        if *self.direction.get_or_insert(direction) == direction { Ok(()) } else { Err(Fault::Malformed) }
    }
}
