//! A dense Cholesky factor `H = Uᵀ U`, which changes variables so that `H` becomes the identity.

/// Added to the diagonal, as a share of it, so that rounding leaves the matrix positive definite.
const RIDGE: f64 = 1e-11;

/// First the matrix, then its factor.
#[derive(Debug, Default)]
pub(super) struct Cholesky {
    size: usize,
    /// Row by row. The factor has the inverses of its diagonal on the diagonal, and its transpose below.
    entries: Vec<f64>,
}

impl Cholesky {
    pub fn resize(&mut self, size: usize) {
        self.size = size;
        self.entries.resize(size * size, 0.0);
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.entries[row * self.size..][..self.size]
    }

    /// Factorises the upper triangle. A variable with an infinite diagonal entry is held still.
    #[inline(always)]
    pub fn factorise(&mut self) {
        let size = self.size;
        for i in 0..size {
            let (done, rest) = self.entries.split_at_mut(i * size);
            let (left, right) = rest[..size].split_at_mut(i);
            let least = right[0].abs() * RIDGE;
            for (above, mirrored) in done.chunks_exact(size).zip(left) {
                *mirrored = above[i];
                subtract(right, &above[i..], above[i]);
            }
            let inverse = 1.0 / (right[0].abs() + least).sqrt();
            for entry in right.iter_mut() {
                *entry *= inverse;
            }
            right[0] = inverse;
        }
    }

    /// Carries a gradient into the new variables: `U⁻ᵀ · gradient`.
    #[inline(always)]
    pub fn whiten(&self, gradient: &mut [f64]) {
        for (i, row) in self.entries.chunks_exact(self.size).enumerate() {
            gradient[i] *= row[i];
            let solved = gradient[i];
            subtract(&mut gradient[i + 1..], &row[i + 1..], solved);
        }
    }

    /// Carries a step out of the new variables: `U⁻¹ · step`.
    #[inline(always)]
    pub fn colour(&self, step: &mut [f64]) {
        for (i, row) in self.entries.chunks_exact(self.size).enumerate().rev() {
            step[i] *= row[i];
            let solved = step[i];
            subtract(&mut step[..i], row, solved);
        }
    }
}

#[inline(always)]
fn subtract(from: &mut [f64], row: &[f64], factor: f64) {
    for (entry, number) in from.iter_mut().zip(row) {
        *entry -= number * factor;
    }
}
