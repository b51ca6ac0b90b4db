//! The node's time, real or simulated, and a beat on it.

use std::thread::sleep;
use std::time::Duration;

use bubble_planner::time::Time;

use super::Running;

/// A simulated clock runs at any pace and signals nothing, so it is looked at this often.
const POLL: Duration = Duration::from_micros(500);

/// The time that `use_sim_time` selects.
#[derive(Clone)]
pub struct Clock(pub(super) rclrs::Clock);

impl Clock {
    /// The present. A simulated clock reads zero before its first message.
    pub fn now(&self) -> Time {
        Time(self.0.now().nsec)
    }

    /// Whether it follows `/clock`.
    pub fn is_simulated(&self) -> bool {
        matches!(self.0.clock_type(), rclrs::ClockType::RosTime)
    }
}

/// Beats once in each period of a clock, which may pause or jump either way. Missed beats are not made up.
pub struct Ticker {
    clock: Clock,
    period: i64,
    last: Option<i64>,
}

impl Ticker {
    /// Beats at the multiples of `period` seconds.
    pub fn new(clock: Clock, period: f64) -> Self {
        Self { clock, period: Time::from_seconds(period).0, last: None }
    }

    /// Sleeps until the next beat; false once the node is ending.
    pub fn wait(&mut self, running: &Running) -> bool {
        while running.get() {
            let Time(now) = self.clock.now();
            let beat = Some(now.div_euclid(self.period));
            if std::mem::replace(&mut self.last, beat) != beat {
                return true;
            }
            let remaining = Duration::from_nanos((self.period - now.rem_euclid(self.period)).unsigned_abs());
            sleep(if self.clock.is_simulated() { POLL } else { remaining });
        }
        false
    }
}
