//! What the model lacks: the true mass, and the push of wind and drag.

use nalgebra::{Matrix3, Matrix3x4, Matrix4, Vector4};

use crate::geometry::{GRAVITY, Vec3};

/// The filter's variances are in units of the density of the measured acceleration's noise.
/// The thrust gain is unknown at first, so the first sag is put down to it within a few samples.
const INITIAL_GAIN_VARIANCE: f64 = 0.5;
/// After that it changes only as a battery drains: its memory in hover, s.
const GAIN_MEMORY: f64 = 3.0;
/// Beyond these an estimate is not believed: the thrust gain, and the push in m/s².
const GAIN_RANGE: [f64; 2] = [0.5, 2.0];
const MAX_PUSH: f64 = 10.0;
/// A larger surprise is a bump or a glitch of the odometry, m/s².
const MAX_SURPRISE: f64 = 10.0;
/// Slower than this the vehicle may be standing, disarmed or held, m/s.
const STILL: f64 = 0.1;
/// While it is that still, the estimate moves no further than this, m/s². So it does not wind up against the
/// ground, and yet removes the last offset of a hover.
const STILL_ALLOWANCE: f64 = 0.7;

/// A Kalman filter on `acceleration + g = gain · thrust / mass + push`.
#[derive(Clone, Debug)]
pub(super) struct Disturbance {
    /// The push in the world's frame, and last the gain.
    estimate: Vector4<f64>,
    covariance: Matrix4<f64>,
    /// What the covariance gains in a second.
    diffusion: Matrix4<f64>,
    when_last_moving: Vector4<f64>,
}

impl Disturbance {
    /// No push and the stated mass. The push will follow a change within `adaptation_time`.
    pub fn new(adaptation_time: f64) -> Self {
        let diagonal = |push, gain| Matrix4::from_diagonal(&Vector4::new(push, push, push, gain));
        Self {
            estimate: Vector4::w(),
            covariance: diagonal(0.0, INITIAL_GAIN_VARIANCE),
            diffusion: diagonal(adaptation_time.powi(-2), (GRAVITY * GAIN_MEMORY).powi(-2)),
            when_last_moving: Vector4::w(),
        }
    }

    /// The acceleration that is due to neither thrust nor gravity, m/s².
    pub fn push(&self) -> Vec3 {
        self.estimate.xyz()
    }

    /// The acceleration that thrust gives, over what the stated mass would get.
    pub fn gain(&self) -> f64 {
        self.estimate.w
    }

    /// Learns from `seconds` over which the mean `thrust` per stated mass took the velocity `from` one `to` another.
    pub fn observe(&mut self, seconds: f64, thrust: &Vec3, from: &Vec3, to: &Vec3) {
        let model = Matrix3x4::from_columns(&[Vec3::x(), Vec3::y(), Vec3::z(), *thrust]);
        let surprise = (to - from) / seconds + Vec3::z() * GRAVITY - model * self.estimate;
        let covariance = self.covariance + self.diffusion * seconds;
        let spread = model * covariance * model.transpose() + Matrix3::identity() / seconds;
        let Some(inverse) = spread.try_inverse() else { return };
        let weight = covariance * model.transpose() * inverse;

        let next = self.estimate + weight * surprise.cap_magnitude(MAX_SURPRISE);
        let next = next.xyz().cap_magnitude(MAX_PUSH).push(next.w.clamp(GAIN_RANGE[0], GAIN_RANGE[1]));
        if from.norm().min(to.norm()) > STILL {
            self.when_last_moving = next;
        }
        let drift = next - self.when_last_moving;
        let size = drift.xyz().norm() + drift.w.abs() * GRAVITY;
        self.estimate = self.when_last_moving + drift * (STILL_ALLOWANCE / size).min(1.0);
        if size <= STILL_ALLOWANCE {
            self.covariance = covariance - weight * spread * weight.transpose();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_mass_and_a_wind_are_told_apart_in_a_weaving_flight() {
        let (mut disturbance, wind) = (Disturbance::new(0.15), Vec3::new(2.0, -1.0, 0.0));
        let mut velocity = Vec3::x();
        for step in 0..500 {
            let thrust = Vec3::new(0.0, 8.0 * (f64::from(step) * 0.05).sin(), 12.0);
            let next = velocity + (thrust * 0.8 + wind - Vec3::z() * GRAVITY) * 0.01;
            disturbance.observe(0.01, &thrust, &velocity, &next);
            velocity = next;
        }
        assert!((disturbance.gain() - 0.8).abs() < 0.03 && (disturbance.push() - wind).norm() < 0.4);
    }

    #[test]
    fn standing_still_under_any_thrust_does_not_wind_it_up() {
        for thrust in [0.0, 3.0, 30.0] {
            let mut disturbance = Disturbance::new(0.15);
            for _ in 0..6000 {
                disturbance.observe(0.01, &(Vec3::z() * thrust), &Vec3::zeros(), &Vec3::zeros());
            }
            let in_hover = disturbance.push().z + (disturbance.gain() - 1.0) * GRAVITY;
            assert!(in_hover.abs() < STILL_ALLOWANCE + 1e-9);
        }
    }
}
