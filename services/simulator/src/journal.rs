//! A call's observations, kept for its handles to wait on.

use std::collections::VecDeque;
use std::time::Instant;

use crate::{End, Observation};

/// Past this, the oldest are forgotten.
const MAX_ENTRIES: usize = 4096;

/// An observation, and when it was made.
#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub at: Instant,
    pub what: Observation,
}

#[derive(Default)]
pub(crate) struct Journal {
    /// Each with whether a wait has taken it.
    entries: VecDeque<(Entry, bool)>,
    forgotten: usize,
}

impl Journal {
    pub fn add(&mut self, at: Instant, what: Observation) {
        if self.entries.len() == MAX_ENTRIES {
            self.entries.pop_front();
            self.forgotten += 1;
        }
        self.entries.push_back((Entry { at, what }, false));
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().map(|(entry, _)| entry)
    }

    /// The entry at `cursor`, which is moved past it.
    pub fn read(&self, cursor: &mut usize) -> Option<Entry> {
        let index = cursor.saturating_sub(self.forgotten);
        let (entry, _) = self.entries.get(index)?;
        *cursor = self.forgotten + index + 1;
        Some(entry.clone())
    }

    /// Takes the first entry that `pick` wants and that was not taken before.
    pub fn take<T>(&mut self, mut pick: impl FnMut(&Observation) -> Option<T>) -> Option<T> {
        self.entries
            .iter_mut()
            .filter(|(_, taken)| !taken)
            .find_map(|(entry, taken)| pick(&entry.what).inspect(|_| *taken = true))
    }

    pub fn end(&self) -> Option<End> {
        match self.entries.back()?.0.what {
            Observation::Ended(end) => Some(end),
            _ => None,
        }
    }
}
