//! What is wrong with a directory, and where.

use std::fmt;

use serde::{Deserialize, Serialize};

/// One mistake in an export repeats in every feature; this many say enough.
const MAX_LISTED: usize = 100;

/// An error or a warning about a directory.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Problem {
    /// The feature's name and id, as far as it has them.
    pub feature: Option<String>,
    /// Line and column, from 1.
    pub at: Option<(usize, usize)>,
    pub cause: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((line, column)) = self.at {
            write!(f, "line {line}, column {column}: ")?;
        }
        if let Some(feature) = &self.feature {
            write!(f, "feature {feature}: ")?;
        }
        f.write_str(&self.cause)
    }
}

/// Why a directory was refused. It displays as one problem a line.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct DirectoryError {
    pub problems: Vec<Problem>,
}

impl std::error::Error for DirectoryError {}

impl fmt::Display for DirectoryError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<String> = self.problems.iter().map(Problem::to_string).collect();
        f.write_str(&lines.join("\n"))
    }
}

impl DirectoryError {
    pub(super) fn new(at: Option<(usize, usize)>, cause: impl Into<String>) -> Self {
        Self {
            problems: vec![Problem {
                feature: None,
                at,
                cause: cause.into(),
            }],
        }
    }
}

/// A feature as a problem names it.
#[derive(Debug, Clone)]
pub(super) struct Origin {
    pub label: String,
    pub at: (usize, usize),
}

#[derive(Debug, Default)]
pub(super) struct Problems {
    listed: Vec<Problem>,
    unlisted: usize,
}

impl Problems {
    pub fn add(&mut self, origin: &Origin, cause: impl Into<String>) {
        self.push(Some(origin), cause.into());
    }

    pub fn add_for_file(&mut self, cause: impl Into<String>) {
        self.push(None, cause.into());
    }

    fn push(&mut self, origin: Option<&Origin>, cause: String) {
        if self.listed.len() == MAX_LISTED {
            self.unlisted += 1;
            return;
        }
        self.listed.push(Problem {
            feature: origin.map(|origin| origin.label.clone()),
            at: origin.map(|origin| origin.at),
            cause,
        });
    }

    /// In the order of the file.
    pub fn into_list(mut self) -> Vec<Problem> {
        self.listed.sort_by_key(|problem| problem.at);
        if self.unlisted > 0 {
            let cause = format!("and {} more", self.unlisted);
            self.listed.push(Problem {
                feature: None,
                at: None,
                cause,
            });
        }
        self.listed
    }
}

#[derive(Debug, Default)]
pub(super) struct Report {
    pub errors: Problems,
    pub warnings: Problems,
}
