//! What an import reports.

use std::{fmt, io, path::PathBuf};

use mayday_store::StoreError;
use serde::Serialize;
use utoipa::ToSchema;

use crate::record::Unreadable;

const MAX_LISTED_FAULTS: usize = 50;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, ToSchema)]
#[schema(as = ImportSummary)]
#[non_exhaustive]
pub struct Summary {
    pub added: u64,
    pub updated: u64,
    pub unchanged: u64,
    /// Rows that say the same as an earlier one.
    pub repeated: u64,
    pub dry_run: bool,
    pub encoding: &'static str,
    /// Each with its place and its heading.
    pub ignored_columns: Vec<String>,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            added,
            updated,
            unchanged,
            repeated,
            encoding,
            ..
        } = self;
        write!(
            f,
            "{added} added, {updated} updated, {unchanged} unchanged (read as {encoding})"
        )?;
        if *repeated > 0 {
            write!(f, "\nRepeated rows, counted once: {repeated}")?;
        }
        if !self.ignored_columns.is_empty() {
            write!(
                f,
                "\nColumns that were not recognised, and ignored: {}",
                self.ignored_columns.join(", ")
            )?;
        }
        if self.dry_run {
            f.write_str("\nThis was a dry run, so nothing was changed.")?;
        }
        Ok(())
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("{}: {cause}", file.display())]
    File { file: PathBuf, cause: io::Error },
    /// `faults` has the first 50 by line, and `more` counts the rest.
    #[error("{}", listing(file, faults, *more))]
    Invalid {
        file: PathBuf,
        faults: Vec<Fault>,
        more: u64,
    },
    #[error("cannot sort the rows in the temporary folder (TMPDIR): {0}")]
    Scratch(io::Error),
    #[error("nothing was imported: {0}")]
    Store(#[from] StoreError),
    #[error("nothing was imported: {}", Unreadable)]
    Unreadable,
    #[error("either all or none was imported, and it is safe to import again: {0}")]
    Unconfirmed(StoreError),
}

impl From<Unreadable> for Error {
    fn from(_: Unreadable) -> Self {
        Self::Unreadable
    }
}

fn listing(file: &std::path::Path, faults: &[Fault], more: u64) -> String {
    let file = file.display();
    let mut text: String = faults
        .iter()
        .map(|fault| format!("{file}: {fault}\n"))
        .collect();
    if more > 0 {
        text += &format!("{file}: and {more} more\n");
    }
    text + "Nothing was imported."
}

/// Something wrong in a file.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// Where the row begins, from 1.
    pub line: u64,
    /// The column's place and heading, such as `2 ("Phone")`.
    pub column: Option<String>,
    pub cause: String,
}

impl Fault {
    pub(crate) fn at(line: u64, cause: impl Into<String>) -> Self {
        Self {
            line,
            column: None,
            cause: cause.into(),
        }
    }

    pub(crate) fn in_column(self, label: String) -> Self {
        Self {
            column: Some(label),
            ..self
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}", self.line)?;
        if let Some(column) = &self.column {
            write!(f, ", column {column}")?;
        }
        write!(f, ": {}", self.cause)
    }
}

/// The faults nearest to the top of the file, and a count of the others.
#[derive(Default)]
pub(crate) struct FaultList {
    listed: Vec<Fault>,
    more: u64,
}

impl FaultList {
    pub fn add(&mut self, fault: Fault) {
        let place = self
            .listed
            .partition_point(|known| known.line <= fault.line);
        self.listed.insert(place, fault);
        if self.listed.len() > MAX_LISTED_FAULTS {
            self.listed.pop();
            self.more += 1;
        }
    }

    pub fn into_error(self, file: PathBuf) -> Error {
        Error::Invalid {
            file,
            faults: self.listed,
            more: self.more,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.listed.is_empty()
    }
}
