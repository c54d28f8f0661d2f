//! What reports count: a row for each case that is over, and the live cases beside them.

use std::time::Duration;

use jiff::{Timestamp, tz::TimeZone};
use serde::{Deserialize, Serialize};
use sqlx::{AnyConnection, AssertSqlSafe, Row, any::AnyRow};

use super::{Database, Statement, commit::placeholders};
use crate::{
    CaseWrite, StoreError,
    column::{from_number, from_text, key, text, time},
};

/// In nanoseconds. Every zone's midnight falls on one.
const QUARTER_HOUR: i64 = 900_000_000_000;
const DAY_SECONDS: i64 = 86_400;
/// As long as Postgres lets a statement run.
const TALLY_DEADLINE: Duration = Duration::from_secs(10);
const COLUMNS: &str = r#""trigger", country, psap, category, answer_ms, psap_ms, acknowledged"#;

/// What is counted of a case, besides its time, trigger, country and PSAP.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Facts {
    /// The outcome, from a fixed list: it is kept after the case is erased.
    pub category: Option<String>,
    /// From the opening until an advisor was first connected.
    pub answer_ms: Option<u32>,
    /// From the opening until a PSAP first answered.
    pub psap_ms: Option<u32>,
    /// The PSAP confirmed the data.
    pub acknowledged: bool,
}

#[derive(Debug, Clone)]
pub enum Grouping {
    Day(TimeZone),
    Country,
    Psap,
}

/// Which cases are counted. The period grows to whole quarter hours.
#[derive(Debug, Clone, Default)]
pub struct TallyFilter {
    pub since: Option<Timestamp>,
    /// Exclusive.
    pub until: Option<Timestamp>,
    pub country: Option<String>,
    pub psap: Option<String>,
}

/// The cases of one group that have the same trigger and category.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Tally {
    /// A date as `YYYY-MM-DD`, a country or a PSAP.
    pub key: Option<String>,
    pub trigger: String,
    pub category: Option<String>,
    pub cases: u64,
    pub acknowledged: u64,
    /// Of those that have one, in no order.
    pub answer_ms: Vec<u32>,
    pub psap_ms: Vec<u32>,
}

/// `category, answer_ms, psap_ms, acknowledged`.
pub(super) fn bind_facts(statement: Statement, facts: Option<&Facts>) -> Statement {
    statement
        .bind(facts.and_then(|facts| facts.category.as_deref().map(key)))
        .bind(facts.and_then(|facts| facts.answer_ms.map(i64::from)))
        .bind(facts.and_then(|facts| facts.psap_ms.map(i64::from)))
        .bind(facts.map(|facts| i64::from(facts.acknowledged)))
}

/// Gives each case that these writes have ended its row, once, in their transaction.
///
/// It copies what is stored and not what was written, so a write that was fenced off counts for nothing.
pub(super) async fn count_ended(
    connection: &mut AnyConnection,
    writes: &[&CaseWrite],
) -> Result<(), StoreError> {
    let ended = writes.iter().filter(|write| write.snapshot.is_none());
    let ids: Vec<_> = ended.map(|write| text(&write.id)).collect();
    count(connection, &ids).await
}

/// The same for cases by their stored ids.
pub(super) async fn count(
    connection: &mut AnyConnection,
    ids: &[String],
) -> Result<(), StoreError> {
    for ids in ids.chunks(16) {
        let due = format!(
            "id IN {} AND live = 0 AND counted = 0 AND acknowledged IS NOT NULL",
            placeholders(1, ids.len())
        );
        let copy = format!(
            "INSERT INTO statistics (opened_at, {COLUMNS})
             SELECT opened_at - opened_at % {QUARTER_HOUR}, {COLUMNS} FROM cases WHERE {due}"
        );
        for sql in [copy, format!("UPDATE cases SET counted = 1 WHERE {due}")] {
            let statement = ids
                .iter()
                .fold(sqlx::query(AssertSqlSafe(sql)), |statement, id| {
                    statement.bind(id.clone())
                });
            statement.execute(&mut *connection).await?;
        }
    }
    Ok(())
}

