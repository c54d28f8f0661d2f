//! Deleting cases for good.

use jiff::Timestamp;

use super::{DEADLINE, Database, first_column};
use crate::{StoreError, column::time};

const PENDING_AT_ONCE: i64 = 256;
/// Every table with a row for a case, but for the archive's, the audit log and the holds.
const TABLES: [(&str, &str); 5] = [
    ("blocks", "case_id"),
    ("events", "case_id"),
    ("reports", "case_id"),
    ("case_names", "case_id"),
    ("cases", "id"),
];

impl Database {
    /// Deletes, in one transaction, each group in which no case is live or held. Returns the cases
    /// that this call deleted. [`Database::finish_deleting`] must follow.
    pub async fn delete_cases(
        &self,
        groups: &[Vec<String>],
        at: Timestamp,
    ) -> Result<Vec<String>, StoreError> {
        let all = groups.concat();
        if all.is_empty() {
            return Ok(all);
        }
        // In the order in which a commit locks them.
        let lock = format!(
            "SELECT id FROM cases WHERE id {{}} ORDER BY id {}",
            self.locking("FOR UPDATE")
        );
        self.attempt(DEADLINE, async {
            // A failure drops the connection, which rolls the transaction back.
            let mut connection = self.0.pool.take().await?;
            sqlx::raw_sql(self.target().begin())
                .execute(&mut connection)
                .await?;
            let mut doomed =
                first_column(&self.among(&lock, &all).fetch_all(&mut connection).await?)?;
            // A statement of its own, so that it sees a hold that the lock has waited for.
            let kept = self.among(
                "SELECT id FROM cases WHERE id {}
                 AND (live = 1 OR EXISTS (SELECT 1 FROM holds WHERE case_id = cases.id))",
                &all,
            );
            let kept = first_column(&kept.fetch_all(&mut connection).await?)?;
            for group in groups
                .iter()
                .filter(|group| group.iter().any(|id| kept.contains(id)))
            {
                doomed.retain(|id| !group.contains(id));
            }

            let mark = self.among(
                "INSERT INTO deleted_cases (id, at, pending) SELECT id, $2, 1 FROM cases WHERE id {}
                 ON CONFLICT (id) DO UPDATE SET pending = 1",
                &doomed,
            );
            mark.bind(time(at)).execute(&mut connection).await?;
            for (table, column) in TABLES {
                let delete =
                    self.among(&format!("DELETE FROM {table} WHERE {column} {{}}"), &doomed);
                delete.execute(&mut connection).await?;
            }
            sqlx::raw_sql("COMMIT").execute(&mut connection).await?;
            self.0.pool.give_back(connection);
            Ok(doomed)
        })
        .await
    }

    /// Deletes the recordings and SIP messages of deleted cases, whichever node deleted them and
    /// however long ago. Says whether there were such cases.
    pub async fn finish_deleting(&self, at: Timestamp) -> Result<bool, StoreError> {
        let mut any = false;
        loop {
            let select =
                sqlx::query("SELECT id FROM deleted_cases WHERE pending = 1 ORDER BY id LIMIT $1");
            let ids = first_column(&self.fetch(DEADLINE, select.bind(PENDING_AT_ONCE)).await?)?;
            if ids.is_empty() {
                return Ok(any);
            }
            self.archive().erase(&ids, at).await?;
            let done = self.among("UPDATE deleted_cases SET pending = 0 WHERE id {}", &ids);
            self.fetch(DEADLINE, done).await?;
            any = true;
        }
    }
}
