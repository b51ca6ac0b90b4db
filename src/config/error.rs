//! Why settings are refused.

/// A refused setting, in words that say what to change.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages document the fields")]
pub enum SettingsError {
    #[error("unknown setting `{key}`; the nearest is `{nearest}`")]
    Unknown { key: String, nearest: String },
    #[error("`{key}` is {value}, but must be {allowed}")]
    NotAllowed { key: String, value: String, allowed: String },
    #[error("{0}")]
    Inconsistent(String),
    #[error("`{0}` is not of the form KEY=VALUE, such as limits.speed=5")]
    NotAnAssignment(String),
    #[error("{0}")]
    Syntax(String),
}
