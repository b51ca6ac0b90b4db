//! Tests of the product as its users meet it.

mod fly;
mod formats;
mod gazebo;
mod mutation;
mod tracking;
