//! A* that can be paused, so that the work per cycle is bounded.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::cells::Cells;
use super::cost::Cost;
use super::{Approach, COMFORT, MIN_ROOM};
use crate::geometry::Vec3;
use crate::map::FreeSpace;

/// Inflates the heuristic. The path costs at most this times the best, for a fraction of the expansions.
pub(super) const GREED: f64 = 1.3;
/// Within this of the goal, a straight line to it needs no more room than any other step, m.
const GOAL_REGION: f64 = 1.5;
/// Farther out, it needs this much, m.
const SHOT_ROOM: f64 = 0.35;
/// How much of that line is tested; the map does not reach farther, m.
pub(super) const SHOT_LENGTH: f64 = 150.0;
/// A place to wait near an unreachable goal has this much room, so that new points do not close it, m.
const WAITING_ROOM: f64 = 0.1;

/// A finished search.
pub(super) struct Found {
    /// From the start on, each with its room.
    pub points: Vec<(Vec3, f64)>,
    /// Otherwise it ends as near the goal as any cell that was reached.
    pub reaches_goal: bool,
}

#[derive(Clone, Copy)]
struct Visit {
    cost: f64,
    parent: Option<u32>,
    expanded: bool,
}

pub(super) struct Search {
    start: (Vec3, f64),
    goal: (Vec3, f64),
    greed: f64,
    cells: Cells,
    cost: Cost,
    visits: Vec<Visit>,
    /// Estimates as bits, which order as the positive numbers do.
    frontier: BinaryHeap<Reverse<(u64, u32)>>,
    /// The cell nearest to the goal, or the start, and its distance.
    nearest: (Option<usize>, f64),
    pub expansions: usize,
}

impl Search {
    pub fn new(approach: &Approach, goal: Vec3, greed: f64, space: &FreeSpace) -> Self {
        let start = (approach.position, space.room(&approach.position, COMFORT));
        let mut search = Self {
            start,
            goal: (goal, space.room(&goal, COMFORT)),
            greed,
            cells: Cells::new(&start.0, &goal, &space.fence),
            cost: Cost::new(approach, space),
            visits: Vec::new(),
            frontier: BinaryHeap::new(),
            nearest: (None, (goal - start.0).norm()),
            expansions: 0,
        };
        if !search.sees_goal(start, space) {
            for cell in search.cells.around(&start.0, space) {
                search.relax(None, cell, space);
            }
        }
        search
    }

    /// Expands cells while `budget` lasts, and gives up at `limit` in all.
    pub fn advance(&mut self, space: &FreeSpace, budget: &mut usize, limit: usize) -> Option<Found> {
        if self.expansions == 0 && self.sees_goal(self.start, space) {
            return Some(self.found(None, true));
        }
        let mut neighbours = Vec::new();
        while *budget > 0 {
            let Some(cell) = self.next_cell().filter(|_| self.expansions < limit) else {
                return Some(self.found(self.nearest.0, false));
            };
            (*budget, self.expansions) = (*budget - 1, self.expansions + 1);
            let here = self.probe(Some(cell));
            let distance = (self.goal.0 - here.0).norm();
            if (distance < self.nearest.1 || distance < GOAL_REGION) && self.sees_goal(here, space) {
                return Some(self.found(Some(cell), true));
            }
            if distance < self.nearest.1 && here.1 >= WAITING_ROOM {
                self.nearest = (Some(cell), distance);
            }
            self.cells.neighbours(cell, space, &mut neighbours);
            for neighbour in &neighbours {
                self.relax(Some(cell), *neighbour, space);
            }
        }
        None
    }

    fn next_cell(&mut self) -> Option<usize> {
        loop {
            let cell = self.frontier.pop()?.0.1 as usize;
            if !std::mem::replace(&mut self.visits[cell].expanded, true) {
                return Some(cell);
            }
        }
    }

