//! From a commitment to rotor speeds.
//!
//! The [`Tracker`] is an on-manifold MPC that asks for thrust and body rates. An autopilot takes those, or else
//! the [`RateLoop`] does, and mixes them into the speeds of four [`Rotor`]s.

mod box_qp;
mod disturbance;
mod mixer;
mod mpc;
mod rate_loop;
mod tracker;

pub use mixer::Rotor;
pub use rate_loop::{Command, RateLoop};
pub use tracker::Tracker;
