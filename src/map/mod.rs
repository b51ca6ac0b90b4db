//! What is known of the world: an occupancy grid with incremental KD-trees, and seen space.

mod clearing;
mod free_space;
mod obstacles;
mod panorama;
mod seen;
mod start_zone;
mod tile;
mod view;
mod world;

pub(crate) use free_space::{FreeSpace, Probe};
pub use obstacles::Obstacles;
pub(crate) use seen::Sight;
pub(crate) use view::FieldOfView;
pub(crate) use world::Map;
