//! One cycle of planning: a replan when it is due, the check, and the backup stop.

mod backup;
mod check;
mod choice;
mod cycle;
mod detour;
mod plan;
mod replan;
mod route;
mod stall;
mod stopwatch;
mod swerve;

pub(crate) use check::{Certified, Check};
pub(crate) use choice::Decision;
pub(crate) use cycle::{Planner, Progress};
pub use stopwatch::Timing;
pub(crate) use stopwatch::timed;
