//! Measurements: point records, odometry, and the frames that tie them together.

mod frames;
mod history;
mod measurement;
mod records;
mod sweep;

pub(crate) use frames::{FrameTree, bare};
pub use history::{Continuity, Motion, OdometryError, PoseHistory};
pub(crate) use history::{MAX_GAP, checked_pose};
pub use measurement::{Odometry, Scan};
pub use records::{Field, LayoutError, MAX_CLOUD_POINTS, Records};
pub(crate) use sweep::{Placement, Sweep, point_axes};
