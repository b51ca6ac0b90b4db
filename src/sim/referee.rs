//! Collisions with the true world, and when a flight is over.

use serde::{Deserialize, Serialize};

use super::{Row, Scenario, World};
use crate::config::{Dynamics, Settings};
use crate::navigator::Mode;

/// The way between two rows is checked at this many places, wherever it could hold a new least clearance.
const CHECKS_PER_ROW: u32 = 10;
/// A vehicle that starts nearer to an obstacle than its radius collides by getting this much nearer, m.
const START_SLACK: f64 = 0.01;
/// How long a planner that has given up may think again, also after a change of the world, s.
const PATIENCE: f64 = 4.0;
/// A flight times out after this long, s, plus its length at a pace that allows for long detours: this part of
/// the speed limit, and at most that many m/s.
const BASE_TIMEOUT: f64 = 120.0;
const SLOW_PACE: (f64, f64) = (0.2, 1.0);
/// No flight is longer, s: a day.
const MAX_TIMEOUT: f64 = 86_400.0;

/// How a flight ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// At rest at the goal.
    Arrived,
    /// The goal cannot be reached, and the vehicle waits as near as it can.
    Nearest,
    /// It cannot get near the goal.
    NoPath,
    /// It came nearer to an obstacle than `vehicle.radius`.
    Collided,
    /// None of these came about in time.
    Timeout,
}

impl Outcome {
    /// Its name in messages and files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Arrived => "arrived",
            Self::Nearest => "nearest",
            Self::NoPath => "no_path",
            Self::Collided => "collided",
            Self::Timeout => "timeout",
        }
    }
}

/// Watches the rows of a flight.
#[derive(Clone, Debug)]
pub(super) struct Referee {
    radius: f64,
    /// A clearance below this is a collision. It is the radius once the vehicle has had that much room.
    touching: f64,
    /// The speed below which the vehicle is at rest, m/s, and how far it may creep while it is, m.
    rest: (f64, f64),
    timeout: f64,
    /// Since when the vehicle has been at rest with a planner that has given up, s.
    given_up: Option<f64>,
    pub least_clearance: f64,
    pub collided: bool,
}

impl Referee {
    pub fn new(scenario: &Scenario, settings: &Settings) -> Self {
        let (sim, radius) = (&settings.sim, settings.vehicle.radius);
        let clearance = scenario.world.clearance(&scenario.start, 0.0);
        let pace = (SLOW_PACE.0 * settings.limits.speed).min(SLOW_PACE.1);
        let timeout = BASE_TIMEOUT + scenario.length() / pace + scenario.world.last_change() + sim.armed_at;
        Self {
            radius,
            touching: if clearance > radius { radius } else { clearance - START_SLACK },
            rest: if sim.dynamics == Dynamics::Ideal { (0.005, 0.001) } else { (0.05, 0.02) },
            timeout: sim.timeout.unwrap_or(timeout.min(MAX_TIMEOUT)),
            given_up: None,
            least_clearance: clearance,
            collided: false,
        }
    }

    /// Judges the way from the row `before` to `row`.
    pub fn watch(&mut self, world: &World, before: &Row, row: &Row) {
        let (from, to) = (before.body.position(), row.body.position());
        let mut least = row.clearance;
        let could_be = (before.clearance + row.clearance - (to - from).norm()) / 2.0;
        if could_be < self.least_clearance.max(self.touching) {
            let between =
                (1..CHECKS_PER_ROW).map(|k| from.lerp(&to, f64::from(k) / f64::from(CHECKS_PER_ROW)));
            least = between.map(|place| world.clearance(&place, row.time)).fold(least, f64::min);
        }
        self.least_clearance = self.least_clearance.min(least);
        self.collided |= least < self.touching;
        if row.clearance > self.radius + START_SLACK {
            self.touching = self.radius;
        }
    }

    /// The outcome, if the flight is over at `row`. `committed` says that its trajectory has not ended yet.
    pub fn outcome(&mut self, world: &World, row: &Row, mode: Mode, committed: bool) -> Option<Outcome> {
        let resting = !committed && row.body.velocity.norm() < self.rest.0;
        let verdict = match mode {
            Mode::Nearest if resting => Some(Outcome::Nearest),
            Mode::NoPath if resting => Some(Outcome::NoPath),
            // Nobody is there to resume it.
            Mode::Stopped if resting => Some(Outcome::Timeout),
            _ => None,
        };
        self.given_up = self.given_up.filter(|_| resting).or(verdict.map(|_| row.time));
        if self.collided {
            Some(Outcome::Collided)
        } else if mode == Mode::Arrived && resting && row.tracking_error < self.rest.1 + self.radius {
            Some(Outcome::Arrived)
        } else if row.time >= self.timeout {
            verdict.or(Some(Outcome::Timeout))
        } else {
            verdict
                .filter(|_| self.given_up.is_some_and(|t| row.time >= t.max(world.last_change()) + PATIENCE))
        }
    }

    /// How many of `rows` it takes until the vehicle has come to rest for good.
    pub fn rows_until_rest(&self, rows: &[Row]) -> usize {
        let Some(end) = rows.last().map(|row| row.body.position()) else { return 0 };
        let (speed, creep) = self.rest;
        let moving =
            |row: &Row| row.body.velocity.norm() >= speed || (row.body.position() - end).norm() > creep;
        let count = rows.iter().rposition(moving).map_or(1, |last_moving| last_moving + 2);
        if self.collided { rows.len() } else { count.min(rows.len()) }
    }
}
