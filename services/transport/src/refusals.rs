//! Counts of what was refused.

use std::fmt::Display;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Refusal {
    Connections,
    Handshakes,
    Tls,
    UnfinishedBytes,
    MessageTime,
    Requests,
    DialogMessages,
    Backlog,
    Malformed,
    Lookups,
}

/// In the order of [`Refusal`].
const NAMES: [&str; 10] = [
    "connections",
    "handshakes",
    "tls",
    "unfinished_bytes",
    "message_time",
    "requests",
    "dialog_messages",
    "backlog",
    "malformed",
    "lookups",
];

#[derive(Default)]
pub(crate) struct Refusals([AtomicU64; NAMES.len()]);

impl Refusals {
    /// Logs the first, the second, the fourth and so on, so that a flood can't flood the log.
    pub fn note(&self, refusal: Refusal, peer: impl Display) {
        let index = refusal as usize;
        if let Some((counter, reason)) = self.0.get(index).zip(NAMES.get(index)) {
            let count = counter.fetch_add(1, Relaxed) + 1;
            if count.is_power_of_two() {
                tracing::warn!(%peer, reason, count, "SIP traffic was refused");
            }
        }
    }

    pub fn counts(&self) -> impl Iterator<Item = (&'static str, u64)> {
        NAMES
            .into_iter()
            .zip(self.0.each_ref().map(|count| count.load(Relaxed)))
    }
}
