//! Lists of cases: [`Filter::matches`] in SQL.

use std::{cmp::Reverse, collections::BTreeSet};

use sqlx::{AssertSqlSafe, Row, any::AnyRow};

use super::{Database, READ_DEADLINE, Statement, commit::placeholders};
use crate::{
    Filter, Listed, StoreError,
    column::{KEYS, from_number, from_text, from_time, key, number, text, time},
};

/// Values with this many cases count as equally common.
const COMMON: i64 = 10_000;

/// A column, and the value that it must have.
#[derive(Clone)]
enum Term {
    Text(&'static str, String),
    Priority(i32),
}

impl Term {
    fn column(&self) -> &'static str {
        match self {
            Self::Text(column, _) => column,
            Self::Priority(_) => "priority",
        }
    }

    fn bind(&self, statement: Statement) -> Statement {
        match self {
            Self::Text(_, value) => statement.bind(value.clone()),
            Self::Priority(value) => statement.bind(i64::from(*value)),
        }
    }
}

impl Database {
    /// A page of cases, newest first by `(opened_at, id)`.
    pub async fn cases(&self, filter: &Filter) -> Result<Vec<Listed>, StoreError> {
        let term = |(column, value): (_, Option<&str>)| Some(Term::Text(column, key(value?)));
        let mut keys = KEYS.into_iter().zip(filter.keys()).map(term);
        // About as common as a state or a trigger, so its place is after those.
        let mut terms: Vec<Term> = keys.by_ref().take(2).flatten().collect();
        terms.extend(filter.priority.map(Term::Priority));
        terms.extend(keys.flatten());
        let Some(any) = &filter.any_of else {
            return self.page(filter, &terms).await;
        };

        // One query for each meaning, since an OR would be planned without the indexes' order.
        let mut meanings = vec![
            Term::Text("id", text(&any.id)),
            Term::Text("vin", key(&any.vin)),
            Term::Text("plate", key(&any.plate)),
        ];
        meanings.extend(self.known_callers(&any.callers).await?);
        let mut found = Vec::new();
        for meaning in meanings {
            found.extend(
                self.page(filter, &[&terms[..], &[meaning]].concat())
                    .await?,
            );
        }
        found.sort_by_cached_key(|case| Reverse((case.opened_at, case.id.clone())));
        found.dedup_by(|a, b| a.id == b.id);
        found.truncate(filter.limit.min(Filter::MAX_LIMIT));
        Ok(found)
    }

    async fn known_callers(&self, callers: &BTreeSet<String>) -> Result<Vec<Term>, StoreError> {
        if callers.is_empty() {
            return Ok(Vec::new());
        }
        let sql = format!(
            "SELECT DISTINCT caller FROM cases WHERE caller IN {}",
            placeholders(1, callers.len())
        );
        let statement = sqlx::query(AssertSqlSafe(sql)).persistent(false);
        let statement = callers
            .iter()
            .fold(statement, |statement, caller| statement.bind(key(caller)));
        let rows = self.fetch(READ_DEADLINE, statement).await?;
        rows.iter()
            .map(|row| Ok(Term::Text("caller", row.try_get(0)?)))
            .collect()
    }

    /// `terms` stand in for the filter's values.
    async fn page(&self, filter: &Filter, terms: &[Term]) -> Result<Vec<Listed>, StoreError> {
        let index = self.rarest(terms).await?;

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
        for (place, column) in (3..).zip(terms.iter().map(Term::column)) {
            // In SQLite a unary plus keeps a term from choosing the index.
            let plus = if index.is_some_and(|index| index != column) {
                "+"
            } else {
                ""
            };
            sql += &format!(" AND {plus}{column} = ${place}");
        }
        if end.is_some() {
            sql += &format!(
                " AND (opened_at, id) < (${}, ${})",
                terms.len() + 3,
                terms.len() + 4
            );
        }
        sql += " ORDER BY opened_at DESC, id DESC LIMIT $2";

        // Not kept prepared, so that Postgres plans for these very values.
        let mut statement = sqlx::query(AssertSqlSafe(sql))
            .persistent(false)
            .bind(filter.since.map_or(i64::MIN, time))
            .bind(number(filter.limit.min(Filter::MAX_LIMIT)));
        for term in terms {
            statement = term.bind(statement);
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
    async fn rarest(&self, terms: &[Term]) -> Result<Option<&'static str>, StoreError> {
        if !self.target().is_sqlite() || terms.len() < 2 {
            return Ok(None);
        }
        // From the likeliest to be rare, which wins a tie and cuts the other counts short.
        let mut rarest = (COMMON, terms.last().map(Term::column));
        for term in terms.iter().rev() {
            let column = term.column();
            let sql =
                format!("SELECT count(*) FROM (SELECT 1 FROM cases WHERE {column} = $1 LIMIT $2)");
            let statement = term.bind(sqlx::query(AssertSqlSafe(sql))).bind(rarest.0);
            for row in self.fetch(READ_DEADLINE, statement).await? {
                let count = row.try_get(0)?;
                if count < rarest.0 {
                    rarest = (count, Some(column));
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
