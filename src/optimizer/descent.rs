//! Preconditioned L-BFGS with a weak Wolfe line search.

use lbfgs::Lbfgs;

use super::cholesky::Cholesky;
use super::cost::Cost;
use super::curvature::Curvature;
use super::minco::VARIABLES;

/// The share of the promised decrease that a step must deliver.
const ARMIJO: f64 = 1e-4;
/// A step is too short while the slope keeps this share of its steepness.
const WOLFE: f64 = 0.9;
/// Evaluations in one line search.
const TRIALS: usize = 12;

/// Variables with their cost and gradient.
#[derive(Clone, Debug, Default)]
struct Point {
    x: Vec<f64>,
    cost: f64,
    gradient: Vec<f64>,
}

/// The best point so far, and the room to improve it.
#[derive(Debug, Default)]
pub(super) struct Descent {
    best: Point,
    trial: Point,
    curvature: Curvature,
    factor: Cholesky,
}

impl Descent {
    pub fn start_at(&mut self, x: Vec<f64>) {
        self.best = Point { gradient: vec![0.0; x.len()], x, cost: f64::INFINITY };
        self.trial.clone_from(&self.best);
    }

    /// Evaluates the best point anew, which leaves its spline in `cost`.
    pub fn refresh(&mut self, cost: &mut Cost) -> f64 {
        self.best.cost = cost.evaluate(&self.best.x, &mut self.best.gradient);
        self.best.cost
    }

    /// Takes up to `steps` steps under one preconditioner. The best point must be fresh, and is left so.
    pub fn round(&mut self, cost: &mut Cost, steps: usize) -> f64 {
        self.curvature.factorise(cost, &mut self.factor);
        let size = self.best.x.len();
        let mut memory = Lbfgs::<f64>::new(size, 8).with_sy_epsilon(0.0);
        let [mut position, mut step, mut direction] = [(); 3].map(|()| vec![0.0; size]);
        for _ in 0..steps {
            step.copy_from_slice(&self.best.gradient);
            self.factor.whiten(&mut step);
            memory.update_hessian(&step, &position);
            memory.apply_hessian(&mut step);
            direction.copy_from_slice(&step);
            self.factor.colour(&mut direction);
            let Some(length) = self.search_line(cost, &direction) else { return self.refresh(cost) };
            for (position, step) in position.iter_mut().zip(&step) {
                *position -= length * step;
            }
        }
        self.best.cost
    }

    /// Moves against `direction` by a length that meets the weak Wolfe conditions, if it finds one.
    fn search_line(&mut self, cost: &mut Cost, direction: &[f64]) -> Option<f64> {
        let slope_at = |point: &Point| -point.gradient.iter().zip(direction).map(|(a, b)| a * b).sum::<f64>();
        let slope = Some(slope_at(&self.best)).filter(|slope| *slope < -1e-9 * self.best.cost)?;
        let stretch = direction.chunks_exact(VARIABLES).map(|piece| piece[3].abs()).fold(0.0, f64::max);
        let longest = 0.7 / stretch;
        let (mut short, mut long, mut length) = (0.0, f64::INFINITY, longest.min(1.0));
        for _ in 0..TRIALS {
            for ((trial, best), direction) in self.trial.x.iter_mut().zip(&self.best.x).zip(direction) {
                *trial = best - length * direction;
            }
            self.trial.cost = cost.evaluate(&self.trial.x, &mut self.trial.gradient);
            let rise = self.trial.cost - self.best.cost;
            if rise <= ARMIJO * length * slope {
                if slope_at(&self.trial) >= WOLFE * slope || length >= longest {
                    std::mem::swap(&mut self.best, &mut self.trial);
                    return Some(length);
                }
                short = length;
                length = if long.is_finite() { (short + long) / 2.0 } else { longest.min(3.0 * length) };
            } else {
                long = length;
                let parabola = -slope * length / (2.0 * (rise - slope * length));
                length = short + (long - short) * if short > 0.0 { 0.5 } else { parabola.max(0.2) };
            }
        }
        None
    }
}
