//! How the node is: its alarms, and what its metrics read off it.

use mayday_telemetry::Readings;

use super::Node;
use crate::clock;

impl Node {
    /// What an operator has to act on. Calls go on through all of them.
    pub fn alarms(&self) -> Vec<&'static str> {
        let raised = self.every_alarm().into_iter();
        raised
            .filter_map(|(alarm, is_raised)| is_raised.then_some(alarm))
            .collect()
    }

    fn every_alarm(&self) -> Vec<(&'static str, bool)> {
        let store = self.store.health();
        let certificates = || self.certificates.iter().map(|(_, tls)| tls);
        let mut expiries = certificates().filter_map(|tls| tls.expiry());
        vec![
            ("database-away", !store.database_up),
            ("data-not-kept", store.not_kept),
            ("audit-not-kept", self.access.is_losing_audit()),
            ("archive-not-kept", self.archive.is_losing()),
            ("spool-damaged", store.set_aside_bytes > 0),
            (
                "redis-away",
                self.cluster.is_shared() && !self.cluster.health().redis_up,
            ),
            ("directory-refused", self.router.refused_reload().is_some()),
            (
                "certificate-refused",
                certificates().any(|tls| tls.refused().is_some()),
            ),
            (
                "certificate-expiring",
                expiries.any(|expiry| expiry.is_near(clock::now())),
            ),
            ("snapshot-unreadable", self.unrestorable.any()),
            ("overloaded", !self.is_draining() && !self.has_room()),
            ("psap-unreachable", self.cases.any_alert()),
        ]
    }

    pub(super) fn readings(&self) -> Readings {
        let now = clock::now();
        let wait = |handle: &std::sync::Arc<super::cases::Handle>| {
            let listing = handle.listing().filter(|listing| listing.is_waiting)?;
            now.duration_since(listing.summary.opened_at)
                .try_into()
                .ok()
        };
        let directory = self.router.directory();
        Readings {
            calls: self.cases.busy(),
            max_calls: self.max_calls(),
            waiting: self.cases.all().iter().filter_map(wait).collect(),
            alarms: self.every_alarm(),
            draining: self.is_draining(),
            nodes: self.cluster.health().nodes.len(),
            spooled_bytes: self.store.health().spooled_bytes,
            psaps_down: directory
                .psaps()
                .filter(|psap| self.router.is_down(psap))
                .count(),
            packets_dropped: self.media.counters().by_cause().into(),
            certificates: self
                .certificates
                .iter()
                .filter_map(|(section, tls)| {
                    Some((
                        format!("{section}.tls.certificate"),
                        tls.expiry()?.not_after,
                    ))
                })
                .collect(),
            sip_refused: self.sip.refusals().collect(),
        }
    }
}
