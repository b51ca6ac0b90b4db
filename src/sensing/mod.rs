//! Measurements: point records, odometry, and the frames that tie them together.

mod measurement;

pub use measurement::{Odometry, Scan};
