//! Lists of cases: [`Filter::matches`] in SQL.

use sqlx::{AssertSqlSafe, Row, any::AnyRow};

use super::{Database, READ_DEADLINE};
use crate::{
    Filter, Listed, StoreError,
    column::{KEYS, from_number, from_text, from_time, key, number, text, time},
};

/// Values with this many cases count as equally common.
const COMMON: i64 = 10_000;

impl Database {
    /// A page of cases, newest first by `(opened_at, id)`.
    pub async fn cases(&self, filter: &Filter) -> Result<Vec<Listed>, StoreError> {
        let wanted = KEYS.into_iter().zip(filter.keys());
        let wanted: Vec<_> = wanted
            .filter_map(|(column, value)| Some((column, key(value?))))
            .collect();
        let index = self.rarest(&wanted).await?;

        // One upper bound, so that an index starts at it. No id is below the empty one.
        let until = filter.until.map(|until| (time(until), String::new()));
        let before = filter
            .before
            .as_ref()
            .map(|last| (last.opened_at, text(&last.id)));
        let end = until.into_iter().chain(before).min();

        let mut sql =
            "SELECT id, opened_at, epoch, revision, document FROM cases WHERE opened_at >= $1"
                .to_owned();
        for (place, (column, _)) in (3..).zip(&wanted) {
            // In SQLite a unary plus keeps a term from choosing the index.
            let plus = if index.is_some_and(|index| index != *column) {
                "+"
            } else {
                ""
            };
            sql += &format!(" AND {plus}{column} = ${place}");
        }
        if end.is_some() {
            sql += &format!(
                " AND (opened_at, id) < (${}, ${})",
                wanted.len() + 3,
                wanted.len() + 4
            );
        }
        sql += " ORDER BY opened_at DESC, id DESC LIMIT $2";

        // Not kept prepared, so that Postgres plans for these very values.
        let mut statement = sqlx::query(AssertSqlSafe(sql))
            .persistent(false)
            .bind(filter.since.map_or(i64::MIN, time))
            .bind(number(filter.limit.min(Filter::MAX_LIMIT)));
        for (_, value) in wanted {
            statement = statement.bind(value);
        }
        if let Some((opened_at, id)) = end {
            statement = statement.bind(opened_at).bind(id);
        }
        self.fetch(READ_DEADLINE, statement)
            .await?
            .iter()
            .map(listed)
            .collect()
    }

    /// The column whose index SQLite should walk. It has no statistics, and left to itself may
    /// read every closed case to find one VIN.
    async fn rarest(
        &self,
        wanted: &[(&'static str, String)],
    ) -> Result<Option<&'static str>, StoreError> {
        if !self.target().is_sqlite() || wanted.len() < 2 {
            return Ok(None);
        }
        let mut rarest = (i64::MAX, None);
        for (column, value) in wanted {
            let sql = format!(
                "SELECT count(*) FROM (SELECT 1 FROM cases WHERE {column} = $1 LIMIT {COMMON})"
            );
            for row in self
                .fetch(
                    READ_DEADLINE,
                    sqlx::query(AssertSqlSafe(sql)).bind(value.clone()),
                )
                .await?
            {
                let count = row.try_get(0)?;
                // On a tie the later column wins: a PSAP has fewer cases than a state.
                if count <= rarest.0 {
                    rarest = (count, Some(*column));
                }
            }
        }
        Ok(rarest.1)
    }
}

fn listed(row: &AnyRow) -> Result<Listed, StoreError> {
    Ok(Listed {
        id: from_text(row.try_get(0)?),
        opened_at: from_time(row.try_get(1)?),
        epoch: from_number(row.try_get(2)?),
        revision: from_number(row.try_get(3)?),
        document: from_text(row.try_get(4)?),
    })
}
