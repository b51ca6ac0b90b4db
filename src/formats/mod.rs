//! Users' files: text, point clouds and MCAP bags.

pub(crate) mod bag;
mod cloud;
mod describe;
mod error;
mod las;
mod lzf;
pub(crate) mod messages;
mod pcd;
mod ply;
mod scalar;
mod source;
mod text;
pub(crate) mod wire;
mod xyz;

pub use cloud::read_cloud;
pub use describe::{Description, describe};
pub use error::FileError;
pub(crate) use error::{Fault, fault, printable, quote};
pub use text::read_text;
