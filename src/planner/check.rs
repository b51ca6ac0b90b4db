//! The one way from a proposal to something that may be flown: a proof over continuous time.

use crate::config::{Limits, Settings};
use crate::geometry::{Fence, Sphere, Vec3};
use crate::map::{Map, Sight};
use crate::trajectory::{State, Trajectory, Verdict};

/// Covers rounding in a state that lies exactly on a limit or on the fence.
const ROUNDING: f64 = 1e-6;
/// The largest steps in position, velocity and acceleration that count as rounding.
const JOINT: [f64; 3] = [1e-6, 1e-4, 1e-3];
/// A start inside the margin may come this much closer, m. No curve could be proven from it otherwise.
const START_SLACK: f64 = 0.001;
/// A stretch this short that is still not proven clear counts as a breach, m.
const FINEST_CLEARANCE: f64 = START_SLACK / 4.0;
/// Bounds the work on a trajectory that skims an obstacle all along.
const MAX_QUERIES: usize = 4000;
/// Stretches are cut down to this before seen space gives its full answer, m.
const FINEST_SIGHT: f64 = 0.04;
/// The seen space around the body at the end of a stop, where no obstacle is near, m.
const ELBOW_ROOM: f64 = 0.1;
/// A start above the speed limit may gain this factor, and has this many times the least time to slow down.
const OVERSPEED_SLACK: f64 = 1.01;
const OVERSPEED_PATIENCE: f64 = 4.0;

/// A trajectory that ends at rest and may be committed. Only this module makes one.
#[derive(Clone, Debug)]
pub(crate) struct Certified {
    trajectory: Trajectory,
    backup_from: Option<f64>,
}

impl Certified {
    pub fn trajectory(&self) -> &Trajectory {
        &self.trajectory
    }

    /// When it leaves the proposal for a stop; its duration if it never does.
    pub fn backup_from(&self) -> f64 {
        self.backup_from.unwrap_or_else(|| self.trajectory.duration())
    }

    pub fn has_backup(&self) -> bool {
        self.backup_from.is_some()
    }

    /// The hardest stop within the limits, wherever it leads: what is left when nothing passes the check.
    pub fn last_resort(state: &State, limits: &Limits) -> Self {
        Self { trajectory: Trajectory::stop(state, limits), backup_from: Some(0.0) }
    }
}

/// The rules for trajectories that begin in one state. Where that state breaks one, it becomes
/// "never worse than at the start".
#[derive(Clone, Copy)]
pub(crate) struct Check<'a> {
    pub(super) map: &'a Map,
    pub(super) settings: &'a Settings,
    fence: Fence,
    /// The least distance to a voxel's centre, and the least while the vehicle has yet to get that far out.
    pub(super) clearance: f64,
    start_clearance: f64,
    start: State,
    needs_sight: bool,
}

impl<'a> Check<'a> {
    pub fn new(start: &State, map: &'a Map, settings: &'a Settings) -> Self {
        let check = Self {
            map,
            settings,
            fence: settings.fence.bounds().including(&start.position).shrunk(-ROUNDING),
            clearance: 0.0,
            start_clearance: 0.0,
            start: *start,
            needs_sight: map.needs_sight(),
        };
        check.with_clearance(settings.body_radius() + map.obstacles.error(), &start.position)
    }

    /// The rules in an emergency: whatever keeps `clearance` from known obstacles, seen or not.
    pub(super) fn relaxed(self, clearance: f64) -> Self {
        Self { clearance, start_clearance: self.start_clearance.min(clearance), needs_sight: false, ..self }
    }

    fn with_clearance(self, clearance: f64, start: &Vec3) -> Self {
        let at_start = self.distance(start, clearance + START_SLACK);
        Self { clearance, start_clearance: at_start - START_SLACK, ..self }
    }

