//! What every reader returns: a value with warnings, or the place and cause of a refusal.

use serde::{Deserialize, Serialize};

/// The largest input that any reader takes, in bytes.
pub const MAX_INPUT: usize = 1 << 20;

/// Past this, one line stands for the rest: a hostile block must not flood a case.
const MAX_WARNINGS: usize = 32;

/// What could be read, and what was wrong with the rest.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Reading<T> {
    pub value: T,
    /// Each names its field. They may quote the input, so they belong on the case and not in logs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// Why nothing could be read.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{place}: {cause}")]
pub struct ReadError {
    /// A line and column, or a field and bit.
    pub place: String,
    pub cause: String,
}

impl ReadError {
    pub(crate) fn new(place: impl Into<String>, cause: impl Into<String>) -> Self {
        Self {
            place: place.into(),
            cause: cause.into(),
        }
    }

    pub(crate) fn check_size(bytes: &[u8]) -> Result<(), Self> {
        if bytes.len() > MAX_INPUT {
            let place = format!("byte {MAX_INPUT}");
            return Err(Self::new(
                place,
                "the input is larger than the limit of 1 MiB",
            ));
        }
        Ok(())
    }
}

/// A bounded list of warnings without repeats.
#[derive(Debug, Default)]
pub(crate) struct Warnings(Vec<String>);

impl Warnings {
    pub fn add(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if self.0.len() > MAX_WARNINGS || self.0.contains(&warning) {
            return;
        }
        let full = self.0.len() == MAX_WARNINGS;
        self.0.push(if full {
            "further warnings are left out".into()
        } else {
            warning
        });
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn with<T>(self, value: T) -> Reading<T> {
        Reading {
            value,
            warnings: self.0,
        }
    }
}

impl From<Vec<String>> for Warnings {
    fn from(warnings: Vec<String>) -> Self {
        Self(warnings)
    }
}

impl From<Warnings> for Vec<String> {
    fn from(warnings: Warnings) -> Self {
        warnings.0
    }
}
