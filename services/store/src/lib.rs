//! Cases, their events, subscribers and the PSAP directory, on SQLite or Postgres.
//!
//! A node uses [`Store`], which keeps writes in a spool on disk while the database is away.
//! A tool that runs beside a node uses [`Database`]. Documents are opaque JSON text.
//! `docs/storage.md` has the tables, the spool's format and the limits.

mod backlog;
mod column;
mod database;
mod error;
mod filter;
mod folder;
mod health;
mod model;
mod queue;
mod settings;
mod spool;
mod store;
mod writer;

pub use database::{
    AccountChange, AccountKind, AccountRow, ArchiveKind, ArchiveTable, AuditFilter, AuditRow,
    Database, DirectoryChange, DirectoryVersion, MAX_DIRECTORY_BYTES, Piece, PieceFilter,
    RosterRows, SessionRow, SubscriberFilter, SubscriberImport, SubscriberRow, SubscriberTable,
};
pub use database::{BackupError, Closing, HoldRow, KeptCase, Name};
pub use database::{Facts, Grouping, Tally, TallyFilter};
pub use error::{NotKept, StoreError};
pub use filter::{AnyOf, BadCursor, Cursor, Filter};
pub use folder::check as check_folder;
pub use health::Health;
pub use model::{CaseWrite, EventWrite, Listed, RawBlock, Snapshot, StoredEvent, Summary};
pub use queue::Receipt;
pub use settings::{Limits, Settings};
pub use store::Store;
