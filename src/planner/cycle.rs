//! What the planner does with each scan: replan if that is due, and commit as much as can be proven.

use std::sync::Arc;

use super::backup::cruising_speed;
use super::check::Check;
use super::choice::{Choice, Decision, Proposals, choose};
use super::detour::{escape, slope};
use super::plan::{Ending, Plan};
use super::replan::{Guidance, Replanner, Situation};
use super::route::Route;
use super::stall::Stall;
use super::swerve::Swerve;
use super::{Timing, timed};
use crate::config::Settings;
use crate::geometry::{Vec3, wrap_angle};
use crate::map::{FreeSpace, Map};
use crate::optimizer::Problem;
use crate::search::MIN_ROOM;
use crate::time::Time;
use crate::trajectory::{Commitment, Setpoint, State, Trajectory};

/// Slower than this is at rest, m/s.
const REST_SPEED: f64 = 1e-3;
/// Nearer than this to the end of the guide path is there, m.
const THERE: f64 = 0.005;
/// A plan starts with at most this part of the jerk limit. Only a stop is nearer to it.
const START_JERK: f64 = 0.9;
/// The last stretch to the goal is not planned again, s.
const FINAL_APPROACH: f64 = 0.5;
/// A plan is renewed this long before a stop at its end would have to begin, s.
const BRAKING_SOON: f64 = 0.4;

/// Where the way that the vehicle faces matters, it turns to within this before it sets off, rad.
const FACING: f64 = 0.4;

/// How the route stands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Progress {
    Flying,
    /// At rest, until the search has an answer.
    Searching,
    Arrived,
    /// At rest, this far from a target that the search cannot reach.
    Unreachable(f64),
    /// At rest for long, this far from the target, since no way can be seen or flown.
    Stuck(f64),
}

pub(crate) struct Planner {
    settings: Arc<Settings>,
    replanner: Replanner,
    route: Route,
    plan: Option<Plan>,
    stall: Stall,
    /// Whether the next target has yet to be tested for being too steep.
    new_target: bool,
    /// Whether the vehicle is at a vantage point, where it turns round before it goes on.
    leaves_vantage: bool,
    /// Whether the last vantage point was only a level run.
    went_level: bool,
    pub replans: u64,
    pub failed_replans: u64,
}

impl Planner {
    pub fn new(settings: &Settings) -> Self {
        Self {
            settings: Arc::new(settings.clone()),
            replanner: Replanner::new(settings),
            route: Route::default(),
            plan: None,
            stall: Stall::default(),
            new_target: false,
            leaves_vantage: false,
            went_level: false,
            replans: 0,
            failed_replans: 0,
        }
    }

    pub fn set_route(&mut self, points: &[Vec3]) {
        self.route = Route::new(points, self.settings.goal.waypoint_radius);
        (self.plan, self.stall, self.new_target) = (None, Stall::default(), true);
    }

    /// The user's targets that are still ahead.
    pub fn route(&self) -> &[Vec3] {
        &self.route.targets[usize::from(self.route.has_vantage)..]
    }

    /// Forgets every path, for a vehicle that is somewhere else now.
    pub fn start_over(&mut self) {
        let route = self.route().to_vec();
        self.set_route(&route);
    }

    /// Notes that the commitment does not follow the plan beyond `time`.
    pub fn leave_plan(&mut self, time: Time) {
        if let Some(plan) = &mut self.plan {
            plan.left_at = Some(plan.left_at.map_or(time, |left| left.min(time)));
        }
    }

    /// Notes that the vehicle is held from `time` on, which is no stall.
    pub fn pause(&mut self, time: Time) {
        self.leave_plan(time);
        self.stall = Stall::default();
    }

    pub fn plan(&self) -> Option<&Plan> {
        self.plan.as_ref()
    }

    pub fn timing(&mut self) -> &mut Timing {
        &mut self.replanner.timing
    }

    pub fn expansions(&self) -> u64 {
        self.replanner.expansions
    }

