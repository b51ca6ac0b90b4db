//! The graph that A* searches: the leaves of an octree that is grown only where the search goes.
//!
//! A cell is split near obstacles, and split further only *between* two of them. So doors are found,
//! while a plain wall is not lined with thousands of tiny cells.

use rustc_hash::FxHashMap;

use super::{COMFORT, MIN_ROOM};
use crate::geometry::{Fence, Vec3};
use crate::map::FreeSpace;

/// The edge of the smallest cell, m, and how often it is doubled to give the largest.
const SMALLEST: f64 = 0.1;
const TOP_LEVEL: u8 = 3;
/// A cell is left whole if its room is this part of its edge.
const ROOMY: f64 = 0.45;
/// Obstacles face each other if a step away from one gains under this part of its length.
const NARROW: f64 = 0.6;
/// Cells keep this far inside the fence, m.
const FENCE_INSET: f64 = 0.1;

/// A level, and a place in edges of that level.
type Key = (u8, [i32; 3]);

/// A leaf that the vehicle fits in.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub position: Vec3,
    pub room: f64,
    key: Key,
}

#[derive(Clone, Copy)]
enum Kind {
    Open(u32),
    Closed,
    Split,
}

pub(super) struct Cells {
    origin: Vec3,
    fence: Fence,
    kinds: FxHashMap<Key, Kind>,
    pub open: Vec<Cell>,
}

impl Cells {
    /// The largest cells are level with `goal`, so that level flight has a level path, and stand on a grid
    /// through the goal, so that they are the same from one search to the next.
    pub fn new(near: &Vec3, goal: &Vec3, fence: &Fence) -> Self {
        let top = edge(TOP_LEVEL);
        let origin = goal + (near - goal).map(|offset| ((offset / top).round() - 0.5) * top);
        Self { origin, fence: fence.shrunk(FENCE_INSET), kinds: FxHashMap::default(), open: Vec::new() }
    }

    /// The open cells within a few of their own edges of `point`.
    pub fn around(&mut self, point: &Vec3, space: &FreeSpace) -> Vec<usize> {
        let centre = ((point - self.origin) / SMALLEST).map(|steps| steps.floor() as i32);
        let probes = [1, 2, 4, 8].into_iter().flat_map(|reach| directions().map(move |step| (reach, step)));
        let mut found: Vec<_> = probes
            .filter_map(|(reach, step)| {
                self.leaf(std::array::from_fn(|axis| centre[axis] + reach * step[axis]), space)
            })
            .collect();
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The open cells that touch this one across the middle of a face or an edge, or at a corner.
    pub fn neighbours(&mut self, cell: usize, space: &FreeSpace, found: &mut Vec<usize>) {
        let (level, index) = self.open[cell].key;
        let size = 1 << level;
        found.clear();
        for step in directions() {
            let probe = std::array::from_fn(|axis| {
                index[axis] * size + [-1, size / 2, size][(step[axis] + 1) as usize]
            });
            found.extend(self.leaf(probe, space).filter(|leaf| !found.contains(leaf)));
        }
    }

    /// The open cell that holds a smallest one.
    fn leaf(&mut self, smallest: [i32; 3], space: &FreeSpace) -> Option<usize> {
        for level in (0..=TOP_LEVEL).rev() {
            let key = (level, smallest.map(|index| index >> level));
            let kind = self.kinds.get(&key).copied().unwrap_or_else(|| {
                let kind = self.classify(key, space);
                self.kinds.insert(key, kind);
                kind
            });
            match kind {
                Kind::Open(cell) => return Some(cell as usize),
                Kind::Closed => return None,
                Kind::Split => {}
            }
        }
        None
    }

    fn classify(&mut self, key: Key, space: &FreeSpace) -> Kind {
        let (level, edge) = (key.0, edge(key.0));
        let centre = self.origin + Vec3::from(key.1.map(|index| (f64::from(index) + 0.5) * edge));
        let position = self.fence.clamp(&centre);
        if (position - centre).amax() > edge / 2.0 {
            return Kind::Closed;
        }
        let obstacle = space.nearest(&position, COMFORT);
        let room = obstacle.map_or(COMFORT, |obstacle| (position - obstacle).norm() - space.clearance);
        let is_narrow = |obstacle: Vec3| {
            let away = (position - obstacle).try_normalize(1e-9).unwrap_or_default();
            let enough = room + NARROW * edge;
            away != Vec3::zeros() && space.room(&self.fence.clamp(&(position + away * edge)), enough) < enough
        };
        let may_hold_a_way = room + edge / 2.0 > MIN_ROOM;
        if level > 0
            && room < ROOMY * edge
            && (level == TOP_LEVEL || may_hold_a_way && obstacle.is_some_and(is_narrow))
        {
            Kind::Split
        } else if room < MIN_ROOM {
            Kind::Closed
        } else {
            self.open.push(Cell { position, room, key });
            Kind::Open(self.open.len() as u32 - 1)
        }
    }
}

fn edge(level: u8) -> f64 {
    SMALLEST * f64::from(1 << level)
}

/// The 26 steps to the neighbours in a grid.
fn directions() -> impl Iterator<Item = [i32; 3]> {
    (0..27).filter(|code| *code != 13).map(|code| [code % 3 - 1, code / 3 % 3 - 1, code / 9 - 1])
}
