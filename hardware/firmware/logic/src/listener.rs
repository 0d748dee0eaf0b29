//! The board as a listener, which drives nothing.

use crate::bus::time_left;
use crate::host::Host;
use crate::recorder::Recorder;
use crate::report::Received;
use crate::shared::Event;
use crate::wires::{MAX_READINGS, Taken, Tap};

/// The longest that the bytes of a slow phase are held back.
const HOLD_US: u32 = 10_000;

/// Returns when the job is withdrawn or the session ends.
#[inline(never)]
pub fn listen<B: Tap>(bus: &mut B, host: &mut Host, job: u32, data_limit: u32) {
    let state = host.side.state;
    let mut recorder = Recorder::new(&state.ring, &state.counters.resets, bus.wiring(), data_limit);
    let mut announced = state.ring.written();
    let mut batch = [0; MAX_READINGS];
    host.engage();
    bus.start_tap();
    host.tell::<B>(Event::Listening(true), &Received::new());
    while host.wants(job) {
        let now = bus.now();
        match bus.take_readings(&mut batch) {
            None => recorder.note_gap(now),
            Some(Taken { length: 0, .. }) => {
                let left = recorder.open_since().and_then(|since| time_left(now, since, HOLD_US));
                if left.is_none() {
                    recorder.flush(now);
                }
                if state.ring.written() == announced {
                    bus.sleep(left.unwrap_or(u32::MAX));
                }
            }
            Some(Taken { length, is_pressed }) => recorder.hear(&batch[..length], now, is_pressed),
        }
        if core::mem::replace(&mut announced, state.ring.written()) != announced {
            B::wake_link_core();
        }
    }
    recorder.flush(bus.now());
    bus.stop_tap();
    host.tell::<B>(Event::Listening(false), &Received::new());
}
