//! The store's state, for readiness, alarms and metrics.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Health {
    pub database_up: bool,
    /// Why the database is away.
    pub database_error: Option<String>,
    /// On disk, and waiting for the database.
    pub spooled_bytes: u64,
    /// An alarm: writes are held in memory alone, or the latest was not kept.
    pub not_kept: bool,
    /// In memory alone, after their receipts said that they were not kept.
    pub held_writes: u64,
    /// Dropped since the start. None of them was acknowledged.
    pub lost_writes: u64,
    /// An alarm above zero: damaged or refused records, which wait for an operator.
    pub set_aside_bytes: u64,
}

/// Set by the queue, the writer and the spool, and read without a lock.
#[derive(Default)]
pub(crate) struct Gauges {
    pub spooled_bytes: AtomicU64,
    pub set_aside_bytes: AtomicU64,
    pub held_writes: AtomicU64,
    pub lost_writes: AtomicU64,
    pub failing: AtomicBool,
}

impl Gauges {
    /// Raises the alarm, and logs its cause once.
    pub fn raise(&self, cause: &dyn std::fmt::Display) {
        if !self.failing.swap(true, Relaxed) {
            tracing::error!(%cause, "writes are not being kept");
        }
    }

    pub fn clear(&self) {
        if self.failing.swap(false, Relaxed) {
            tracing::info!("writes are being kept again");
        }
    }

    pub fn health(&self, database_error: Option<String>) -> Health {
        let held_writes = self.held_writes.load(Relaxed);
        Health {
            database_up: database_error.is_none(),
            database_error,
            spooled_bytes: self.spooled_bytes.load(Relaxed),
            not_kept: held_writes > 0 || self.failing.load(Relaxed),
            held_writes,
            lost_writes: self.lost_writes.load(Relaxed),
            set_aside_bytes: self.set_aside_bytes.load(Relaxed),
        }
    }
}
