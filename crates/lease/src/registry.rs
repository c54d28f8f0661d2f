//! One partition of live state, in memory. The script in Redis follows the same rules.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    Fate, Grant, LIST_LIMIT, Lease, MatchKey, NodeId, Op, Outcome, View, Write,
    timing::{ABANDONED, CLAIM, RETENTION, SWEEP, millis},
};

/// A clone is a replica that lags from then on.
#[derive(Clone, Debug, Default)]
pub struct Registry {
    tenants: BTreeMap<NodeId, Tenant>,
    records: BTreeMap<String, Record>,
    /// The cases of each owner that have not ended. Abandoned ones are under `None`.
    held: BTreeMap<Option<NodeId>, BTreeSet<String>>,
    news: BTreeMap<NodeId, BTreeSet<String>>,
    pointers: BTreeMap<MatchKey, Pointer>,
    swept: u64,
}

#[derive(Clone, Debug, Default)]
struct Tenant {
    joined: u64,
    renewed: u64,
    lease_ms: u64,
    draining: bool,
}

#[derive(Clone, Debug)]
struct Record {
    owner: Option<NodeId>,
    sequence: u64,
    ended: bool,
    content: Grant,
    expires: u64,
}

#[derive(Clone, Debug)]
struct Pointer {
    case: String,
    by: NodeId,
    expires: u64,
}

impl Tenant {
    fn until(&self) -> u64 {
        self.renewed.saturating_add(self.lease_ms)
    }
}

impl Registry {
    /// Performs `op` for the node `by`. `now` is this registry's clock in milliseconds, above 0.
    pub fn apply(&mut self, by: &NodeId, op: &Op, now: u64) -> Outcome {
        if now.abs_diff(self.swept) >= millis(SWEEP) {
            self.sweep(now);
        }
        match op {
            Op::Renew { lease_ms, draining } => self.renew(by, *lease_ms, *draining, now),
            Op::Write(write) => self.write(by, write, now),
            Op::List { owner } => self.list(owner, now),
            Op::Take { case, from } => self.take(by, case, from, now),
            Op::News => {
                let cases = self.news.get(by).into_iter().flatten().take(LIST_LIMIT);
                Outcome::Cases(cases.map(|case| (case.clone(), false)).collect())
            }
            Op::Collect { case } => self.collect(by, case, now),
            Op::Lookup { case } => self.lookup(by, case, now),
            Op::Find { keys } => Outcome::Pointers(self.find(keys, now)),
            Op::Claim { case, keys } => {
                let found = self.find(keys, now);
                if found.is_empty() {
                    keys.iter()
                        .for_each(|key| self.point(key, case, by, now + millis(CLAIM)));
                }
                Outcome::Pointers(found)
            }
            Op::Point { case, keys, force } => {
                for key in keys {
                    if *force || self.pointer(key, now).is_none_or(|old| old.case == *case) {
                        self.point(key, case, by, now + millis(RETENTION));
                    }
                }
                Outcome::Nothing
            }
            Op::Unpoint { case, keys } => {
                for key in keys {
                    if self.pointer(key, now).is_some_and(|old| old.case == *case) {
                        self.pointers.remove(key);
                    }
                }
                Outcome::Nothing
            }
        }
    }

    fn renew(&mut self, by: &NodeId, lease_ms: u64, draining: bool, now: u64) -> Outcome {
        let tenant = self.tenants.entry(by.clone()).or_default();
        let previous = tenant.renewed;
        let joined = if previous == 0 {
            now
        } else {
            tenant.joined.min(now)
        };
        *tenant = Tenant {
            joined,
            renewed: now,
            lease_ms,
            draining,
        };
        self.tenants.retain(|node, tenant| {
            // A clock that was set back must not keep the dead alive.
            tenant.renewed = tenant.renewed.min(now);
            now < tenant.until() || self.held.contains_key(&Some(node.clone()))
        });
        let leases = self.tenants.iter().map(|(node, tenant)| Lease {
            node: node.clone(),
            renewed: tenant.renewed,
            until: tenant.until(),
            draining: tenant.draining,
        });
        Outcome::View(View {
            now,
            previous,
            leases: leases.collect(),
            has_abandoned: self.held.contains_key(&None),
            has_news: self.news.contains_key(by),
        })
    }

    fn write(&mut self, by: &NodeId, write: &Write, now: u64) -> Outcome {
        let ended = write.fate == Fate::End;
        if let Some(old) = self.record(&write.case, now) {
            let same_epoch = old.content.epoch == write.epoch;
            let foreign = old.owner.as_ref() != Some(by);
            if old.content.epoch > write.epoch || same_epoch && (foreign || old.ended && !ended) {
                return Outcome::Superseded;
            }
            if same_epoch && old.sequence > write.sequence {
                return Outcome::Stored;
            }
        }
        let content = Grant {
            epoch: write.epoch,
            snapshot: write.snapshot.clone(),
            urgent: write.urgent,
            keys: write.keys.clone(),
        };
        let (owner, lifetime) = match write.fate {
            Fate::Abandon => (None, ABANDONED),
            _ => (Some(by.clone()), RETENTION),
        };
        let expires = now + millis(lifetime);
        let record = Record {
            owner,
            sequence: write.sequence,
            ended,
            content,
            expires,
        };
        // An owner must be in view, or nobody would notice its death.
        self.tenants.entry(by.clone()).or_default();
        self.place(&write.case, record.clone(), now);
        discard(&mut self.news, by, &write.case);
        match &write.fate {
            Fate::Give { to, before } if now < *before && self.is_fit(to, now) => {
                self.grant(&write.case, record, to, now);
                discard(&mut self.news, by, &write.case);
                Outcome::Given
            }
            Fate::Give { .. } => Outcome::Declined,
            _ => Outcome::Stored,
        }
    }

