//! A node's contact with one partition: is its own lease in force, and whose lapse can it believe?
//!
//! A lapsed lease proves a death only if its holder could have renewed it. After a hang, an outage
//! or a failover every lease has lapsed, and nobody has died.

use std::{collections::BTreeSet, time::Duration};

use crate::{
    Lease, NodeId, View,
    timing::{RECONNECT, REPUBLISH, beat, millis},
};

#[derive(Debug)]
pub(crate) struct Contact {
    lease: Duration,
    /// From the last confirmed renewal.
    view: Option<View>,
    /// When that renewal was sent, on this node's clock.
    sent: Duration,
    failing: bool,
    /// When the present unbroken contact began, on the registry's clock.
    since: u64,
    /// When every live node will have renewed, on the registry's clock.
    settled_at: u64,
    /// The nodes seen to renew during this contact. They had found this registry, so their lapse
    /// is their own, and needs no wait.
    witnessed: BTreeSet<NodeId>,
}

impl Contact {
    pub fn new(lease: Duration) -> Self {
        Self {
            lease,
            view: None,
            sent: Duration::ZERO,
            failing: false,
            since: 0,
            settled_at: 0,
            witnessed: BTreeSet::new(),
        }
    }

    /// Returns whether cases may have been taken or writes forgotten since the last renewal.
    pub fn renewed(&mut self, sent: Duration, view: View) -> bool {
        let lease = millis(self.lease);
        let after_outage = view.now + lease + millis(RECONNECT);
        let last = self.view.take();
        let same_registry = |last: &View| (last.now..=view.now).contains(&view.previous);
        let doubt = match last.filter(|last| !self.failing && same_registry(last)) {
            // A shorter gap, with a beat on either side, cannot cost anyone a lease.
            Some(last) if view.now - last.now <= lease / 2 => {
                let unchanged = |new: &Lease| {
                    last.leases
                        .iter()
                        .any(|old| old.node == new.node && old.renewed == new.renewed)
                };
                self.witnessed
                    .retain(|node| view.leases.iter().any(|lease| lease.node == *node));
                let renewing = view.live().filter(|lease| !unchanged(lease));
                self.witnessed
                    .extend(renewing.map(|lease| lease.node.clone()));
                false
            }
            // Something stood still, but no connection was lost.
            Some(last) => {
                self.begin(&view, self.settled_at.max(view.now + lease));
                view.now - last.now >= lease
            }
            None => {
                let just_started = self.since == 0 && !self.failing;
                self.begin(&view, after_outage);
                if just_started {
                    let healthy = view
                        .live()
                        .filter(|peer| peer.renewed + lease / 2 >= view.now);
                    self.witnessed.extend(healthy.map(|peer| peer.node.clone()));
                }
                true
            }
        };
        self.failing = false;
        self.sent = sent;
        self.view = Some(view);
        doubt
    }

    pub fn failed(&mut self) {
        self.failing = true;
    }

    /// The latest view, unless the registry is away.
    pub fn view(&self) -> Option<&View> {
        self.view.as_ref().filter(|_| !self.failing)
    }

    /// The registry began to count no sooner than the renewal was sent. A hundredth is given up
    /// for the drift between the two clocks.
    pub fn holds_lease(&self, now: Duration) -> bool {
        self.view.is_some() && now < self.sent + self.lease - self.lease / 100
    }

    /// For how many milliseconds a node has been known to be dead.
    pub fn dead_for(&self, node: &NodeId) -> Option<u64> {
        let view = self.view()?;
        let lease = view.leases.iter().find(|lease| lease.node == *node)?;
        let believed = if self.witnessed.contains(node) {
            0
        } else {
            self.settled_at
        };
        view.now.checked_sub(lease.until.max(believed))
    }

    /// Whether every live node has had the time to publish its cases here.
    pub fn is_complete(&self) -> bool {
        self.view()
            .is_some_and(|view| view.now >= self.settled_at.max(self.since + millis(REPUBLISH)))
    }

    /// One beat after the last, or as soon as a lease runs out, so that adoption starts at once.
    pub fn next_renewal(&self) -> Option<Duration> {
        let view = self.view()?;
        let lapses = view
            .live()
            .map(|lease| Duration::from_millis(lease.until - view.now + 1));
        Some(self.sent + lapses.fold(beat(self.lease), Duration::min))
    }

    fn begin(&mut self, view: &View, settled_at: u64) {
        self.since = view.now;
        self.settled_at = settled_at;
        self.witnessed.clear();
    }
}
