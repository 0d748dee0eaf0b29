//! The board as a listener, which drives nothing.

use crate::bus::time_left;
use crate::host::Host;
use crate::recorder::Recorder;
use crate::report::Received;
use crate::shared::Event;
use crate::wires::Tap;

/// The longest that the bytes of a slow phase are held back.
const HOLD_US: u32 = 10_000;

/// Returns when the job is withdrawn or the session ends.
#[inline(never)]
pub fn listen<B: Tap>(bus: &mut B, host: &mut Host, job: u32, data_limit: u32) {
    let state = host.side.state;
    let mut recorder = Recorder::new(&state.ring, bus.wiring(), data_limit);
    let mut announced = state.ring.written();
    let mut reset_time = None;
    host.engage();
    bus.start_tap();
    host.tell::<B>(Event::Listening(true), &Received::new());
    while host.wants(job) {
        let now = bus.now();
        if bus.was_reset() {
            bus.clear_reset();
            bus.resume_tap();
            state.counters.resets.increment();
            reset_time = Some(now);
        }
        match bus.take_readings() {
            None => recorder.note_gap(now),
            Some([]) => {
                // RST lasts long enough for the readings from before it to be dealt with first.
                if let Some(time) = reset_time.take() {
                    recorder.note_reset(time);
                }
                let left = recorder.open_since().and_then(|since| time_left(now, since, HOLD_US));
                if left.is_none() {
                    recorder.flush(now);
                }
                if state.ring.written() == announced {
                    bus.sleep(left.unwrap_or(u32::MAX));
                }
            }
            Some(readings) => recorder.hear(readings, now),
        }
        if core::mem::replace(&mut announced, state.ring.written()) != announced {
            B::wake_link_core();
        }
    }
    recorder.flush(bus.now());
    bus.stop_tap();
    host.tell::<B>(Event::Listening(false), &Received::new());
}
