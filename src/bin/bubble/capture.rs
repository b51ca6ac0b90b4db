//! The file of `bubble fly --capture`.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use bubble_planner::navigator::Captured;
use bubble_planner::sim::Simulation;

use crate::Result;
use crate::options::about;

/// The inputs to the planner's stages, one JSON object a line.
pub struct Capture {
    file: File,
    complaint: String,
}

impl Capture {
    /// Creates the file, and has `simulation` keep its inputs from now on.
    pub fn begin(path: &Path, simulation: &mut Simulation) -> Result<Self> {
        let complaint = format!("cannot write {}", path.display());
        simulation.capture();
        Ok(Self { file: File::create(path).map_err(about(&complaint))?, complaint })
    }

    /// Adds the inputs since the last call.
    pub fn write(&mut self, simulation: &mut Simulation) -> Result<()> {
        for input in simulation.take_captured() {
            if !matches!(&input, Captured::Queries(queries) if queries.is_empty()) {
                let line = serde_json::to_string(&input)? + "\n";
                self.file.write_all(line.as_bytes()).map_err(about(&self.complaint))?;
            }
        }
        Ok(())
    }
}
