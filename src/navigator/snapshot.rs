//! What the navigator shows of its work, for viewers, reports and diagnostics.

use serde::{Deserialize, Serialize};

use crate::geometry::{Sphere, Vec3};
use crate::time::Time;
use crate::trajectory::Trajectory;

/// The present plan. Only the commitment is flown; the plan may lead on into unknown space.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PlanView<'a> {
    /// When it begins. Each new plan has a later start.
    pub start: Time,
    /// Its corridor: one sphere for each piece.
    pub spheres: &'a [Sphere],
    /// How many of the first spheres come from the plan before.
    pub reused: usize,
    /// The A* guide path that the new spheres follow.
    pub guide: &'a [Vec3],
    /// The optimised trajectory.
    pub trajectory: &'a Trajectory,
}

/// Counts since the navigator was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statistics {
    /// Scans that went into the map.
    pub scans: u64,
    /// Scans that were malformed, could not be placed, or were overtaken by newer ones.
    pub dropped_scans: u64,
    /// Odometry messages that were used.
    pub odometry: u64,
    /// Odometry messages that were invalid.
    pub dropped_odometry: u64,
    /// Routes that were refused.
    pub refused_routes: u64,
    /// Plans that passed the check.
    pub replans: u64,
    /// Attempts that gave no such plan.
    pub failed_replans: u64,
    /// Cycles whose result came too late to be used.
    pub late_cycles: u64,
    /// Times that no clear way was left.
    pub emergencies: u64,
    /// Cells that the search has expanded.
    pub expansions: u64,
    /// The present distance from the vehicle to its setpoint, m.
    pub tracking_error: f64,
    /// The present size of the map and of seen space, bytes.
    pub map_bytes: usize,
}

/// Seconds of computation in the last cycle. They are only reported: no decision depends on them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Timing {
    /// Placing and filtering the scan, the occupancy grid and the KD-trees.
    pub map: f64,
    /// Seen space, and clearing what has gone.
    pub seen: f64,
    /// A*.
    pub search: f64,
    /// Reusing and sampling spheres.
    pub corridor: f64,
    /// MINCO and L-BFGS.
    pub optimizer: f64,
    /// The check and the backup stop.
    pub check: f64,
    /// The whole cycle.
    pub total: f64,
}
