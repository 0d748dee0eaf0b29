//! The board as a target: it watches the free bus, and answers selection (Q200 manual, section 5.1.3).

use crate::bus::{Bus, delay, time_left};
use crate::config::Config;
use crate::connection::Connection;
use crate::host::Host;
use crate::parity;
use crate::phases::Phases;
use crate::report::{Received, Selected};
use crate::shared::{BusSide, Event};

/// Some computers assert SEL before the IDs, or step through the IDs under one SEL. Half the selection abort time.
const SECOND_LOOK_US: u32 = 100;

pub struct Target<'a, B> {
    pub bus: B,
    pub host: Host<'a>,
    pub config: Config,
    /// The unanswered selection that stands on the bus, and when it was last looked at.
    passed_over: Option<(u16, u32)>,
}

impl<'a, B: Bus> Target<'a, B> {
    pub fn new(bus: B, side: BusSide<'a>) -> Self {
        Self { bus, host: Host::new(side), config: Config::default(), passed_over: None }
    }

    /// Deals with one piece of news, which may be a whole connection, and returns whether there was any.
    pub fn attend(&mut self) -> bool {
        if self.host.side.configs.ready() {
            self.take_config();
        } else if self.bus.was_reset() {
            self.bus.clear_reset();
            self.host.side.state.counters.resets.increment();
            self.host.tell::<B>(Event::Reset { time: self.bus.now() }, &Received::new());
        } else if let Some(levels) = self.bus.take_selection() {
            self.consider(levels);
        } else {
            return false;
        }
        true
    }

    fn take_config(&mut self) {
        let Some(config) = self.host.side.configs.peek() else { return };
        let epoch = config.epoch;
        self.config.clone_from(&config.value);
        self.host.side.configs.dequeue();
        self.host.enter_epoch(epoch);
        match self.config.board {
            Some(board) => self.bus.use_board(board),
            None => self.config.ids = 0,
        }
        B::wake_link_core();
    }

    /// Takes a second look at a selection that was passed over, if one is due. Returns how long the core may sleep.
    pub fn look_again(&mut self) -> u32 {
        self.passed_over = self.passed_over.filter(|_| self.bus.standing_selection().is_some());
        let Some((_, looked)) = &mut self.passed_over else { return u32::MAX };
        let now = self.bus.now();
        time_left(now, *looked, SECOND_LOOK_US).unwrap_or_else(|| {
            *looked = now;
            self.bus.relatch_selection();
            SECOND_LOOK_US
        })
    }

    fn consider(&mut self, levels: u16) {
        let time = self.bus.now();
        let settings = &self.config.settings;
        let ids = parity::byte(levels);
        let ours = ids & self.config.ids;
        let sound = ids.count_ones() <= 2 && (!settings.check_parity || parity::is_good(levels));
        if ours != 0 && sound && (settings.busy_without_host || self.host.is_live()) {
            self.passed_over = None;
            // If both IDs are ours, the computer's is the higher by custom.
            return self.answer(ours.trailing_zeros() as u8, ids, time);
        }
        let is_new = self.passed_over.replace((levels, time)).is_none_or(|(before, _)| before != levels);
        if is_new && ids != 0 {
            let counters = &self.host.side.state.counters;
            match (ours, sound) {
                (0, _) => {
                    counters.other_selections.increment();
                    (0..8).filter(|id| ids & (1 << id) != 0).for_each(|id| counters.other_ids[id].increment());
                }
                (_, false) => counters.refused_selections.increment(),
                (_, true) => counters.own_selections.increment(),
            }
        }
    }

    fn answer(&mut self, target: u8, ids: u8, selection_time: u32) {
        let settings = &self.config.settings;
        self.host.side.state.counters.own_selections.increment();
        if delay(&mut self.bus, settings.selection_delay_us).is_err() {
            return;
        }
        let stands = match self.bus.standing_selection() {
            Some(levels) => parity::byte(levels) & (1 << target) != 0,
            None => settings.sel_latch,
        };
        if !stands {
            return;
        }
        self.bus.assert_busy();
        let others = ids & !(1 << target);
        let initiator = (others != 0).then(|| others.trailing_zeros() as u8);
        let phases = Phases::new(&mut self.bus, settings, &self.config.tables[usize::from(target)]);
        Connection::new(phases, &mut self.host).serve(Selected {
            target,
            initiator,
            selection_time,
            ..Selected::default()
        });
    }
}
