//! The map as a whole, fed scan by scan.

use std::cell::RefCell;

use super::clearing::Clearing;
use super::panorama::Panorama;
use super::seen::{SeenSpace, Sight};
use super::start_zone::StartZone;
use super::{FieldOfView, Obstacles};
use crate::config::{Settings, UnknownSpace};
use crate::geometry::{MAX_COORDINATE, Sphere, Vec3};
use crate::sensing::Sweep;
use crate::time::Time;

/// Scans between two looks at what to forget.
const FORGET_EVERY: u64 = 16;
/// Returns kept from a scan to tell whether the next one is blinded.
const WITNESSES: usize = 64;
/// A scan is blinded if it has under one in `BLIND_RATIO` of the returns that it should have,
/// and it should have `MIN_EXPECTED` or more.
const BLIND_RATIO: usize = 50;
const MIN_EXPECTED: usize = 200;
/// A witness must be this far inside the view, as a part of the range, to be expected again.
const WELL_IN_RANGE: f64 = 0.9;

/// Obstacles and seen space.
pub(crate) struct Map {
    settings: Settings,
    pub view: FieldOfView,
    pub obstacles: Obstacles,
    seen: SeenSpace,
    clearing: Clearing,
    /// Every obstacle was given beforehand, so nothing is unseen and nothing is forgotten.
    complete: bool,
    witnesses: Vec<Vec3>,
    returns_per_witness: usize,
    scans: u64,
    /// The part of the horizon in view that the last scan found blocked within its range.
    pub clutter: f64,
    /// Each query's point and reach, while they are being captured.
    pub queries: Option<RefCell<Vec<[f64; 4]>>>,
}

impl Map {
    pub fn new(settings: &Settings) -> Self {
        Self {
            settings: settings.clone(),
            view: FieldOfView::new(&settings.lidar),
            obstacles: Obstacles::new(settings.map.resolution),
            seen: SeenSpace::default(),
            clearing: Clearing::default(),
            complete: false,
            witnesses: Vec::new(),
            returns_per_witness: 0,
            scans: 0,
            clutter: 0.0,
            queries: None,
        }
    }

    /// Takes `points` as all the obstacles that there are.
    pub fn complete_with(&mut self, points: &[Vec3]) {
        self.obstacles.insert(points.iter().filter(|point| point.iter().all(|x| x.abs() <= MAX_COORDINATE)));
        self.complete = true;
    }

    /// Assumes the surroundings of `position` to be free, in place of those assumed before.
    pub fn grant_start(&mut self, position: Vec3) {
        self.seen.start = Some(StartZone::new(position, &self.view, &self.settings));
    }

    /// Whether nearly all the returns have gone that the last good scan says should be there.
    pub fn is_blinded(&self, sweep: &Sweep) -> bool {
        let could_be = sweep.returns.len() * BLIND_RATIO < self.witnesses.len() * self.returns_per_witness;
        could_be && {
            let panorama = Panorama::new(sweep, &[], 0.0, self.view);
            let distances = 2.0 * self.settings.lidar.min_range..WELL_IN_RANGE * self.settings.lidar.range;
            let in_view = |point: &&Vec3| {
                distances.contains(&(*point - sweep.sensor.translation.vector).norm())
                    && panorama.faces(&Sphere { centre: **point, radius: 0.0 })
            };
            let expected = self.witnesses.iter().filter(in_view).count() * self.returns_per_witness;
            expected >= MIN_EXPECTED && sweep.returns.len() * BLIND_RATIO < expected
        }
    }

    /// The returns that are near enough to go into the map.
    pub fn in_range<'a>(&self, sweep: &'a Sweep) -> impl Iterator<Item = &'a Vec3> + use<'a> {
        let squared = (self.settings.lidar.range + self.obstacles.error()).powi(2);
        sweep
            .returns
            .iter()
            .filter(move |point| (*point - sweep.sensor.translation.vector).norm_squared() <= squared)
    }

    /// Adds the obstacles of a scan, and forgets those that are left behind.
    pub fn add_obstacles(&mut self, sweep: &Sweep) {
        self.obstacles.insert(self.in_range(sweep));
        self.returns_per_witness = sweep.returns.len().div_ceil(WITNESSES).max(1);
        self.witnesses = sweep.returns.iter().step_by(self.returns_per_witness).copied().collect();
        self.scans += 1;
        if self.scans.is_multiple_of(FORGET_EVERY) && !self.complete {
            let (map, range) = (&self.settings.map, self.settings.lidar.range);
            let keep =
                Sphere { centre: sweep.sensor.translation.vector, radius: map.radius.max(2.0 * range) };
            for region in self.obstacles.forget(&keep, map.max_megabytes * 1_000_000) {
                self.seen.forget(&region, range);
                // A wire there may have been missed by the scans that proved those cubes.
                if region.depth(&keep.centre) > -range {
                    self.seen.forget_proofs();
                }
            }
        }
    }

    /// Adds the free space of a scan, and clears the surfaces that it sees through.
    pub fn add_view(&mut self, sweep: &Sweep, stamp: Time) {
        if self.complete {
            return;
        }
        let (centre, lidar) = (sweep.sensor.translation.vector, &self.settings.lidar);
        let panorama = Panorama::new(
            sweep,
            &self.voxels_within(centre, lidar.min_range),
            self.settings.map.resolution / 2.0,
            self.view,
        );
        let in_range = Sphere { centre, radius: lidar.range };
        self.clearing.advance(
            &mut self.obstacles,
            &panorama,
            &in_range,
            stamp,
            self.settings.map.clear_after,
        );
        self.clutter = panorama.clutter();
        self.seen.add(panorama, self.view.is_all_round());
    }

    /// The nearest obstacle within `reach`.
    pub fn nearest(&self, point: &Vec3, reach: f64) -> Option<Vec3> {
        if let Some(queries) = &self.queries {
            queries.borrow_mut().push([point.x, point.y, point.z, reach]);
        }
        self.obstacles.nearest(point, reach)
    }

    /// Whether flight is confined to seen space.
    pub fn needs_sight(&self) -> bool {
        self.settings.safety.unknown_space == UnknownSpace::Backup && !self.complete
    }

    /// A quick test of seen space, which may miss a ball that [`Self::sight`] finds seen.
    pub fn is_plainly_seen(&self, ball: &Sphere) -> bool {
        self.seen.at_a_glance(ball)
    }

    /// The full test of seen space.
    pub fn sight(&self, ball: &Sphere) -> Sight {
        self.seen.sight(ball)
    }

    /// Allows the full test as much work again as after a scan.
    pub fn renew_sight_budget(&self) {
        self.seen.renew_budget();
    }

    pub fn bytes(&self) -> usize {
        self.obstacles.bytes() + self.seen.bytes()
    }

    fn voxels_within(&self, centre: Vec3, distance: f64) -> Vec<Sphere> {
        let radius = self.obstacles.error();
        let near = Sphere { centre, radius: distance + radius };
        if self.obstacles.nearest(&centre, near.radius).is_none() {
            return Vec::new();
        }
        let voxels =
            self.obstacles.tiles_near(&near).into_iter().flat_map(|tile| self.obstacles.voxels_of(tile));
        let centres = voxels.map(|voxel| self.obstacles.centre(voxel));
        centres.filter(|centre| near.contains(centre)).map(|centre| Sphere { centre, radius }).collect()
    }
}
