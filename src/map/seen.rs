//! Seen space: whatever some recent panorama saw past.
//!
//! A ball that no single panorama covers may still be covered by several. It is then cut into cubes,
//! each of which is tested alone, so the answer never rests on samples.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::obstacles::{Index, floor};
use super::panorama::Panorama;
use super::start_zone::StartZone;
use crate::geometry::{Pose, Sphere, Vec3};

/// A panorama is kept unless another was taken within this distance (m) and angle (rad).
const SPACING: f64 = 0.4;
const TURN: f64 = 0.25;
/// 25 m of flight, or a turn on the spot and 15 m.
const MAX_PANORAMAS: usize = 64;
/// The edge of the smallest cube, m, and how often the largest is halved to get there.
const SMALLEST_CUBE: f64 = 0.05;
const TOP_LEVEL: u8 = 3;
/// Cubes tested between two scans. Whatever is left over counts as unseen until the next.
const CUBE_BUDGET: usize = 2500;
/// Cubes remembered as seen.
const MAX_PROVEN: usize = 50_000;

/// The answer to whether a ball has been seen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sight {
    Seen,
    /// This place in it or next to it has not.
    Unseen(Vec3),
    /// The work for this scan is used up.
    Undecided,
}

type Cube = (u8, Index);

#[derive(Default)]
pub(super) struct SeenSpace {
    /// Newest first.
    panoramas: VecDeque<Panorama>,
    /// Whether the newest is there only until the next scan, because another one is like it.
    newest_is_spare: bool,
    pub start: Option<StartZone>,
    proven: RefCell<FxHashSet<Cube>>,
    budget: Cell<usize>,
}

impl SeenSpace {
    pub fn add(&mut self, panorama: Panorama, all_round: bool) {
        if self.newest_is_spare {
            self.panoramas.pop_front();
        }
        if let Some(start) = &mut self.start {
            start.first.get_or_insert_with(|| panorama.clone());
        }
        self.newest_is_spare =
            self.panoramas.iter().any(|kept| alike(&kept.sensor, &panorama.sensor, all_round));
        self.panoramas.push_front(panorama);
        self.panoramas.truncate(MAX_PANORAMAS);
        if self.proven.get_mut().len() > MAX_PROVEN {
            self.proven.get_mut().clear();
        }
        self.renew_budget();
    }

    pub fn renew_budget(&self) {
        self.budget.set(CUBE_BUDGET);
    }

    /// Forgets what was seen of `region`, whose obstacles the map has dropped.
    pub fn forget(&mut self, region: &Sphere, range: f64) {
        let before = self.panoramas.len();
        self.panoramas.retain(|panorama| region.depth(&panorama.sensor.translation.vector) < -range);
        self.newest_is_spare &= self.panoramas.len() == before;
    }

    /// Forgets the cubes that were proven, and with them anything older than the panoramas.
    pub fn forget_proofs(&mut self) {
        self.proven.get_mut().clear();
    }

    pub fn bytes(&self) -> usize {
        self.panoramas.iter().map(Panorama::bytes).sum::<usize>()
            + self.proven.borrow().len() * size_of::<Cube>()
    }

    /// Whether one panorama, or the start zone, covers all of `ball`.
    pub fn at_a_glance(&self, ball: &Sphere) -> bool {
        self.covers(ball, false)
    }

    /// Whether the panoramas and the start zone cover `ball` between them.
    pub fn sight(&self, ball: &Sphere) -> Sight {
        if self.covers(ball, false) {
            return Sight::Seen;
        }
        if !self.covers(&Sphere { radius: 0.0, ..*ball }, true) {
            return Sight::Unseen(ball.centre);
        }
        let [low, high] = [-ball.radius, ball.radius]
            .map(|offset| floor(&(ball.centre.add_scalar(offset) / edge(TOP_LEVEL))));
        let cubes = (low[0]..=high[0])
            .flat_map(|x| (low[1]..=high[1]).flat_map(move |y| (low[2]..=high[2]).map(move |z| [x, y, z])));
        first_not_seen(cubes.map(|index| self.sight_in_cube(ball, (TOP_LEVEL, index))))
    }

    /// The sight of the part of `ball` that lies in `cube`.
    fn sight_in_cube(&self, ball: &Sphere, cube: Cube) -> Sight {
        let (level, index) = cube;
        let half = edge(level) / 2.0;
        let centre = Vec3::from(index.map(|index| (2 * index + 1) as f64 * half));
        let gap = (centre - ball.centre).map(|offset| (offset.abs() - half).max(0.0));
        if gap.norm() > ball.radius || self.proven.borrow().contains(&cube) {
            return Sight::Seen;
        }
        let Some(budget) = self.budget.get().checked_sub(1) else { return Sight::Undecided };
        self.budget.set(budget);
        if self.covers(&Sphere { centre, radius: half * 3f64.sqrt() }, level == 0) {
            self.proven.borrow_mut().insert(cube);
            return Sight::Seen;
        }
        if level == 0 {
            return Sight::Unseen(centre);
        }
        let child =
            |corner: i64| (level - 1, std::array::from_fn(|axis| 2 * index[axis] + (corner >> axis & 1)));
        let sight = first_not_seen((0..8).map(|corner| self.sight_in_cube(ball, child(corner))));
        if (0..8).all(|corner| self.proven.borrow().contains(&child(corner))) {
            self.proven.borrow_mut().insert(cube);
        }
        sight
    }

    fn covers(&self, ball: &Sphere, smallest: bool) -> bool {
        self.start.as_ref().is_some_and(|start| start.covers(ball, smallest))
            || self.panoramas.iter().any(|panorama| panorama.sees(ball))
    }
}

fn edge(level: u8) -> f64 {
    SMALLEST_CUBE * f64::from(1 << level)
}

fn first_not_seen(mut sights: impl Iterator<Item = Sight>) -> Sight {
    sights.find(|sight| *sight != Sight::Seen).unwrap_or(Sight::Seen)
}

/// Whether two sensor poses show the same. To a sensor that looks all round, its own yaw makes no difference.
fn alike(a: &Pose, b: &Pose, all_round: bool) -> bool {
    let turned = |axis: Vec3| (a.rotation * axis - b.rotation * axis).norm() > TURN;
    (a.translation.vector - b.translation.vector).norm() < SPACING
        && !turned(Vec3::z())
        && (all_round || !turned(Vec3::x()))
}
