//! Where the store keeps things, and how much.

use std::{fmt, path::PathBuf};

#[derive(Clone)]
pub struct Settings {
    pub data_dir: PathBuf,
    /// A `postgres://` URL. Without one, the database is SQLite in `data_dir`.
    pub database_url: Option<String>,
    /// This node's name, recorded as the owner of the cases that it writes.
    pub node: String,
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings")
            .field("data_dir", &self.data_dir)
            .field("database_url", &self.database_url.as_ref().map(|_| "…"))
            .field("node", &self.node)
            .finish()
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// Disk for the spool, with what it has set aside.
    pub spool_bytes: u64,
    /// Memory for writes that wait for the writer.
    pub queue_bytes: usize,
    /// Memory for writes that neither the database nor the spool could take.
    pub held_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            spool_bytes: 1 << 30,
            queue_bytes: 128 << 20,
            held_bytes: 64 << 20,
        }
    }
}
