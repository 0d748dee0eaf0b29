//! The board's end of the wire protocol.

use heapless::Deque;

use crate::Fault;
use crate::agenda::Agenda;
use crate::call::{Attempt, Call};
use crate::cell::MAX_PAYLOAD;
use crate::config::{Board, Config, abilities, ability};
use crate::follow::Follow;
use crate::outbox::{Outbox, Stamp};
use crate::platform::Platform;
use crate::receiver::{Frame, Receiver};
use crate::report::{Identity, Lines, Report};
use crate::request::{Request, Script};
use crate::shared::{Event, InEpoch, LinkSide};
use crate::turn::Role;

const MAX_UNANSWERED: usize = 32;

enum Question {
    Ping { token: u32, ballast: u32 },
    Probe,
}

struct Session {
    number: u32,
    sent: u8,
    received: u8,
    unwelcomed_nonce: Option<u32>,
    agenda: Agenda,
    questions: Deque<Question, MAX_UNANSWERED>,
    /// The layout and the IDs, once configured.
    setup: Option<(Option<Board>, u8)>,
    unanswered_configures: u32,
}

impl Session {
    fn stamp(&mut self) -> Stamp {
        let sequence = self.sent;
        self.sent = sequence.wrapping_add(1);
        Stamp { session: self.number, sequence }
    }

    fn require(&self, needed: u32) -> Result<(), Fault> {
        let (board, _) = self.setup.ok_or(Fault::Malformed)?;
        if abilities(board) & needed == needed { Ok(()) } else { Err(Fault::Unsupported) }
    }

    fn check_call(&self, call: &Call) -> Result<(), Fault> {
        let ids = self.setup.map_or(0, |(_, ids)| ids);
        if !call.reselects {
            let shares = call.arbitrates || call.attention || ids != 0;
            return self.require(ability::INITIATOR | if shares { ability::SHARED_BUS } else { 0 });
        }
        self.require(ability::RESELECTION)?;
        if ids & call.own_id() != 0 { Ok(()) } else { Err(Fault::Malformed) }
    }
}

pub struct Link<'a, P> {
    receiver: Receiver,
    end: End<'a, P>,
}

/// The link less its receiver, whose buffer each frame borrows.
struct End<'a, P> {
    platform: P,
    side: LinkSide<'a>,
    identity: Identity,
    outbox: Outbox,
    session: Option<Session>,
    last_session_number: u32,
    unsent_fault: Option<(Stamp, Fault)>,
    /// Waits here while the bus core has yet to pick up the one before it.
    waiting_config: Option<Config>,
    other_ids_at_probe: [u32; 8],
}

impl<'a, P: Platform> Link<'a, P> {
    pub fn new(platform: P, side: LinkSide<'a>, identity: Identity) -> Self {
        let end = End {
            platform,
            side,
            identity,
            outbox: Outbox::default(),
            session: None,
            last_session_number: 0,
            unsent_fault: None,
            waiting_config: None,
            other_ids_at_probe: [0; 8],
        };
        Self { receiver: Receiver::default(), end }
    }

    /// Takes any cut of the host's byte stream.
    pub fn receive(&mut self, mut input: &[u8]) {
        while let Some(frame) = self.receiver.next(&mut input, &mut self.end.platform) {
            if let Err(fault) = frame.and_then(|frame| self.end.accept(&frame)) {
                self.end_session(fault);
            }
        }
    }

    /// Also for when USB goes away.
    pub fn end_session(&mut self, fault: Fault) {
        self.receiver.resynchronise();
        self.end.close(fault);
    }

    /// The next cell for the host. It stays the next until `cell_sent`.
    pub fn next_cell(&mut self) -> Option<&[u8]> {
        let state = self.end.side.state;
        if state.abandoned_epoch.get() == state.epoch.get() {
            self.end_session(Fault::HostTimeout);
        }
        if self.end.outbox.cell().is_none() {
            self.end.post_next();
        }
        self.end.give_job();
        self.end.outbox.cell()
    }

    pub fn cell_sent(&mut self) {
        self.end.outbox.advance();
    }
}

