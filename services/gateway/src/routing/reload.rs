//! Keeps the directory current, and the same on every node.
//!
//! A node whose file changes publishes it to the database, an edit by the API is published there
//! too, and every node loads what is published. A changed file is merged with the edits made since
//! the file before it, entry by entry. A directory that is refused changes nothing.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use mayday_routing::Directory;
use mayday_store::{DirectoryChange, DirectoryVersion, StoreError};

use super::file::{Source, Stamp, merge, stamp};
pub use super::file::{read, warnings};
use crate::clock;
use crate::config::Config;
use crate::error::{Context, Error, Result};
use crate::node::Node;

/// How long a start waits for the database's directory, which may hold edits that the file lacks.
const START_PATIENCE: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Keeper {
    stamp: Stamp,
    /// The checksum of the directory in use.
    in_use: String,
    /// What the database had when it was last asked.
    stored: Option<DirectoryVersion>,
    unpublished: Option<Unpublished>,
    file_fault: Option<String>,
    /// A version in the database that this release can't load, and why.
    stored_fault: Option<(u64, String)>,
}

/// A file that the database has yet to take.
struct Unpublished {
    source: Source,
    /// It changed while this node ran.
    is_change: bool,
    /// The version that it could not be merged with.
    clashes_with: Option<u64>,
}

/// Takes up the stored directory, if there is one, before the first call is routed.
pub async fn begin(node: &Node, source: Source) {
    let mut keeper = node.router.keeper.lock().await;
    (keeper.stamp, keeper.in_use) = (source.stamp, source.sha256.clone());
    keeper.unpublished = Some(Unpublished {
        source,
        is_change: false,
        clashes_with: None,
    });
    if node.store.health().database_up {
        // What is not done by then is done at the next look.
        let _ = tokio::time::timeout(START_PATIENCE, keeper.follow_database(node)).await;
    }
}

pub async fn run(node: Arc<Node>) {
    loop {
        let is_asked = tokio::time::timeout(POLL, node.reload.notified())
            .await
            .is_ok();
        let mut keeper = node.router.keeper.lock().await;
        keeper.stamp.take_if(|_| is_asked);
        keeper.follow_file(&node).await;
        if let Err(error) = keeper.follow_database(&node).await {
            tracing::debug!(%error, "cannot compare the directory with the database's");
            if keeper.is_edited() && keeper.file_fault.is_none() && keeper.has_new_file() {
                keeper.refuse_file(format!(
                    "the file is to be merged with edits in the database, and {error}"
                ));
            }
        }
        keeper.show_faults(&node);
    }
}

async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work)
        .await
        .at("reading the directory")
        .flatten()
}

impl Keeper {
    fn is_edited(&self) -> bool {
        self.stored
            .as_ref()
            .is_some_and(DirectoryVersion::is_edited)
    }

    fn has_new_file(&self) -> bool {
        let known = self
            .stored
            .as_ref()
            .and_then(|stored| stored.file_sha256.as_ref());
        self.unpublished
            .as_ref()
            .is_some_and(|file| Some(&file.source.sha256) != known)
    }

    async fn follow_file(&mut self, node: &Arc<Node>) {
        let now = stamp(&node.config);
        if std::mem::replace(&mut self.stamp, now) == now {
            return;
        }
        let reader = node.clone();
        match off_thread(move || read(&reader.config)).await {
            Ok((directory, source)) => {
                // With no edits to keep, it need not wait for the database.
                if !self.is_edited() {
                    self.install(node, directory, &source.sha256);
                }
                self.file_fault = None;
                self.unpublished = Some(Unpublished {
                    source,
                    is_change: true,
                    clashes_with: None,
                });
            }
            Err(error) => {
                self.unpublished.take_if(|file| file.clashes_with.is_some());
                self.refuse_file(error.0);
            }
        }
    }

    /// Publishes this node's file if it is news, and loads what is published. Returns its version.
    pub async fn follow_database(
        &mut self,
        node: &Node,
    ) -> std::result::Result<Option<DirectoryVersion>, StoreError> {
        let database = node.store.database();
        loop {
            self.note(database.directory_version().await?);
            if self.publish_file(node).await? {
                break;
            }
        }
        let refused = self.stored_fault.as_ref().map(|(version, _)| *version);
        let is_other = |stored: &DirectoryVersion| {
            stored.sha256 != self.in_use && Some(stored.version) != refused
        };
        if self.stored.as_ref().is_some_and(is_other)
            && let Some((stored, bytes)) = database.directory().await?
        {
            match off_thread(move || Directory::parse(&bytes).at("the directory in the database"))
                .await
            {
                Ok(directory) => self.install(node, directory, &stored.sha256),
                Err(Error(cause)) => {
                    tracing::error!(
                        "the directory was not reloaded, and the previous one stays in use: {cause}"
                    );
                    self.stored_fault = Some((stored.version, cause));
                }
            }
            self.note(Some(stored));
        }
        Ok(self.stored.clone())
    }

