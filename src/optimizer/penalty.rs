//! The smoothed penalty (Eq. 4) of one piece and its gradient, several samples at a time.

use pulp::Simd;

use super::constraints::{Bound, ORDERS};
use super::minco::{Shape, Span};
use super::wide::Wide;

/// Samples of each piece, both ends included. A multiple of the widest register.
pub(super) const SAMPLES: usize = 16;

/// One number for each sample.
pub(super) type Samples = [f64; SAMPLES];

/// The share of a piece that lies before a sample.
pub(super) const fn fraction(sample: usize) -> f64 {
    sample as f64 / (SAMPLES - 1) as f64
}

/// The factor that `order` differentiations put before `sᵖᵒʷᵉʳ`.
pub(super) const fn falling(power: usize, order: usize) -> f64 {
    if order == 0 { 1.0 } else { (power + 1 - order) as f64 * falling(power, order - 1) }
}

/// Keeps a register's load within one cache line.
#[repr(align(64))]
pub(super) struct Aligned<T>(pub T);

/// Each derivative of each power at each sample. In a piece's own time it is the same for all pieces.
pub(super) static BASIS: Aligned<[[Samples; 8]; ORDERS]> = {
    let mut basis = [[[0.0; SAMPLES]; 8]; ORDERS];
    let mut index = 0;
    while index < ORDERS * SAMPLES {
        let (order, sample) = (index / SAMPLES, index % SAMPLES);
        let (mut power, mut monomial) = (order, 1.0);
        while power < 8 {
            basis[order][power][sample] = falling(power, order) * monomial;
            monomial *= fraction(sample);
            power += 1;
        }
        index += 1;
    }
    Aligned(basis)
};

/// The penalty of `span`, smoothed over an excess of `smoothing`. Its gradient is added to `gradient`.
#[inline(always)]
pub(super) fn penalty<S: Simd>(
    simd: S,
    span: &Span,
    bounds: &[Bound; ORDERS],
    smoothing: f64,
    gradient: &mut Shape,
) -> f64 {
    let zero = Wide::splat(simd, 0.0);
    let mut sums = Sums { simd, smoothing, cost: zero, by_tau: zero, by_coefficient: [[zero; 3]; 8] };
    // No short circuit: each derivative adds its part.
    let active = sums.add::<0>(span, &bounds[0])
        | sums.add::<1>(span, &bounds[1])
        | sums.add::<2>(span, &bounds[2])
        | sums.add::<3>(span, &bounds[3]);
    if !active {
        return 0.0;
    }
    for (total, sums) in gradient.coefficients.iter_mut().zip(&sums.by_coefficient) {
        for (total, sum) in total.0.iter_mut().zip(sums) {
            *total += sum.sum();
        }
    }
    gradient.tau += sums.by_tau.sum();
    sums.cost.sum()
}

/// The penalty and its gradient, still spread over a register's lanes.
struct Sums<S: Simd> {
    simd: S,
    smoothing: f64,
    cost: Wide<S>,
    by_tau: Wide<S>,
    by_coefficient: [[Wide<S>; 3]; 8],
}

impl<S: Simd> Sums<S> {
    /// Adds the penalty on one derivative, and tells whether there is any.
    #[inline(always)]
    fn add<const ORDER: usize>(&mut self, span: &Span, Bound { ball, walls }: &Bound) -> bool {
        let (simd, rate, basis) = (self.simd, span.rates[ORDER], &BASIS.0[ORDER]);
        let zero = Wide::splat(simd, 0.0);
        let mut any = false;
        for chunk in 0..SAMPLES / Wide::<S>::LANES {
            let mut value = [zero; 3];
            for (basis, coefficient) in basis[ORDER..].iter().zip(&span.shape.coefficients[ORDER..]) {
                for (value, number) in value.iter_mut().zip(coefficient.0) {
                    *value = Wide::load(simd, basis, chunk).mul_add(Wide::splat(simd, number), *value);
                }
            }
            let value = [value[0] * rate, value[1] * rate, value[2] * rate];
            let offset = [value[0] - ball.centre.x, value[1] - ball.centre.y, value[2] - ball.centre.z];
            let squared = offset[0].mul_add(offset[0], offset[1].mul_add(offset[1], offset[2] * offset[2]));
            let excess = (squared - Wide::load(simd, &ball.squared_radius, chunk)) * ball.gain;
            let mut worst = excess.max(0.0);
            for wall in walls {
                worst = worst + ((value[wall.axis] - wall.level) * wall.gain).max(0.0);
            }
            if !worst.any_positive() {
                continue;
            }
            any = true;
            let push = self.charge(excess, ball.weight) * (2.0 * ball.gain * rate);
            let mut by_value = [offset[0] * push, offset[1] * push, offset[2] * push];
            for wall in walls {
                let push = self.charge((value[wall.axis] - wall.level) * wall.gain, wall.weight);
                by_value[wall.axis] = by_value[wall.axis] + push * (wall.gain * rate);
            }
            for (basis, sums) in basis[ORDER..].iter().zip(&mut self.by_coefficient[ORDER..]) {
                for (sum, by_value) in sums.iter_mut().zip(by_value) {
                    *sum = Wide::load(simd, basis, chunk).mul_add(by_value, *sum);
                }
            }
            let outward =
                value[0].mul_add(by_value[0], value[1].mul_add(by_value[1], value[2] * by_value[2]));
            self.by_tau = self.by_tau - outward * (ORDER as f64 * span.powers[ORDER]);
        }
        any
    }

    /// Adds `weight` times Eq. 4 to the cost, and returns its slope.
    #[inline(always)]
    fn charge(&mut self, excess: Wide<S>, weight: f64) -> Wide<S> {
        let excess = excess.max(0.0);
        let ramp = (excess * (1.0 / self.smoothing)).min(1.0);
        let (squared, beyond) = (ramp * ramp, (excess - self.smoothing).max(0.0));
        let cost = (squared * ramp).mul_add(ramp * (-self.smoothing / 2.0) + self.smoothing, beyond);
        self.cost = self.cost + cost * weight;
        squared * (ramp * (-2.0 * weight) + 3.0 * weight)
    }
}
