//! The limits, the corridor and the fence, drawn a little inside the true ones and scaled to one size.
//!
//! Each has an excess: zero on its boundary, and about 0.02 at a hundredth of its scale beyond.

use serde::Serialize;

use super::penalty::{SAMPLES, Samples, fraction};
use super::problem::Problem;
use crate::config::Limits;
use crate::geometry::{Fence, Vec3};

/// Position, velocity, acceleration and jerk are constrained.
pub(super) const ORDERS: usize = 4;

/// Keeps a derivative within a ball. The excess is `gain · (|value − centre|² − radius²)`.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Ball {
    pub centre: Vec3,
    /// At each sample.
    pub squared_radius: Samples,
    pub gain: f64,
    /// The cost of a unit of excess at one sample, s.
    pub weight: f64,
    /// The radius beyond which the true constraint is broken, or nearly.
    pub tolerated: f64,
}

/// Keeps one axis of a derivative on one side of a level. The excess is `gain · (value − level)`.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Wall {
    pub axis: usize,
    pub level: f64,
    /// Negative for a lower bound.
    pub gain: f64,
    /// The cost of a unit of excess at one sample, s.
    pub weight: f64,
    /// The level beyond which the true constraint is broken, or nearly.
    pub tolerated: f64,
}

/// What binds one derivative of one piece.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Bound {
    pub ball: Ball,
    pub walls: Vec<Wall>,
}

/// The bounds of each piece, relative to the start. `pace` is the duration of a typical piece, s.
pub(super) fn bounds(problem: &Problem, limits: &Limits, fence: &Fence, pace: f64) -> Vec<[Bound; ORDERS]> {
    let start = &problem.start;
    let weight = 30.0 * pace / SAMPLES as f64;
    let norm = |limit: f64, at_start: f64, aim: f64, tolerated: f64, share: f64| Ball {
        centre: Vec3::zeros(),
        squared_radius: [(aim * limit).powi(2); SAMPLES],
        gain: share / (limit * limit),
        weight,
        tolerated: (tolerated * limit).max(at_start * (1.0 + 1e-9)),
    };
    let descent = limits.descent_acceleration();
    let thrust_floor = Wall {
        axis: 2,
        level: -0.965 * descent,
        gain: -2.0 * 0.4 / descent,
        weight,
        tolerated: (-0.997 * descent).min(start.acceleration.z - 1e-9),
    };
    let fence = fence_walls(problem, fence, weight);
    let speed = problem.speed.min(limits.speed);
    let mut begins = 0.0;
    let piece = |(i, duration): (usize, &f64)| {
        let sphere = sphere_ball(problem, i, weight);
        let near = |wall: &&Wall| {
            (wall.level - sphere.centre[wall.axis]) * wall.gain.signum() < 2.0 * sphere.tolerated
        };
        let allowed: Samples =
            std::array::from_fn(|k| allowed_speed(problem, limits, begins + duration * fraction(k)));
        begins += duration;
        let highest = allowed.into_iter().fold(speed, f64::max);
        let highest = if highest > speed { limits.speed } else { speed };
        let velocity = Ball {
            squared_radius: allowed.map(|allowed| (0.988 * allowed).powi(2)),
            gain: 1.0 / (speed * speed),
            ..norm(highest, start.velocity.norm(), 1.0, 0.9995, 1.0)
        };
        let acceleration = norm(limits.acceleration, start.acceleration.norm(), 0.965, 0.997, 0.4);
        let jerk = norm(limits.jerk, start.jerk.norm(), 0.93, 0.995, 0.2);
        [
            Bound { ball: sphere, walls: fence.iter().filter(near).copied().collect() },
            Bound { ball: velocity, walls: Vec::new() },
            Bound {
                ball: acceleration,
                walls: if descent < limits.acceleration { vec![thrust_floor] } else { Vec::new() },
            },
            Bound { ball: jerk, walls: Vec::new() },
        ]
    };
    problem.durations.iter().enumerate().map(piece).collect()
}

/// The sphere of piece `i`, grown to hold a start or a fixed end that lies outside.
fn sphere_ball(problem: &Problem, i: usize, weight: f64) -> Ball {
    let sphere = &problem.spheres[i];
    let radius = sphere.radius.max(0.01);
    let scale = (4.0 * radius).min(1.5);
    let start = (i == 0).then_some(&problem.start.position);
    let end = problem.waypoints.last().filter(|_| i + 1 == problem.spheres.len() && !problem.free_end);
    let held = start.into_iter().chain(end).map(|point| (point - sphere.centre).norm()).fold(0.0, f64::max);
    let aim = (radius - 0.01 * scale).max(held);
    Ball {
        centre: sphere.centre - problem.start.position,
        squared_radius: [aim * aim; SAMPLES],
        gain: 1.0 / (aim * scale),
        weight,
        tolerated: radius.max(held) + 0.007 * scale,
    }
}

fn fence_walls(problem: &Problem, fence: &Fence, weight: f64) -> Vec<Wall> {
    let origin = problem.start.position;
    let scale = problem.length().clamp(0.01, 1.0);
    let (inner, outer) = (fence.shrunk(0.03 * scale), fence.including(&origin));
    let sides = [(-1.0, inner.min, outer.min), (1.0, inner.max, outer.max)];
    let walls = sides.into_iter().flat_map(|(sign, inner, outer)| {
        (0..3).map(move |axis| Wall {
            axis,
            level: inner[axis] - origin[axis],
            gain: sign / scale,
            weight,
            tolerated: outer[axis] - origin[axis] + sign * 1e-7,
        })
    });
    walls.filter(|wall| wall.level.is_finite()).collect()
}

/// The speed limit at time `t`. A start that cannot keep the problem's gets time to brake, at half effort.
fn allowed_speed(problem: &Problem, limits: &Limits, t: f64) -> f64 {
    let (start, limit) = (&problem.start, problem.speed.min(limits.speed));
    let speed = start.velocity.norm();
    let gaining = start.acceleration.dot(&start.velocity) / speed.max(f64::MIN_POSITIVE);
    if speed + gaining.max(0.0).powi(2) / (2.0 * limits.jerk) <= limit {
        return limit;
    }
    let (jerk, braking) = (limits.jerk / 2.0, limits.acceleration / 2.0);
    let ramp = ((gaining + braking) / jerk).clamp(0.0, t);
    let braked = speed + (gaining.max(-braking) - jerk * ramp / 2.0) * ramp - braking * (t - ramp);
    (braked * 1.02).min(limits.speed.max(speed)).max(limit)
}
