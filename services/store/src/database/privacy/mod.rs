//! Finding a person's cases, holding them, and deleting them. The rules are in `mayday-privacy`.

mod delete;
mod find;
mod holds;
mod traces;

use std::time::Duration;

use serde_json::Value;
use sqlx::{AnyConnection, AssertSqlSafe, Row, any::AnyRow};

pub use self::find::{KeptCase, Name};
pub use self::holds::HoldRow;
use super::{Database, Statement};
use crate::{
    StoreError,
    column::{from_text, text},
    model::Write,
};

const DEADLINE: Duration = Duration::from_secs(10);

impl Database {
    /// Privacy's part in a commit: returns the batch's cases that were deleted, or with none notes
    /// the names of all. The caller has locked their rows, so no deletion is under way.
    pub(super) async fn admit(
        &self,
        connection: &mut AnyConnection,
        batch: &[Write],
    ) -> Result<Vec<String>, StoreError> {
        let ids: Vec<_> = batch.iter().map(Write::case_id).collect();
        let deleted = self.among("SELECT id FROM deleted_cases WHERE id {}", &ids);
        let deleted = first_column(&deleted.fetch_all(&mut *connection).await?)?;

        let mut names = Vec::new();
        for write in batch.iter().filter_map(Write::case) {
            let summary = &write.summary;
            let number = summary.caller.as_deref().map(Name::number);
            let vin = summary.vin.as_deref().map(Name::vin);
            names.extend(
                number
                    .into_iter()
                    .chain(vin)
                    .map(|name| [name.0, text(&write.id)]),
            );
        }
        names.sort();
        names.dedup();
        if deleted.is_empty() && !names.is_empty() {
            let rows = if self.target().is_sqlite() {
                "jsonb_each($1)"
            } else {
                "jsonb_array_elements(CAST($1 AS jsonb))"
            };
            let sql = format!(
                "INSERT INTO case_names (name, case_id) SELECT value ->> 0, value ->> 1
                 FROM {rows} WHERE true ON CONFLICT DO NOTHING"
            );
            let insert = sqlx::query(AssertSqlSafe(sql)).bind(Value::from_iter(names).to_string());
            insert.execute(connection).await?;
        }
        Ok(deleted)
    }

    /// Puts "is one of these" in place of `{}`. They are `$1`, as one JSON array.
    fn among(&self, sql: &str, values: &[impl AsRef<str>]) -> Statement {
        let is_sqlite = self.target().is_sqlite();
        let test = if is_sqlite {
            "IN (SELECT value FROM json_each($1))"
        } else {
            "= ANY (ARRAY(SELECT jsonb_array_elements_text(CAST($1 AS jsonb))))"
        };
        let values: Value = values.iter().map(|value| text(value.as_ref())).collect();
        // A plan that Postgres kept from when the table was small would read all of it.
        let statement = sqlx::query(AssertSqlSafe(sql.replace("{}", test))).persistent(is_sqlite);
        statement.bind(values.to_string())
    }

    /// A Postgres row lock. SQLite's one write lock covers every row.
    fn locking(&self, clause: &'static str) -> &'static str {
        if self.target().is_sqlite() {
            ""
        } else {
            clause
        }
    }
}

fn first_column(rows: &[AnyRow]) -> Result<Vec<String>, StoreError> {
    rows.iter()
        .map(|row| Ok(from_text(row.try_get(0)?)))
        .collect()
}
