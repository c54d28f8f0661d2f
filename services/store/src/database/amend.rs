//! Adding to a case that is over, which has no owner to write it.

use sqlx::Row;

use super::{Database, READ_DEADLINE};
use crate::{
    EventWrite, StoreError,
    column::{number, text, time},
};

impl Database {
    /// Replaces the document and appends the event after all others, whatever its `seq`, if the case
    /// has no snapshot and its document is still `old`. Returns whether it did. Blocks are not kept.
    pub async fn amend(
        &self,
        id: &str,
        old: &str,
        new: &str,
        event: &EventWrite,
    ) -> Result<bool, StoreError> {
        self.attempt(READ_DEADLINE, async {
            // A failure drops the connection, which rolls the transaction back.
            let mut connection = self.0.pool.take().await?;
            sqlx::raw_sql(self.target().begin())
                .execute(&mut connection)
                .await?;
            let update = sqlx::query(
                "UPDATE cases SET document = $1, revision = revision + 1
                 WHERE id = $2 AND live = 0 AND document = $3 RETURNING epoch",
            );
            let update = update.bind(text(new)).bind(text(id)).bind(text(old));
            let rows = update.fetch_all(&mut connection).await?;
            if let Some(row) = rows.first() {
                sqlx::query(
                    "INSERT INTO events (case_id, epoch, seq, at, size, kind, actor, detail)
                     SELECT $1, $2, coalesce(max(seq), 0) + 1, $3, $4, $5, $6, $7
                     FROM events WHERE case_id = $1",
                )
                .bind(text(id))
                .bind(row.try_get::<i64, _>(0)?)
                .bind(time(event.at))
                .bind(number(event.size()))
                .bind(text(&event.kind))
                .bind(text(&event.actor))
                .bind(text(&event.detail))
                .execute(&mut connection)
                .await?;
            }
            sqlx::raw_sql("COMMIT").execute(&mut connection).await?;
            self.0.pool.give_back(connection);
            Ok(!rows.is_empty())
        })
        .await
    }
}