    fn relax(&mut self, parent: Option<usize>, cell: usize, space: &FreeSpace) {
        self.visits
            .resize(self.cells.open.len(), Visit { cost: f64::INFINITY, parent: None, expanded: false });
        if self.visits[cell].expanded {
            return;
        }
        let (from, to) = (self.probe(parent), self.probe(Some(cell)));
        let cost =
            parent.map_or(0.0, |parent| self.visits[parent].cost) + self.cost.of_step(&from.0, &to.0, to.1);
        if cost < self.visits[cell].cost && space.tight_between(from, to, least_room(from.1)).is_none() {
            self.visits[cell] = Visit { cost, parent: parent.map(|parent| parent as u32), expanded: false };
            let estimate = cost + self.greed * (self.goal.0 - to.0).norm();
            self.frontier.push(Reverse((estimate.to_bits(), cell as u32)));
        }
    }

    /// Whether a straight line to the goal ends the search here.
    fn sees_goal(&self, from: (Vec3, f64), space: &FreeSpace) -> bool {
        let line = self.goal.0 - from.0;
        let least = if line.norm() < GOAL_REGION { least_room(from.1) } else { SHOT_ROOM };
        self.goal.1 >= MIN_ROOM
            && from.1 >= least
            && space
                .tight_after(
                    &from.0,
                    &(from.0 + line.cap_magnitude(SHOT_LENGTH)),
                    least.min(0.9 * self.goal.1),
                )
                .is_none()
    }

    /// A cell, or the start, with its room.
    fn probe(&self, cell: Option<usize>) -> (Vec3, f64) {
        cell.map_or(self.start, |cell| (self.cells.open[cell].position, self.cells.open[cell].room))
    }

    fn found(&self, last: Option<usize>, reaches_goal: bool) -> Found {
        let cells =
            std::iter::successors(last, |cell| self.visits[*cell].parent.map(|parent| parent as usize));
        let mut points: Vec<_> = cells.map(Some).chain([None]).map(|cell| self.probe(cell)).collect();
        points.reverse();
        points.extend(reaches_goal.then_some(self.goal));
        Found { points, reaches_goal }
    }
}

/// The room that a step needs. From a start that has less, it is about as much as the start has.
pub(super) fn least_room(at_start: f64) -> f64 {
    const SLIP: f64 = 0.01;
    if at_start >= MIN_ROOM { MIN_ROOM } else { at_start - SLIP }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;
    use crate::config::Settings;
    use crate::geometry::Fence;
    use crate::map::Map;

    /// What the search pays to get to the cell at its goal, and the expansions that it takes.
    fn cost_to_goal(greed: f64, space: &FreeSpace) -> (f64, usize) {
        let approach = Approach { position: Vec3::zeros(), velocity: Vec3::y() * 4.0, acceleration: 10.0 };
        let goal = Vec3::new(8.0, 1.0, 0.3);
        let mut search = Search::new(&approach, goal, greed, space);
        // A goal without room is never sighted, which leaves plain A* up to its cell.
        search.goal.1 = 0.0;
        while search.nearest.1 > 1e-9 {
            assert!(search.advance(space, &mut 1, usize::MAX).is_none(), "the goal was not reached");
        }
        (search.visits[search.nearest.0.unwrap()].cost, search.expansions)
    }

    #[test]
    fn a_star_finds_the_cost_that_dijkstra_finds_with_fewer_expansions() {
        let mut random = Pcg64Mcg::seed_from_u64(1);
        for _ in 0..8 {
            let mut map = Map::new(&Settings::default());
            let posts = (0..14).map(|_| (random.random_range(1.5..6.5), random.random_range(-3.0..3.0)));
            let posts = posts
                .chain([(4.0, 0.5)])
                .flat_map(|(x, y)| (-15..15).map(move |z| Vec3::new(x, y, 0.1 * f64::from(z))));
            map.complete_with(&posts.collect::<Vec<_>>());
            let fence = Fence { min: Vec3::new(-2.0, -4.0, -1.0), max: Vec3::new(10.0, 4.0, 1.0) };
            let space = FreeSpace { map: &map, avoided: &[], clearance: 0.3, fence };
            let [dijkstra, exact, greedy] = [0.0, 1.0, GREED].map(|greed| cost_to_goal(greed, &space));
            assert!((exact.0 - dijkstra.0).abs() < 1e-9 && exact.1 < dijkstra.1);
            assert!(greedy.0 <= GREED * dijkstra.0 && greedy.1 <= exact.1);
        }
    }
}
