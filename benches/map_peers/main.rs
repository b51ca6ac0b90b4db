//! Times the map beside nanoflann and OctoMap on the file of `bubble fly --capture`, and compares answers.
//!
//! `cargo bench --bench map_peers -- CAPTURE [PROGRAM]...`, where each program is one more peer.

mod peer;

use std::error::Error;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;

use bubble_planner::config::Settings;
use bubble_planner::geometry::Vec3;
use bubble_planner::map::Obstacles;
use bubble_planner::navigator::Captured;
use cpu_time::ThreadTime;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The maps take turns this often, and each step counts with its least time.
const ROUNDS: usize = 7;
/// The peers keep metres in `f32`, which rounds by less than this within 100 m of the origin, m.
const TOLERANCE: f64 = 1e-4;

enum Step {
    Scan(Vec<Vec3>),
    Queries(Vec<[f64; 4]>),
}

/// What one map made of the steps.
#[derive(Default)]
struct Run {
    /// CPU seconds for each scan, and for each cycle's queries.
    updates: Vec<f64>,
    searches: Vec<f64>,
    /// The size of the map at the end.
    voxels: usize,
    /// The answer to each query, m; NaN from a map that has no queries.
    distances: Vec<f64>,
}

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1).filter(|argument| !argument.starts_with("--"));
    let Some(capture) = arguments.next() else {
        println!("Nothing to compare. Usage: cargo bench --bench map_peers -- CAPTURE [PROGRAM]...");
        return Ok(());
    };
    let steps = read(&capture).map_err(|error| format!("{capture}: {error}"))?;
    let mut programs =
        vec![peer::build("nanoflann", &[])?, peer::build("octomap", &["-loctomap", "-loctomath"])?];
    programs.extend(arguments.map(PathBuf::from));

    let resolution = Settings::default().map.resolution;
    let mut ours = Run::default();
    let mut peers: Vec<_> = programs.iter().map(|_| Run::default()).collect();
    for _ in 0..ROUNDS {
        ours.improve(run(resolution, &steps));
        for (peer, program) in peers.iter_mut().zip(&programs) {
            peer.improve(peer::run(program, resolution, &steps)?);
        }
    }

    println!(
        "{capture}: {} scans, {} voxels, {} queries",
        ours.updates.len(),
        ours.voxels,
        ours.distances.len()
    );
    println!("{:12}{:>20}{:>20}{:>20}", "", "update, µs", "its p99, µs", "query, µs");
    ours.print("ours", &ours);
    for (peer, program) in peers.iter().zip(&programs) {
        let name = program.file_name().unwrap_or_default().to_string_lossy();
        peer.print(&name, &ours);
        peer.check(&ours).map_err(|error| format!("{name} disagrees: {error}"))?;
    }
    println!("All maps hold as many voxels, and all answers agree to {TOLERANCE} m.");
    Ok(())
}

fn read(path: &str) -> Result<Vec<Step>> {
    let mut steps = Vec::new();
    for line in BufReader::new(File::open(path)?).lines() {
        match serde_json::from_str(&line?)? {
            Captured::Scan(points) => steps.push(Step::Scan(points)),
            Captured::Queries(queries) => steps.push(Step::Queries(queries)),
            Captured::Problem(_) => {}
        }
    }
    if steps.iter().any(|step| matches!(step, Step::Scan(_))) {
        Ok(steps)
    } else {
        Err("it holds no scan".into())
    }
}

/// Takes our map through the steps.
fn run(resolution: f64, steps: &[Step]) -> Run {
    let (mut obstacles, mut run) = (Obstacles::new(resolution), Run::default());
    for step in steps {
        // Each step is copied first, so that it is in the cache, as it is for the peers and in flight.
        match step {
            Step::Scan(points) => {
                let (points, began) = (points.clone(), ThreadTime::now());
                obstacles.insert(&points);
                run.updates.push(began.elapsed().as_secs_f64());
            }
            Step::Queries(queries) => {
                run.distances.reserve(queries.len());
                let (queries, began) = (queries.clone(), ThreadTime::now());
                run.distances.extend(queries.iter().map(|&[x, y, z, reach]| {
                    let point = Vec3::new(x, y, z);
                    obstacles.nearest(&point, reach).map_or(reach, |centre| (centre - point).norm())
                }));
                run.searches.push(began.elapsed().as_secs_f64());
            }
        }
    }
    Run { voxels: obstacles.centres().count(), ..run }
}

impl Run {
    /// Takes `other`'s answers, and the lesser time of each step.
    fn improve(&mut self, mut other: Self) {
        for (new, old) in [(&mut other.updates, &self.updates), (&mut other.searches, &self.searches)] {
            new.iter_mut().zip(old).for_each(|(new, old)| *new = new.min(*old));
        }
        *self = other;
    }

    /// The mean and the 99th percentile of an update, and the mean of a query if it has them, s.
    fn figures(&self) -> [Option<f64>; 3] {
        let mut updates = self.updates.clone();
        updates.sort_by(f64::total_cmp);
        let answers = self.distances.iter().any(|distance| !distance.is_nan());
        [
            Some(updates.iter().sum::<f64>() / updates.len() as f64),
            Some(updates[(updates.len() * 99).div_ceil(100) - 1]),
            answers.then(|| self.searches.iter().sum::<f64>() / self.distances.len() as f64),
        ]
    }

    fn print(&self, name: &str, ours: &Self) {
        let cells = self.figures().into_iter().zip(ours.figures()).filter_map(|(own, ours)| {
            Some(format!("{:>20}", format!("{:.3} ({:.1}x)", own? * 1e6, own? / ours?)))
        });
        println!("{name:12}{}", cells.collect::<String>());
    }

    fn check(&self, ours: &Self) -> Result<()> {
        if self.voxels != ours.voxels {
            return Err(format!("it holds {} voxels", self.voxels).into());
        }
        match self.distances.iter().zip(&ours.distances).find(|(own, ours)| (*own - *ours).abs() > TOLERANCE)
        {
            Some((own, ours)) => Err(format!("it finds {own} m where we find {ours} m").into()),
            None => Ok(()),
        }
    }
}
