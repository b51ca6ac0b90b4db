//! Tests of the product as its users meet it.

mod bags;
mod fly;
mod formats;
mod gazebo;
mod mutation;
mod replay;
mod tracking;
