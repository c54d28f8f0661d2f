//! Users, tokens, sessions and the audit log. Their rules are in `mayday-access`.

mod audit;
mod roster;

use sqlx::AnyConnection;

pub use self::audit::{AuditFilter, AuditRow};
pub use self::roster::{AccountChange, AccountKind, AccountRow, RosterRows, SessionRow};
use super::{Database, READ_DEADLINE};
use crate::StoreError;

impl Database {
    /// Commits what `work` did on the connection that it is given and hands back.
    async fn transact<T, F>(&self, work: impl FnOnce(AnyConnection) -> F) -> Result<T, StoreError>
    where
        F: Future<Output = Result<(AnyConnection, T), StoreError>>,
    {
        self.attempt(READ_DEADLINE, async {
            let _reader = self.0.readers.acquire().await;
            let mut connection = self.0.pool.take().await?;
            sqlx::raw_sql(self.target().begin())
                .execute(&mut connection)
                .await?;
            let (mut connection, outcome) = work(connection).await?;
            sqlx::raw_sql("COMMIT").execute(&mut connection).await?;
            self.0.pool.give_back(connection);
            Ok(outcome)
        })
        .await
    }
}
