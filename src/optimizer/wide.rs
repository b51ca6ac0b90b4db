//! Arithmetic on as many samples as fit in one of the processor's registers.

use std::ops::{Add, Mul, Sub};

use pulp::Simd;

/// A register of numbers, with the proof that its instructions exist.
#[derive(Clone, Copy)]
pub(super) struct Wide<S: Simd>(S, S::f64s);

impl<S: Simd> Wide<S> {
    pub const LANES: usize = size_of::<S::f64s>() / size_of::<f64>();

    #[inline(always)]
    pub fn splat(simd: S, number: f64) -> Self {
        Self(simd, simd.splat_f64s(number))
    }

    /// The `index`th register's worth of `numbers`.
    #[inline(always)]
    pub fn load(simd: S, numbers: &[f64], index: usize) -> Self {
        Self(simd, S::as_simd_f64s(numbers).0[index])
    }

    /// `self · factor + addend`.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, factor.1, addend.1))
    }

    #[inline(always)]
    pub fn max(self, floor: f64) -> Self {
        Self(self.0, self.0.max_f64s(self.1, self.0.splat_f64s(floor)))
    }

    #[inline(always)]
    pub fn min(self, ceiling: f64) -> Self {
        Self(self.0, self.0.min_f64s(self.1, self.0.splat_f64s(ceiling)))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.reduce_sum_f64s(self.1)
    }

    #[inline(always)]
    pub fn any_positive(self) -> bool {
        self.0.reduce_max_f64s(self.1) > 0.0
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd> $operator for Wide<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }

        impl<S: Simd> $operator<f64> for Wide<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, number: f64) -> Self {
                self.$method(Self::splat(self.0, number))
            }
        }
    )*};
}
lane_by_lane!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s);
