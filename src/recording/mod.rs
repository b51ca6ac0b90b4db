//! Recording a navigator's calls to MCAP, and replaying them or a user's own bag.

mod bag_replay;
mod encode;
mod event;
mod exact_replay;
mod header;
mod queue;
mod recorder;
mod replay;
mod run;
mod schemas;
mod summary;
mod survey;
mod writer;

pub use recorder::Recorder;
pub use replay::{BagOptions, Replay};
pub use run::Moment;
pub use summary::{Comparison, Pace, Summary};

#[cfg(test)]
mod tests;