impl<P: Platform> End<'_, P> {
    fn accept(&mut self, frame: &Frame) -> Result<(), Fault> {
        let request = Request::decode(frame);
        if let Ok(Request::Hello { nonce }) = request {
            self.open(nonce);
            return Ok(());
        }
        if let (Ok(Request::Listen(Some(_)) | Request::ResetBus), Some(Session { setup: None, .. })) =
            (&request, &self.session)
        {
            // The bus core joins a session by taking a configuration.
            self.waiting_config = Some(Config::default());
            self.apply_config()?;
        }
        let session = self.session.as_mut().ok_or(Fault::Corrupt)?;
        if (frame.header.session, frame.header.sequence) != (session.number, session.received) {
            return Err(Fault::Corrupt);
        }
        session.received = session.received.wrapping_add(1);
        self.side.state.last_heard.set(self.platform.now());
        let mut ask = |question| session.questions.push_back(question).map_err(|_| Fault::Overrun);
        match request? {
            Request::Configure(mut fields) => {
                self.waiting_config = Some(Config::read(&mut fields)?);
                session.unanswered_configures += 1;
                self.apply_config()?;
            }
            Request::Script { turn, mut script, data } => {
                session.agenda.script::<P>(turn, Script::read(&mut script)?, data, &mut self.side)?;
            }
            Request::Data { turn, data } => session.agenda.data::<P>(turn, data, &self.side)?,
            Request::Call(call) => {
                session.check_call(&call)?;
                session.agenda.call(call, &self.side)?;
            }
            Request::Cancel { turn } => session.agenda.cancel(turn, &self.side),
            Request::Follow(mut fields) => session.agenda.follow(Follow::read(&mut fields)?, &mut self.side)?,
            Request::ResetBus => {
                session.require(ability::BUS_RESET)?;
                session.agenda.forbid_listening()?;
                self.platform.reset_bus();
            }
            Request::Listen(data_limit) => {
                data_limit.map_or(Ok(()), |_| session.require(ability::LISTENING))?;
                session.agenda.listen(data_limit, &self.side)?;
            }
            Request::Ping { token, ballast } => ask(Question::Ping { token, ballast })?,
            Request::Probe => ask(Question::Probe)?,
            Request::Bootloader => self.platform.enter_bootloader(),
            Request::Hello { .. } | Request::Ballast => {}
        }
        self.platform.wake_bus_core();
        Ok(())
    }

    fn apply_config(&mut self) -> Result<(), Fault> {
        let (Some(config), Some(session)) = (&mut self.waiting_config, &mut self.session) else { return Ok(()) };
        config.board = config.board.or(self.identity.detected);
        // Its signature is never in doubt, and one family's pin map would assert lines on the other.
        if (config.board == Some(Board::Scsibridge1)) != (self.identity.detected == Some(Board::Scsibridge1)) {
            return Err(Fault::Unsupported);
        }
        session.setup = Some((config.board, config.ids));
        self.hand_over_config();
        Ok(())
    }

    fn open(&mut self, nonce: u32) {
        self.close(Fault::Restarted);
        // The clock makes the number differ from that of any recorded session, even one with the same nonce.
        let step = (self.platform.now() ^ nonce) | 1;
        self.last_session_number = self.last_session_number.wrapping_add(step).max(1);
        self.session = Some(Session {
            number: self.last_session_number,
            sent: 0,
            received: 1,
            unwelcomed_nonce: Some(nonce),
            agenda: Agenda::default(),
            questions: Deque::new(),
            setup: None,
            unanswered_configures: 0,
        });
    }

    fn close(&mut self, fault: Fault) {
        let Some(session) = &mut self.session else { return };
        if session.unwelcomed_nonce.is_none() {
            self.unsent_fault = Some((session.stamp(), fault));
        }
        self.session = None;
        self.waiting_config = None;
        self.side.state.epoch.increment();
        self.platform.wake_bus_core();
    }

    fn hand_over_config(&mut self) {
        if !self.side.configs.ready() {
            return;
        }
        if let Some(value) = self.waiting_config.take() {
            let config = InEpoch { epoch: self.side.state.epoch.get(), value };
            assert!(self.side.configs.enqueue(config).is_ok());
            self.platform.wake_bus_core();
        }
    }

    fn post_next(&mut self) {
        while self.side.events.peek().is_some_and(|event| event.epoch != self.side.state.epoch.get()) {
            self.side.drop_event();
        }
        if self.waiting_config.is_some() {
            self.hand_over_config();
        }
        if let Some((stamp, fault)) = self.unsent_fault.take() {
            self.outbox.post(stamp, Report::Fault(fault), &mut self.platform);
        } else {
            self.post_opening()
                .or_else(|| self.post_verdict())
                .or_else(|| self.post_bus_news())
                .or_else(|| self.post_answer());
        }
    }

    fn give_job(&mut self) {
        let Some(session) = self.session.as_mut().filter(|_| self.waiting_config.is_none()) else { return };
        if session.agenda.give_job(&mut self.side) {
            self.platform.wake_bus_core();
        }
    }

    // Each of these posts one message, or returns `None`.

    fn post_opening(&mut self) -> Option<()> {
        let session = self.session.as_mut()?;
        let report = match session.unwelcomed_nonce.take() {
            Some(nonce) => Report::Welcome {
                nonce,
                identity: &self.identity,
                abilities: abilities(self.identity.detected),
                time: self.platform.now(),
            },
            None if session.unanswered_configures > 0 && self.waiting_config.is_none() => {
                session.unanswered_configures -= 1;
                Report::Configured(session.setup.and_then(|(board, _)| board))
            }
            None => return None,
        };
        self.outbox.post(session.stamp(), report, &mut self.platform);
        Some(())
    }

    fn post_verdict(&mut self) -> Option<()> {
        let session = self.session.as_mut()?;
        let attempt = Attempt { verdict: session.agenda.own_verdict()?, attention: false, time: self.platform.now() };
        let report = session.agenda.conclude(attempt, &mut self.side)?;
        self.outbox.post(session.stamp(), report, &mut self.platform);
        Some(())
    }

    fn post_bus_news(&mut self) -> Option<()> {
        let session = self.session.as_mut()?;
        let (ring, epoch) = (&self.side.state.ring, self.side.state.epoch.get());
        // Look for the event first: all the data that came before it is then in the ring.
        let has_event = self.side.events.peek().is_some_and(|event| event.epoch == epoch);
        if let Some((report, length)) = session.agenda.bulk_due(ring, has_event) {
            // A stream that outruns USB must not starve the host's pings.
            if matches!(session.questions.front(), Some(Question::Ping { ballast: 0, .. } | Question::Probe)) {
                return None;
            }
            let fill = |payload: &mut [u8]| ring.consume(length, |bytes, at| payload[at].copy_from_slice(bytes));
            self.outbox.post_bulk(session.stamp(), report, length, fill, &mut self.platform);
            self.platform.wake_bus_core();
            return Some(());
        }
        if has_event {
            return self.post_event();
        }
        let turn = session.agenda.open.as_mut()?;
        let report = Report::Credit { turn: turn.number, consumed: turn.take_credit(ring)? };
        self.outbox.post(session.stamp(), report, &mut self.platform);
        Some(())
    }

    fn post_event(&mut self) -> Option<()> {
        let session = self.session.as_mut()?;
        let news = &self.side.events.peek()?.value;
        let bytes = self.side.bytes.peek().filter(|_| news.has_bytes).map_or(&[][..], |bytes| bytes);
        let agenda = &mut session.agenda;
        agenda.pass_to(
            news.event.next_turn(),
            if matches!(news.event, Event::Followed(_)) { Role::Initiator } else { Role::Target },
        );
        let report = match &news.event {
            Event::Selected(selected) => Report::Selected { selected, messages: bytes },
            Event::Outcome(outcome) => Report::Outcome { outcome, received: bytes },
            Event::Followed(followed) => Report::Followed { followed, messages: bytes },
            &Event::Reset { time } => {
                agenda.note_reset();
                Report::Reset { time }
            }
            &Event::Attempt(attempt) => {
                let report = agenda.conclude(attempt, &mut self.side).expect("only a waiting turn gives a call");
                self.platform.wake_bus_core();
                report
            }
            &Event::Listening(on) => {
                agenda.is_listening = on;
                Report::Listening(on)
            }
        };
        self.outbox.post(session.stamp(), report, &mut self.platform);
        self.side.drop_event();
        Some(())
    }

    fn post_answer(&mut self) -> Option<()> {
        let session = self.session.as_mut()?;
        let question = session.questions.pop_front()?;
        let stamp = session.stamp();
        match question {
            Question::Ping { token, ballast: 0 } => {
                self.outbox.post(stamp, Report::Pong { token, time: self.platform.now() }, &mut self.platform);
            }
            Question::Ping { token, ballast } => {
                let length = ballast.min(MAX_PAYLOAD as u32);
                session.questions.push_front(Question::Ping { token, ballast: ballast - length }).ok();
                let fill = |payload: &mut [u8]| payload.fill(0);
                self.outbox.post_bulk(stamp, Report::Ballast, length as usize, fill, &mut self.platform);
            }
            Question::Probe => {
                let lines = self.probe();
                self.outbox.post(stamp, Report::Lines(&lines), &mut self.platform);
            }
        }
        Some(())
    }

    fn probe(&mut self) -> Lines {
        let counters = &self.side.state.counters;
        let mut other_ids = 0;
        for (id, (counter, before)) in counters.other_ids.iter().zip(&mut self.other_ids_at_probe).enumerate() {
            let count = counter.get();
            other_ids |= u8::from(core::mem::replace(before, count) != count) << id;
        }
        Lines {
            time: self.platform.now(),
            levels: self.platform.levels(),
            resets: counters.resets.get(),
            own_selections: counters.own_selections.get(),
            other_selections: counters.other_selections.get(),
            refused_selections: counters.refused_selections.get(),
            other_ids,
        }
    }
}
