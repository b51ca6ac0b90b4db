//! Why a flight cannot begin.

use crate::config::SettingsError;
use crate::navigator::Rejection;

/// Bad input to the simulator, in words that say what to change.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SimError {
    /// A scenario file cannot be read, or makes no sense.
    #[error("{0}")]
    Scenario(String),
    /// The settings are not valid.
    #[error(transparent)]
    Settings(#[from] SettingsError),
    /// The start is inside an obstacle.
    #[error("the start {0:?} is inside an obstacle or under the ground")]
    BuriedStart([f64; 3]),
    /// The planner does not take the route.
    #[error("the planner refuses the route: {0}")]
    Route(#[from] Rejection),
}
