//! Preconditioned L-BFGS with a weak Wolfe line search.
//!
//! Steps are straight in the durations, not in their logarithms. A knot that slides along the trajectory
//! moves about in proportion to its time, so the narrow valley that this makes is straighter that way.

use lbfgs::Lbfgs;

use super::cholesky::{CHUNK, Cholesky};
use super::cost::Cost;
use super::curvature::Curvature;
use super::minco::VARIABLES;

/// Steps in a round. By then the preconditioner is stale, and a new one is worth its price.
const STEPS: usize = 15;
/// Steps that L-BFGS remembers.
const MEMORY: usize = 10;
/// A round ends early at a step that promises less than this share of the cost.
const FLAT: f64 = 1e-5;
/// One step changes a duration by at most this share, which also keeps it positive.
const STRETCH: f64 = 0.4;
/// A step that is too short grows by this factor, and one too long shrinks to no less than this share.
const EXPANSION: f64 = 3.0;
const LEAST_BACKTRACK: f64 = 0.2;
/// The share of the promised decrease that a step must deliver.
const ARMIJO: f64 = 1e-4;
/// A step is too short while the slope keeps this share of its steepness.
const WOLFE: f64 = 0.9;
/// Evaluations in one line search.
const TRIALS: usize = 12;

/// Variables with their cost and gradient.
#[derive(Clone, Debug, Default)]
pub(super) struct Point {
    pub x: Vec<f64>,
    pub cost: f64,
    /// Against the coordinates of the round: positions, and durations as multiples of those at its beginning.
    gradient: Vec<f64>,
    /// Those multiples.
    growth: Vec<f64>,
}

impl Point {
    fn evaluate(&mut self, cost: &mut Cost) {
        self.cost = cost.evaluate(&self.x, &mut self.gradient);
        for (piece, growth) in self.gradient.chunks_exact_mut(VARIABLES).zip(&self.growth) {
            piece[3] /= growth;
        }
    }

    /// Goes to `length` against `direction` from `from`.
    fn step(&mut self, from: &Self, direction: &[f64], length: f64) {
        for (i, step) in direction.chunks_exact(VARIABLES).enumerate().take(from.growth.len()) {
            let (to, x) = (&mut self.x[i * VARIABLES..], &from.x[i * VARIABLES..]);
            for axis in 0..3 {
                to[axis] = x[axis] - length * step[axis];
            }
            self.growth[i] = from.growth[i] - length * step[3];
            to[3] = x[3] + (self.growth[i] / from.growth[i]).ln();
        }
    }

    fn slope_against(&self, direction: &[f64]) -> f64 {
        -self.gradient.iter().zip(direction).map(|(a, b)| a * b).sum::<f64>()
    }
}

/// The best point so far, and the room to improve it.
#[derive(Debug, Default)]
pub(super) struct Descent {
    pub best: Point,
    trial: Point,
    curvature: Curvature,
    factor: Cholesky,
}

impl Descent {
    pub fn start_at(&mut self, x: Vec<f64>) {
        let (gradient, growth) = (vec![0.0; x.len()], vec![1.0; x.len() / VARIABLES]);
        self.best = Point { x, cost: f64::INFINITY, gradient, growth };
        self.trial.clone_from(&self.best);
    }

    /// Evaluates the best point anew, which leaves its spline in `cost`.
    pub fn evaluate(&mut self, cost: &mut Cost) -> f64 {
        self.best.evaluate(cost);
        self.best.cost
    }

    /// Takes steps under one preconditioner, and returns the share of the cost that they saved.
    /// It leaves the best point's spline in `cost`.
    pub fn round(&mut self, cost: &mut Cost) -> f64 {
        self.best.growth.fill(1.0);
        let before = self.evaluate(cost);
        self.curvature.factorise(cost, before, &mut self.factor);
        let size = self.best.x.len();
        let padded = size.next_multiple_of(CHUNK);
        let mut memory = Lbfgs::<f64>::new(padded, MEMORY).with_sy_epsilon(0.0);
        let [mut position, mut step, mut direction] = [(); 3].map(|()| vec![0.0; padded]);
        for _ in 0..STEPS {
            step[..size].copy_from_slice(&self.best.gradient);
            self.factor.whiten(cost.arch, &mut step);
            memory.update_hessian(&step, &position);
            memory.apply_hessian(&mut step);
            direction.copy_from_slice(&step);
            self.factor.colour(cost.arch, &mut direction);
            let Some(length) = self.search_line(cost, &direction) else {
                self.evaluate(cost);
                break;
            };
            for (position, step) in position.iter_mut().zip(&step) {
                *position -= length * step;
            }
        }
        1.0 - self.best.cost / before
    }

    /// Moves against `direction` by a length that meets the weak Wolfe conditions, if it finds one.
    fn search_line(&mut self, cost: &mut Cost, direction: &[f64]) -> Option<f64> {
        let Self { best, trial, .. } = self;
        let slope = Some(best.slope_against(direction)).filter(|slope| *slope < -FLAT * best.cost)?;
        let stretches =
            direction.chunks_exact(VARIABLES).zip(&best.growth).map(|(step, growth)| step[3].abs() / growth);
        let longest = STRETCH / stretches.fold(0.0, f64::max);
        let (mut short, mut long, mut length) = (0.0, f64::INFINITY, longest.min(1.0));
        for _ in 0..TRIALS {
            trial.step(best, direction, length);
            trial.evaluate(cost);
            let rise = trial.cost - best.cost;
            if rise <= ARMIJO * length * slope {
                if trial.slope_against(direction) >= WOLFE * slope || length >= longest {
                    std::mem::swap(best, trial);
                    return Some(length);
                }
                short = length;
                length =
                    if long.is_finite() { (short + long) / 2.0 } else { longest.min(EXPANSION * length) };
            } else {
                long = length;
                let parabola = -slope * length / (2.0 * (rise - slope * length));
                length =
                    if short > 0.0 { (short + long) / 2.0 } else { long * parabola.max(LEAST_BACKTRACK) };
            }
        }
        None
    }
}
