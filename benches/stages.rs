//! The time of each stage in a cycle, on average over one flight through the paper's forest.
//!
//! The flight is the same every time, bit for bit, so each stage gets the same inputs. Only the
//! navigator's own clocks count: the simulator's work between the cycles is left out.
//!
//! `cargo bench --features criterion --bench stages`

use std::time::Duration;

use bubble_planner::config::Settings;
use bubble_planner::navigator::Timing;
use bubble_planner::sim::{Outcome, Scenario, Simulation};
use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};

/// Trees per m², and the speed limit in m/s.
const DENSITY: f64 = 1.0 / 25.0;
const SPEED: f64 = 11.0;

type Stage = fn(&Timing) -> f64;

const STAGES: [(&str, Stage); 7] = [
    ("map", |timing| timing.map),
    ("seen", |timing| timing.seen),
    ("search", |timing| timing.search),
    ("corridor", |timing| timing.corridor),
    ("optimizer", |timing| timing.optimizer),
    ("check", |timing| timing.check),
    ("whole", |timing| timing.total),
];

/// Flies once, and returns the mean time of `stage` in a cycle.
fn fly(stage: Stage) -> Duration {
    let mut settings = Settings::default();
    let scenario = Scenario::forest(DENSITY, Scenario::FOREST_LENGTH, settings.sim.seed);
    settings.merge(&scenario.config).expect("the forest's settings are valid");
    settings.limits.speed = SPEED;
    let mut simulation = Simulation::new(scenario, settings).expect("the forest can be flown");
    assert_eq!(simulation.run(), Outcome::Arrived);
    let cycles = &simulation.log().cycles;
    Duration::from_secs_f64(cycles.iter().map(|(_, timing)| stage(timing)).sum::<f64>() / cycles.len() as f64)
}

fn stages(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("cycle");
    group.sampling_mode(SamplingMode::Flat).sample_size(10).warm_up_time(Duration::from_millis(500));
    for (name, stage) in STAGES {
        group.bench_function(name, |bencher| {
            bencher.iter_custom(|flights| (0..flights).map(|_| fly(stage)).sum());
        });
    }
    group.finish();
}

criterion_group!(benches, stages);
criterion_main!(benches);
