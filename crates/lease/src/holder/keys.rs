//! The match keys of a node's cases, and when to publish them.

use std::{mem, time::Duration};

use super::{BATCH_OPS, Holder, cases::State};
use crate::{MatchKey, Op, queue::Priority};

#[derive(Debug, Default)]
pub(super) struct Keys {
    pub current: Vec<MatchKey>,
    /// Newly set. Only these are taken from another case: a refresh steals nothing back.
    fresh: Vec<MatchKey>,
    dropped: Vec<MatchKey>,
    claimed: Vec<MatchKey>,
    /// To be published once the next write shows that the case is this node's.
    pub stale: bool,
    /// The case's end is stored, so its keys are this node's to drop.
    pub released: bool,
}

impl Keys {
    pub fn inherited(current: Vec<MatchKey>) -> Self {
        Self {
            current,
            stale: true,
            ..Self::default()
        }
    }
}

impl Holder {
    /// Makes these the keys of a case, in place of any that it had.
    pub fn set_keys(&mut self, case: &str, keys: Vec<MatchKey>, now: Duration) {
        let entry = self.entries.entry(case.into()).or_default();
        match entry.state {
            State::Blank => entry.touched = now,
            State::Running { .. } => {}
            _ => return,
        }
        if entry.keys.current == keys {
            return;
        }
        let old = mem::replace(&mut entry.keys.current, keys);
        let Keys {
            current,
            fresh,
            dropped,
            ..
        } = &mut entry.keys;
        fresh.extend(current.iter().filter(|key| !old.contains(key)).cloned());
        fresh.retain(|key| current.contains(key));
        dropped.extend(old);
        dropped.retain(|key| !current.contains(key));
        self.index.push(case, Priority::Call);
        if self.runs(case) {
            self.enqueue(case, Priority::Soon);
        }
    }

    /// Notes a claim that succeeded, so that removing the case lifts it.
    pub fn claimed(&mut self, case: &str, keys: Vec<MatchKey>, now: Duration) {
        let entry = self.entries.entry(case.into()).or_default();
        if matches!(entry.state, State::Blank) {
            entry.touched = now;
        }
        entry.keys.claimed = keys;
    }

    pub(super) fn poll_index(&mut self, batch: &mut Vec<Op>) {
        let limit = batch.len() + BATCH_OPS;
        while batch.len() < limit
            && let Some(case) = self.index.pop()
        {
            let Some(entry) = self.entries.get_mut(&case) else {
                continue;
            };
            let keys = &mut entry.keys;
            let (fresh, current, dropped) = match entry.state {
                State::Running { .. } if self.unverified.contains_key(&case) => {
                    keys.stale = true;
                    continue;
                }
                State::Blank | State::Running { .. } => (
                    mem::take(&mut keys.fresh),
                    keys.current.clone(),
                    mem::take(&mut keys.dropped),
                ),
                State::Ended if keys.released => {
                    let all = [&keys.current[..], &keys.dropped, &keys.claimed].concat();
                    (Vec::new(), Vec::new(), all)
                }
                _ => continue,
            };
            let kept: Vec<_> = current
                .into_iter()
                .filter(|key| !fresh.contains(key))
                .collect();
            for (keys, force) in [(fresh, true), (kept, false)] {
                if !keys.is_empty() {
                    batch.push(Op::Point {
                        case: case.clone(),
                        keys,
                        force,
                    });
                }
            }
            if !dropped.is_empty() {
                batch.push(Op::Unpoint {
                    case,
                    keys: dropped,
                });
            }
        }
    }

    pub(super) fn index_failed(&mut self, op: Op) {
        let (case, keys, force) = match op {
            Op::Point { case, keys, force } => (case, keys, force),
            Op::Unpoint { case, keys } => (case, keys, false),
            _ => return,
        };
        if let Some(entry) = self.entries.get_mut(&case) {
            let Keys {
                current,
                fresh,
                dropped,
                ..
            } = &mut entry.keys;
            for key in keys {
                let list = match current.contains(&key) {
                    true if force => &mut *fresh,
                    true => continue,
                    false => &mut *dropped,
                };
                if !list.contains(&key) {
                    list.push(key);
                }
            }
            self.index.push(&case, Priority::Soon);
        }
    }
}
