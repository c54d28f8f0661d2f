//! Every period of the scheme.

use std::time::Duration;

/// How long a registry keeps what nobody refreshes: snapshots, tombstones, leases and match keys.
pub const RETENTION: Duration = Duration::from_secs(3600);
/// How long an abandoned case waits for a node that can restore it.
pub const ABANDONED: Duration = Duration::from_secs(10);
/// How long a claim on match keys lasts unless the keys are then set.
pub const CLAIM: Duration = Duration::from_secs(5);
/// How long the nodes may take to publish everything again.
pub const REPUBLISH: Duration = Duration::from_secs(3);

/// How often an unchanged case is written again, well within [`RETENTION`].
pub(crate) const REFRESH: Duration = Duration::from_secs(600);
/// How long a node remembers a case that it no longer owns.
pub(crate) const MEMORY: Duration = Duration::from_secs(600);
/// How often expired things are cleared away.
pub(crate) const SWEEP: Duration = Duration::from_secs(10);
/// How long another node may take to find a server that has returned or been replaced.
pub(crate) const RECONNECT: Duration = Duration::from_millis(1500);
/// How long a survivor has its share of the cases without calls to itself.
pub(crate) const IDLE_SHARE: Duration = Duration::from_secs(2);

/// The time between renewals.
pub fn beat(lease: Duration) -> Duration {
    (lease / 6).min(Duration::from_millis(250))
}

/// A registry counts in milliseconds.
pub fn millis(period: Duration) -> u64 {
    period.as_millis().try_into().unwrap_or(u64::MAX)
}