/// SQL for the number of the day in `zone`, since 1970, on which a case of this period was opened.
fn day_number(zone: &TimeZone, since: Timestamp, until: Timestamp) -> String {
    let changes = zone
        .preceding(until)
        .take_while(|change| change.timestamp() > since);
    let arms: String = changes
        .map(|change| {
            let (at, offset) = (time(change.timestamp()), change.offset().seconds());
            format!("WHEN opened_at >= {at} THEN {offset} ")
        })
        .collect();
    let first = zone.to_offset(since).seconds();
    let offset = match arms.is_empty() {
        true => first.to_string(),
        false => format!("CASE {arms} ELSE {first} END"),
    };
    format!("(opened_at / 1000000000 + ({offset})) / {DAY_SECONDS}")
}

fn date(day_number: &str) -> Option<String> {
    let seconds = day_number.parse::<i64>().ok()?.checked_mul(DAY_SECONDS)?;
    let midnight = TimeZone::UTC.to_datetime(Timestamp::from_second(seconds).ok()?);
    Some(midnight.date().to_string())
}

impl Database {
    /// One statement, so that a case that ends meanwhile is counted exactly once.
    pub async fn tallies(
        &self,
        filter: &TallyFilter,
        by: &Grouping,
    ) -> Result<Vec<Tally>, StoreError> {
        let since = filter.since.unwrap_or_default().max(Timestamp::UNIX_EPOCH);
        let group = match by {
            Grouping::Day(zone) => {
                // A zone's rules go on for ever, and no case is from the future.
                let tomorrow = Timestamp::now() + Duration::from_hours(24);
                let until = filter.until.unwrap_or(tomorrow).min(tomorrow);
                day_number(zone, since, until)
            }
            Grouping::Country => "country".to_owned(),
            Grouping::Psap => "psap".to_owned(),
        };
        let wanted = [("country", &filter.country), ("psap", &filter.psap)];
        let wanted = wanted
            .into_iter()
            .filter_map(|(column, value)| Some((column, key(value.as_ref()?))));
        let wanted: Vec<_> = wanted.collect();
        // The `||` keeps the cases' other indexes out of the plan: that of the live ones is small.
        let narrowing: String = (3..)
            .zip(&wanted)
            .map(|(place, (column, _))| format!(" AND {column} || '' = ${place}"))
            .collect();
        // The times come as lists, since a row for each case would cost several times as much.
        let sql = format!(
            r#"SELECT CAST(grouped AS TEXT), "trigger", category, count(*),
                      CAST(sum(acknowledged) AS BIGINT),
                      string_agg(CAST(answer_ms AS TEXT), ' '), string_agg(CAST(psap_ms AS TEXT), ' ')
               FROM (
                   SELECT {group} AS grouped, {COLUMNS}
                   FROM (
                       SELECT opened_at, {COLUMNS} FROM statistics
                       UNION ALL
                       SELECT opened_at - opened_at % {QUARTER_HOUR}, {COLUMNS} FROM cases
                       WHERE live = 1 AND counted = 0 AND acknowledged IS NOT NULL
                   ) AS facts
                   WHERE opened_at >= $1 AND opened_at < $2 {narrowing}
               ) AS chosen
               GROUP BY grouped, "trigger", category"#
        );
        let mut select = sqlx::query(AssertSqlSafe(sql))
            .persistent(false)
            .bind(time(since) - time(since) % QUARTER_HOUR)
            .bind(filter.until.map_or(i64::MAX, time));
        for (_, value) in wanted {
            select = select.bind(value);
        }
        let rows = self.fetch(TALLY_DEADLINE, select).await?;
        let mut tallies = Vec::with_capacity(rows.len());
        for row in &rows {
            tallies.push(tally(row, by)?);
            // Calls share this thread.
            tokio::task::coop::consume_budget().await;
        }
        Ok(tallies)
    }
}

fn tally(row: &AnyRow, by: &Grouping) -> Result<Tally, StoreError> {
    let optional = |index| row.try_get(index).map(|text| Option::map(text, from_text));
    let times = |list: Option<String>| {
        let list = list.unwrap_or_default();
        list.split(' ').filter_map(|ms| ms.parse().ok()).collect()
    };
    Ok(Tally {
        key: match by {
            Grouping::Day(_) => optional(0)?.as_deref().and_then(date),
            Grouping::Country | Grouping::Psap => optional(0)?,
        },
        trigger: from_text(row.try_get(1)?),
        category: optional(2)?,
        cases: from_number(row.try_get(3)?),
        acknowledged: from_number(row.try_get(4)?),
        answer_ms: times(optional(5)?),
        psap_ms: times(optional(6)?),
    })
}
