//! All that the two cores share. Every item has one writer at a time and needs no lock, so the bus core never masks the
//! interrupt that answers RST.

use core::sync::atomic::{AtomicU32, Ordering::*};

use heapless::spsc::{Consumer, Producer, Queue};

use crate::config::Config;
use crate::report::{Outcome, Received, Selected};
use crate::ring::{Ring, Storage};
use crate::step::{MAX_STEPS, Step};

// A queue holds one item less than its size, which is a power of two to spare the core a division.
/// The leftovers of a stopped turn, and a whole new one.
const ORDERS: usize = (2 * (MAX_STEPS + 1) + 1).next_power_of_two();
const EVENTS: usize = 16;
const CONFIGS: usize = 2;

/// A number that one core writes and both read.
#[derive(Default)]
pub struct Published(AtomicU32);

impl Published {
    pub const fn new() -> Self {
        Self(AtomicU32::new(0))
    }

    pub fn get(&self) -> u32 {
        self.0.load(Acquire)
    }

    pub fn set(&self, value: u32) {
        self.0.store(value, Release);
    }

    pub fn increment(&self) {
        self.set(self.get().wrapping_add(1));
    }
}

/// A value that is void once its epoch has passed. The epoch moves on whenever a session ends.
pub(crate) struct InEpoch<T> {
    pub epoch: u32,
    pub value: T,
}

pub(crate) struct Order {
    pub turn: u32,
    /// `None` follows the turn's last step.
    pub step: Option<Step>,
}

pub(crate) enum Event {
    Selected(Selected),
    Outcome(Outcome),
    Reset { time: u32 },
}

/// The bytes that go with an event have a queue of their own. That keeps events small, and so quick to queue after bus
/// free, when the next selection may already be waiting.
pub(crate) struct News {
    pub event: Event,
    pub has_bytes: bool,
}

#[derive(Default)]
pub(crate) struct Counters {
    pub resets: Published,
    pub own_selections: Published,
    pub other_selections: Published,
    pub refused_selections: Published,
    /// How often each data bit stood in a selection of another device.
    pub other_ids: [Published; 8],
}

pub(crate) struct State<'a> {
    pub ring: Ring<'a>,
    pub epoch: Published,
    /// The latest epoch in which the bus core gave up on the host.
    pub abandoned_epoch: Published,
    /// When the last sound message came.
    pub last_heard: Published,
    pub counters: Counters,
}

impl State<'_> {
    pub fn is_live(&self, epoch: u32) -> bool {
        self.epoch.get() == epoch && self.abandoned_epoch.get() != epoch
    }
}

pub struct Shared<'a> {
    state: State<'a>,
    orders: Queue<Order, ORDERS>,
    events: Queue<InEpoch<News>, EVENTS>,
    bytes: Queue<Received, EVENTS>,
    configs: Queue<InEpoch<Config>, CONFIGS>,
}

pub struct LinkSide<'a> {
    pub(crate) state: &'a State<'a>,
    pub(crate) orders: Producer<'a, Order, ORDERS>,
    pub(crate) events: Consumer<'a, InEpoch<News>, EVENTS>,
    pub(crate) bytes: Consumer<'a, Received, EVENTS>,
    pub(crate) configs: Producer<'a, InEpoch<Config>, CONFIGS>,
}

impl LinkSide<'_> {
    pub(crate) fn drop_event(&mut self) {
        // The bytes go first, so that room for an event always means room for its bytes.
        if self.events.peek().is_some_and(|news| news.value.has_bytes) {
            self.bytes.dequeue();
        }
        self.events.dequeue();
    }
}

pub struct BusSide<'a> {
    pub(crate) state: &'a State<'a>,
    pub(crate) orders: Consumer<'a, Order, ORDERS>,
    pub(crate) events: Producer<'a, InEpoch<News>, EVENTS>,
    pub(crate) bytes: Producer<'a, Received, EVENTS>,
    pub(crate) configs: Consumer<'a, InEpoch<Config>, CONFIGS>,
}

impl<'a> Shared<'a> {
    pub fn new(storage: &'a mut Storage) -> Self {
        let state = State {
            ring: Ring::new(storage),
            epoch: Published::new(),
            abandoned_epoch: Published::new(),
            last_heard: Published::new(),
            counters: Counters::default(),
        };
        // Epoch 0 stands for "never".
        state.epoch.increment();
        Self { state, orders: Queue::new(), events: Queue::new(), bytes: Queue::new(), configs: Queue::new() }
    }

    pub fn split(&mut self) -> (LinkSide<'_>, BusSide<'_>) {
        let state = &self.state;
        let (give_orders, take_orders) = self.orders.split();
        let (give_events, take_events) = self.events.split();
        let (give_bytes, take_bytes) = self.bytes.split();
        let (give_configs, take_configs) = self.configs.split();
        (
            LinkSide { state, orders: give_orders, events: take_events, bytes: take_bytes, configs: give_configs },
            BusSide { state, orders: take_orders, events: give_events, bytes: give_bytes, configs: take_configs },
        )
    }
}
