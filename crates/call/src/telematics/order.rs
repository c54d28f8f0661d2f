//! Which of two sets of data is the newer.

use std::cmp::Ordering;

use emergency_data::{Block, CrashReport};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Data;

/// Whatever data says of its own age.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Order {
    sequence: Option<u64>,
    sent: Option<Timestamp>,
    /// Of the incident, so it is never compared with `sent`.
    timestamp: Option<Timestamp>,
    message_id: Option<u8>,
}

impl Order {
    pub(super) fn of(data: &Data) -> Self {
        let read = |block: &Block| CrashReport::read(block.kind.format()?, &block.bytes).ok();
        let reports = data.blocks.iter().filter_map(read).map(|read| read.value);
        let own = Self {
            sequence: data.sequence,
            ..Self::default()
        };
        reports
            .chain(data.facts.as_deref().cloned())
            .fold(own, |order, report| {
                order.or(Self {
                    sequence: None,
                    sent: report.notification.sent,
                    timestamp: report.timestamp,
                    message_id: report.message_id,
                })
            })
    }

    /// The first thing that both know, and in which they differ, decides.
    pub(super) fn is_before(self, other: Self) -> bool {
        fn compare<T: Ord>(ours: Option<T>, theirs: Option<T>) -> Option<Ordering> {
            Some(ours?.cmp(&theirs?))
        }
        let by_message = match (self.message_id, other.message_id) {
            // The count is one byte, and starts again.
            (Some(..16), Some(240..)) => Some(Ordering::Greater),
            (Some(240..), Some(..16)) => Some(Ordering::Less),
            (ours, theirs) => compare(ours, theirs),
        };
        [
            compare(self.sequence, other.sequence),
            compare(self.sent, other.sent),
            compare(self.timestamp, other.timestamp),
            by_message,
        ]
        .into_iter()
        .flatten()
        .find(|order| order.is_ne())
        .is_some_and(Ordering::is_lt)
    }

    pub(super) fn or(self, older: Self) -> Self {
        Self {
            sequence: self.sequence.or(older.sequence),
            sent: self.sent.or(older.sent),
            timestamp: self.timestamp.or(older.timestamp),
            message_id: self.message_id.or(older.message_id),
        }
    }
}