    pub fn problems(&mut self) -> &mut Option<Vec<Problem>> {
        &mut self.replanner.problems
    }

    /// Decides what is flown from `time` on, in place of the rest of `flying`.
    pub fn cycle(&mut self, time: Time, flying: &Commitment, map: &Map) -> (Decision, Progress) {
        let settings = Arc::clone(&self.settings);
        let had_vantage = self.route.has_vantage;
        let passed =
            self.route.advance(flying, time, settings.goal.waypoint_radius, settings.goal.nearest_within);
        self.new_target |= passed;
        self.leaves_vantage |= passed && had_vantage;
        let Setpoint { state, yaw, .. } = flying.sample(time);
        let avoided = self.stall.avoided(time, map);
        let check = Check::new(&state, map, &settings);
        let now = Situation {
            time,
            yaw,
            state: State { jerk: state.jerk.cap_magnitude(START_JERK * settings.limits.jerk), ..state },
            space: FreeSpace {
                map,
                avoided: &avoided,
                clearance: check.clearance,
                fence: settings.fence.bounds(),
            },
            settings: &settings,
            speed: cruising_speed(map, &settings),
        };

        let mut proposals = Proposals::default();
        let due = self.leaves_vantage || self.replan_is_due(&now, &check);
        let progress = if due { self.propose(&now, &check, &mut proposals) } else { Progress::Flying };
        let look = proposals
            .plans
            .last()
            .filter(|_| self.leaves_vantage || !map.view.is_all_round())
            .and_then(Plan::bearing)
            // Each plan sets off a little differently, which is no reason to keep turning.
            .filter(|bearing| wrap_angle(bearing - yaw).abs() > FACING);
        let is_slow = self.leaves_vantage || state.velocity.norm() < REST_SPEED;
        let turns_first = is_slow && look.is_some();
        self.leaves_vantage &= turns_first;
        let mut choice = Choice::default();
        if turns_first {
            choice.decision = check.hold(flying, time, true);
        } else if due || self.plan.as_ref().is_some_and(|plan| plan.left_at.is_some()) {
            let kept = self.plan.as_ref().filter(|plan| plan.is_followed_at(time));
            choice =
                timed(&mut self.replanner.timing.check, || choose(&proposals, kept, flying, time, &check));
        }
        let (mut decision, adopted, obstacle) = (choice.decision, choice.plan, choice.obstacle);
        if decision.next.is_some() {
            self.leave_plan(time);
            self.plan = adopted.or(self.plan.take());
        }
        decision.look = look;
        self.new_target |= self.stall.observe(time, flying, progress == Progress::Flying, obstacle);
        match self.route.next_wanted().filter(|_| self.stall.is_stuck(time)) {
            Some(target) => (decision, Progress::Stuck((target - state.position).norm())),
            None => (decision, progress),
        }
    }

    /// Replans are triggered by distance and by collision (Sec. IV-C), and when the plan is left or runs out.
    fn replan_is_due(&mut self, now: &Situation, check: &Check) -> bool {
        let Some(plan) = self.plan.as_ref().filter(|plan| plan.is_followed_at(now.time)) else { return true };
        let (planner, ahead) = (&now.settings.planner, plan.trajectory.after(now.time - plan.start));
        let flown = (now.state.position - plan.trajectory.position(0.0)).norm();
        let has_flown = flown > planner.replan_ratio * planner.horizon;

        let due = match plan.ending {
            Ending::Goal | Ending::Detour => has_flown && ahead.duration() > FINAL_APPROACH,
            Ending::Horizon => has_flown || runs_out(&ahead, now),
            Ending::Short | Ending::Nearest => true,
        };
        due || ahead.duration() == 0.0
            || self.route.legs.first().is_some_and(|leg| leg.is_searching())
            || timed(&mut self.replanner.timing.check, || check.first_collision(&ahead).is_some())
    }

