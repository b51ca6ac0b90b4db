//! One scan as a depth image: how far the sensor saw in each direction.

use nalgebra::Matrix3;

use super::view::{FieldOfView, Footprint, Ray};
use crate::geometry::{Pose, Sphere, Vec3};
use crate::sensing::Sweep;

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
    pub fn new(sweep: &Sweep, too_near: &[Sphere], view: FieldOfView) -> Self {
        let to_sensor = sweep.sensor.rotation.inverse().to_rotation_matrix().into_inner().cast();
        let depths = vec![f32::INFINITY; view.rows * view.columns];
        let mut panorama = Self { sensor: sweep.sensor, to_sensor, view, depths };
        for point in &sweep.returns {
            let ray = panorama.ray(point);
            let length = ray.norm();
            if let Some(pixel) = view.pixel(&ray, length) {
                let depth = &mut panorama.depths[pixel];
                *depth = if length < *depth { length } else { *depth };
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

    #[inline]
    fn ray(&self, point: &Vec3) -> Ray {
        let offset = point - self.sensor.translation.vector;
        self.to_sensor * Ray::new(offset.x as f32, offset.y as f32, offset.z as f32)
    }

    /// Silence in this pixel says nothing. A return that did get past still counts.
    fn block(&mut self, pixel: usize) {
        if self.depths[pixel].is_infinite() {
            self.depths[pixel] = 0.0;
        }
    }
}

/// A footprint as runs of neighbouring pixels.
fn runs(footprint: Footprint, columns: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let Footprint { rows, first_column, width } = footprint;
    let wrapped = (first_column + width).saturating_sub(columns);
    rows.map(move |row| row * columns)
        .flat_map(move |row| [row + first_column..row + first_column + width - wrapped, row..row + wrapped])
}
