//! Other maps, as programs that speak the protocol of harness.hpp.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::{Result, Run, Step};

/// Compiles `name`.cpp of this folder for this processor.
pub fn build(name: &str, libraries: &[&str]) -> Result<PathBuf> {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("benches/map_peers/{name}.cpp"));
    let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let mut compiler = Command::new("c++");
    compiler.args(["-std=c++17", "-O3", "-march=native", "-DNDEBUG", "-o"]).args([&program, &source]);
    if compiler.args(libraries).status().is_ok_and(|status| status.success()) {
        Ok(program)
    } else {
        Err(format!("cannot build {name}: it needs g++, libnanoflann-dev and liboctomap-dev").into())
    }
}

/// Takes `program` through the steps.
pub fn run(program: &Path, resolution: f64, steps: &[Step]) -> Result<Run> {
    let spawned = Command::new(program).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut child = spawned.map_err(|error| format!("cannot start {}: {error}", program.display()))?;
    let mut input = BufWriter::new(child.stdin.take().ok_or("no pipe to the peer")?);
    let mut send = |numbers: &[f64]| numbers.iter().try_for_each(|it| input.write_all(&it.to_ne_bytes()));
    send(&[resolution])?;
    for step in steps {
        match step {
            Step::Scan(points) => {
                send(&[0.0, points.len() as f64])?;
                points.iter().try_for_each(|point| send(point.as_slice()))?;
            }
            Step::Queries(queries) => {
                send(&[1.0, queries.len() as f64])?;
                send(queries.as_flattened())?;
            }
        }
    }
    drop(input.into_inner()?);

    let output = child.wait_with_output()?.stdout;
    let mut replies = output.as_chunks().0.iter().copied().map(f64::from_ne_bytes);
    let mut next = || replies.next().ok_or_else(|| format!("{} ended early", program.display()));
    let mut run = Run::default();
    for step in steps {
        match step {
            Step::Scan(_) => {
                run.updates.push(next()?);
                run.voxels = next()? as usize;
            }
            Step::Queries(queries) => {
                run.searches.push(next()?);
                for _ in queries {
                    run.distances.push(next()?);
                }
            }
        }
    }
    Ok(run)
}
