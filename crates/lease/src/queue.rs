//! Cases that wait for their turn.

use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Priority {
    /// A call waits for it.
    Call,
    Soon,
    Background,
}

/// First in, first out within each priority. A case stands in it once, at its best place.
#[derive(Debug, Default)]
pub(crate) struct Queue {
    order: BTreeMap<(Priority, u64), String>,
    places: BTreeMap<String, (Priority, u64)>,
    pushed: u64,
}

impl Queue {
    pub fn push(&mut self, case: &str, priority: Priority) {
        if self
            .places
            .get(case)
            .is_some_and(|place| place.0 <= priority)
        {
            return;
        }
        self.remove(case);
        self.pushed += 1;
        self.places.insert(case.into(), (priority, self.pushed));
        self.order.insert((priority, self.pushed), case.into());
    }

    pub fn pop(&mut self) -> Option<String> {
        let (_, case) = self.order.pop_first()?;
        self.places.remove(&case);
        Some(case)
    }

    pub fn remove(&mut self, case: &str) {
        if let Some(place) = self.places.remove(case) {
            self.order.remove(&place);
        }
    }

    pub fn contains(&self, case: &str) -> bool {
        self.places.contains_key(case)
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }
}
