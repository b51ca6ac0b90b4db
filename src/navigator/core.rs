//! The navigator, and its cycle.

use std::collections::VecDeque;
use std::sync::Arc;

use super::health::Health;
use super::latency::{Latency, MAX_LATENCY};
use super::warnings::Warnings;
use super::{Captured, Mode, Statistics, Status, Timing};
use crate::config::{Settings, SettingsError};
use crate::geometry::Vec3;
use crate::map::Map;
use crate::planner::{Certified, Check, Decision, Planner, Progress, timed};
use crate::sensing::{FrameTree, PoseHistory, Scan};
use crate::time::Time;
use crate::trajectory::Commitment;

/// The result of a cycle, until it is committed.
pub(super) struct Pending {
    began: Time,
    switch: Time,
    commitment: Option<Commitment>,
    /// Whether it brakes as it was asked to.
    brakes: bool,
}

/// Turns scans, odometry and goals into a trajectory that is checked, and ends at rest.
pub struct Navigator {
    pub(super) settings: Settings,
    pub(super) clock: Option<Time>,
    pub(super) history: PoseHistory,
    pub(super) frames: FrameTree,
    /// The planning frame and the body frame.
    pub(super) frame_names: Option<(String, String)>,
    pub(super) scans: VecDeque<Scan>,
    pub(super) map: Map,
    pub(super) clear_map_at_rest: bool,
    pub(super) planner: Planner,
    /// The route as it was sent, to tell a repeat.
    pub(super) request: Option<(String, Vec<Vec3>)>,
    pub(super) progress: Option<Progress>,
    /// Whether the commitment leads where the vehicle is no longer to go.
    pub(super) must_brake: bool,
    pub(super) emergency: bool,
    pub(super) latency: Latency,
    pub(super) pending: Option<Pending>,
    pub(super) commitment: Option<Arc<Commitment>>,
    pub(super) health: Health,
    pub(super) status: Status,
    pub(super) warnings: Warnings,
    pub(super) statistics: Statistics,
    pub(super) timing: Timing,
    pub(super) captured: Option<Vec<Captured>>,
}

impl Navigator {
    /// A navigator that waits for its first odometry.
    pub fn new(settings: Settings) -> Result<Self, SettingsError> {
        settings.validate()?;
        let mut navigator = Self {
            clock: None,
            history: PoseHistory::new(settings.safety.odometry_jump),
            frames: FrameTree::default(),
            frame_names: None,
            scans: VecDeque::new(),
            map: Map::new(&settings),
            clear_map_at_rest: false,
            planner: Planner::new(&settings),
            request: None,
            progress: None,
            must_brake: false,
            emergency: false,
            latency: Latency::new(settings.latency()),
            pending: None,
            commitment: None,
            health: Health::default(),
            status: Status { mode: Mode::Waiting, reason: String::new() },
            warnings: Warnings::default(),
            statistics: Statistics::default(),
            timing: Timing::default(),
            captured: None,
            settings,
        };
        navigator.update_status(Time::default());
        Ok(navigator)
    }

    /// Takes `points` as all the obstacles that there are, so that all other space counts as seen.
    pub fn know_world(&mut self, points: &[Vec3]) {
        self.map.complete_with(points);
    }

    /// Maps the waiting scans, and plans what is flown from a planning latency after `now`.
    pub fn cycle(&mut self, now: Time) {
        self.watch_clock(now);
        if let Some(uncommitted) = self.pending.take() {
            self.discard(&uncommitted);
        }
        let mut total = 0.0;
        timed(&mut total, || {
            self.map_scans(now);
            self.pending = self.commitment.clone().map(|flying| self.decide(now, &flying));
        });
        self.timing = std::mem::take(self.planner.timing());
        self.timing.total = total;
        self.update_status(now);
    }

    /// Adopts the result of the last cycle, unless it should have taken effect before `now`.
    /// Returns whether the commitment changed.
    pub fn commit(&mut self, now: Time) -> bool {
        let Some(pending) = self.pending.take() else { return false };
        let took = now - pending.began;
        self.health.too_slow = took > MAX_LATENCY;
        if now > pending.switch {
            self.latency.late(took);
            self.statistics.late_cycles += 1;
            self.warnings.report(
                now,
                "planning is late",
                "a cycle took too long and was dropped; is the computer overloaded?",
            );
            self.discard(&pending);
            return false;
        }
        self.latency.on_time(took, pending.switch);
        self.must_brake &= !pending.brakes;
        pending.commitment.map(|commitment| self.commitment = Some(Arc::new(commitment))).is_some()
    }

    /// What the vehicle is to fly; `None` before the first odometry.
    pub fn commitment(&self) -> Option<Arc<Commitment>> {
        self.commitment.clone()
    }

    /// Puts another commitment in place of its own, so that a replay can plan from where a recorded vehicle was.
    #[doc(hidden)]
    pub fn rebase(&mut self, commitment: Arc<Commitment>) {
        self.planner.leave_plan(self.clock.unwrap_or_default());
        self.commitment = Some(commitment);
    }

    fn decide(&mut self, now: Time, flying: &Commitment) -> Pending {
        let switch = self.latency.switch(now);
        let state = flying.sample(switch).state;
        if self.clear_map_at_rest && flying.end() <= now {
            self.clear_map();
            self.map.grant_start(state.position);
        }
        let may_fly = self.health.hindrance(now, &self.settings).is_none() && !self.clear_map_at_rest;
        let mut decision = Decision::default();
        if may_fly && !self.planner.route().is_empty() {
            let progress;
            (decision, progress) = self.planner.cycle(switch, flying, &self.map);
            self.note(progress, flying.end() <= now);
        } else {
            self.must_brake |= flying.start() + flying.backup_from() > switch;
            self.planner.pause(switch);
        }
        if decision.next.is_none() && (self.must_brake || !may_fly) && flying.end() > switch {
            let look = decision.look;
            decision = Decision {
                look,
                ..Check::new(&state, &self.map, &self.settings).hold(flying, switch, self.must_brake)
            };
            self.planner.leave_plan(switch);
        }
        self.statistics.emergencies += u64::from(decision.emergency && !self.emergency);
        self.emergency =
            decision.emergency || self.emergency && decision.next.is_none() && flying.end() > now;
        let changes_nothing =
            |next: &mut Certified| flying.end() <= switch && next.trajectory().duration() == 0.0;
        decision.next.take_if(|next| decision.look.is_none() && changes_nothing(next));
        let yaw_rate = self.settings.limits.yaw_rate;
        let commitment = decision.next.map(|next| {
            flying.continued(switch, next.trajectory(), next.backup_from(), decision.look, yaw_rate)
        });
        Pending { began: now, switch, brakes: commitment.is_some() || flying.end() <= switch, commitment }
    }

    /// The planner looks a latency ahead, so its word that the vehicle rests counts once it does.
    fn note(&mut self, progress: Progress, rests: bool) {
        let progress =
            if rests || matches!(progress, Progress::Stuck(_)) { progress } else { Progress::Flying };
        if progress == Progress::Arrived {
            self.planner.set_route(&[]);
        }
        self.progress = Some(progress);
    }

    fn discard(&mut self, pending: &Pending) {
        if pending.commitment.is_some() {
            self.planner.leave_plan(pending.began);
        }
    }

    pub(super) fn clear_map(&mut self) {
        let queries = self.map.queries.take();
        self.map = Map::new(&self.settings);
        self.map.queries = queries;
        self.planner.start_over();
        (self.clear_map_at_rest, self.health.scan) = (false, None);
    }
}
