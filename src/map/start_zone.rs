//! The only space that is taken to be free without having been seen.
//!
//! Near the sensor the vehicle is larger than the field of view, so without this it could never move.

use super::panorama::Panorama;
use super::view::FieldOfView;
use crate::config::Settings;
use crate::geometry::{Sphere, Vec3};

/// Room around the body that covers the coarseness of the seen-space test, m.
const SLACK: f64 = 0.12;
/// How far the vehicle may rise beyond its own diameter, which gets it clear of the floor, and sink, on trust, m.
const RISE: f64 = 0.3;
const SINK: f64 = 0.25;

pub(super) struct StartZone {
    ball: Sphere,
    /// Where the vehicle itself stands.
    own: Sphere,
    /// The lowest and highest z.
    heights: [f64; 2],
    /// The first scan from there. What it faced is either seen or hidden, and is not assumed.
    pub first: Option<Panorama>,
}

impl StartZone {
    pub fn new(centre: Vec3, view: &FieldOfView, settings: &Settings) -> Self {
        let body = settings.body_radius();
        let offset = Vec3::from(settings.lidar.position).norm();
        let blind = settings.lidar.min_range.max(settings.lidar.mask_radius);
        let fits_view = (body + offset + SLACK) / view.narrowest_half_angle().sin() + body;
        let rise = 2.0 * body + RISE;
        let needed = fits_view.hypot(rise).max(body + rise).max(body + offset + blind);
        let (radius, heights) = match settings.safety.start_radius {
            Some(radius) => (radius, [-radius, radius]),
            None => (needed.min(settings.lidar.range), [-body - SINK, body + rise]),
        };
        Self {
            ball: Sphere { centre, radius },
            own: Sphere { centre, radius: (body.max(offset + blind) + SINK).min(radius) },
            heights: heights.map(|height| centre.z + height),
            first: None,
        }
    }

    /// Whether `ball` is assumed free. A `smallest` ball may straddle the edge of the view.
    pub fn covers(&self, ball: &Sphere, smallest: bool) -> bool {
        let inside = |zone: &Sphere| zone.depth(&ball.centre) >= ball.radius;
        let unshown = |first: &Panorama| if smallest { !first.faces(ball) } else { first.misses(ball) };
        inside(&self.own)
            || inside(&self.ball)
                && (self.heights[0] + ball.radius..=self.heights[1] - ball.radius).contains(&ball.centre.z)
                && self.first.as_ref().is_some_and(unshown)
    }
}
