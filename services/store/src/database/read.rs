//! Reading one case, its events, and the snapshots of open cases.

use std::time::Duration;

use jiff::Timestamp;
use sqlx::{AssertSqlSafe, Row, any::AnyRow};

use super::{Database, READ_DEADLINE};
use crate::{
    RawBlock, Snapshot, StoreError, StoredEvent,
    column::{from_number, from_text, from_time, number, text, time},
};

const MAX_EVENTS: i64 = 10_000;
/// Above the largest write, so that every page holds at least one event.
const MAX_EVENT_BYTES: i64 = 32 << 20;
const BULK_DEADLINE: Duration = Duration::from_secs(5);

impl Database {
    /// The case's document.
    pub async fn case(&self, id: &str) -> Result<Option<String>, StoreError> {
        let statement = sqlx::query("SELECT document FROM cases WHERE id = $1").bind(text(id));
        let rows = self.fetch(READ_DEADLINE, statement).await?;
        Ok(rows
            .first()
            .map(|row| row.try_get(0))
            .transpose()?
            .map(from_text))
    }

    pub(crate) async fn case_of_report(&self, digest: &str) -> Result<Option<String>, StoreError> {
        let statement =
            sqlx::query("SELECT case_id FROM reports WHERE digest = $1").bind(text(digest));
        let rows = self.fetch(READ_DEADLINE, statement).await?;
        let case = rows.first().map(|row| row.try_get(0)).transpose()?;
        Ok(case.map(from_text))
    }

    /// The case's first events by `(epoch, seq)`: 10,000 or 32 MiB at most.
    pub async fn events(&self, id: &str) -> Result<Vec<StoredEvent>, StoreError> {
        self.events_after(id, None).await
    }

    /// The events after this `(epoch, seq)`, with the same limits. The last page is empty.
    pub async fn events_after(
        &self,
        id: &str,
        after: Option<(u64, u64)>,
    ) -> Result<Vec<StoredEvent>, StoreError> {
        let (epoch, seq) = after.map_or((-1, -1), |(epoch, seq)| (number(epoch), number(seq)));
        let select = |sql: &'static str| sqlx::query(sql).bind(text(id)).bind(epoch).bind(seq);
        let statement = select(
            "SELECT epoch, seq, at, kind, actor, detail FROM (
                 SELECT events.*, sum(size) OVER (ORDER BY epoch, seq) AS total FROM events
                 WHERE case_id = $1 AND (epoch, seq) > ($2, $3) ORDER BY epoch, seq LIMIT $4
             ) AS page WHERE total <= $5 ORDER BY epoch, seq",
        );
        let rows = self
            .fetch(
                READ_DEADLINE,
                statement.bind(MAX_EVENTS).bind(MAX_EVENT_BYTES),
            )
            .await?;
        let mut events = rows.iter().map(event).collect::<Result<Vec<_>, _>>()?;
        let Some(last) = events.last() else {
            return Ok(events);
        };

        // Blocks are committed with their event, so none of these events can lack any.
        let statement = select(
            "SELECT epoch, seq, kind, content_id, media_type, bytes FROM blocks
             WHERE case_id = $1 AND (epoch, seq) > ($2, $3) AND (epoch, seq) <= ($4, $5)
             ORDER BY epoch, seq, ordinal",
        );
        let statement = statement.bind(number(last.epoch)).bind(number(last.seq));
        for row in self.fetch(BULK_DEADLINE, statement).await? {
            let key = (from_number(row.try_get(0)?), from_number(row.try_get(1)?));
            if let Ok(index) = events.binary_search_by_key(&key, |event| (event.epoch, event.seq)) {
                events[index].blocks.push(block(&row)?);
            }
        }
        Ok(events)
    }

    /// Up to `limit` events of any case, each with its case's id and without its blocks, by time.
    /// They begin at `since`, or else just after the last of an earlier page.
    pub async fn events_since(
        &self,
        since: Timestamp,
        after: Option<&(String, StoredEvent)>,
        limit: usize,
    ) -> Result<Vec<(String, StoredEvent)>, StoreError> {
        let (at, case, epoch, seq) = after.map_or((since, "", 0, 0), |(case, last)| {
            (last.at, case, last.epoch, last.seq)
        });
        let statement = sqlx::query(
            "SELECT epoch, seq, at, kind, actor, detail, case_id FROM events
             WHERE at >= $1 AND (at, case_id, epoch, seq) > ($1, $2, $3, $4)
             ORDER BY at, case_id, epoch, seq LIMIT $5",
        );
        let statement = statement
            .bind(time(at))
            .bind(text(case))
            .bind(number(epoch))
            .bind(number(seq))
            .bind(number(limit));
        let rows = self.fetch(BULK_DEADLINE, statement).await?;
        rows.iter()
            .map(|row| Ok((from_text(row.try_get(6)?), event(row)?)))
            .collect()
    }

    /// Without `with_bytes`, each snapshot's bytes are left empty.
    pub(crate) async fn snapshots(
        &self,
        owner: Option<&str>,
        with_bytes: bool,
    ) -> Result<Vec<Snapshot>, StoreError> {
        let bytes = if with_bytes { ", snapshot" } else { "" };
        let sql = format!("SELECT id, node, epoch, revision{bytes} FROM cases WHERE live = 1");
        let statement = match owner {
            Some(owner) => sqlx::query(AssertSqlSafe(sql + " AND node = $1")).bind(text(owner)),
            None => sqlx::query(AssertSqlSafe(sql)),
        };
        self.fetch(BULK_DEADLINE, statement)
            .await?
            .iter()
            .map(snapshot)
            .collect()
    }

    pub(crate) async fn snapshot(&self, id: &str) -> Result<Option<Snapshot>, StoreError> {
        let statement = sqlx::query(
            "SELECT id, node, epoch, revision, snapshot FROM cases WHERE id = $1 AND live = 1",
        );
        let rows = self.fetch(READ_DEADLINE, statement.bind(text(id))).await?;
        rows.first().map(snapshot).transpose()
    }
}

fn event(row: &AnyRow) -> Result<StoredEvent, StoreError> {
    Ok(StoredEvent {
        epoch: from_number(row.try_get(0)?),
        seq: from_number(row.try_get(1)?),
        at: from_time(row.try_get(2)?),
        kind: from_text(row.try_get(3)?),
        actor: from_text(row.try_get(4)?),
        detail: from_text(row.try_get(5)?),
        blocks: Vec::new(),
    })
}

fn block(row: &AnyRow) -> Result<RawBlock, StoreError> {
    Ok(RawBlock {
        kind: from_text(row.try_get(2)?),
        content_id: from_text(row.try_get(3)?),
        media_type: from_text(row.try_get(4)?),
        bytes: row.try_get::<Vec<u8>, _>(5)?.into(),
    })
}

fn snapshot(row: &AnyRow) -> Result<Snapshot, StoreError> {
    let bytes: Vec<u8> = if row.len() > 4 {
        row.try_get(4)?
    } else {
        Vec::new()
    };
    Ok(Snapshot {
        id: from_text(row.try_get(0)?),
        node: from_text(row.try_get(1)?),
        epoch: from_number(row.try_get(2)?),
        revision: from_number(row.try_get(3)?),
        bytes: bytes.into(),
    })
}
