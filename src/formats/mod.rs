//! Users' files: text and point clouds.

mod cloud;
mod error;
mod lzf;
mod pcd;
mod scalar;
mod source;
mod text;

pub use cloud::read_cloud;
pub use error::FileError;
pub(crate) use error::{Fault, fault, quote};
pub use text::read_text;