    fn note(&mut self, stored: Option<DirectoryVersion>) {
        let file =
            |stored: &Option<DirectoryVersion>| stored.as_ref().map(|it| it.file_sha256.clone());
        // Another node's newer file takes the place of one that was refused here.
        if self
            .unpublished
            .as_ref()
            .is_none_or(|file| file.clashes_with.is_some())
            && self.stored.is_some()
            && file(&self.stored) != file(&stored)
        {
            (self.unpublished, self.file_fault) = (None, None);
        }
        self.stored = stored;
    }

    /// A node that starts with an old copy of the file must not undo a newer directory.
    fn is_news(&self, file: &Unpublished, config: &Config) -> bool {
        let modified = file
            .source
            .stamp
            .and_then(|(time, _)| Timestamp::try_from(time).ok());
        self.has_new_file()
            && self.stored.as_ref().is_none_or(|stored| {
                file.is_change
                    || config.store.database_url.is_none()
                    || stored.file_by == config.node.name
                    || modified > Some(stored.file_at)
            })
    }

    /// Returns false if another version came in between.
    async fn publish_file(&mut self, node: &Node) -> std::result::Result<bool, StoreError> {
        let (database, after) = (
            node.store.database(),
            self.stored.as_ref().map(|stored| stored.version),
        );
        let file = match &self.unpublished {
            Some(file) if file.clashes_with.is_some() && file.clashes_with == after => {
                return Ok(true);
            }
            Some(file) if self.is_news(file, &node.config) => file.source.bytes.clone(),
            _ => {
                self.unpublished = None;
                return Ok(true);
            }
        };
        let (mut merged, mut bytes) = (None, file.clone());
        if self.is_edited() {
            let old_file = database.directory_file().await?.map(|(_, bytes)| bytes);
            let edited = database.directory().await?.map(|(_, bytes)| bytes);
            let (file, old_file, edited) = (
                file.clone(),
                old_file.unwrap_or_default(),
                edited.unwrap_or_default(),
            );
            match off_thread(move || merge(&file, &old_file, &edited)).await {
                Ok(outcome) => (merged, bytes) = (Some(outcome.0), outcome.1),
                Err(error) => {
                    self.unpublished
                        .iter_mut()
                        .for_each(|file| file.clashes_with = after);
                    self.refuse_file(error.0);
                    return Ok(true);
                }
            }
        }
        let change = DirectoryChange {
            after,
            bytes,
            file: Some(file),
            by: &node.config.node.name,
            at: clock::now(),
        };
        let Some(version) = database.publish_directory(change).await? else {
            return Ok(false);
        };
        if let Some(directory) = merged {
            self.install(node, directory, &version.sha256);
        }
        let was_current = self
            .unpublished
            .take()
            .is_some_and(|file| file.source.stamp == self.stamp);
        self.file_fault.take_if(|_| was_current);
        self.stored = Some(version);
        Ok(true)
    }

    /// Publishes an edit and puts it to use. Returns nothing if another version came first.
    pub async fn publish_edit(
        &mut self,
        node: &Node,
        directory: Directory,
        change: DirectoryChange<'_>,
    ) -> std::result::Result<Option<DirectoryVersion>, StoreError> {
        let published = node.store.database().publish_directory(change).await?;
        if let Some(version) = &published {
            self.install(node, directory, &version.sha256);
            self.stored = Some(version.clone());
        }
        Ok(published)
    }

    fn install(&mut self, node: &Node, directory: Directory, sha256: &str) {
        for warning in warnings(&directory, &node.config) {
            tracing::warn!("directory: {warning}");
        }
        tracing::info!(
            psaps = directory.psaps().len(),
            sha256,
            "the directory was reloaded"
        );
        sha256.clone_into(&mut self.in_use);
        self.stored_fault = None;
        let previous = std::mem::replace(&mut *node.router.directory.lock(), Arc::new(directory));
        // Freeing a large one takes long enough to matter, so it is done outside the lock.
        tokio::task::spawn_blocking(move || drop(previous));
    }

    fn refuse_file(&mut self, cause: String) {
        tracing::error!(
            "the directory was not reloaded, and the previous one stays in use: {cause}"
        );
        self.file_fault = Some(cause);
    }

    fn show_faults(&self, node: &Node) {
        let stored = self.stored_fault.as_ref().map(|(_, cause)| cause);
        *node.router.refused.lock() = self.file_fault.as_ref().or(stored).cloned();
    }
}