    /// Adds plans to `proposals`, up to the first that has no flaw.
    fn propose(&mut self, now: &Situation, check: &Check, proposals: &mut Proposals) -> Progress {
        let (position, at_rest) = (now.state.position, now.state.velocity.norm() < REST_SPEED);
        let at_goal = self.route.targets.len() == 1 && (self.route.targets[0] - position).norm() < THERE;
        if at_rest && at_goal {
            return Progress::Arrived;
        }
        if let Some(place) = at_rest.then(|| escape(&position, &now.space)).flatten() {
            proposals.plans.push(self.replanner.hop(now, place));
            return Progress::Flying;
        }
        if std::mem::take(&mut self.new_target) {
            self.choose_slope(now);
        }
        let guidance = self.replanner.guide(now, &mut self.route);
        if at_rest && guidance.length() < THERE {
            return self.waiting(&guidance, &position);
        }
        let leads_on = self.attempt(now, &guidance, true, check, proposals);
        if !leads_on && !self.plan_will_do(now, check) {
            let swerve = timed(&mut self.replanner.timing.search, || Swerve::best(now, guidance.first_leg()));
            if swerve.room >= MIN_ROOM {
                let guidance = self.replanner.guide_by(&swerve, now, &self.route);
                self.attempt(now, &guidance, false, check, proposals);
            }
            proposals.evasion = Some(swerve.to_rest(now));
        }
        Progress::Flying
    }

    /// Makes one plan, and returns whether it has no flaw before the next replans.
    fn attempt(
        &mut self,
        now: &Situation,
        guidance: &Guidance,
        reuse: bool,
        check: &Check,
        proposals: &mut Proposals,
    ) -> bool {
        let plan = self.replanner.replan(now, guidance, self.plan.as_ref().filter(|_| reuse)).map(|plan| {
            let flaw = timed(&mut self.replanner.timing.check, || check.first_flaw(&plan.trajectory));
            Plan { flaw, ..plan }
        });
        let is_sound = plan.as_ref().is_some_and(|plan| plan.flaw.is_none());
        *(if is_sound { &mut self.replans } else { &mut self.failed_replans }) += 1;
        let leads_on =
            plan.as_ref().is_some_and(|plan| plan.flaw.is_none_or(|flaw| flaw > 2.0 * BRAKING_SOON));
        proposals.plans.extend(plan);
        leads_on
    }

    /// Whether the plan that is being flown is still clear, and does not brake yet.
    fn plan_will_do(&self, now: &Situation, check: &Check) -> bool {
        self.plan.as_ref().filter(|plan| plan.is_followed_at(now.time) && plan.flaw.is_none()).is_some_and(
            |plan| {
                let ahead = plan.trajectory.after(now.time - plan.start);
                (plan.ending == Ending::Goal || !runs_out(&ahead, now))
                    && check.first_collision(&ahead).is_none()
            },
        )
    }

    fn waiting(&self, guidance: &Guidance, position: &Vec3) -> Progress {
        match (guidance.ending, self.route.next_wanted()) {
            (Ending::Nearest, Some(target)) => Progress::Unreachable((target - position).norm()),
            _ => Progress::Searching,
        }
    }

    /// Goes by a vantage point if the next target lies outside the field of view and the way is not seen.
    fn choose_slope(&mut self, now: &Situation) {
        let Some(target) = self.route.next_wanted().filter(|_| now.space.map.needs_sight()) else { return };
        let may_level = !std::mem::take(&mut self.went_level);
        match slope(now, &target, may_level) {
            Some(place) => {
                self.went_level = place.z == now.state.position.z;
                self.route.go_by(place);
            }
            None => self.route.drop_vantage(),
        }
    }
}

/// Whether `ahead` will soon begin to brake for its end.
fn runs_out(ahead: &Trajectory, now: &Situation) -> bool {
    ahead.duration() < Trajectory::stop(&now.state, &now.settings.limits).duration() + BRAKING_SOON
}
