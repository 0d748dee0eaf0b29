//! Sleeping until a peripheral, the other core or an alarm has news. The interrupts may stay masked: becoming pending is
//! enough to end a WFE.

use rp2040_hal::pac::Interrupt;

use crate::chip::{now, ppb, put, timer};

/// Each core wakes at least this often, for the watchdog.
const LONGEST_US: u32 = 100_000;

pub struct Sleeper {
    alarm: Alarm,
    lines: u32,
}

#[derive(Clone, Copy)]
pub enum Alarm {
    LinkCore,
    BusCore,
}

impl Sleeper {
    /// On the core that will sleep. The caller must quieten a line before it sleeps again, or it will not sleep.
    pub fn new(alarm: Alarm, lines: &[Interrupt]) -> Self {
        ppb().scr().modify(|_, w| w.sevonpend().set_bit());
        // The same value from both cores, so they cannot race.
        timer().inte().write(|w| w.alarm_0().set_bit().alarm_1().set_bit());
        // Alarm n raises interrupt n.
        let lines = lines.iter().fold(1 << alarm as u32, |mask, &line| mask | (1 << line as u32));
        Self { alarm, lines }
    }

    #[inline(always)]
    pub fn sleep(&self, at_most_us: u32) {
        let wake_at = now().wrapping_add(at_most_us.min(LONGEST_US));
        match self.alarm {
            Alarm::LinkCore => put!(timer().alarm0(), wake_at),
            Alarm::BusCore => put!(timer().alarm1(), wake_at),
        };
        // A line that is still high stays pending, and would bring no new event.
        put!(ppb().nvic_icpr(), self.lines);
        let has_news = ppb().nvic_ispr().read().bits() & self.lines != 0;
        // An alarm fires only on equality, so one set too late would never fire.
        if !has_news && wake_at.wrapping_sub(now()) as i32 > 0 {
            cortex_m::asm::wfe();
        }
        put!(timer().intr(), 1 << self.alarm as u32);
    }
}
