//! Measurements: point records, odometry, and the frames that tie them together.

mod measurement;
mod records;

pub use measurement::{Odometry, Scan};
pub use records::{Field, LayoutError, MAX_CLOUD_POINTS, Records};
