//! The waypoints that are still ahead.

use crate::geometry::Vec3;
use crate::search::Leg;
use crate::time::Time;
use crate::trajectory::Commitment;

/// The flown path is compared with the next waypoint in these steps, s.
const PASS_STEP: f64 = 0.002;
/// How far back that comparison goes at most, s.
const PASS_SPAN: f64 = 1.0;

/// The vehicle all but stops at a vantage point, or its momentum would carry it up too steeply, m.
const VANTAGE_RADIUS: f64 = 0.1;

/// One leg for each waypoint, and last one for the goal.
#[derive(Default)]
pub(super) struct Route {
    pub legs: Vec<Leg>,
    pub targets: Vec<Vec3>,
    /// Whether the first target is the planner's own, and not the user's.
    pub has_vantage: bool,
    checked_until: Option<Time>,
}

impl Route {
    /// Waypoints within `radius` of the one before are passed together with it.
    pub fn new(points: &[Vec3], radius: f64) -> Self {
        let Some((goal, waypoints)) = points.split_last() else { return Self::default() };
        let mut targets = waypoints.to_vec();
        targets.dedup_by(|point, kept| (*point - *kept).norm() < radius / 2.0);
        targets.push(*goal);
        Self { legs: targets.iter().copied().map(Leg::new).collect(), targets, ..Self::default() }
    }

    /// Puts a place of the planner's own before the next target, instead of any that it put there before.
    pub fn go_by(&mut self, vantage: Vec3) {
        self.drop_vantage();
        self.legs.insert(0, Leg::new(vantage));
        self.targets.insert(0, vantage);
        self.has_vantage = true;
    }

    pub fn drop_vantage(&mut self) {
        if self.has_vantage {
            self.drop_first();
        }
    }

    /// The first legs, for trying another approach without disturbing these.
    pub fn fork(&self, legs: usize) -> Self {
        Self {
            legs: self.legs.iter().take(legs).map(Leg::fork).collect(),
            has_vantage: self.has_vantage,
            ..Self::default()
        }
    }

    /// The next target that the user gave.
    pub fn next_wanted(&self) -> Option<Vec3> {
        self.targets.get(usize::from(self.has_vantage)).copied()
    }

    /// Drops the waypoints that `flying` has come within `radius` of by `time`. Returns whether it dropped any.
    /// One that cannot be reached is passed at the nearest place, if that is within `nearest_within` of it.
    pub fn advance(&mut self, flying: &Commitment, time: Time, radius: f64, nearest_within: f64) -> bool {
        let from = self.checked_until.replace(time).unwrap_or(time).max(time - PASS_SPAN);
        let before = self.legs.len();
        let mut instant = from;
        while self.legs.len() > 1 && instant <= time {
            let (leg, position) = (&self.legs[0], flying.trajectory().position(instant - flying.start()));
            let stands_in = self.has_vantage || (leg.end() - leg.target).norm() <= nearest_within;
            let radius = if self.has_vantage { VANTAGE_RADIUS } else { radius };
            if stands_in && (leg.end() - position).norm() <= radius {
                self.drop_first();
            } else {
                instant = instant + PASS_STEP;
            }
        }
        self.legs.len() < before
    }

    fn drop_first(&mut self) {
        self.legs.remove(0);
        self.targets.remove(0);
        self.has_vantage = false;
    }
}
