//! The link's view of the open turn: it checks scripts against the rules, and keeps the data flowing.

use crate::Fault;
use crate::cell::MAX_PAYLOAD;
use crate::platform::Platform;
use crate::request::Script;
use crate::ring::Ring;
use crate::shared::{LinkSide, Order};
use crate::step::{MAX_STEPS, Step};

/// Credits cost a packet each, so they are saved up unless the bus is waiting.
pub const CREDIT_INTERVAL: u32 = 16 * 1024;

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    In,
    Out,
}

pub struct Turn {
    pub number: u32,
    direction: Option<Direction>,
    steps: usize,
    complete: bool,
    credited: u32,
}

impl Turn {
    pub fn open(number: u32, ring: &Ring) -> Option<Self> {
        ring.clear();
        (number != 0).then_some(Self { number, direction: None, steps: 0, complete: false, credited: 0 })
    }

    /// No step reaches the bus unless the whole message is in order.
    pub fn accept_script<P: Platform>(
        &mut self,
        script: Script,
        data: &[u8],
        side: &mut LinkSide,
    ) -> Result<(), Fault> {
        self.steps += script.steps.len();
        let may_end_at = if script.more { None } else { script.steps.len().checked_sub(1) };
        let ends_early = script.steps.iter().enumerate().any(|(at, step)| step.ends_turn() && Some(at) != may_end_at);
        if self.complete || ends_early || self.steps > MAX_STEPS || (self.steps == 0 && !script.more) {
            return Err(Fault::Malformed);
        }
        for step in &script.steps {
            match step {
                Step::DataIn(_) => self.set_direction(Direction::In)?,
                Step::DataOut(_) => self.set_direction(Direction::Out)?,
                _ => {}
            }
        }
        self.accept_data::<P>(data, &side.state.ring)?;
        self.complete = !script.more;
        for step in script.steps.into_iter().map(Some).chain(self.complete.then_some(None)) {
            side.orders.enqueue(Order { turn: self.number, step }).map_err(|_| Fault::Overrun)?;
        }
        Ok(())
    }

    pub fn accept_data<P: Platform>(&mut self, data: &[u8], ring: &Ring) -> Result<(), Fault> {
        if data.is_empty() {
            return Ok(());
        }
        self.set_direction(Direction::In)?;
        if data.len() > ring.room() as usize {
            return Err(Fault::Overrun);
        }
        ring.prepare(data.len(), |piece, place| P::copy(&data[place], piece));
        ring.commit(data.len());
        Ok(())
    }

    /// The total to tell the host in a `credit`, if one is due.
    pub fn take_credit(&mut self, ring: &Ring) -> Option<u32> {
        let consumed = ring.read();
        let owed = consumed.wrapping_sub(self.credited);
        let due = owed >= CREDIT_INTERVAL || (owed > 0 && ring.is_starved(self.credited));
        (due && self.direction == Some(Direction::In)).then(|| {
            self.credited = consumed;
            consumed
        })
    }

    /// The size of the `data` message that is due, if any. Short ones wait until the bus waits or the turn has ended.
    pub fn data_due(&self, ring: &Ring, ended: bool) -> Option<usize> {
        let held = ring.held() as usize;
        let due = held >= MAX_PAYLOAD || (held > 0 && (ended || ring.is_starved(ring.read())));
        (due && self.direction == Some(Direction::Out)).then_some(held.min(MAX_PAYLOAD))
    }

    fn set_direction(&mut self, direction: Direction) -> Result<(), Fault> {
        if *self.direction.get_or_insert(direction) == direction { Ok(()) } else { Err(Fault::Malformed) }
    }
}
