//! Polynomial trajectories, their bounds, stops and yaw.

mod commitment;
mod piece;
mod piecewise;
mod yaw;

pub use commitment::{Commitment, Setpoint};
pub use piece::{Piece, State};
pub use piecewise::Trajectory;
pub use yaw::YawKnot;
