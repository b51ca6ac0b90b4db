//! One scan as a depth image: how far the sensor saw in each direction.

use std::f64::consts::TAU;

use nalgebra::Matrix3;
use pulp::{Arch, Simd, WithSimd};

use super::view::{FieldOfView, Footprint, Ray};
use crate::geometry::{Pose, Sphere, Vec3};
use crate::sensing::Sweep;

/// Directions that measure the clutter.
const HORIZON_SAMPLES: u32 = 90;

#[derive(Clone)]
pub(super) struct Panorama {
    pub sensor: Pose,
    to_sensor: Matrix3<f32>,
    view: FieldOfView,
    /// The nearest return in each pixel, row by row; infinite without one.
    depths: Vec<f32>,
}

impl Panorama {
    /// `too_near` are mapped obstacles inside the minimum range: they give no return, yet block the view.
    /// A lone return stands for a ball of radius `grain`.
    pub fn new(sweep: &Sweep, too_near: &[Sphere], grain: f64, view: FieldOfView) -> Self {
        let to_sensor = sweep.sensor.rotation.inverse().to_rotation_matrix().into_inner().cast();
        let depths = vec![f32::INFINITY; view.rows * view.columns];
        let mut panorama = Self { sensor: sweep.sensor, to_sensor, view, depths };
        let (mut near, wider_than_a_pixel) = (Vec::new(), grain as f32 / view.pixel);
        for (index, (pixel, distance)) in panorama.project(&sweep.returns).enumerate() {
            if let Some(depth) = panorama.depths.get_mut(pixel) {
                if distance < wider_than_a_pixel && depth.is_infinite() {
                    near.push((pixel, index));
                }
                *depth = if distance < *depth { distance } else { *depth };
            }
        }
        // In a cloud that was thinned to voxels, a near wall is lone points with empty pixels between them.
        near.retain(|(pixel, _)| panorama.is_lone(*pixel));
        for (_, index) in near {
            let ray = panorama.ray(&sweep.returns[index]);
            for run in runs(view.footprint(&ray, grain as f32), view.columns) {
                panorama.depths[run].iter_mut().for_each(|depth| *depth = depth.min(ray.norm()));
            }
        }
        for point in &sweep.masked {
            let ray = panorama.ray(point);
            if let Some(pixel) = view.pixel(&ray, ray.norm()) {
                panorama.block(pixel);
            }
        }
        for ball in too_near {
            let (centre, radius) = (panorama.ray(&ball.centre), ball.radius as f32);
            if !view.misses(&centre, radius) {
                runs(view.footprint(&centre, radius), view.columns)
                    .flatten()
                    .for_each(|pixel| panorama.block(pixel));
            }
        }
        panorama
    }

    /// Whether the sensor saw past all of `ball`.
    pub fn sees(&self, ball: &Sphere) -> bool {
        let (centre, radius) = (self.ray(&ball.centre), ball.radius as f32);
        let (distance, view) = (centre.norm(), &self.view);
        let far = distance + radius;
        // Most balls fail on their range or their middle pixel, which is quick to tell.
        far <= view.range
            && view.pixel(&centre, distance).is_some_and(|middle| self.depths[middle] > far)
            && view.holds(&centre, radius)
            && runs(view.footprint(&centre, radius), view.columns)
                .all(|run| self.depths[run].iter().fold(true, |deeper, depth| deeper & (*depth > far)))
    }

    /// The indices of those `centres` around which it [`Self::sees`] a ball of `radius`.
    pub fn seen_among(&self, centres: &[Vec3], radius: f64) -> impl Iterator<Item = usize> {
        self.project(centres).enumerate().filter_map(move |(index, (pixel, distance))| {
            let is_deeper = self.depths.get(pixel).is_some_and(|depth| *depth > distance + radius as f32);
            (is_deeper && self.sees(&Sphere { centre: centres[index], radius })).then_some(index)
        })
    }

    /// The part of the level directions in view that are blocked within the range.
    pub fn clutter(&self) -> f64 {
        let horizon = (0..HORIZON_SAMPLES).map(|step| {
            let (sine, cosine) = (TAU * f64::from(step) / f64::from(HORIZON_SAMPLES)).sin_cos();
            let offset = Vec3::new(cosine, sine, 0.0) * (0.99 * f64::from(self.view.range));
            Sphere { centre: self.sensor.translation.vector + offset, radius: 0.0 }
        });
        let (faced, blocked) = horizon
            .filter(|far| self.faces(far))
            .fold((0, 0), |(faced, blocked), far| (faced + 1, blocked + u32::from(!self.sees(&far))));
        f64::from(blocked) / f64::from(faced.max(1))
    }

    /// Whether all of `ball` was in view and in range, hidden or not.
    pub fn faces(&self, ball: &Sphere) -> bool {
        self.view.holds(&self.ray(&ball.centre), ball.radius as f32)
    }

