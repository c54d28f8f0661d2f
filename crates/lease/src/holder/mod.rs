//! One node's side of the scheme.
//!
//! For each partition the caller runs two loops. One sends [`Holder::renewal`] when it is due and
//! reports back. The other sends what [`Holder::poll`] returns, one batch at a time, and reports
//! back. `now` is always the time since some fixed moment, on a monotonic clock.

mod adoption;
mod cases;
mod keys;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::Duration,
};

use bytes::Bytes;

use self::{
    adoption::Search,
    cases::{Entry, State},
};
use crate::{
    Member, NodeId, Op, Outcome, View,
    contact::Contact,
    partition_of,
    queue::{Priority, Queue},
    timing::{MEMORY, REFRESH, REPUBLISH, RETENTION, SWEEP, beat, millis},
};

/// All match keys are in one partition, so that several can be claimed at once.
pub const INDEX_PARTITION: usize = 0;
/// Batches are small, because a call's write may have to wait for the one before it.
const BATCH_OPS: usize = 128;
const BATCH_BYTES: usize = 1 << 20;

/// Numbers a node's writes. [`Event::Stored`] answers its own ticket and all lower ones of its case.
pub type Ticket = u64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Stored {
        case: String,
        ticket: Ticket,
    },
    Adopted {
        case: String,
        epoch: u64,
        snapshot: Bytes,
    },
    /// A case that this node was running is now another's, or was ended by another.
    Gone {
        case: String,
    },
    /// Passing this on to [`Holder::wake`] on the new owner saves it the wait for its next beat.
    Gave {
        case: String,
        to: NodeId,
    },
}

#[derive(Debug)]
pub struct Holder {
    id: NodeId,
    lease: Duration,
    draining: bool,
    partitions: Vec<Partition>,
    entries: BTreeMap<String, Entry>,
    /// Cases that may be another's, until a write with this ticket or a later one is stored.
    unverified: BTreeMap<String, Ticket>,
    /// Cases whose match keys are to be published.
    index: Queue,
    events: VecDeque<Event>,
    tickets: Ticket,
    swept: Duration,
}

#[derive(Debug)]
struct Partition {
    contact: Contact,
    writes: Queue,
    in_flight: usize,
    /// A batch failed, and the next waits for a renewal.
    stalled: bool,
    /// The lease lapsed while this batch was out, so what it grants may be gone again.
    doubted: bool,
    search: Search,
    /// Nodes that declined a case since the last renewal.
    unfit: BTreeSet<NodeId>,
}

/// A method that is given a partition's number panics if there is no such partition.
impl Holder {
    pub fn new(id: NodeId, lease: Duration, partitions: usize) -> Self {
        let partition = |_| Partition {
            contact: Contact::new(lease),
            writes: Queue::default(),
            in_flight: 0,
            stalled: false,
            doubted: false,
            search: Search::default(),
            unfit: BTreeSet::new(),
        };
        Self {
            id,
            lease,
            draining: false,
            partitions: (0..partitions.max(1)).map(partition).collect(),
            entries: BTreeMap::new(),
            unverified: BTreeMap::new(),
            index: Queue::default(),
            events: VecDeque::new(),
            tickets: 0,
            swept: Duration::ZERO,
        }
    }

    pub fn partition_of(&self, case: &str) -> usize {
        partition_of(case, self.partitions.len())
    }

    pub fn renewal(&self) -> Op {
        Op::Renew {
            lease_ms: millis(self.lease),
            draining: self.draining,
        }
    }

    /// Takes the answer to the renewal sent at `sent`, and returns when the next is due. `None`
    /// is a failure, and must be reported whenever the connection or the server changes.
    pub fn renewed(&mut self, partition: usize, sent: Duration, view: Option<View>) -> Duration {
        let part = &mut self.partitions[partition];
        match view {
            Some(view) => {
                part.stalled = false;
                part.unfit.clear();
                if part.contact.renewed(sent, view) {
                    part.doubted = true;
                    self.republish(partition);
                }
            }
            None => part.contact.failed(),
        }
        self.survey(partition);
        if sent >= self.swept + SWEEP {
            self.sweep(sent);
        }
        let due = self.partitions[partition].contact.next_renewal();
        due.unwrap_or(sent + beat(self.lease))
    }

    /// The next batch for a partition, to be performed in order. Empty while it is away.
    pub fn poll(&mut self, partition: usize) -> Vec<Op> {
        let mut batch = Vec::new();
        if !self.is_up(partition) {
            return batch;
        }
        self.partitions[partition].doubted = false;
        self.poll_urgent_search(partition, &mut batch);
        let (mut writes, mut bytes) = (0, 0);
        while writes < BATCH_OPS
            && bytes < BATCH_BYTES
            && let Some(case) = self.partitions[partition].writes.pop()
        {
            if let Some(write) = self.write_of(&case) {
                writes += 1;
                bytes += write.snapshot.len();
                batch.push(Op::Write(write));
            }
        }
        if partition == INDEX_PARTITION {
            self.poll_index(&mut batch);
        }
        self.partitions[partition].in_flight = batch.len();
        if self.partitions[partition].writes.len() == 0 {
            self.poll_idle_search(partition, &mut batch);
        }
        batch
    }

