//! Connections that are reused only after a success.
//!
//! sqlx's pool waits without limit for an abandoned query before it frees the connection's
//! slot, so a server that vanishes would use up all slots. Here that connection is dropped.

use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use sqlx::{AnyConnection, Connection};
use tokio::time::Instant;

use super::target::Target;
use crate::StoreError;

/// A connection that has been idle for longer may have been cut, and is tried before use.
const TRUSTED_FOR: Duration = Duration::from_secs(2);

pub(super) struct Pool {
    pub target: Target,
    idle: Mutex<Vec<(AnyConnection, Instant)>>,
}

impl Pool {
    pub fn new(target: Target) -> Self {
        Self {
            target,
            idle: Mutex::default(),
        }
    }

    pub async fn take(&self) -> Result<AnyConnection, StoreError> {
        loop {
            let Some((mut connection, since)) = self.idle().pop() else {
                break;
            };
            if since.elapsed() < TRUSTED_FOR || connection.ping().await.is_ok() {
                return Ok(connection);
            }
        }
        self.target.connect().await
    }

    pub fn give_back(&self, connection: AnyConnection) {
        self.idle().push((connection, Instant::now()));
    }

    /// Takes out all idle connections.
    pub fn clear(&self) -> Vec<AnyConnection> {
        self.idle()
            .drain(..)
            .map(|(connection, _)| connection)
            .collect()
    }

    fn idle(&self) -> MutexGuard<'_, Vec<(AnyConnection, Instant)>> {
        self.idle.lock()
    }
}
