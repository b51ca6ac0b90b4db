//! Point-cloud files.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use super::source::Source;
use super::{Fault, FileError, pcd};
use crate::geometry::Vec3;

/// The finite points of a PCD file, in the file's own coordinates.
pub fn read_cloud(path: &Path) -> Result<Vec<Vec3>, FileError> {
    let read = || {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        pcd::read(&mut Source::new(&mut BufReader::new(file), length))
    };
    read().map(|points| points.0).map_err(|fault: Fault| fault.in_file(path))
}
