//! Pulls the zigzag of the cells straight, without giving up room.

use super::MIN_ROOM;
use crate::geometry::Polyline;
use crate::map::{FreeSpace, Probe};

/// The most corners that one straight line replaces, which bounds the work.
const MAX_SKIPPED: usize = 16;
/// A straight line keeps this part of the least room at the corners that it replaces.
const ROOM_KEPT: f64 = 0.85;

/// `points` is not empty.
pub(super) fn straighten(points: &[Probe], space: &FreeSpace) -> Polyline {
    let mut corners = Vec::new();
    let mut from = 0;
    while from + 1 < points.len() {
        let is_clear = |to: &usize| {
            let room = points[from..=*to].iter().map(|(_, room)| *room).fold(f64::INFINITY, f64::min);
            space.tight_between(points[from], points[*to], (ROOM_KEPT * room).max(MIN_ROOM)).is_none()
        };
        from = (from + 2..points.len()).take(MAX_SKIPPED).take_while(is_clear).last().unwrap_or(from + 1);
        corners.push(points[from].0);
    }
    Polyline::new(points[0].0, corners)
}
