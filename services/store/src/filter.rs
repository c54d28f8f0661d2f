//! Which cases a list shows, and where a page ends.

use std::{collections::BTreeSet, fmt, str::FromStr};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use jiff::Timestamp;

use crate::{Summary, column};

/// Every field that is set must match. Text is compared exactly.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Filter {
    pub state: Option<String>,
    pub trigger: Option<String>,
    pub caller: Option<String>,
    pub vin: Option<String>,
    pub country: Option<String>,
    pub psap: Option<String>,
    pub outcome: Option<String>,
    pub advisor: Option<String>,
    pub priority: Option<i32>,
    pub any_of: Option<AnyOf>,
    /// Opened at or after this time.
    pub since: Option<Timestamp>,
    /// Opened before this time.
    pub until: Option<Timestamp>,
    /// The last case of the previous page.
    pub before: Option<Cursor>,
    /// 50 by default, and [`Filter::MAX_LIMIT`] at most.
    pub limit: usize,
}

/// What one text may mean. A case matches if any of these is its own.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct AnyOf {
    pub id: String,
    pub vin: String,
    pub plate: String,
    /// A thousand or so at most.
    pub callers: BTreeSet<String>,
}

impl AnyOf {
    fn matches(&self, id: &str, summary: &Summary) -> bool {
        let is = |wanted: &str, value: &Option<String>| {
            value.as_deref().map(column::clip) == Some(column::clip(wanted))
        };
        id == self.id
            || is(&self.vin, &summary.vin)
            || is(&self.plate, &summary.plate)
            || summary
                .caller
                .as_ref()
                .is_some_and(|caller| self.callers.contains(caller))
    }
}

impl Default for Filter {
    fn default() -> Self {
        Self {
            state: None,
            trigger: None,
            caller: None,
            vin: None,
            country: None,
            psap: None,
            outcome: None,
            advisor: None,
            priority: None,
            any_of: None,
            since: None,
            until: None,
            before: None,
            limit: 50,
        }
    }
}

impl Filter {
    pub const MAX_LIMIT: usize = 2000;

    /// Whether the database would list this case, the limit aside.
    pub fn matches(&self, id: &str, summary: &Summary) -> bool {
        let opened_at = column::time(summary.opened_at);
        let mut keys = self.keys().into_iter().zip(summary.keys());
        keys.all(|(wanted, value)| {
            wanted.is_none() || wanted.map(column::clip) == value.map(column::clip)
        }) && self
            .priority
            .is_none_or(|priority| priority == summary.priority)
            && self
                .any_of
                .as_ref()
                .is_none_or(|any| any.matches(id, summary))
            && self
                .since
                .is_none_or(|since| opened_at >= column::time(since))
            && self
                .until
                .is_none_or(|until| opened_at < column::time(until))
            && self
                .before
                .as_ref()
                .is_none_or(|last| (opened_at, id) < (last.opened_at, &last.id))
    }

    /// The wanted values, in the order of [`column::KEYS`]. A plate is sought only by `any_of`.
    pub(crate) fn keys(&self) -> [Option<&str>; 8] {
        [
            &self.state,
            &self.trigger,
            &self.country,
            &self.outcome,
            &self.psap,
            &self.advisor,
            &self.caller,
            &self.vin,
        ]
        .map(Option::as_deref)
    }
}

/// A case's place in lists, which run from the greatest cursor down. Its text is safe in a URL.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cursor {
    pub(crate) opened_at: i64,
    pub(crate) id: String,
}

impl Cursor {
    pub fn new(opened_at: Timestamp, id: impl Into<String>) -> Self {
        Self {
            opened_at: column::time(opened_at),
            id: id.into(),
        }
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}.{}",
            self.opened_at,
            BASE64_URL_SAFE_NO_PAD.encode(&self.id)
        )
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("not a cursor from an earlier page")]
pub struct BadCursor;

impl FromStr for Cursor {
    type Err = BadCursor;

    fn from_str(text: &str) -> Result<Self, BadCursor> {
        let (opened_at, id) = text.split_once('.').ok_or(BadCursor)?;
        let id = BASE64_URL_SAFE_NO_PAD.decode(id).map_err(|_| BadCursor)?;
        Ok(Self {
            opened_at: opened_at.parse().map_err(|_| BadCursor)?,
            id: String::from_utf8(id).map_err(|_| BadCursor)?,
        })
    }
}