    fn list(&self, owner: &Option<NodeId>, now: u64) -> Outcome {
        let mut cases: Vec<_> = (self.held.get(owner).into_iter().flatten())
            .filter_map(|case| Some((case.clone(), self.record(case, now)?.content.urgent)))
            .collect();
        cases.sort_by_key(|(_, urgent)| !urgent);
        cases.truncate(LIST_LIMIT);
        Outcome::Cases(cases)
    }

    fn take(&mut self, by: &NodeId, case: &str, from: &Option<NodeId>, now: u64) -> Outcome {
        let defended = from
            .as_ref()
            .is_some_and(|owner| self.live(owner, now).is_some());
        match self.record(case, now) {
            Some(old) if old.owner == *from && !old.ended && !defended && self.is_fit(by, now) => {
                Outcome::Granted(self.grant(case, old.clone(), by, now))
            }
            _ => Outcome::Nothing,
        }
    }

    fn collect(&mut self, by: &NodeId, case: &str, now: u64) -> Outcome {
        match self.record(case, now) {
            Some(record) if record.owner.as_ref() == Some(by) && !record.ended => {
                Outcome::Granted(record.content.clone())
            }
            _ => {
                discard(&mut self.news, by, case);
                Outcome::Nothing
            }
        }
    }

    fn lookup(&self, by: &NodeId, case: &str, now: u64) -> Outcome {
        let record = self.record(case, now);
        Outcome::Record {
            known: record.is_some(),
            owner: record
                .filter(|record| !record.ended)
                .and_then(|record| record.owner.clone()),
            acquainted_ms: self
                .live(by, now)
                .map_or(0, |me| now.saturating_sub(me.joined)),
        }
    }

    /// The case stays in the new owner's news until it writes, so a lost answer loses no case.
    fn grant(&mut self, case: &str, mut record: Record, to: &NodeId, now: u64) -> Grant {
        record.owner = Some(to.clone());
        record.content.epoch = record.content.epoch.saturating_add(1);
        record.sequence = 0;
        record.expires = now + millis(RETENTION);
        let content = record.content.clone();
        self.place(case, record, now);
        self.news.entry(to.clone()).or_default().insert(case.into());
        content
    }

    /// Stores a record, and tells the owner that it displaces.
    fn place(&mut self, case: &str, record: Record, now: u64) {
        if let Some(old) = self.records.remove(case) {
            discard(&mut self.held, &old.owner, case);
            if !old.ended
                && now < old.expires
                && old.owner != record.owner
                && let Some(loser) = old.owner
            {
                self.news.entry(loser).or_default().insert(case.into());
            }
        }
        if !record.ended {
            self.held
                .entry(record.owner.clone())
                .or_default()
                .insert(case.into());
        }
        self.records.insert(case.into(), record);
    }

    fn find(&self, keys: &[MatchKey], now: u64) -> Vec<(String, NodeId)> {
        let mut found: Vec<(String, NodeId)> = Vec::new();
        for pointer in keys.iter().filter_map(|key| self.pointer(key, now)) {
            if found.iter().all(|(case, _)| *case != pointer.case) {
                found.push((pointer.case.clone(), pointer.by.clone()));
            }
        }
        found
    }

    fn point(&mut self, key: &MatchKey, case: &str, by: &NodeId, expires: u64) {
        let pointer = Pointer {
            case: case.into(),
            by: by.clone(),
            expires,
        };
        self.pointers.insert(key.clone(), pointer);
    }

    fn pointer(&self, key: &MatchKey, now: u64) -> Option<&Pointer> {
        self.pointers
            .get(key)
            .filter(|pointer| now < pointer.expires)
    }

    fn record(&self, case: &str, now: u64) -> Option<&Record> {
        self.records.get(case).filter(|record| now < record.expires)
    }

    fn live(&self, node: &NodeId, now: u64) -> Option<&Tenant> {
        self.tenants.get(node).filter(|tenant| now < tenant.until())
    }

    fn is_fit(&self, node: &NodeId, now: u64) -> bool {
        self.live(node, now).is_some_and(|tenant| !tenant.draining)
    }

    fn sweep(&mut self, now: u64) {
        self.swept = now;
        self.pointers.retain(|_, pointer| now < pointer.expires);
        self.records.retain(|_, record| now < record.expires);
        let keep = |cases: &mut BTreeSet<String>| {
            cases.retain(|case| self.records.contains_key(case));
            !cases.is_empty()
        };
        self.held.retain(|_, cases| keep(cases));
        self.news.retain(|_, cases| keep(cases));
    }
}

/// Keeps no empty set, as Redis keeps none.
fn discard<K: Ord>(sets: &mut BTreeMap<K, BTreeSet<String>>, key: &K, case: &str) {
    if let Some(set) = sets.get_mut(key) {
        set.remove(case);
        if set.is_empty() {
            sets.remove(key);
        }
    }
}
