//! Ways round what the search alone cannot mend: a start inside the margin, and a target too steep to see.

use std::f64::consts::TAU;

use super::replan::Situation;
use crate::geometry::{Fence, Sphere, Vec3};
use crate::map::{FreeSpace, Sight};
use crate::search::MIN_ROOM;

/// The way out of the margin is found in these steps, and ends with this much room, m.
const ESCAPE_STEP: f64 = 0.02;
const ESCAPE_ROOM: f64 = 0.12;
const ESCAPE_STEPS: usize = 200;
/// The room above the floor at the end of a take-off, m.
const TAKE_OFF_ROOM: f64 = 0.2;
/// Less room by this much is rounding, m.
const ROUNDING: f64 = 1e-4;
/// The part of the angle from the horizon to the edge of the view that a slope may use.
const SLOPE_SHARE: f64 = 0.65;
/// A slope up to this factor steeper than that needs no vantage point.
const SLOPE_TOLERANCE: f64 = 1.15;
/// Directions tried for a vantage point.
const BEARINGS: u32 = 16;
/// A vantage point lies at least this far off, and its line has this much room, m.
const MIN_RUN: f64 = 1.5;
const RUN_ROOM: f64 = 0.2;
/// The length of a level run before a descent, m.
const LEVEL_RUN: f64 = 2.5;
/// Balls this much larger than the body, half a radius apart, cover the body's way between them.
const SIGHT_SLACK: f64 = 1.2;

/// For a vehicle at rest inside the margin or outside the fence, the nearby place that is neither.
pub(super) fn escape(position: &Vec3, space: &FreeSpace) -> Option<Vec3> {
    if space.fence.contains(position) && space.room(position, MIN_ROOM) >= MIN_ROOM {
        return None;
    }
    let fence = space.fence.shrunk(ESCAPE_STEP);
    if let Some(above) = take_off(position, &fence, space) {
        return Some(above);
    }
    let step_away = |from: &Vec3| {
        let away = (from - space.nearest(from, ESCAPE_ROOM)?).try_normalize(1e-9).unwrap_or_else(Vec3::z);
        Some(fence.clamp(&(from + away * ESCAPE_STEP)))
    };
    let way = std::iter::successors(Some(fence.clamp(position)), step_away).take(ESCAPE_STEPS);
    // In a narrow place the steps go to and fro, so the roomiest one counts, and the first of equals.
    let (place, room) = way
        .map(|place| (place, space.room(&place, ESCAPE_ROOM)))
        .reduce(|a, b| if b.1 > a.1 { b } else { a })?;
    (room >= MIN_ROOM).then_some(place)
}

/// The place straight above, if what is too near is the floor. The floor right below is out of view, so
/// moving away from what is known of it would drag the vehicle along the ground.
fn take_off(position: &Vec3, fence: &Fence, space: &FreeSpace) -> Option<Vec3> {
    let floor = space.nearest(position, MIN_ROOM).filter(|obstacle| obstacle.z < position.z)?;
    let above = fence.clamp(&position.xy().push(floor.z + space.clearance + TAKE_OFF_ROOM));
    let never_closer =
        space.tight_after(position, &above, space.room(position, MIN_ROOM) - ROUNDING).is_none();
    (never_closer && space.room(&above, ESCAPE_ROOM) >= ESCAPE_ROOM).then_some(above)
}

/// The place to go by on the way to `target`, unless the straight line is shallow enough, or seen.
///
/// The beginning of a descent can only be seen from farther back. If it is not, and the vehicle `may_level`,
/// it makes a level run first.
pub(super) fn slope(now: &Situation, target: &Vec3, may_level: bool) -> Option<Vec3> {
    let from = now.state.position;
    let is_seen = |to: &Vec3| {
        let radius = SIGHT_SLACK * now.settings.body_radius();
        let steps = (2.0 * (to - from).norm() / radius).ceil().max(1.0);
        let mut centres = (0..=steps as u32).rev().map(|step| from.lerp(to, f64::from(step) / steps));
        centres.all(|centre| now.space.map.sight(&Sphere { centre, radius }) == Sight::Seen)
    };
    // The avoided places crowd around a stalled vehicle, and are the very reason to go by a vantage point.
    let space = FreeSpace { avoided: &[], ..now.space };
    let place = vantage(&from, now.yaw, target, &space).filter(|_| !is_seen(target))?;
    let beginning = from + (place - from).cap_magnitude(LEVEL_RUN);
    let level = beginning.xy().push(from.z);
    let needs_run = may_level && place.z < from.z && !is_seen(&beginning);
    Some(if needs_run && space.tight_after(&from, &level, MIN_ROOM).is_none() { level } else { place })
}

/// If `target` is too steeply above or below for the LiDAR to see the way, a place to go by, such that
/// both legs are shallow enough. Where the fence or an obstacle cuts the first leg short, another follows.
/// Of equally good directions, it takes the first from `yaw` on.
fn vantage(from: &Vec3, yaw: f64, target: &Vec3, space: &FreeSpace) -> Option<Vec3> {
    let (offset, view) = (target - from, &space.map.view);
    let slope = (SLOPE_SHARE * if offset.z > 0.0 { view.up } else { view.down }).tan();
    let (apart, run) = (offset.xy().norm(), offset.z.abs() / slope);
    if run <= SLOPE_TOLERANCE * apart {
        return None;
    }
    let (run, fence) = (run.max(apart + 2.0 * MIN_RUN), space.fence.shrunk(RUN_ROOM).including(from));
    let candidates = (0..BEARINGS).map(|index| {
        let (sine, cosine) = (yaw + TAU * f64::from(index) / f64::from(BEARINGS)).sin_cos();
        // The places whose two legs add up to `run` lie on an ellipse.
        let out = (run * run - apart * apart) / (2.0 * (run - offset.x * cosine - offset.y * sine));
        let leg = Vec3::new(cosine, sine, offset.z / run) * out;
        let least = RUN_ROOM.min(0.9 * space.room(from, RUN_ROOM));
        let free = space.tight_after(from, &(from + leg), least).map_or(1.0, |after| after / leg.norm());
        let inside = |part: &f64| fence.contains(&(from + leg * *part));
        let part =
            (0..=20).map(|step| free * f64::from(step) / 20.0).take_while(inside).last().unwrap_or(0.0);
        // A leg that goes half of the way is best: it leaves the other as long.
        (part * out.min(run - out), from + leg * part)
    });
    let (_, place) = candidates.reduce(|a, b| if b.0 > a.0 + 1e-6 { b } else { a })?;
    ((place - from).norm() >= MIN_RUN / 2.0).then_some(place)
}
