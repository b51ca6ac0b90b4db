//! Tests of the product as its users meet it.

mod bags;
mod bench;
mod fly;
mod formats;
mod gazebo;
mod mutation;
mod replay;
mod report;
mod tracking;
