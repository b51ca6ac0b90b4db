//! Tests of the product as its users meet it.

mod formats;
mod gazebo;
mod mutation;
