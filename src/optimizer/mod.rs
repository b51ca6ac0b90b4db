//! Trajectory optimisation in a corridor of spheres (Sec. III).
//!
//! The variables are the end point and the logarithm of the duration of each piece. `minco` turns them
//! into the minimum-snap spline, `cost` weighs it against the `constraints`, and `descent` runs L-BFGS in
//! coordinates in which the `curvature` of the cost is about the same in every direction.

// Small matrices read best, and unroll best, with indices.
#![allow(clippy::needless_range_loop)]

mod cholesky;
mod constraints;
mod cost;
mod curvature;
mod descent;
mod minco;
mod penalty;
mod problem;
mod quad;
mod solver;
mod tridiagonal;
mod wide;

pub use problem::Problem;
pub use solver::Optimizer;
