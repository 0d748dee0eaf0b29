//! The bus core's main loop: the target comes first, and the link's job is done when the target has nothing to do.

use crate::call::{Attempt, Call, Verdict, await_answer};
use crate::connection::Connection;
use crate::initiator::Initiator;
use crate::listener::listen;
use crate::phases::Phases;
use crate::report::Received;
use crate::shared::{BusSide, Event, Job, Task};
use crate::target::Target;
use crate::wires::{Bid, Caller, Follower, Tap};

pub struct Station<'a, B> {
    target: Target<'a, B>,
    job: Option<Job>,
}

impl<'a, B: Caller + Follower + Tap> Station<'a, B> {
    pub fn new(bus: B, side: BusSide<'a>) -> Self {
        Self { target: Target::new(bus, side), job: None }
    }

    /// Deals with one piece of news, which may be a whole connection, or sleeps.
    pub fn turn_once(&mut self) {
        if self.target.attend() {
            return self.target.host.disengage();
        }
        let host = &mut self.target.host;
        if let Some(job) = host.side.jobs.dequeue() {
            // The configuration that came before it is looked for first.
            self.job = Some(job);
            return;
        }
        self.job = self.job.filter(|job| host.is_current(job));
        match self.job {
            None => {
                let patience_us = self.target.look_again();
                self.target.bus.sleep(patience_us);
            }
            Some(Job { number, task: Task::Call(call), .. }) => self.call(number, &call),
            Some(Job { number, task: Task::Listen { data_limit }, .. }) => {
                listen(&mut self.target.bus, &mut self.target.host, number, data_limit);
                self.target.host.disengage();
            }
        }
    }

    #[inline(never)]
    fn call(&mut self, job: u32, call: &Call) {
        let patience_us = self.target.look_again();
        let Target { bus, host, config, .. } = &mut self.target;
        let verdict = match host.wants(job).then(|| bus.bid(call, patience_us)) {
            None => Verdict::Cancelled,
            Some(Bid::Busy) => return,
            Some(Bid::Lost) => return host.side.state.counters.lost_arbitrations.increment(),
            Some(Bid::Won) => await_answer(bus, call, || host.wants(job)),
        };
        let connected = verdict == Verdict::Connected;
        if connected {
            host.engage();
        }
        let attention = connected && bus.is_attention_asserted() && call.reselects && !config.settings.ignore_attention;
        host.tell::<B>(Event::Attempt(Attempt { verdict, attention, time: bus.now() }), &Received::new());
        if connected && call.reselects {
            let phases = Phases::new(bus, &config.settings, &config.tables[usize::from(call.target)]);
            Connection::new(phases, host).run_turns(call.turn);
        } else if connected {
            Initiator::new(bus, host, call, config.settings.host_timeout_us).serve(call.turn);
        }
        host.disengage();
    }
}
