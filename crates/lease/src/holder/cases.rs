//! The latest state of each case that a node owns or lately owned, and its writes.

use std::time::Duration;

use bytes::Bytes;

use super::{Event, Holder, Ticket, keys::Keys};
use crate::{Fate, NodeId, Outcome, Write, queue::Priority, share::heir, timing::millis};

#[derive(Debug, Default)]
pub(super) struct Entry {
    pub state: State,
    pub epoch: u64,
    pub ticket: Ticket,
    pub urgent: bool,
    pub ever_sent: bool,
    /// This node could not restore the case.
    pub refused: bool,
    pub touched: Duration,
    pub keys: Keys,
}

#[derive(Debug, Default)]
pub(super) enum State {
    /// Not saved yet, or forgotten.
    #[default]
    Blank,
    Running {
        snapshot: Bytes,
        heir: Option<NodeId>,
    },
    Abandoning {
        snapshot: Bytes,
    },
    Ended,
    Gone,
}

impl Holder {
    /// Returns `None` if this epoch is already known to be over.
    pub fn save(
        &mut self,
        case: &str,
        epoch: u64,
        snapshot: Bytes,
        urgent: bool,
        now: Duration,
    ) -> Option<Ticket> {
        let entry = self.open(case, epoch, now)?;
        entry.state = State::Running {
            snapshot,
            heir: None,
        };
        entry.urgent = urgent;
        self.enqueue(
            case,
            if urgent {
                Priority::Call
            } else {
                Priority::Soon
            },
        )
    }

    /// Ends a case. Returns `None` if this epoch is already known to be over.
    pub fn remove(&mut self, case: &str, epoch: u64, now: Duration) -> Option<Ticket> {
        let entry = self.open(case, epoch, now)?;
        entry.state = State::Ended;
        entry.touched = now;
        self.unverified.remove(case);
        self.enqueue(case, Priority::Soon)
    }

    /// Leaves a running case to the other nodes.
    pub fn abandon(&mut self, case: &str, epoch: u64, now: Duration) -> Option<Ticket> {
        let entry = self
            .entries
            .get_mut(case)
            .filter(|entry| entry.epoch == epoch)?;
        let State::Running { snapshot, .. } = &entry.state else {
            return None;
        };
        entry.state = State::Abandoning {
            snapshot: snapshot.clone(),
        };
        entry.refused = true;
        entry.touched = now;
        self.unverified.remove(case);
        self.enqueue(case, Priority::Call)
    }

    /// Saves a case, and gives it to another node if one is fit. [`Event::Gone`] follows if it
    /// went, and [`Event::Stored`] if it stays. Returns `None` if it is gone already.
    pub fn hand_over(
        &mut self,
        case: &str,
        epoch: u64,
        snapshot: Bytes,
        now: Duration,
    ) -> Option<Ticket> {
        let heir = self.choose_heir(case);
        let entry = self.open(case, epoch, now)?;
        entry.urgent |= matches!(entry.state, State::Blank);
        entry.state = State::Running { snapshot, heir };
        let priority = if entry.urgent {
            Priority::Call
        } else {
            Priority::Soon
        };
        self.enqueue(case, priority)
    }

    /// Calls off a hand-over whose outcome is unknown. A later write either overtakes it or is
    /// refused, and until then the lease does not count as held.
    pub fn keep(&mut self, case: &str) {
        if let Some(Entry {
            state: State::Running { heir, .. },
            ..
        }) = self.entries.get_mut(case)
            && heir.take().is_some()
        {
            self.verify(case);
        }
    }

    /// Stops publishing a running case, and tells nobody.
    pub fn forget(&mut self, case: &str) {
        if let Some(entry) = self.entries.get_mut(case)
            && matches!(entry.state, State::Running { .. } | State::Blank)
        {
            self.retire(case, State::Blank);
        }
    }

    /// Lets a case that no node runs be taken up again, at any epoch.
    pub fn found_absent(&mut self, case: &str) {
        if self
            .entries
            .get(case)
            .is_some_and(|entry| matches!(entry.state, State::Gone))
        {
            self.entries.remove(case);
        }
    }

    pub fn runs(&self, case: &str) -> bool {
        self.entries
            .get(case)
            .is_some_and(|entry| matches!(entry.state, State::Running { .. }))
    }

    pub fn has_ended(&self, case: &str) -> bool {
        self.entries
            .get(case)
            .is_some_and(|entry| matches!(entry.state, State::Ended))
    }

    pub fn running(&self) -> usize {
        self.entries
            .values()
            .filter(|entry| matches!(entry.state, State::Running { .. }))
            .count()
    }

    /// Whether a registry could hold any snapshot of a case.
    pub fn ever_sent(&self, case: &str) -> bool {
        self.entries.get(case).is_some_and(|entry| entry.ever_sent)
    }

    fn open(&mut self, case: &str, epoch: u64, now: Duration) -> Option<&mut Entry> {
        let entry = self.entries.entry(case.into()).or_default();
        let open = matches!(entry.state, State::Blank | State::Running { .. });
        if epoch < entry.epoch || epoch == entry.epoch && !open {
            return None;
        }
        if !open {
            entry.keys = Keys::default();
        }
        // A later epoch has had an earlier owner.
        entry.ever_sent |= epoch > 1;
        entry.epoch = epoch;
        // A running case's age counts from its last refresh, which covers its match keys too.
        if !matches!(entry.state, State::Running { .. }) {
            entry.touched = now;
        }
        Some(entry)
    }

