//! A positive definite system of 3 × 3 blocks on three diagonals, solved for all axes at once.

use super::quad::{Quad, combine};

/// Row by row.
pub(super) type Block = [[f64; 3]; 3];

/// One block row of the factorisation `L D Lᵀ`.
#[derive(Clone, Copy, Debug, Default)]
struct Row {
    inverse_pivot: Block,
    /// `L`'s block to the left of the diagonal.
    multiplier: Block,
}

/// The factorised system.
#[derive(Debug, Default)]
pub(super) struct Tridiagonal {
    rows: Vec<Row>,
}

impl Tridiagonal {
    pub fn clear(&mut self) {
        self.rows.clear();
    }

    /// Appends and eliminates a block row. The first row's `left` is not used.
    #[inline(always)]
    pub fn push(&mut self, left: &Block, mut diagonal: Block) {
        let mut multiplier = Block::default();
        if let Some(above) = self.rows.last() {
            multiplier = times_transposed(left, &above.inverse_pivot);
            let fill = times_transposed(&multiplier, left);
            for (entry, fill) in diagonal.as_flattened_mut().iter_mut().zip(fill.as_flattened()) {
                *entry -= fill;
            }
        }
        self.rows.push(Row { inverse_pivot: symmetric_inverse(&diagonal), multiplier });
    }

    /// Replaces a right-hand side with its solution.
    #[inline(always)]
    pub fn solve(&self, sides: &mut [[Quad; 3]]) {
        let mut above = [Quad::ZERO; 3];
        for (row, side) in self.rows.iter().zip(sides.iter_mut()) {
            for (entry, multiplier) in side.iter_mut().zip(&row.multiplier) {
                *entry -= combine(multiplier, &above);
            }
            above = *side;
        }
        let mut carried = [Quad::ZERO; 3];
        for (Row { inverse_pivot, multiplier }, side) in self.rows.iter().zip(sides).rev() {
            let eliminated = *side;
            for k in 0..3 {
                side[k] = combine(&inverse_pivot[k], &eliminated) - carried[k];
            }
            for (k, carried) in carried.iter_mut().enumerate() {
                *carried = combine(&[multiplier[0][k], multiplier[1][k], multiplier[2][k]], side);
            }
        }
    }
}

/// `a · bᵀ`.
#[inline(always)]
fn times_transposed(a: &Block, b: &Block) -> Block {
    let mut product = Block::default();
    for (row, a) in product.iter_mut().zip(a) {
        for (entry, b) in row.iter_mut().zip(b) {
            *entry = a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        }
    }
    product
}

#[inline(always)]
fn symmetric_inverse(&[[a, b, c], [_, d, e], [_, _, f]]: &Block) -> Block {
    let (xx, xy, xz) = (d * f - e * e, c * e - b * f, b * e - c * d);
    let (yy, yz, zz) = (a * f - c * c, b * c - a * e, a * d - b * b);
    let scale = 1.0 / (a * xx + b * xy + c * xz);
    let (xy, xz, yz) = (xy * scale, xz * scale, yz * scale);
    [[xx * scale, xy, xz], [xy, yy * scale, yz], [xz, yz, zz * scale]]
}
