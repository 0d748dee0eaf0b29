//! The bus core's line to the host.

use crate::bus::Bus;
use crate::report::Received;
use crate::shared::{BusSide, Event, InEpoch, News};

pub struct Host<'a> {
    pub side: BusSide<'a>,
    /// That of the configuration in force.
    pub epoch: u32,
    last_turn: u32,
    last_event_was_reset: bool,
}

impl<'a> Host<'a> {
    pub fn new(side: BusSide<'a>) -> Self {
        Self { side, epoch: 0, last_turn: 0, last_event_was_reset: false }
    }

    pub fn is_live(&self) -> bool {
        self.side.state.is_live(self.epoch)
    }

    pub fn tell<B: Bus>(&mut self, event: Event, bytes: &Received) {
        let is_reset = matches!(event, Event::Reset { .. });
        let merged = is_reset && self.last_event_was_reset && self.side.events.len() > 0;
        if merged || !self.is_live() {
            return;
        }
        self.last_event_was_reset = is_reset;
        if !self.side.events.ready() {
            return self.abandon::<B>();
        }
        let has_bytes = !bytes.is_empty() && self.side.bytes.enqueue(bytes.clone()).is_ok();
        self.side.events.enqueue(InEpoch { epoch: self.epoch, value: News { event, has_bytes } }).ok();
        B::wake_link_core();
    }

    pub fn enter_epoch(&mut self, epoch: u32) {
        self.epoch = epoch;
        self.last_event_was_reset = false;
    }

    pub fn abandon<B: Bus>(&mut self) {
        self.side.state.abandoned_epoch.set(self.epoch);
        B::wake_link_core();
    }

    pub fn new_turn(&mut self) -> u32 {
        while self.side.orders.dequeue().is_some() {}
        self.last_turn = self.last_turn.wrapping_add(1).max(1);
        self.last_turn
    }
}