    /// `proposal` up to `switch` and a stop from there, or all of it without a `switch`, if that passes.
    pub(super) fn certify(&self, proposal: &Proven, switch: Option<f64>) -> Option<Certified> {
        let Some(switch) = switch else {
            let whole = proposal.breach.is_none();
            return whole.then(|| Certified { trajectory: proposal.trajectory.clone(), backup_from: None });
        };
        let start = proposal.trajectory.state(switch);
        let stop = Trajectory::stop(&start, &self.settings.limits);

        let rules = if switch > 0.0 {
            Self { start, ..*self }.with_clearance(self.clearance, &start.position)
        } else {
            *self
        };
        let stands_still =
            switch == 0.0 && stop.duration() == 0.0 && first_step(&self.start, &stop).is_none();
        // Most stops fail at their far end, so that is tested first.
        let passes = stands_still
            || switch <= proposal.until()
                && self.can_move_on_from(stop.end(), switch)
                && rules.prove(&stop).breach.is_none();
        passes.then(|| Certified {
            trajectory: proposal.trajectory.between(0.0, switch).followed_by(&stop),
            backup_from: Some(switch),
        })
    }

    /// A vehicle that stops at the very edge of seen space could not move again, so a stop that can
    /// wait leaves some seen space around its end.
    fn can_move_on_from(&self, centre: Vec3, switch: f64) -> bool {
        let is_seen = |radius: f64| self.map.sight(&Sphere { centre, radius }) == Sight::Seen;
        !self.needs_sight
            || is_seen(0.0)
                && (switch == 0.0 || {
                    let room = self.distance(&centre, self.clearance + 3.0 * ELBOW_ROOM) - self.clearance;
                    room <= 0.0 || is_seen(self.settings.body_radius() + room / 3.0)
                })
    }

