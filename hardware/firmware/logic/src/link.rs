//! The board's end of the wire protocol.

use heapless::Deque;

use crate::Fault;
use crate::cell::MAX_PAYLOAD;
use crate::config::{Board, Config};
use crate::outbox::{Outbox, Stamp};
use crate::platform::Platform;
use crate::receiver::{Frame, Receiver};
use crate::report::{Identity, Lines, Report};
use crate::request::{Request, Script};
use crate::shared::{Event, InEpoch, LinkSide};
use crate::turn::Turn;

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
    turn: Option<Turn>,
    questions: Deque<Question, MAX_UNANSWERED>,
    board: Option<Board>,
    unanswered_configures: u32,
}

impl Session {
    fn stamp(&mut self) -> Stamp {
        let sequence = self.sent;
        self.sent = sequence.wrapping_add(1);
        Stamp { session: self.number, sequence }
    }

    fn open_turn(&mut self, number: u32) -> Option<&mut Turn> {
        self.turn.as_mut().filter(|turn| turn.number == number)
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
        let session = self.session.as_mut().ok_or(Fault::Corrupt)?;
        if (frame.header.session, frame.header.sequence) != (session.number, session.received) {
            return Err(Fault::Corrupt);
        }
        session.received = session.received.wrapping_add(1);
        self.side.state.last_heard.set(self.platform.now());
        let mut ask = |question| session.questions.push_back(question).map_err(|_| Fault::Overrun);
        match request? {
            Request::Configure(mut fields) => {
                let config = self.waiting_config.insert(Config::read(&mut fields)?);
                config.board = config.board.or(self.identity.detected);
                session.board = config.board;
                session.unanswered_configures += 1;
                self.hand_over_config();
            }
            Request::Script { turn, mut script, data } => {
                if let Some(turn) = session.open_turn(turn) {
                    turn.accept_script::<P>(Script::read(&mut script)?, data, &mut self.side)?;
                    self.platform.wake_bus_core();
                }
            }
            Request::Data { turn, data } => {
                if let Some(turn) = session.open_turn(turn) {
                    turn.accept_data::<P>(data, &self.side.state.ring)?;
                    self.platform.wake_bus_core();
                }
            }
            Request::Ping { token, ballast } => ask(Question::Ping { token, ballast })?,
            Request::Probe => ask(Question::Probe)?,
            Request::Bootloader => self.platform.enter_bootloader(),
            Request::Hello { .. } | Request::Ballast => {}
        }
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
            turn: None,
            questions: Deque::new(),
            board: None,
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
            self.post_opening().or_else(|| self.post_bus_news()).or_else(|| self.post_answer());
        }
    }

    // Each of these posts one message, or returns `None`.

    fn post_opening(&mut self) -> Option<()> {
        let session = self.session.as_mut()?;
        let report = match session.unwelcomed_nonce.take() {
            Some(nonce) => Report::Welcome { nonce, identity: &self.identity, time: self.platform.now() },
            None if session.unanswered_configures > 0 && self.waiting_config.is_none() => {
                session.unanswered_configures -= 1;
                Report::Configured(session.board)
            }
            None => return None,
        };
        self.outbox.post(session.stamp(), report, &mut self.platform);
        Some(())
    }

    fn post_bus_news(&mut self) -> Option<()> {
        let session = self.session.as_mut()?;
        let state = self.side.state;
        // Look for the event first: all the data that came before it is then in the ring.
        let event = self.side.events.peek().filter(|event| event.epoch == state.epoch.get());
        if let Some(turn) = &mut session.turn {
            let number = turn.number;
            if let Some(length) = turn.data_due(&state.ring, event.is_some()) {
                let fill =
                    |payload: &mut [u8]| state.ring.consume(length, |bytes, at| payload[at].copy_from_slice(bytes));
                self.outbox.post_bulk(session.stamp(), Report::Data { turn: number }, length, fill, &mut self.platform);
                self.platform.wake_bus_core();
                return Some(());
            }
            if event.is_none() {
                let report = Report::Credit { turn: number, consumed: turn.take_credit(&state.ring)? };
                self.outbox.post(session.stamp(), report, &mut self.platform);
                return Some(());
            }
        }
        let news = &event?.value;
        let bytes = self.side.bytes.peek().filter(|_| news.has_bytes).map_or(&[][..], |bytes| bytes);
        let (report, next_turn) = match &news.event {
            Event::Selected(selected) => (Report::Selected { selected, messages: bytes }, selected.next_turn),
            Event::Outcome(outcome) => (Report::Outcome { outcome, received: bytes }, outcome.next_turn),
            &Event::Reset { time } => (Report::Reset { time }, 0),
        };
        self.outbox.post(session.stamp(), report, &mut self.platform);
        session.turn = Turn::open(next_turn, &state.ring);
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
