//! Keeps the directory current, and the same on every node.
//!
//! A node whose file changes loads it and publishes it to the database, and the others load it
//! from there. A directory that is refused changes nothing.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use jiff::Timestamp;
use mayday_call::can_dial;
use mayday_routing::{Directory, MAX_DIRECTORY_BYTES};
use mayday_store::StoreError;
use sha2::{Digest, Sha256};

use crate::clock;
use crate::config::{Config, read_file};
use crate::error::{Context, Result};
use crate::node::Node;
use crate::sync::lock;

const POLL: Duration = Duration::from_millis(500);

/// The directory file as it was read.
pub struct Source {
    bytes: Bytes,
    sha256: String,
    stamp: Stamp,
}

type Stamp = Option<(SystemTime, u64)>;

fn stamp(config: &Config) -> Stamp {
    let metadata = std::fs::metadata(&config.routing.directory).ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}

pub fn read(config: &Config) -> Result<(Directory, Source)> {
    let (path, stamp) = (&config.routing.directory, stamp(config));
    let bytes =
        Bytes::from(read_file(path, MAX_DIRECTORY_BYTES).at(config.key("routing.directory"))?);
    let directory = Directory::parse(&bytes).at(path.display())?;
    Ok((
        directory,
        Source {
            sha256: hex::encode(Sha256::digest(&bytes)),
            bytes,
            stamp,
        },
    ))
}

/// What is odd about a directory, or keeps this node from dialling one of its PSAPs.
pub fn warnings(directory: &Directory, config: &Config) -> Vec<String> {
    let undialable = directory.psaps().filter_map(|psap| {
        let cause = can_dial(psap, config.sip.trunk.as_ref()).err()?;
        Some(format!(
            "{psap} can't be dialled, so its calls go to its fallback: {cause}"
        ))
    });
    directory
        .warnings()
        .iter()
        .map(ToString::to_string)
        .chain(undialable)
        .collect()
}

struct Watch {
    node: Arc<Node>,
    stamp: Stamp,
    in_use: String,
    /// A file that the database has yet to be offered, and whether it changed while we ran.
    unpublished: Option<(Source, bool)>,
    version: Option<u64>,
}

pub async fn run(node: Arc<Node>, source: Source) {
    let is_shared = node.config.store.database_url.is_some();
    let (stamp, in_use) = (source.stamp, source.sha256.clone());
    let mut watch = Watch {
        node,
        stamp,
        in_use,
        unpublished: Some((source, false)),
        version: None,
    };
    loop {
        if !is_shared {
            watch.unpublished = None;
        } else if let Err(error) = watch.follow_database().await {
            tracing::debug!(%error, "cannot compare the directory with the database's");
        }
        tokio::select! {
            () = tokio::time::sleep(POLL) => {}
            () = watch.node.reload.notified() => watch.stamp = None,
        }
        watch.follow_file().await;
    }
}

impl Watch {
    async fn follow_file(&mut self) {
        let now = stamp(&self.node.config);
        if std::mem::replace(&mut self.stamp, now) == now {
            return;
        }
        let node = self.node.clone();
        match tokio::task::spawn_blocking(move || read(&node.config))
            .await
            .at("reading the directory")
            .flatten()
        {
            Ok((directory, source)) => {
                self.install(directory, &source.sha256);
                self.unpublished = Some((source, true));
            }
            Err(error) => self.refuse(error.0),
        }
    }

    async fn follow_database(&mut self) -> std::result::Result<(), StoreError> {
        let (store, name) = (self.node.store.clone(), self.node.config.node.name.clone());
        let stored = store.directory_version().await?;
        if let Some((source, changed)) = &self.unpublished {
            // A node that starts with an old copy of the file must not undo a newer directory.
            let modified = source
                .stamp
                .and_then(|(time, _)| Timestamp::try_from(time).ok());
            let is_news = stored.as_ref().is_none_or(|stored| {
                stored.sha256 != source.sha256
                    && (*changed
                        || stored.published_by == name
                        || modified > Some(stored.published_at))
            });
            if is_news {
                store
                    .publish_directory(source.bytes.clone(), true, &name, clock::now())
                    .await?;
            }
            self.unpublished = None;
            return Ok(());
        }
        if stored.is_some_and(|stored| {
            stored.sha256 != self.in_use && Some(stored.version) != self.version
        }) && let Some((stored, bytes)) = store.directory().await?
        {
            let place = format!("the directory that {} published", stored.published_by);
            match tokio::task::spawn_blocking(move || Directory::parse(&bytes))
                .await
                .at(&place)
                .and_then(|read| read.at(&place))
            {
                Ok(directory) => self.install(directory, &stored.sha256),
                Err(error) => self.refuse(error.0),
            }
            self.version = Some(stored.version);
        }
        Ok(())
    }

    fn install(&mut self, directory: Directory, sha256: &str) {
        for warning in warnings(&directory, &self.node.config) {
            tracing::warn!("directory: {warning}");
        }
        tracing::info!(
            psaps = directory.psaps().len(),
            sha256,
            "the directory was reloaded"
        );
        sha256.clone_into(&mut self.in_use);
        let previous =
            std::mem::replace(&mut *lock(&self.node.router.directory), Arc::new(directory));
        *lock(&self.node.router.refused) = None;
        // Freeing a large one takes long enough to matter, so it is done outside the lock.
        tokio::task::spawn_blocking(move || drop(previous));
    }

    fn refuse(&self, cause: String) {
        tracing::error!(
            "the directory was not reloaded, and the previous one stays in use: {cause}"
        );
        *lock(&self.node.router.refused) = Some(cause);
    }
}
