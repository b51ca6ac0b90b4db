//! From a problem to a trajectory.

use super::cost::{Cost, Terms};
use super::descent::Descent;
use super::minco::Span;
use super::penalty::falling;
use super::problem::Problem;
use super::quad::Quad;
use crate::config::Limits;
use crate::geometry::{Fence, Vec3};
use crate::trajectory::{Piece, Trajectory};

/// Finds fast, smooth trajectories through corridors. It keeps only its buffers between problems.
#[derive(Debug)]
pub struct Optimizer {
    limits: Limits,
    fence: Fence,
    pub(super) cost: Cost,
    descent: Descent,
}

impl Optimizer {
    /// An optimiser for one vehicle and fence.
    pub fn new(limits: &Limits, fence: Fence) -> Self {
        Self { limits: limits.clone(), fence, cost: Cost::default(), descent: Descent::default() }
    }

    /// A trajectory with one piece for each sphere, from the problem's start to rest.
    ///
    /// It is only a proposal: where the constraints cannot all be kept, it breaks some. A malformed
    /// problem gets a trajectory that rests at the start.
    pub fn solve(&mut self, problem: &Problem) -> Trajectory {
        let origin = problem.start.position;
        let rest = || Trajectory::rest(origin.map(|x| if x.is_finite() { x } else { 0.0 }), 0.0);
        if !problem.is_well_formed() {
            return rest();
        }
        let durations = problem.durations.iter().map(|duration| duration.clamp(0.01, 1e3)).collect();
        let problem = &Problem { durations, ..problem.clone() };
        self.cost.reset(problem, Terms::new(problem, &self.limits, &self.fence));
        self.descent.start_at(variables(problem));
        if !self.minimise().is_finite() {
            return rest();
        }
        Trajectory::new(self.cost.minco.spans().iter().map(|span| piece(span, &origin)).collect())
    }

    fn minimise(&mut self) -> f64 {
        let Self { cost, descent, .. } = self;
        let smoothing = cost.terms.smoothing;
        let soft = 3;
        for level in (1..=soft).rev() {
            cost.terms.smoothing = smoothing * 4f64.powi(level);
            descent.refresh(cost);
            descent.round(cost, 10);
        }
        cost.terms.smoothing = smoothing;
        let mut value = descent.refresh(cost);
        let mut sharpened = 0;
        for _ in 0..16 {
            let before = value;
            value = descent.round(cost, 15);
            if before - value < 0.003 * value {
                if sharpened == 4 || !sharpen(cost) {
                    break;
                }
                sharpened += 1;
                value = descent.refresh(cost);
            }
        }
        value
    }
}

fn sharpen(cost: &mut Cost) -> bool {
    let mut any = false;
    let factor = 5.0;
    for (span, bounds) in cost.minco.spans().iter().zip(&mut cost.terms.bounds) {
        for (order, bound) in bounds.iter_mut().enumerate() {
            let mut derivative = span.shape.coefficients;
            for (power, coefficient) in derivative.iter_mut().enumerate().skip(order) {
                *coefficient = *coefficient * (falling(power, order) * span.rates[order]);
            }
            let values: [Quad; 46] = std::array::from_fn(|k| {
                derivative[order..].iter().rfold(Quad::ZERO, |sum, c| sum * (k as f64 / 45.0) + *c)
            });
            let ball = &mut bound.ball;
            if values
                .iter()
                .any(|value| (Vec3::from(*value) - ball.centre).norm_squared() > ball.tolerated.powi(2))
            {
                ball.weight *= factor;
                any = true;
            }
            for wall in &mut bound.walls {
                if values.iter().any(|value| (value.0[wall.axis] - wall.tolerated) * wall.gain > 0.0) {
                    wall.weight *= factor;
                    any = true;
                }
            }
        }
    }
    any
}

/// The problem's guess as the cost's variables.
pub(super) fn variables(problem: &Problem) -> Vec<f64> {
    let pieces = problem.waypoints.iter().zip(&problem.durations);
    pieces.flat_map(|(end, duration)| (end - problem.start.position).push(duration.ln()).data.0[0]).collect()
}

/// `span` in seconds and in the planning frame.
pub(super) fn piece(span: &Span, origin: &Vec3) -> Piece {
    let mut coefficients: [Vec3; 8] =
        std::array::from_fn(|k| (span.shape.coefficients[k] * span.rates[k]).into());
    coefficients[0] += origin;
    Piece { duration: span.powers[1], coefficients }
}
