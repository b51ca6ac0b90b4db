//! What a step of the guide path costs: its length, and more where it is hard to fly.

use super::{Approach, COMFORT};
use crate::geometry::Vec3;
use crate::map::FreeSpace;

/// The extra cost per metre of a step without room, of one too steep to see along, and of one that the
/// vehicle is too fast to turn into.
const CRAMPED: f64 = 4.0;
const STEEP: f64 = 1.5;
const ABRUPT: f64 = 3.0;
/// The part of the acceleration limit that is counted on for a swerve; jerk takes the rest.
const SWERVE: f64 = 0.6;
/// Sideways offsets up to this are lost in the size of the cells, m.
const LEEWAY: f64 = 0.4;

pub(super) struct Cost {
    from: Vec3,
    heading: Vec3,
    /// The sideways offset that can be reached per square metre flown ahead, 1/m.
    agility: f64,
    /// Beyond the distance in which it can stop, the vehicle can go any way, m.
    committed: f64,
    /// The sines of the steepest descent and climb that the LiDAR sees along.
    slopes: [f64; 2],
}

impl Cost {
    pub fn new(approach: &Approach, space: &FreeSpace) -> Self {
        let (speed, view) = (approach.velocity.norm().max(1e-3), &space.map.view);
        Self {
            from: approach.position,
            heading: approach.velocity / speed,
            agility: SWERVE * approach.acceleration / (2.0 * speed * speed),
            committed: speed * speed / (2.0 * approach.acceleration),
            slopes: [-view.down.sin(), view.up.sin()],
        }
    }

    /// Never less than the length, so that the distance to the goal is a true lower bound.
    pub fn of_step(&self, from: &Vec3, to: &Vec3, room: f64) -> f64 {
        let (step, offset) = (to - from, to - self.from);
        let length = step.norm();
        let mut factor = 1.0 + CRAMPED * (1.0 - room / COMFORT).powi(2);
        if step.z < self.slopes[0] * length || step.z > self.slopes[1] * length {
            factor += STEEP;
        }
        if offset.norm_squared() < self.committed.powi(2) {
            let ahead = offset.dot(&self.heading).max(0.0);
            let aside = (offset - self.heading * ahead).norm();
            factor += ABRUPT * (aside - LEEWAY - self.agility * ahead * ahead).clamp(0.0, 1.0);
        }
        length * factor
    }
}
