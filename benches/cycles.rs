//! The time of each cycle, free of the machine's noise: a flight repeats bit for bit, so each cycle counts with
//! the least of several runs.
//!
//! `cargo bench --bench cycles -- [KEY=VALUE]... [SCENARIO.toml | METRES_OF_FOREST]...`

use bubble_planner::config::Settings;
use bubble_planner::navigator::Timing;
use bubble_planner::sim::{Scenario, Simulation, Spread};

const RUNS: usize = 4;
const FOREST_DENSITY: f64 = 1.0 / 25.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let (assignments, mut worlds): (Vec<_>, Vec<_>) = arguments.partition(|argument| argument.contains('='));
    if worlds.is_empty() {
        worlds.push(Scenario::FOREST_LENGTH.to_string());
    }
    println!("ms a cycle: mean, p99, worst (of which search, optimiser) | ms a metre | MB of map at the end");
    for world in worlds {
        let scenario = match world.parse() {
            Ok(length) => Scenario::forest(FOREST_DENSITY, length, 1),
            Err(_) => Scenario::load(world.as_ref())?,
        };
        let mut settings = Settings::default();
        settings.merge(&scenario.config)?;
        assignments.iter().try_for_each(|assignment| settings.assign(assignment))?;
        let fly = || Simulation::new(scenario.clone(), settings.clone()).map(Simulation::fly);
        let first = fly()?;
        let mut least: Vec<Timing> = first.log.cycles.iter().map(|(_, timing)| *timing).collect();
        for _ in 1..RUNS {
            for (least, (_, timing)) in least.iter_mut().zip(fly()?.log.cycles) {
                *least = if timing.total < least.total { timing } else { *least };
            }
        }
        let Spread { mean, p99, max } = least.iter().map(|timing| 1e3 * timing.total).collect();
        let worst = least.iter().copied().max_by(|a, b| a.total.total_cmp(&b.total)).unwrap_or_default();
        println!(
            "{mean:5.2} {p99:5.2} {max:5.2} ({:4.1} {:4.1}) | {:6.2} | {:5.1} | {world}",
            1e3 * worst.search,
            1e3 * worst.optimizer,
            mean * least.len() as f64 / first.summary.distance,
            first.summary.statistics.map_bytes as f64 / 1e6,
        );
    }
    Ok(())
}
