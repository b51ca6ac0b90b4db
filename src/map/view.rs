//! The sensor's field of view, and the grid of pixels laid over it.

use std::f32::consts::{FRAC_PI_2, PI, TAU};
use std::ops::RangeInclusive;

use nalgebra::Vector3;

use crate::config::Lidar;

/// A footprint spans at least 3 × 3 pixels, so a wall slips between its rays once in e¹³ times.
const RAYS_PER_PIXEL: f32 = 1.5;
/// Three such pixels bridge the gap between the beams of a spinning LiDAR, rad.
const MIN_PIXEL: f32 = 1.5 * PI / 180.0;
/// A sensor that does not see its own horizon is treated as seeing this much around it, rad.
const MIN_HALF_ANGLE: f64 = 0.08;

/// A direction and distance in the sensor's frame, m.
pub(super) type Ray = Vector3<f32>;

/// Rows are even in the sine of elevation and columns in azimuth, so pixels are equal in solid angle.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FieldOfView {
    sine: [f32; 2],
    azimuth: [f32; 2],
    pub(super) pixel: f32,
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) range: f32,
    /// How far above and below the body's horizon the sensor sees straight ahead, rad.
    pub up: f64,
    pub down: f64,
}

/// The pixels that a ball covers. Columns wrap around.
pub(super) struct Footprint {
    pub rows: RangeInclusive<usize>,
    pub first_column: usize,
    pub width: usize,
}

/// The sines of elevation and the azimuths that a cone spans.
struct Extent {
    sine: [f32; 2],
    azimuth: [f32; 2],
}

impl FieldOfView {
    pub fn new(lidar: &Lidar) -> Self {
        let sine = lidar.elevation_deg.map(|degrees| degrees.to_radians().sin() as f32);
        let azimuth = lidar.azimuth_deg.map(|degrees| degrees.to_radians() as f32);
        let (height, width) = (sine[1] - sine[0], azimuth[1] - azimuth[0]);
        let pixel = (height * width * RAYS_PER_PIXEL / lidar.rays as f32).sqrt().max(MIN_PIXEL);
        let ahead = lidar.mounting().rotation.inverse() * crate::geometry::Vec3::x();
        let horizon = ahead.z.clamp(-1.0, 1.0).asin();
        let [below, above] =
            [horizon - lidar.elevation_deg[0].to_radians(), lidar.elevation_deg[1].to_radians() - horizon];
        let upside_down = (lidar.mounting().rotation * crate::geometry::Vec3::z()).z < 0.0;
        let (up, down) = if upside_down { (below, above) } else { (above, below) };
        Self {
            sine,
            azimuth,
            pixel,
            rows: ((height / pixel) as usize).max(1),
            columns: ((width / pixel) as usize).max(1),
            range: lidar.range as f32,
            up: up.clamp(MIN_HALF_ANGLE, FRAC_PI_2.into()),
            down: down.clamp(MIN_HALF_ANGLE, FRAC_PI_2.into()),
        }
    }

    /// Whether the sensor looks all around in azimuth.
    pub fn is_all_round(&self) -> bool {
        self.azimuth[1] - self.azimuth[0] > TAU - 1e-3
    }

    /// The angle from straight ahead to the nearest edge of the view, rad.
    pub(super) fn narrowest_half_angle(&self) -> f64 {
        let sideways = f64::from(self.azimuth[1] - self.azimuth[0]) / 2.0;
        self.up.min(self.down).min(sideways)
    }

    /// The pixel of a ray of this length. One just outside the view gets the pixel at the edge.
    /// It has no branches, so that a loop over rays turns into vector instructions.
    #[inline(always)]
    pub(super) fn pixel(&self, ray: &Ray, length: f32) -> Option<usize> {
        let row = self.row(ray.z / length);
        let column = self.column(azimuth(ray));
        let (rows, columns) = (self.rows as f32, self.columns as f32);
        let inside = (row > -1.0) & (row < rows + 1.0) & (column > -1.0) & (column < columns + 1.0);
        inside.then_some((cell(row, rows) * self.columns as u32 + cell(column, columns)) as usize)
    }

    /// Whether all of a ball is in range and in view.
    pub(super) fn holds(&self, centre: &Ray, radius: f32) -> bool {
        let distance = centre.norm();
        distance + radius <= self.range && radius < distance && {
            let Extent { sine, azimuth } = Extent::of_cone(centre, distance, radius / distance);
            let within = |span: [f32; 2], view: [f32; 2]| view[0] <= span[0] && span[1] <= view[1];
            within(sine, self.sine) && (self.is_all_round() || within(azimuth, self.azimuth))
        }
    }

