//! A vehicle that has a path but gets nowhere: the way is unseen, or too tight to fly.
//!
//! The place that holds it up is then avoided like an obstacle for a while, so the search finds another way.

use crate::geometry::{Sphere, Vec3};
use crate::map::{Map, Sight};
use crate::time::Time;
use crate::trajectory::Commitment;

/// Moving less than this (m) in this long (s) is a stall.
const HEADWAY: f64 = 0.15;
const PATIENCE: f64 = 0.4;
/// Without headway for this long, the vehicle is stuck, s.
const STUCK_AFTER: f64 = 8.0;
/// A vehicle that turns faster than this is still looking round, rad/s.
const LOOKING: f64 = 0.04;
/// How long a place is avoided, s, and how many are.
const AVOID_FOR: f64 = 15.0;
const MAX_AVOIDED: usize = 64;
/// An unseen place is free again once this much around it has been seen, m.
const SEEN_AROUND: f64 = 0.1;

struct Avoided {
    place: Vec3,
    until: Time,
    was_unseen: bool,
}

#[derive(Default)]
pub(super) struct Stall {
    /// Where and when the vehicle last made headway.
    headway: Option<(Vec3, Time)>,
    last_remedy: Option<Time>,
    avoided: Vec<Avoided>,
}

impl Stall {
    /// The places to avoid at `time`.
    pub fn avoided(&mut self, time: Time, map: &Map) -> Vec<Vec3> {
        self.avoided.retain_mut(|avoided| {
            let unseen = map.needs_sight()
                && map.sight(&Sphere { centre: avoided.place, radius: SEEN_AROUND }) != Sight::Seen;
            avoided.was_unseen |= unseen;
            time < avoided.until && (unseen || !avoided.was_unseen)
        });
        self.avoided.iter().map(|avoided| avoided.place).collect()
    }

    /// Notes a cycle in which the vehicle `wants_to_move` and `obstacle` ends its way. Returns whether it stalls.
    pub fn observe(
        &mut self,
        time: Time,
        flying: &Commitment,
        wants_to_move: bool,
        obstacle: Option<Vec3>,
    ) -> bool {
        let setpoint = flying.sample(time);
        let destination = flying.trajectory().end();
        let since = match self.headway {
            Some((place, since)) if wants_to_move && (destination - place).norm() < HEADWAY => since,
            _ => self.headway.insert((destination, time)).1,
        };
        let is_held = (setpoint.state.position - destination).norm() < HEADWAY;
        if !is_held {
            self.headway = Some((destination, time));
        }
        if setpoint.yaw_rate.abs() > LOOKING {
            self.last_remedy = Some(time - PATIENCE / 2.0);
        }
        let stalls = is_held && time - self.last_remedy.map_or(since, |remedy| remedy.max(since)) > PATIENCE;
        if stalls {
            self.last_remedy = Some(time);
            if self.avoided.len() == MAX_AVOIDED {
                self.avoided.remove(0);
            }
            self.avoided.extend(obstacle.map(|place| Avoided {
                place,
                until: time + AVOID_FOR,
                was_unseen: false,
            }));
        }
        stalls
    }

    pub fn is_stuck(&self, time: Time) -> bool {
        self.headway.is_some_and(|(_, since)| time - since > STUCK_AFTER)
    }
}
