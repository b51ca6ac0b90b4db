//! The guide path: A* over cells that shrink where the way is narrow (Sec. IV-B).

mod astar;
mod cells;
mod cost;
mod leg;
mod shortcut;

pub(crate) use leg::{Approach, Guide, Leg, Reach};

/// The least room along a guide path, m. Spheres this small still make a corridor that can be flown.
pub(crate) const MIN_ROOM: f64 = 0.03;
/// More room than this is worth no detour, m.
const COMFORT: f64 = 0.7;
