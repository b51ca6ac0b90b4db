//! Which plan is committed, and what is done when none can be.

use super::check::{Certified, Check};
use super::plan::Plan;
use crate::geometry::Vec3;
use crate::time::Time;
use crate::trajectory::{Commitment, Trajectory};

/// A new plan that can be followed for this many scans is taken without a look at the others.
const ENOUGH_SCANS: f64 = 2.0;
/// The backup stop begins within this long, s. Any later would only commit to space that few rays have crossed.
const LONGEST_COMMITMENT: f64 = 1.0;

/// In an emergency, these parts of the margin and the map's error are tried in turn.
const SPARE_SHARES: [f64; 4] = [1.0, 0.7, 0.4, 0.0];

/// What to fly next.
#[derive(Default)]
pub(crate) struct Decision {
    /// `None` leaves the commitment as it is.
    pub next: Option<Certified>,
    /// A bearing to turn to while slow.
    pub look: Option<f64>,
    /// Whether `next` is only the best of bad choices.
    pub emergency: bool,
}

/// What a cycle has come up with.
#[derive(Default)]
pub(super) struct Proposals {
    /// The newest last.
    pub plans: Vec<Plan>,
    /// A swerve and a stop, for when no plan will do.
    pub evasion: Option<Trajectory>,
}

#[derive(Default)]
pub(super) struct Choice {
    pub decision: Decision,
    /// The plan that the decision follows, if it follows one.
    pub plan: Option<Plan>,
    /// The place that keeps the newest plan from being followed farther.
    pub obstacle: Option<Vec3>,
}

impl Choice {
    fn of(plan: Option<&Plan>, certified: Certified, time: Time) -> Self {
        let left_at = certified.has_backup().then(|| time + certified.backup_from());
        Self {
            decision: Decision { next: Some(certified), ..Decision::default() },
            plan: plan.map(|plan| Plan { left_at, ..plan.clone() }),
            obstacle: None,
        }
    }
}

/// The newest proposal if it is flawless and leads on; else whichever plan can be followed longest.
pub(super) fn choose(
    proposals: &Proposals,
    kept: Option<&Plan>,
    flying: &Commitment,
    time: Time,
    check: &Check,
) -> Choice {
    let mut obstacle = None;
    let mut best: Option<(&Plan, Certified)> = None;
    for plan in proposals.plans.iter().rev().chain(kept) {
        let from = time - plan.start;
        let most = if check.map.needs_sight() { LONGEST_COMMITMENT } else { f64::INFINITY };
        let ahead = plan.trajectory.between(from, plan.trajectory.duration().clamp(from, from + most));
        check.map.renew_sight_budget();
        let proven = check.prove(&ahead);
        obstacle = obstacle.or(proven.unseen).or(plan.flaw.map(|flaw| plan.trajectory.position(flaw)));
        let Some(certified) = check.longest(&proven) else { continue };
        let leads_on = !certified.has_backup()
            || certified.backup_from()
                > ENOUGH_SCANS / check.settings.lidar.rate.max(2.0 * ENOUGH_SCANS / LONGEST_COMMITMENT);
        if plan.flaw.is_none() && leads_on {
            best = Some((plan, certified));
            break;
        }
        if best.as_ref().is_none_or(|(_, best)| certified.backup_from() > best.backup_from()) {
            best = Some((plan, certified));
        }
    }
    let choice = match best {
        Some((plan, certified)) => Choice::of(Some(plan), certified, time),
        None => guard(proposals, flying, time, check),
    };
    Choice { obstacle, ..choice }
}

/// Leaves the commitment alone while it is clear. Otherwise stops on it in time; failing that, takes the
/// way that keeps the most clearance, seen or not; and if each would touch, brakes as hard as it may.
fn guard(proposals: &Proposals, flying: &Commitment, time: Time, check: &Check) -> Choice {
    let ahead = flying.trajectory().after(time - flying.start());
    if ahead.duration() == 0.0 || check.first_collision(&ahead).is_none() {
        return Choice::default();
    }
    check.map.renew_sight_budget();
    if let Some(stop) = check.earliest_stop(&ahead) {
        return Choice::of(None, stop, time);
    }
    let (settings, state) = (check.settings, ahead.state(0.0));
    // Seen space was proven for the body itself. A voxel outside that is the map filling in, not a surprise.
    if check.map.needs_sight() && check.relaxed(settings.body_radius()).first_collision(&ahead).is_none() {
        return Choice::default();
    }
    let stop = Trajectory::stop(&state, &settings.limits);
    let ways: Vec<_> = [(None, &stop), (None, &ahead)]
        .into_iter()
        .chain(proposals.evasion.iter().map(|evasion| (None, evasion)))
        .chain(proposals.plans.iter().map(|plan| (Some(plan), &plan.trajectory)))
        .collect();
    let spare = settings.safety.margin + check.map.obstacles.error();
    let mut clearances = SPARE_SHARES.iter().map(|share| settings.vehicle.radius + share * spare);
    let evasion = clearances.find_map(|clearance| {
        let check = check.relaxed(clearance);
        ways.iter().find_map(|(plan, way)| Some(Choice::of(*plan, check.earliest_stop(way)?, time)))
    });
    let mut choice =
        evasion.unwrap_or_else(|| Choice::of(None, Certified::last_resort(&state, &settings.limits), time));
    choice.decision.emergency = true;
    choice
}

impl Check<'_> {
    /// For a vehicle that is to stay where it comes to rest: what keeps it clear until then.
    /// If it is to `brake`, that is the earliest stop that passes.
    pub fn hold(&self, flying: &Commitment, time: Time, brake: bool) -> Decision {
        self.map.renew_sight_budget();
        let ahead = flying.trajectory().after(time - flying.start());
        match brake.then(|| self.earliest_stop(&ahead)).flatten() {
            Some(stop) => Decision { next: Some(stop), ..Decision::default() },
            None => guard(&Proposals::default(), flying, time, self).decision,
        }
    }
}
