//! What can go wrong, in words fit for a terminal or a failed test.

use std::{fmt, io};

#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("cannot {action}: {cause}")]
    Io { action: String, cause: io::Error },
    #[error("{what}: {cause}")]
    Invalid { what: String, cause: String },
    #[error("expected {expected}, but {instead}")]
    Expected { expected: String, instead: String },
    #[error("the call failed: {0}")]
    Failed(String),
    #[error("the call is over")]
    Over,
}

impl Error {
    pub(crate) fn io(action: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        |cause| Self::Io {
            action: action.into(),
            cause,
        }
    }

    pub(crate) fn invalid(what: impl fmt::Display, cause: impl fmt::Display) -> Self {
        Self::Invalid {
            what: what.to_string(),
            cause: cause.to_string(),
        }
    }
}

/// The same as `Display`, so that `unwrap` in a test prints the timeline legibly.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
