//! Occupied cells as bits, and the difference between two such grids.

use rustc_hash::FxHashMap;

use super::pack::Pack;
use crate::geometry::Vec3;

/// Cells along a chunk's edge. With cells of two voxels a chunk is one tile of the map, whose voxels come together.
const EDGE: i64 = 16;
const ROWS: usize = (EDGE * EDGE) as usize;

/// Bit x of row (z, y).
type Chunk = [u16; ROWS];
type Key = [i64; 3];

/// The cells that hold a point.
pub(super) struct Grid {
    /// The edge of a cell, m.
    pub cell: f64,
    chunks: FxHashMap<Key, Box<Chunk>>,
}

/// The cells in which two grids differ: for each chunk, its rows and their bits.
pub(super) struct Change(Vec<(Key, Vec<(u8, u16)>)>);

impl Grid {
    pub fn empty(cell: f64) -> Self {
        Self { cell, chunks: FxHashMap::default() }
    }

    /// Quick where points that follow each other lie together.
    pub fn of(points: impl Iterator<Item = Vec3>, cell: f64) -> Self {
        let (mut grid, per_metre) = (Self::empty(cell), 1.0 / cell);
        let mut open: Option<(Key, Box<Chunk>)> = None;
        points.for_each(|point| {
            let [x, y, z] = [point.x, point.y, point.z].map(|real| floor(real * per_metre));
            let key = [x, y, z].map(|index| index >> EDGE.ilog2());
            let (_, chunk) = match &mut open {
                Some(open) if open.0 == key => open,
                _ => {
                    grid.chunks.extend(open.take());
                    open.insert((key, grid.chunks.remove(&key).unwrap_or_else(|| Box::new([0; ROWS]))))
                }
            };
            chunk[((z & (EDGE - 1)) * EDGE + (y & (EDGE - 1))) as usize] |= 1 << (x & (EDGE - 1));
        });
        grid.chunks.extend(open);
        grid
    }

    /// The centre of each cell.
    pub fn centres(&self) -> impl Iterator<Item = Vec3> {
        self.chunks.iter().flat_map(move |(key, chunk)| {
            (0..).zip(chunk.iter()).filter(|(_, bits)| **bits != 0).flat_map(move |(row, bits)| {
                (0..EDGE).filter(move |x| bits >> x & 1 == 1).map(move |x| {
                    let within = [x, row % EDGE, row / EDGE];
                    Vec3::from_fn(|axis, _| ((key[axis] * EDGE + within[axis]) as f64 + 0.5) * self.cell)
                })
            })
        })
    }

    pub fn change_from(&self, before: &Self) -> Change {
        let gone = before.chunks.keys().filter(|key| !self.chunks.contains_key(*key));
        let changed = self.chunks.keys().chain(gone).filter_map(|key| {
            let [old, new] = [before, self].map(|grid| grid.chunks.get(key).map_or(&[0; ROWS], |it| &**it));
            let rows = (0..=u8::MAX).zip(old.iter().zip(new)).map(|(row, (old, new))| (row, old ^ new));
            (old != new).then(|| (*key, rows.filter(|(_, bits)| *bits != 0).collect()))
        });
        Change(changed.collect())
    }

    pub fn apply(&mut self, change: &Change) {
        for (key, rows) in &change.0 {
            let chunk = self.chunks.entry(*key).or_insert_with(|| Box::new([0; ROWS]));
            rows.iter().for_each(|(row, bits)| chunk[usize::from(*row)] ^= bits);
            if **chunk == [0; ROWS] {
                self.chunks.remove(key);
            }
        }
    }
}

impl Change {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// About its size when packed.
    pub fn bytes(&self) -> usize {
        self.0.iter().map(|(_, rows)| 10 + 3 * rows.len()).sum()
    }

    pub fn pack(&self, pack: &mut Pack) {
        pack.list(self.0.iter(), |pack, (key, rows)| {
            key.iter().for_each(|index| pack.whole(*index));
            pack.list(rows.iter(), |pack, (row, bits)| {
                pack.bytes.push(*row);
                pack.bytes.extend(bits.to_le_bytes());
            });
        });
    }
}

/// Without SSE4.1, `f64::floor` is a library call.
fn floor(real: f64) -> i64 {
    (real as i64).saturating_sub(i64::from((real as i64 as f64) > real))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;

    #[test]
    fn a_change_turns_one_grid_into_the_other_whose_cells_hold_exactly_its_points() {
        let mut random = Pcg64Mcg::seed_from_u64(1);
        let mut scatter = |reach: f64| -> Vec<Vec3> {
            (0..300).map(|_| Vec3::from_fn(|_, _| random.random_range(-reach..reach))).collect()
        };
        let (before, after) = (scatter(9.0), scatter(4.0));
        let mut grid = Grid::of(before.into_iter(), 0.2);
        grid.apply(&Grid::of(after.iter().copied(), 0.2).change_from(&grid));
        let centres: Vec<_> = grid.centres().collect();
        let covers = |these: &[Vec3], those: &[Vec3]| {
            those.iter().all(|that| these.iter().any(|this| (this - that).amax() <= 0.1))
        };
        assert!(covers(&centres, &after) && covers(&after, &centres));
    }
}