    /// Takes the answers to a batch. `None` says that any part of it may or may not have been
    /// performed, or may be yet.
    pub fn handle(
        &mut self,
        partition: usize,
        batch: Vec<Op>,
        outcomes: Option<Vec<Outcome>>,
        now: Duration,
    ) {
        self.partitions[partition].in_flight = 0;
        let Some(outcomes) = outcomes else {
            self.partitions[partition].stalled = true;
            for op in batch {
                match op {
                    Op::Write(write) => self.write_failed(&write),
                    Op::Point { .. } | Op::Unpoint { .. } => self.index_failed(op),
                    // The next renewal shows what is left to find.
                    _ => {}
                }
            }
            return;
        };
        for exchange in batch.into_iter().zip(outcomes) {
            match exchange {
                (Op::Write(write), outcome) => self.written(write, &outcome, now),
                (Op::List { owner }, Outcome::Cases(cases)) => {
                    self.listed(partition, &owner, cases)
                }
                (Op::News, Outcome::Cases(cases)) => {
                    cases.iter().for_each(|(case, _)| self.wake(case))
                }
                (Op::Take { case, .. } | Op::Collect { case }, Outcome::Granted(grant)) => {
                    self.granted(case, grant, now);
                }
                (Op::Collect { case }, _) => self.verify(&case),
                _ => {}
            }
        }
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// From now on this node adopts nothing, and after its next renewal it is given nothing.
    pub fn drain(&mut self) {
        self.draining = true;
        (0..self.partitions.len()).for_each(|partition| self.survey(partition));
    }

    pub fn is_up(&self, partition: usize) -> bool {
        let part = &self.partitions[partition];
        part.contact.view().is_some() && !part.stalled
    }

    /// True only while no other node can have adopted any of this node's cases.
    pub fn holds_lease(&self, now: Duration) -> bool {
        self.unverified.is_empty()
            && self
                .partitions
                .iter()
                .all(|part| part.contact.holds_lease(now))
    }

    /// The live nodes, or this one alone if no partition can say.
    pub fn members(&self) -> Vec<Member> {
        let view = self.partitions.iter().find_map(|part| part.contact.view());
        let others = view
            .into_iter()
            .flat_map(View::live)
            .filter(|lease| lease.node != self.id);
        let mut members: Vec<_> = others
            .map(|lease| Member {
                id: lease.node.clone(),
                draining: lease.draining,
            })
            .chain([Member {
                id: self.id.clone(),
                draining: self.draining,
            }])
            .collect();
        members.sort_by(|a, b| a.id.cmp(&b.id));
        members
    }

    /// How many operations a registry has yet to confirm.
    pub fn backlog(&self) -> usize {
        let writes = self
            .partitions
            .iter()
            .map(|part| part.writes.len() + part.in_flight);
        writes.sum::<usize>() + self.index.len()
    }

    /// Whether a registry that does not know a case proves that no node runs it, given the
    /// `acquainted_ms` of its answer.
    pub fn trusts_absence(&self, case: &str, acquainted_ms: u64) -> bool {
        acquainted_ms >= millis(REPUBLISH)
            && self.partitions[self.partition_of(case)]
                .contact
                .is_complete()
    }

    /// Writes everything again, which also finds out what was taken meanwhile.
    fn republish(&mut self, partition: usize) {
        let cases: Vec<_> = self.entries.keys().cloned().collect();
        for case in cases {
            if self.partition_of(&case) == partition {
                self.verify(&case);
            }
            if partition == INDEX_PARTITION {
                self.index.push(&case, Priority::Background);
            }
        }
    }

    fn sweep(&mut self, now: Duration) {
        self.swept = now;
        let count = self.partitions.len();
        self.entries.retain(|case, entry| {
            let writes = &mut self.partitions[partition_of(case, count)].writes;
            let age = now.saturating_sub(entry.touched);
            if matches!(entry.state, State::Running { .. }) {
                if age >= REFRESH {
                    entry.touched = now;
                    entry.keys.stale = true;
                    writes.push(case, Priority::Background);
                }
                return true;
            }
            let owed = entry.ever_sent && writes.contains(case);
            let keep = age < if owed { RETENTION } else { MEMORY };
            if !keep {
                writes.remove(case);
                self.index.remove(case);
            }
            keep
        });
    }
}