    /// Whether none of `ball` was in view.
    pub fn misses(&self, ball: &Sphere) -> bool {
        self.view.misses(&self.ray(&ball.centre), ball.radius as f32)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.depths.as_slice())
    }

    /// The pixel and the distance of each point. Out of view, the pixel is one that does not exist.
    fn project(&self, points: &[Vec3]) -> impl Iterator<Item = (usize, f32)> + use<> {
        let (pixels, distances) = Arch::new().dispatch(Projection(self, points));
        pixels.into_iter().map(|pixel| pixel as usize).zip(distances)
    }

    #[inline(always)]
    fn ray(&self, point: &Vec3) -> Ray {
        let (origin, [a, b, c]) = (&self.sensor.translation, &self.to_sensor.data.0);
        let (x, y, z) =
            ((point.x - origin.x) as f32, (point.y - origin.y) as f32, (point.z - origin.z) as f32);
        let along = |axis: usize| a[axis] * x + b[axis] * y + c[axis] * z;
        Ray::new(along(0), along(1), along(2))
    }

    fn is_lone(&self, pixel: usize) -> bool {
        let columns = self.view.columns;
        let beside = [pixel.wrapping_sub(1), pixel + 1, pixel.wrapping_sub(columns), pixel + columns];
        beside.iter().all(|pixel| self.depths.get(*pixel).is_none_or(|depth| depth.is_infinite()))
    }

    /// Silence in this pixel says nothing. A return that did get past still counts.
    fn block(&mut self, pixel: usize) {
        if self.depths[pixel].is_infinite() {
            self.depths[pixel] = 0.0;
        }
    }
}

/// The loop of [`Panorama::project`], which is compiled once for each instruction set.
struct Projection<'a>(&'a Panorama, &'a [Vec3]);

impl WithSimd for Projection<'_> {
    type Output = (Vec<u32>, Vec<f32>);

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        let Self(panorama, points) = self;
        let (mut pixels, mut distances) = (vec![0; points.len()], vec![0.0; points.len()]);
        for ((point, pixel), distance) in points.iter().zip(&mut pixels).zip(&mut distances) {
            let ray = panorama.ray(point);
            *distance = (ray.x * ray.x + ray.y * ray.y + ray.z * ray.z).sqrt();
            *pixel = panorama.view.pixel(&ray, *distance).map_or(u32::MAX, |pixel| pixel as u32);
        }
        (pixels, distances)
    }
}

/// A footprint as runs of neighbouring pixels.
fn runs(footprint: Footprint, columns: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let Footprint { rows, first_column, width } = footprint;
    let wrapped = (first_column + width).saturating_sub(columns);
    rows.map(move |row| row * columns)
        .flat_map(move |row| [row + first_column..row + first_column + width - wrapped, row..row + wrapped])
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;
    use crate::config::Lidar;

    #[test]
    fn a_near_wall_that_was_thinned_to_voxels_is_not_seen_through() {
        let grid = (-10..=10).flat_map(|y| (-5..=5).map(move |z| Vec3::new(6.0, y.into(), z.into()) / 10.0));
        let sweep = Sweep { sensor: Pose::identity(), returns: grid.collect(), masked: Vec::new() };
        let panorama = Panorama::new(&sweep, &[], 0.05, FieldOfView::new(&Lidar::default()));
        let sees = |x: f64, y: f64| panorama.sees(&Sphere { centre: Vec3::new(x, y, 0.25), radius: 0.04 });
        assert!(
            (0..100).all(|step| !sees(3.0, f64::from(step) / 100.0) && sees(-3.0, f64::from(step) / 100.0))
        );
    }

    #[test]
    fn points_in_bulk_give_the_same_as_one_by_one() {
        let mut random = Pcg64Mcg::seed_from_u64(1);
        let mut within = |half: f64| Vec3::from_fn(|_, _| random.random_range(-half..half));
        for azimuth_deg in [[-180.0, 180.0], [-40.0, 60.0]] {
            let view = FieldOfView::new(&Lidar { azimuth_deg, ..Lidar::default() });
            let sensor = Pose::new(within(1.0), within(2.0));
            let mut returns: Vec<_> = (0..3001).map(|_| within(6.0)).collect();
            returns[7] = sensor.translation.vector;
            let sweep = Sweep { sensor, returns, masked: Vec::new() };
            let panorama = Panorama::new(&sweep, &[], 0.0, view);

            let mut depths = vec![f32::INFINITY; panorama.depths.len()];
            for ray in sweep.returns.iter().map(|point| panorama.ray(point)) {
                if let Some(pixel) = view.pixel(&ray, ray.norm()) {
                    depths[pixel] = depths[pixel].min(ray.norm());
                }
            }
            assert!(panorama.depths == depths);

            let centres: Vec<_> = (0..1001).map(|_| within(6.0)).collect();
            let is_seen = |index: &usize| panorama.sees(&Sphere { centre: centres[*index], radius: 0.1 });
            let seen: Vec<_> = (0..centres.len()).filter(is_seen).collect();
            assert!(seen.len() > 10);
            assert_eq!(panorama.seen_among(&centres, 0.1).collect::<Vec<_>>(), seen);
        }
    }
}
