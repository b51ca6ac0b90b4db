//! `bubble config`.

use std::path::PathBuf;
use std::process::ExitCode;

use bubble_planner::config::Settings;
use bubble_planner::sim::Scenario;

use crate::options::Layers;
use crate::{Result, output};

/// Prints the settings in force, each with its meaning and range
#[derive(clap::Args)]
#[command(after_help = "Example:\n  bubble config --set limits.speed=5 > my.toml")]
pub struct Arguments {
    /// A scenario whose `[config]` applies too
    scenario: Option<PathBuf>,
    #[command(flatten)]
    layers: Layers,
}

pub fn run(arguments: Arguments) -> Result<ExitCode> {
    let path = arguments.scenario.as_deref();
    let config = path.map(Scenario::load).transpose()?.map(|scenario| scenario.config);
    let settings = arguments.layers.over(Settings::default(), path.zip(config.as_ref()))?;
    output::print(settings.annotated().trim_end())?;
    Ok(ExitCode::SUCCESS)
}
