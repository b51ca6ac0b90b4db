//! The tracker.

section! {
    /// The MPC that follows the trajectory, and the rate loop under it. The planner never reads these.
    [control] ControlSettings {
        /// How quickly errors are corrected, rad/s. The MPC's weights follow from it. Lower it if the vehicle shakes.
        bandwidth: f64 = 7.0, Real(2.0, 10.0);
        /// From a command until the body rates have followed it, s: transport, rate loop and motors.
        delay: f64 = 0.06, Real(0.0, 0.3);
        /// How much sooner than that the thrust has followed, s.
        thrust_lead: f64 = 0.02, Real(0.0, 0.3);
        /// The largest roll, pitch and yaw rates that the MPC asks for, rad/s.
        max_rates: [f64; 3] = [10.0, 10.0, 4.0], Reals(3, 0.1, 40.0);
        /// The time in which the estimate of the wind follows a change, s. Raise it if the velocity is noisy.
        adaptation_time: f64 = 0.15, Real(0.05, 100.0);
        /// The rate loop's angular acceleration per error of the roll, pitch and yaw rate, 1/s.
        rate_gains: [f64; 3] = [20.0, 20.0, 10.0], Reals(3, 1.0, 200.0);
    }
}