    /// Finds how long `trajectory` keeps every rule.
    pub(super) fn prove<'t>(&self, trajectory: &'t Trajectory) -> Proven<'t> {
        let flaw = self.first_flaw(trajectory);
        let mut unseen = None;
        let blind = self.needs_sight.then(|| match flaw {
            Some(flaw) => self.first_unseen(&trajectory.between(0.0, flaw), &mut unseen),
            None => self.first_unseen(trajectory, &mut unseen),
        });
        Proven { trajectory, breach: blind.flatten().or(flaw), unseen }
    }

    /// When `trajectory` first makes a step, or breaks a limit, the fence or the clearance.
    pub(super) fn first_flaw(&self, trajectory: &Trajectory) -> Option<f64> {
        let flaws = [
            first_step(&self.start, trajectory),
            self.first_excess(trajectory),
            self.first_collision(trajectory),
        ];
        flaws.into_iter().flatten().reduce(f64::min)
    }

    fn first_excess(&self, trajectory: &Trajectory) -> Option<f64> {
        let (limits, start_speed) = (&self.settings.limits, self.start.velocity.norm());
        let within = |vector: &Vec3, limit: f64| vector.norm_squared() <= (limit + ROUNDING).powi(2);
        let is_flyable =
            |a: &Vec3| within(a, limits.acceleration) && -a.z <= limits.descent_acceleration() + ROUNDING;
        let too_fast =
            |part: &Trajectory, limit: f64| part.first_breach(1, |hull| hull.within(|v| within(v, limit)));
        let speeding = if start_speed <= limits.speed + ROUNDING {
            too_fast(trajectory, limits.speed)
        } else {
            let to_slow =
                (start_speed - limits.speed) / limits.acceleration + limits.acceleration / limits.jerk;
            let grace = OVERSPEED_PATIENCE * to_slow;
            too_fast(trajectory, OVERSPEED_SLACK * start_speed)
                .or_else(|| too_fast(&trajectory.after(grace), limits.speed).map(|after| grace + after))
        };
        let breaches = [
            trajectory.first_breach(0, |hull| hull.within(|position| self.fence.contains(position))),
            speeding,
            trajectory.first_breach(2, |hull| hull.within(is_flyable)),
            trajectory.first_breach(3, |hull| hull.within(|jerk| within(jerk, limits.jerk))),
        ];
        breaches.into_iter().flatten().reduce(f64::min)
    }

    /// When `trajectory` first comes too near a mapped obstacle.
    pub(super) fn first_collision(&self, trajectory: &Trajectory) -> Option<f64> {
        let (mut needed, mut queries) = (self.start_clearance, 0);
        trajectory.first_breach(0, |hull| {
            let ball = hull.ball();
            queries += 1;
            let distance = self.distance(&ball.centre, self.clearance + ball.radius + 2.0 * START_SLACK);
            let proven = distance - ball.radius;
            if proven >= needed {
                // Once out of the margin, the vehicle stays out.
                needed = if proven >= self.clearance + START_SLACK { self.clearance } else { needed };
                Verdict::Holds
            } else if ball.radius < FINEST_CLEARANCE || queries > MAX_QUERIES {
                Verdict::Breaks
            } else {
                Verdict::Unsure
            }
        })
    }

    /// When the vehicle's body first reaches into unseen space. `unseen` is told where.
    fn first_unseen(&self, trajectory: &Trajectory, unseen: &mut Option<Vec3>) -> Option<f64> {
        let (error, start) = (self.map.obstacles.error(), trajectory.position(0.0));
        trajectory.first_breach(0, |hull| {
            let stretch = hull.ball();
            let body = |radius: f64| Sphere { radius: stretch.radius + radius, ..stretch };
            if stretch.radius > FINEST_SIGHT {
                let seen = self.map.is_plainly_seen(&body(self.clearance - error));
                return if seen { Verdict::Holds } else { Verdict::Unsure };
            }
            // Inside the margin, the body reaches only as far as the obstacle that is known to be there.
            let inside_margin = self.start_clearance < self.clearance - START_SLACK;
            let reach =
                if inside_margin { self.distance(&stretch.centre, self.clearance) } else { self.clearance };
            match self.map.sight(&body((reach - error).max(0.0))) {
                Sight::Seen => Verdict::Holds,
                // The start is known to be seen, but perhaps only just.
                Sight::Unseen(_)
                    if stretch.radius > FINEST_SIGHT / 8.0 && stretch.depth(&start) > -FINEST_SIGHT =>
                {
                    Verdict::Unsure
                }
                Sight::Unseen(place) => {
                    *unseen = Some(place);
                    Verdict::Breaks
                }
                Sight::Undecided => Verdict::Breaks,
            }
        })
    }

    fn distance(&self, point: &Vec3, most: f64) -> f64 {
        self.map.nearest(point, most).map_or(most, |obstacle| (obstacle - point).norm())
    }
}

/// Just before `trajectory` first fails to join on: to `start`, from piece to piece, or to rest at its end.
fn first_step(start: &State, trajectory: &Trajectory) -> Option<f64> {
    let ends = trajectory.pieces().iter().map(|piece| piece.state(piece.duration));
    let beginnings = trajectory.timed_pieces().map(|(begins, piece)| (begins, piece.state(0.0)));
    let mut joints = std::iter::once(*start)
        .chain(ends)
        .zip(beginnings.chain([(trajectory.duration(), State::at_rest(trajectory.end()))]));
    let joins = |a: &State, b: &State| {
        let steps = [a.position - b.position, a.velocity - b.velocity, a.acceleration - b.acceleration];
        steps.iter().zip(JOINT).all(|(step, most)| step.norm() <= most)
    };
    joints.find(|(before, (_, after))| !joins(before, after)).map(|(_, (time, _))| (time - ROUNDING).max(0.0))
}

/// A trajectory, and how far it has been proven.
pub(super) struct Proven<'t> {
    trajectory: &'t Trajectory,
    breach: Option<f64>,
    /// The unseen place that ends the proof, if that is what ends it.
    pub unseen: Option<Vec3>,
}

impl Proven<'_> {
    pub fn until(&self) -> f64 {
        self.breach.unwrap_or_else(|| self.trajectory.duration())
    }
}

#[cfg(test)]
mod tests;
