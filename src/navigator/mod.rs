//! The core's face: goals, input health, status and setpoints.

mod input;
mod snapshot;
mod status;

pub use input::{Input, Rejection};
pub use snapshot::{PlanView, Statistics, Timing};
pub use status::{Mode, Status};
