//! The embedded simulator, and the faults that it can inject.

use serde::{Deserialize, Serialize};

/// A day, s: longer than any simulated flight.
const DAY: f64 = 86_400.0;

/// How the simulated vehicle moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Dynamics {
    /// It is at its setpoint.
    Ideal,
    /// It is a rigid body, flown by the MPC.
    Quadrotor,
}

section! {
    /// The simulator. Times are seconds from the start of the flight. The planner never reads these.
    [sim] SimSettings {
        /// "ideal" is at its setpoint. "quadrotor" is the rigid body of `[airframe]`, flown by the MPC.
        dynamics: Dynamics = Dynamics::Ideal, OneOf(&["ideal", "quadrotor"]);
        /// Seeds the LiDAR's pattern and noise, and the built-in forest.
        seed: u64 = 1, Whole(0, i64::MAX);
        /// The flight ends as `timeout` after this long, s. Unset, it grows with the length of the route.
        timeout: Option<f64> = None, Real(0.0, DAY);
        /// The time that each planning cycle takes, s. Up to `planner.latency` it delays nothing.
        compute_time: f64 = 0.0, Real(0.0, 10.0);
        /// The standard deviation of the LiDAR's range, m.
        range_noise: f64 = 0.0, Real(0.0, 1.0);
        /// No cloud is sent from the first of these times until the second.
        cloud_blackout: Option<[f64; 2]> = None, Reals(2, 0.0, DAY);
        /// Added to each cloud's stamp, s.
        cloud_stamp_offset: f64 = 0.0, Real(-4e9, 4e9);
        /// No odometry is sent from the first of these times until the second.
        odometry_blackout: Option<[f64; 2]> = None, Reals(2, 0.0, DAY);
        /// Odometry messages a second. Unset, there is one every 10 ms and one with each scan.
        odometry_rate: Option<f64> = None, Real(1.0, 1000.0);
        /// Whether odometry carries the velocity. If not, its twist is left at zero.
        odometry_twist: bool = true, Flag;
        /// From this time on, odometry is off by `odometry_jump`.
        odometry_jump_at: Option<f64> = None, Real(0.0, DAY);
        /// The jump in the odometry's position, m.
        odometry_jump: [f64; 3] = [5.0, 0.0, 0.0], Reals(3, -1e7, 1e7);
        /// The vehicle stays where it is until this time.
        armed_at: f64 = 0.0, Real(0.0, DAY);
        /// A pilot flies the vehicle from the first of these times until the second.
        takeover: Option<[f64; 2]> = None, Reals(2, 0.0, DAY);
        /// The pilot leaves the vehicle at rest this far from where the takeover began, m.
        takeover_move: [f64; 3] = [0.0, 5.0, 0.0], Reals(3, -1000.0, 1000.0);
        /// Whether the planner is told of the takeover, or has to notice it.
        takeover_announced: bool = true, Flag;
        /// The velocity of a steady wind, m/s. It acts on the quadrotor through `airframe.drag`.
        wind: [f64; 3] = [0.0; 3], Reals(3, -50.0, 50.0);
        /// The quadrotor's true mass over `airframe.mass`, which its controller believes.
        mass_ratio: f64 = 1.0, Real(0.25, 4.0);
        /// The time that the MPC's commands take to reach the quadrotor, s. It is rounded up to 10 ms.
        control_delay: f64 = 0.0, Real(0.0, 0.5);
    }
}

impl SimSettings {
    /// Whether every span of time is in order.
    pub(super) fn spans_are_ordered(&self) -> bool {
        let spans = [self.cloud_blackout, self.odometry_blackout, self.takeover];
        spans.into_iter().flatten().all(|[from, until]| from <= until)
    }
}
