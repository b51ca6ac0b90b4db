//! What the planner is doing, and why.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Navigator;
use super::mission::spelled;
use crate::planner::Progress;
use crate::time::Time;

/// The states of the navigator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Mode {
    /// No odometry or no cloud has arrived yet.
    Waiting,
    /// Holding its place without a goal.
    Idle,
    /// On its way.
    Flying,
    /// At rest at the goal.
    Arrived,
    /// At rest as near as it can get to a goal that cannot be reached.
    Nearest,
    /// At rest, with no way to get near the goal. It keeps trying.
    NoPath,
    /// Told to stop, or its odometry jumped. It waits to be resumed, or for a new goal.
    Stopped,
    /// An input is stale, blinded or mis-stamped. It stops, and carries on when that is over.
    Fault,
    /// A pilot has the vehicle, or it does not follow. The setpoint goes where the vehicle is.
    NotFollowing,
    /// An obstacle leaves no clear way, and it is braking at the limits.
    Emergency,
}

impl Mode {
    /// Its name in messages and files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Idle => "idle",
            Self::Flying => "flying",
            Self::Arrived => "arrived",
            Self::Nearest => "nearest",
            Self::NoPath => "no_path",
            Self::Stopped => "stopped",
            Self::Fault => "fault",
            Self::NotFollowing => "not_following",
            Self::Emergency => "emergency",
        }
    }
}

/// The mode and its reason. The text changes only when the situation does, so each change can be logged.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    /// What the planner is doing.
    pub mode: Mode,
    /// Why, and what the operator can do about it.
    pub reason: String,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.mode.name(), self.reason)
    }
}

impl Navigator {
    /// What the planner is doing, and why.
    pub fn status(&self) -> &Status {
        &self.status
    }

    /// The state machine: an emergency, else whatever hinders flight, else how the route stands.
    pub(super) fn update_status(&mut self, now: Time) {
        let hindrance = self.health.hindrance(now, &self.settings);
        self.status = match hindrance {
            _ if self.emergency && !self.health.pilot => Status {
                mode: Mode::Emergency,
                reason: "an obstacle leaves no clear way; braking or evading at the limits, so be ready to take over".into(),
            },
            Some(hindrance) => hindrance,
            None => self.route_status(),
        };
        if let Some(warning) = self.warnings.current(now).filter(|_| self.status.mode != Mode::Fault) {
            self.status.reason = format!("{} [{warning}]", self.status.reason);
        }
    }

    fn route_status(&self) -> Status {
        let goal = self.planner.route().last().map(spelled);
        let short = |by: f64, cause: &str| {
            let at_goal = self.planner.route().len() == 1 && by <= self.settings.goal.nearest_within;
            let mode = if at_goal { Mode::Nearest } else { Mode::NoPath };
            (
                mode,
                format!(
                    "{cause}; waiting {by:.1} m from it and trying again; send another goal, or clear the map"
                ),
            )
        };
        let (mode, reason) = match (self.progress, goal) {
            _ if self.clear_map_at_rest => (Mode::Stopped, "coming to rest to clear the map".into()),
            (Some(Progress::Arrived), _) => (Mode::Arrived, "at rest at the goal".into()),
            (_, None) => (Mode::Idle, "holding; send a goal".into()),
            (Some(Progress::Unreachable(by)), _) => short(by, "the goal is blocked or shut off"),
            (Some(Progress::Stuck(by)), _) => {
                short(by, "no way to the goal is both wide enough and in the LiDAR's view")
            }
            (Some(Progress::Searching), Some(goal)) => {
                (Mode::Flying, format!("searching for a way to {goal}"))
            }
            (_, Some(goal)) => (Mode::Flying, format!("on the way to {goal}")),
        };
        Status { mode, reason }
    }
}