    /// Whether none of a ball is in the directions that the sensor looks in.
    pub(super) fn misses(&self, centre: &Ray, radius: f32) -> bool {
        let distance = centre.norm();
        radius < distance && {
            let Extent { sine, azimuth } = Extent::of_cone(centre, distance, radius / distance);
            let apart = |span: [f32; 2], view: [f32; 2]| span[1] < view[0] || view[1] < span[0];
            let aside =
                [-TAU, 0.0, TAU].iter().all(|turn| apart(azimuth.map(|end| end + turn), self.azimuth));
            apart(sine, self.sine) || aside
        }
    }

    /// The pixels in view that a ball touches; for a small one, those around it too.
    pub(super) fn footprint(&self, centre: &Ray, radius: f32) -> Footprint {
        let distance = centre.norm().max(f32::MIN_POSITIVE);
        let extent = Extent::of_cone(centre, distance, (radius / distance).max(self.pixel).min(1.0));
        let [top, bottom] = extent.sine.map(|sine| (self.row(sine) as usize).min(self.rows - 1));
        let count = self.columns as i32;
        let [mut first, mut last] =
            extent.azimuth.map(|end| (self.column(end) + count as f32) as i32 - count);
        if !self.is_all_round() {
            [first, last] = [first, last].map(|column| column.clamp(0, count - 1));
        }
        let width = ((last - first + 1) as usize).min(self.columns);
        Footprint { rows: top..=bottom, first_column: first.rem_euclid(count) as usize, width }
    }

    #[inline]
    fn row(&self, sine: f32) -> f32 {
        (sine - self.sine[0]) * (self.rows as f32 / (self.sine[1] - self.sine[0]))
    }

    #[inline]
    fn column(&self, azimuth: f32) -> f32 {
        (azimuth - self.azimuth[0]) * (self.columns as f32 / (self.azimuth[1] - self.azimuth[0]))
    }
}

impl Extent {
    /// `spread` is the sine of the cone's half-angle.
    fn of_cone(axis: &Ray, length: f32, spread: f32) -> Self {
        let (sine, cosine) = (axis.z / length, axis.xy().norm() / length);
        let along = sine * (1.0 - spread * spread).sqrt();
        let mut span = [along - cosine * spread, along + cosine * spread];
        if spread >= cosine {
            span[usize::from(sine > 0.0)] = sine.signum();
            return Self { sine: span, azimuth: [-PI, PI] };
        }
        // The tangent stands in for the angle, which it never understates.
        let half_width = (spread / (cosine * cosine - spread * spread).sqrt()).min(FRAC_PI_2);
        let middle = azimuth(axis);
        Self { sine: span, azimuth: [middle - half_width, middle + half_width] }
    }
}

/// Which of `count` unit cells holds `place`, or is nearest to it. A cast would not vectorise.
#[inline(always)]
fn cell(place: f32, count: f32) -> u32 {
    /// In a sum with this, the last bit of an `f32` is worth one.
    const SHIFT: f32 = (1 << 23) as f32;
    let place = if place > 0.0 { place } else { 0.0 };
    let place = if place < count - 1.0 { place } else { count - 1.0 };
    (place + SHIFT).to_bits() - SHIFT.to_bits() - u32::from(place + SHIFT - SHIFT > place)
}

/// `atan2` to 0.002 rad, a tenth of the smallest pixel, and several times faster.
#[inline(always)]
fn azimuth(ray: &Ray) -> f32 {
    let (x, y) = (ray.x.abs(), ray.y.abs());
    let ratio = if x > y { y / x } else { x / (y + f32::MIN_POSITIVE) };
    let octant = ratio * (PI / 4.0 + (1.0 - ratio) * (0.2447 + 0.0663 * ratio));
    let quadrant = if x > y { octant } else { FRAC_PI_2 - octant };
    (if ray.x < 0.0 { PI - quadrant } else { quadrant }).copysign(ray.y)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cell_of_a_place_matches_a_cast() {
        for whole in (-2..245).map(|whole| whole as f32) {
            for place in [whole.next_down(), whole, whole.next_up(), whole + 0.5, f32::NAN] {
                assert_eq!(cell(place, 240.0), (place as u32).min(239), "{place}");
            }
        }
    }

    #[test]
    fn the_fast_azimuth_matches_atan2() {
        for step in -3141..=3141 {
            let angle = step as f32 / 1000.0;
            assert!((azimuth(&Ray::new(3.0 * angle.cos(), 3.0 * angle.sin(), 1.0)) - angle).abs() < 0.002);
        }
    }
}
