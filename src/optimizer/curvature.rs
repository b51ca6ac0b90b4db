//! A Gauss-Newton model of the cost's Hessian, which preconditions L-BFGS.
//!
//! It also counts constraints that are not yet active but near, since the next steps will meet them.

use nalgebra::Matrix3;
use pulp::{Simd, WithSimd};

use super::cholesky::Cholesky;
use super::constraints::{Bound, ORDERS};
use super::cost::{Cost, Terms};
use super::minco::{Shape, Span, VARIABLES};
use super::penalty::{BASIS, SAMPLES, falling, fraction};
use super::quad::Quad;
use crate::geometry::Vec3;

/// Sums over a piece of a 3 × 3 stiffness times each power of the piece's own time.
type Moments = [[Quad; 3]; 15];

/// The Hessian by one piece's shape.
#[derive(Clone, Debug, Default)]
struct Local {
    /// For each coefficient and axis, the row against all coefficients.
    rows: [[[Quad; 8]; 3]; 8],
    /// The row of τ.
    tau: Shape,
}

impl Local {
    #[inline(always)]
    fn new(span: &Span, bounds: &[Bound; ORDERS], terms: &Terms) -> Self {
        let mut local = Self::default();
        for (order, bound) in bounds.iter().enumerate() {
            local.add(span, order, order as f64, &moments(span, order, bound, terms.smoothing));
        }
        let mut snap = Moments::default();
        for (power, moment) in snap.iter_mut().enumerate().take(7) {
            for (axis, row) in moment.iter_mut().enumerate() {
                row.0[axis] = 2.0 * terms.snap_weight * span.rates[7] / (power + 1) as f64;
            }
        }
        local.add(span, 4, 3.5, &snap);
        let floor = if span.shape.tau < terms.least_tau { 2.0 * terms.pace } else { 0.0 };
        local.tau.tau += floor + 1.0 * terms.pace + 1.0 * span.powers[1];
        local
    }

    /// Adds a quadratic form in the derivative of `order`, which scales with the duration to the `−exponent`.
    #[inline(always)]
    fn add(&mut self, span: &Span, order: usize, exponent: f64, moments: &Moments) {
        let shape = &span.shape.coefficients;
        for l in order..8 {
            let mut by_tau = Quad::ZERO;
            for k in order..8 {
                let factor = FALLING[order][k] * FALLING[order][l];
                for axis in 0..3 {
                    let entry = moments[k + l - 2 * order][axis] * factor;
                    self.rows[k][axis][l] += entry;
                    by_tau -= entry * (exponent * shape[k].0[axis]);
                }
            }
            self.tau.coefficients[l] += by_tau;
            self.tau.tau -= exponent * by_tau.dot(shape[l]);
        }
    }

    #[inline(always)]
    fn times(&self, change: &Shape) -> Shape {
        let (mut coefficients, mut tau) = ([Quad::ZERO; 8], Quad::ZERO);
        for (k, product) in coefficients.iter_mut().enumerate() {
            *product = self.tau.coefficients[k] * change.tau;
            tau += self.tau.coefficients[k] * change.coefficients[k];
        }
        for (rows, change) in self.rows.iter().zip(&change.coefficients) {
            for (row, change) in rows.iter().zip(change.0) {
                for (product, entry) in coefficients.iter_mut().zip(row) {
                    *product += *entry * change;
                }
            }
        }
        Shape { coefficients, tau: tau.sum() + self.tau.tau * change.tau }
    }
}

const FALLING: [[f64; 8]; 5] = {
    let mut table = [[0.0; 8]; 5];
    let mut index = 0;
    while index < 40 {
        let (order, power) = (index / 8, index % 8);
        if power >= order {
            table[order][power] = falling(power, order);
        }
        index += 1;
    }
    table
};

#[inline(always)]
fn moments(span: &Span, order: usize, Bound { ball, walls }: &Bound, smoothing: f64) -> Moments {
    let mut moments = Moments::default();
    let rate = span.rates[order];
    let (near, reach) = (0.3, 0.3);
    let model = |excess: f64| {
        let ramp = (excess / smoothing).clamp(0.0, 1.0);
        let slope = ramp * ramp * (3.0 - 2.0 * ramp);
        let distance = (excess / smoothing - ramp) / reach;
        (slope, (6.0 * ramp * (1.0 - ramp) + near / (1.0 + distance * distance)) / smoothing)
    };
    for sample in 0..SAMPLES {
        let mut value = Quad::ZERO;
        for power in order..8 {
            value += span.shape.coefficients[power] * BASIS.0[order][power][sample];
        }
        let value = Vec3::from(value * rate);
        let offset = value - ball.centre;
        let (slope, bend) = model(ball.gain * (offset.norm_squared() - ball.squared_radius[sample]));
        let normal = offset * (2.0 * ball.gain);
        let slope = slope + bend * smoothing * 0.02;
        let mut stiffness = (normal * normal.transpose() * bend
            + Matrix3::identity() * (2.0 * ball.gain * slope))
            * ball.weight;
        for wall in walls {
            let (_, bend) = model(wall.gain * (value[wall.axis] - wall.level));
            stiffness[(wall.axis, wall.axis)] += wall.weight * bend * wall.gain * wall.gain;
        }
        let stiffness = stiffness.data.0.map(|row| Quad::from_xyz(&row));
        let mut monomial = rate * rate;
        for moment in &mut moments[..15 - 2 * order] {
            for (sum, row) in moment.iter_mut().zip(stiffness) {
                *sum += row * monomial;
            }
            monomial *= fraction(sample);
        }
    }
    moments
}

/// Room to build the model in.
#[derive(Debug, Default)]
pub(super) struct Curvature {
    locals: Vec<Local>,
    shapes: Vec<Shape>,
    direction: Vec<f64>,
}

impl Curvature {
    /// Factorises the model at the point of the cost's latest evaluation.
    pub fn factorise(&mut self, cost: &mut Cost, factor: &mut Cholesky) {
        cost.arch.dispatch(Factorisation { room: self, cost, factor });
    }
}

struct Factorisation<'a> {
    room: &'a mut Curvature,
    cost: &'a mut Cost,
    factor: &'a mut Cholesky,
}

impl WithSimd for Factorisation<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { room: Curvature { locals, shapes, direction }, cost: Cost { terms, minco, .. }, factor } =
            self;
        let size = terms.bounds.len() * VARIABLES;
        locals.clear();
        for (span, bounds) in minco.spans().iter().zip(&terms.bounds) {
            locals.push(Local::new(span, bounds, terms));
        }
        shapes.resize(locals.len(), Shape::default());
        direction.resize(size, 0.0);
        factor.resize(size);
        for variable in 0..size {
            direction[variable] = 1.0;
            minco.push_forward(direction, shapes);
            direction[variable] = 0.0;
            for (shape, local) in shapes.iter_mut().zip(locals.iter()) {
                *shape = local.times(shape);
            }
            minco.pull_back(shapes, factor.row_mut(variable));
        }
        for variable in size - VARIABLES..size - 1 {
            match terms.end_spring {
                Some(spring) => factor.row_mut(variable)[variable] += 2.0 * spring,
                None => factor.row_mut(variable)[variable] = f64::INFINITY,
            }
        }
        factor.factorise();
    }
}
