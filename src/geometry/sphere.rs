//! Spheres and their overlaps (Sec. IV-A and IV-B).

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::Vec3;

/// A solid ball.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sphere {
    /// Its centre.
    pub centre: Vec3,
    /// Its radius, m.
    pub radius: f64,
}

impl Sphere {
    /// Whether `point` is inside or on the surface.
    pub fn contains(&self, point: &Vec3) -> bool {
        self.depth(point) >= 0.0
    }

    /// How far inside `point` lies; negative outside.
    pub fn depth(&self, point: &Vec3) -> f64 {
        self.radius - (point - self.centre).norm()
    }

    /// Its volume, m³.
    pub fn volume(&self) -> f64 {
        4.0 / 3.0 * PI * self.radius.powi(3)
    }

    /// The volume that lies in both spheres, m³.
    pub fn overlap_volume(&self, other: &Self) -> f64 {
        let apart = (other.centre - self.centre).norm();
        let (sum, difference) = (self.radius + other.radius, self.radius - other.radius);
        if apart >= sum {
            0.0
        } else if apart <= difference.abs() {
            self.volume().min(other.volume())
        } else {
            PI * (sum - apart).powi(2) * (apart * (apart + 2.0 * sum) - 3.0 * difference.powi(2))
                / (12.0 * apart)
        }
    }

    /// The largest ball that lies in both spheres. Its radius is negative if they are apart.
    pub fn overlap(&self, other: &Self) -> Self {
        let offset = other.centre - self.centre;
        let apart = offset.norm();
        let near = (apart - other.radius).max(-self.radius);
        let far = (apart + other.radius).min(self.radius);
        let axis = offset.try_normalize(0.0).unwrap_or_default();
        Self { centre: self.centre + axis * (near + far) / 2.0, radius: (far - near) / 2.0 }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;

    fn random_pair(random: &mut Pcg64Mcg) -> [Sphere; 2] {
        [(); 2].map(|()| Sphere {
            centre: Vec3::from_fn(|_, _| random.random_range(-1.0..1.0)),
            radius: random.random_range(0.2..2.0),
        })
    }

    #[test]
    fn overlap_volume_matches_monte_carlo() {
        const SAMPLES: usize = 100_000;
        let mut random = Pcg64Mcg::seed_from_u64(1);
        for _ in 0..40 {
            let [a, b] = random_pair(&mut random);
            let in_both = (0..SAMPLES)
                .map(|_| a.centre + Vec3::from_fn(|_, _| random.random_range(-a.radius..a.radius)))
                .filter(|point| a.contains(point) && b.contains(point))
                .count();
            let cube = (2.0 * a.radius).powi(3);
            assert!((a.overlap_volume(&b) / cube - in_both as f64 / SAMPLES as f64).abs() < 0.006);
        }
    }

    #[test]
    fn the_overlap_ball_touches_the_inside_of_one_sphere_and_leaves_neither() {
        let mut random = Pcg64Mcg::seed_from_u64(2);
        for _ in 0..200 {
            let [a, b] = random_pair(&mut random);
            let ball = a.overlap(&b);
            assert!((a.depth(&ball.centre).min(b.depth(&ball.centre)) - ball.radius).abs() < 1e-12);
            assert_eq!(ball.radius > 0.0, a.overlap_volume(&b) > 0.0);
        }
    }
}