    pub(super) fn enqueue(&mut self, case: &str, priority: Priority) -> Option<Ticket> {
        self.tickets += 1;
        self.entries.get_mut(case)?.ticket = self.tickets;
        let partition = self.partition_of(case);
        self.partitions[partition].writes.push(case, priority);
        Some(self.tickets)
    }

    /// Writes a case again, to learn whether it is still this node's.
    pub(super) fn verify(&mut self, case: &str) {
        let Some(entry) = self.entries.get_mut(case) else {
            return;
        };
        let running = match entry.state {
            State::Blank | State::Gone => return,
            State::Running { .. } => true,
            State::Abandoning { .. } | State::Ended => false,
        };
        entry.keys.stale = true;
        let priority = if running && entry.urgent {
            Priority::Soon
        } else {
            Priority::Background
        };
        if let Some(ticket) = self.enqueue(case, priority)
            && running
        {
            self.unverified.insert(case.into(), ticket);
        }
    }

    pub(super) fn write_of(&mut self, case: &str) -> Option<Write> {
        let now = self.partitions[self.partition_of(case)].contact.view()?.now;
        let entry = self.entries.get_mut(case)?;
        let (snapshot, fate) = match &entry.state {
            State::Blank | State::Gone => return None,
            State::Running {
                snapshot,
                heir: None,
            } => (snapshot.clone(), Fate::Keep),
            State::Running {
                snapshot,
                heir: Some(heir),
            } => {
                let before = now + millis(self.lease);
                (
                    snapshot.clone(),
                    Fate::Give {
                        to: heir.clone(),
                        before,
                    },
                )
            }
            State::Abandoning { snapshot } => (snapshot.clone(), Fate::Abandon),
            State::Ended => (Bytes::new(), Fate::End),
        };
        entry.ever_sent = true;
        Some(Write {
            case: case.into(),
            epoch: entry.epoch,
            sequence: entry.ticket,
            snapshot,
            urgent: entry.urgent,
            keys: if fate == Fate::End {
                Vec::new()
            } else {
                entry.keys.current.clone()
            },
            fate,
        })
    }

    pub(super) fn write_failed(&mut self, write: &Write) {
        if matches!(write.fate, Fate::Give { .. }) {
            self.keep(&write.case);
        }
        let partition = self.partition_of(&write.case);
        let priority = if write.urgent {
            Priority::Soon
        } else {
            Priority::Background
        };
        self.partitions[partition]
            .writes
            .push(&write.case, priority);
    }

    pub(super) fn written(&mut self, write: Write, outcome: &Outcome, now: Duration) {
        let Write {
            case,
            sequence: ticket,
            ..
        } = write;
        let Some(entry) = self
            .entries
            .get_mut(&case)
            .filter(|entry| entry.epoch == write.epoch)
        else {
            return;
        };
        match (outcome, write.fate) {
            (Outcome::Declined, Fate::Give { to, .. }) => self.declined(&case, to),
            (Outcome::Stored, fate) => {
                if self
                    .unverified
                    .get(&case)
                    .is_some_and(|&doubted| doubted <= ticket)
                {
                    self.unverified.remove(&case);
                }
                if entry.keys.stale || fate == Fate::End {
                    entry.keys.stale = false;
                    entry.keys.released |= fate == Fate::End;
                    self.index.push(&case, Priority::Soon);
                }
                if fate == Fate::Abandon {
                    self.retire(&case, State::Gone);
                }
                self.events.push_back(Event::Stored { case, ticket });
            }
            (outcome, fate) => {
                entry.touched = now;
                if let (Outcome::Given, Fate::Give { to, .. }) = (outcome, fate) {
                    self.events.push_back(Event::Gave {
                        case: case.clone(),
                        to,
                    });
                }
                let running = self.runs(&case);
                self.retire(&case, State::Gone);
                // Whoever waits for an end or an abandonment has nothing more to wait for.
                self.events.push_back(if running {
                    Event::Gone { case }
                } else {
                    Event::Stored { case, ticket }
                });
            }
        }
    }

    fn declined(&mut self, case: &str, by: NodeId) {
        let partition = self.partition_of(case);
        self.partitions[partition].unfit.insert(by);
        let next = self.choose_heir(case);
        if let Some(Entry {
            state:
                State::Running {
                    heir: heir @ Some(_),
                    ..
                },
            ..
        }) = self.entries.get_mut(case)
        {
            *heir = next;
            self.enqueue(case, Priority::Call);
        }
    }

    fn choose_heir(&self, case: &str) -> Option<NodeId> {
        let part = &self.partitions[self.partition_of(case)];
        let view = part.contact.view().filter(|_| !part.stalled)?;
        let fit = || {
            view.live().filter(|lease| {
                !lease.draining && lease.node != self.id && !part.unfit.contains(&lease.node)
            })
        };
        // A node that has missed beats may be dead already.
        let punctual = fit().filter(|lease| lease.renewed + millis(self.lease) / 2 >= view.now);
        heir(case, punctual.map(|lease| &lease.node))
            .or_else(|| heir(case, fit().map(|lease| &lease.node)))
            .cloned()
    }

    fn retire(&mut self, case: &str, state: State) {
        if let Some(entry) = self.entries.get_mut(case) {
            entry.state = state;
            entry.keys = Keys::default();
        }
        self.unverified.remove(case);
        let partition = self.partition_of(case);
        self.partitions[partition].writes.remove(case);
    }
}
