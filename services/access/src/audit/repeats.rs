//! Keeps polling, and strangers who knock, from flooding the audit log.

use std::collections::{HashSet, VecDeque};
use std::hash::{BuildHasher, Hash, RandomState};
use std::time::{Duration, Instant};

const WINDOW: Duration = Duration::from_mins(5);
const MAX_KNOWN: usize = 100_000;
const MAX_STRANGERS: usize = 1000;

#[derive(Default)]
pub struct Repeats {
    known: Recent,
    strangers: Recent,
}

/// Only hashes, so that no search is held in memory.
#[derive(Default)]
struct Recent {
    hasher: RandomState,
    seen: HashSet<u64>,
    by_age: VecDeque<(Instant, u64)>,
}

impl Repeats {
    /// With too much to remember, everything is recorded.
    pub fn is_new(&mut self, key: impl Hash, now: Instant) -> bool {
        self.known.note(key, MAX_KNOWN, now).unwrap_or(true)
    }

    /// With too many strangers, no more are recorded.
    pub fn is_new_stranger(&mut self, key: impl Hash, now: Instant) -> bool {
        self.strangers
            .note(key, MAX_STRANGERS, now)
            .unwrap_or(false)
    }
}

impl Recent {
    /// Whether the key is new, or `None` if it is and there is no room for it.
    fn note(&mut self, key: impl Hash, room: usize, now: Instant) -> Option<bool> {
        while let Some((_, old)) = self.by_age.pop_front_if(|(at, _)| now >= *at + WINDOW) {
            self.seen.remove(&old);
        }
        let key = self.hasher.hash_one(key);
        if self.seen.contains(&key) {
            return Some(false);
        }
        (self.seen.len() < room).then(|| {
            self.by_age.push_back((now, key));
            self.seen.insert(key)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_hour_of_polling_makes_twelve_entries() {
        let (mut repeats, start) = (Repeats::default(), Instant::now());
        let polls = (0..3600).map(|second| start + Duration::from_secs(second));
        assert_eq!(polls.filter(|now| repeats.is_new("list", *now)).count(), 12);
    }

    #[test]
    fn a_crowd_of_strangers_is_cut_off_and_hides_no_user() {
        let (mut repeats, now) = (Repeats::default(), Instant::now());
        let recorded = (0..5000).filter(|source| repeats.is_new_stranger(source, now));
        assert_eq!(recorded.count(), 1000);
        assert!(repeats.is_new("anna", now));
        assert!(repeats.is_new_stranger(4999, now + WINDOW));
    }
}
