//! Finding the cases of dead nodes, and those given to this one.

use std::{
    collections::{BTreeSet, VecDeque},
    mem,
    time::Duration,
};

use super::{
    BATCH_OPS, Event, Holder,
    cases::{Entry, State},
    keys::Keys,
};
use crate::{
    Grant, NodeId, Op,
    queue::Priority,
    share::heir,
    timing::{IDLE_SHARE, beat, millis},
};

/// Cases without calls are adopted a few at a time, between other work.
const IDLE_TAKES: usize = 32;

/// What is left to do in one partition. Each renewal starts it afresh.
#[derive(Debug, Default)]
pub(super) struct Search {
    has_news: bool,
    to_collect: BTreeSet<String>,
    to_list: Vec<Option<NodeId>>,
    urgent: VecDeque<Op>,
    idle: VecDeque<Op>,
}

impl Holder {
    /// Looks at once at a case that may have come to this node or left it.
    pub fn wake(&mut self, case: &str) {
        let partition = self.partition_of(case);
        self.partitions[partition]
            .search
            .to_collect
            .insert(case.into());
    }

    pub(super) fn survey(&mut self, partition: usize) {
        let part = &mut self.partitions[partition];
        let to_collect = mem::take(&mut part.search.to_collect);
        part.search = Search {
            to_collect,
            ..Search::default()
        };
        let Some(view) = part.contact.view() else {
            return;
        };
        part.search.has_news = view.has_news;
        if !self.draining {
            let nodes = view.leases.iter().map(|lease| &lease.node);
            let dead = nodes.filter(|node| part.contact.dead_for(node).is_some());
            part.search.to_list = dead.cloned().map(Some).collect();
            part.search
                .to_list
                .extend(view.has_abandoned.then_some(None));
        }
    }

    pub(super) fn poll_urgent_search(&mut self, partition: usize, batch: &mut Vec<Op>) {
        let search = &mut self.partitions[partition].search;
        batch.extend(search.urgent.drain(..search.urgent.len().min(BATCH_OPS)));
        while batch.len() < BATCH_OPS
            && let Some(case) = search.to_collect.pop_first()
        {
            batch.push(Op::Collect { case });
        }
        batch.extend(search.to_list.drain(..).map(|owner| Op::List { owner }));
        batch.extend(mem::take(&mut search.has_news).then_some(Op::News));
    }

    pub(super) fn poll_idle_search(&mut self, partition: usize, batch: &mut Vec<Op>) {
        let Search { urgent, idle, .. } = &mut self.partitions[partition].search;
        if urgent.is_empty() {
            batch.extend(idle.drain(..idle.len().min(IDLE_TAKES)));
        }
    }

    /// A survivor takes its own share at once, and a little later whatever is left.
    pub(super) fn listed(
        &mut self,
        partition: usize,
        owner: &Option<NodeId>,
        cases: Vec<(String, bool)>,
    ) {
        let part = &mut self.partitions[partition];
        let dead_for = match owner {
            Some(owner) => part.contact.dead_for(owner),
            None => Some(u64::MAX),
        };
        let (Some(view), Some(dead_for), false) = (part.contact.view(), dead_for, self.draining)
        else {
            return;
        };
        for (case, urgent) in cases {
            if owner.is_none() && self.entries.get(&case).is_some_and(|entry| entry.refused) {
                continue;
            }
            let (queue, reserved) = match urgent {
                true => (&mut part.search.urgent, beat(self.lease) * 3 / 2),
                false => (&mut part.search.idle, IDLE_SHARE),
            };
            let survivors = view
                .live()
                .filter(|lease| !lease.draining)
                .map(|lease| &lease.node);
            if dead_for >= millis(reserved) || heir(&case, survivors) == Some(&self.id) {
                queue.push_back(Op::Take {
                    case,
                    from: owner.clone(),
                });
            }
        }
    }

    pub(super) fn granted(&mut self, case: String, grant: Grant, now: Duration) {
        let partition = self.partition_of(&case);
        if let Some(entry) = self
            .entries
            .get(&case)
            .filter(|entry| grant.epoch <= entry.epoch)
        {
            // The registry is behind. A later owner gets the time to say so.
            let vacant = match entry.state {
                State::Blank => true,
                State::Gone => self.partitions[partition].contact.is_complete(),
                _ => false,
            };
            if !vacant {
                self.enqueue(&case, Priority::Soon);
                return;
            }
        }
        // It went to another node and came back, so what this node was running is out of date.
        if self.runs(&case) {
            self.events.push_back(Event::Gone { case: case.clone() });
        }
        let Grant {
            epoch,
            snapshot,
            urgent,
            keys,
        } = grant;
        let entry = Entry {
            state: State::Running {
                snapshot: snapshot.clone(),
                heir: None,
            },
            epoch,
            urgent,
            ever_sent: true,
            touched: now,
            keys: Keys::inherited(keys),
            ..Entry::default()
        };
        self.entries.insert(case.clone(), entry);
        // The write takes the case off this node's news.
        self.enqueue(
            &case,
            if urgent {
                Priority::Soon
            } else {
                Priority::Background
            },
        );
        self.unverified.remove(&case);
        if self.partitions[partition].doubted {
            self.verify(&case);
        }
        self.events.push_back(Event::Adopted {
            case,
            epoch,
            snapshot,
        });
    }
}
