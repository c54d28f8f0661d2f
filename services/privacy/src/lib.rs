//! How long personal data is kept, and what one person may ask about theirs.
//!
//! Cases that were merged are one incident, which is held, exported and deleted as a whole.
//! `docs/privacy.md` has the rules, and lists every copy.

mod erase;
mod export;
mod holds;
mod incident;
mod periods;
mod search;
mod subject;
mod sweep;

use std::path::PathBuf;
use std::sync::Arc;

use mayday_access::Entry;
use mayday_store::{Database, Store, StoreError};
use tokio::sync::{Mutex, Semaphore};

pub use erase::{Erased, Kept};
pub use holds::{Hold, HoldPage};
pub use periods::{Periods, PeriodsInWords};
pub use search::{Found, FoundCase};
pub use subject::Subject;
pub use sweep::Swept;

/// No message holds a number or a VIN.
#[derive(Debug, thiserror::Error)]
pub enum PrivacyError {
    #[error("{0}")]
    Invalid(String),
    #[error("there is no such case")]
    NoSuchCase,
    #[error("the case is not on hold")]
    NotHeld,
    #[error("the case is on hold already; lift that hold to place another")]
    AlreadyHeld,
    #[error("this node's latest writes have not reached the database; try again")]
    Behind,
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the erasure is not complete, as {0}; ask for it again")]
    Unfinished(StoreError),
}

/// Cheap to clone.
#[derive(Clone)]
pub struct Privacy(Arc<Shared>);

struct Shared {
    store: Store,
    database: Database,
    data_dir: PathBuf,
    periods: Periods,
    audit: Box<dyn Fn(Entry) + Send + Sync>,
    /// Whether SQLite's logs may have what was deleted. It is locked for any work on this node's files.
    has_traces: Mutex<bool>,
    exports: Arc<Semaphore>,
}

impl Privacy {
    pub fn new(
        store: &Store,
        data_dir: PathBuf,
        periods: Periods,
        audit: impl Fn(Entry) + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(Shared {
            store: store.clone(),
            database: store.database(),
            data_dir,
            periods,
            audit: Box::new(audit),
            has_traces: Mutex::default(),
            exports: Arc::new(Semaphore::new(export::AT_ONCE)),
        }))
    }

    pub fn periods(&self) -> Periods {
        self.0.periods
    }
}
