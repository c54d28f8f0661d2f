//! The latest state of each case that has writes in the spool, so that reads need no disk.

use std::collections::HashMap;

use bytes::Bytes;
use tokio::sync::watch;

use crate::{Snapshot, model::Write};

#[derive(Clone)]
pub(crate) struct Spooled {
    pub version: (u64, u64),
    pub snapshot: Option<Bytes>,
    /// The last segment that holds a write of the case.
    segment: u64,
}

impl Spooled {
    pub fn into_snapshot(self, id: String, node: &str) -> Option<Snapshot> {
        let (epoch, revision) = self.version;
        Some(Snapshot {
            id,
            node: node.to_owned(),
            epoch,
            revision,
            bytes: self.snapshot?,
        })
    }
}

#[derive(Default)]
pub(crate) struct Backlog {
    cases: watch::Sender<HashMap<String, Spooled>>,
    /// Each report's case, and the last segment that says so.
    reports: watch::Sender<HashMap<String, (String, u64)>>,
}

impl Backlog {
    pub fn add(&self, segment: u64, writes: &[Write]) {
        self.reports.send_modify(|reports| {
            for (report, case) in writes.iter().filter_map(Write::report) {
                reports.insert(report.to_owned(), (case.to_owned(), segment));
            }
        });
        // Nobody waits for an addition, so nobody is woken.
        self.cases.send_if_modified(|cases| {
            for write in writes.iter().filter_map(Write::case) {
                match cases.get_mut(&write.id) {
                    Some(known) if known.version >= write.version() => known.segment = segment,
                    _ => {
                        let (version, snapshot) = (write.version(), write.snapshot.clone());
                        cases.insert(
                            write.id.clone(),
                            Spooled {
                                version,
                                snapshot,
                                segment,
                            },
                        );
                    }
                }
            }
            false
        });
    }

    pub fn drained(&self, segment: u64) {
        self.reports.send_modify(|reports| {
            reports.retain(|_, (_, last)| *last > segment);
            reports.shrink_to_fit();
        });
        self.cases.send_modify(|cases| {
            cases.retain(|_, case| case.segment > segment);
            cases.shrink_to_fit();
        });
    }

    pub fn get(&self, id: &str) -> Option<Spooled> {
        self.cases.borrow().get(id).cloned()
    }

    pub fn case_of_report(&self, report: &str) -> Option<String> {
        let reports = self.reports.borrow();
        reports.get(report).map(|(case, _)| case.clone())
    }

    pub fn all(&self) -> HashMap<String, Spooled> {
        self.cases.borrow().clone()
    }

    /// Waits until the spool holds nothing of this case.
    pub async fn settled(&self, id: &str) {
        // The sender is `self`, so the wait cannot fail.
        let _ = self
            .cases
            .subscribe()
            .wait_for(|cases| !cases.contains_key(id))
            .await;
    }
}
