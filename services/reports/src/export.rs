//! The cases that a search finds, sent a page at a time.

use std::io;
use std::time::Duration;

use axum::body::Body;
use axum::response::Response;
use futures_util::stream;
use jiff::tz::TimeZone;
use mayday_problem::Problem;
use mayday_store::{Cursor, Database, Filter, Listed};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep};

use crate::listed::CaseRow;
use crate::sheet::{BYTE_ORDER_MARK, Cell, Dialect};
use crate::{Layout, Reports, turn, unavailable};

const PAGE: usize = 500;
/// For the client to take a page, so that one that has stalled does not keep its turn.
const CLIENT_PATIENCE: Duration = Duration::from_secs(30);

impl Reports {
    /// All that the filter finds, whatever its limit.
    pub async fn cases(&self, mut filter: Filter, layout: &Layout) -> Result<Response, Problem> {
        let file = File {
            dialect: layout.dialect(),
            zone: layout.zone()?,
        };
        let (turn, database) = (turn(&self.exports).await?, self.database.clone());
        filter.limit = PAGE;
        // Now, while a failure can still be told in the status.
        let first = database.cases(&filter).await.map_err(unavailable)?;
        let (sender, receiver) = mpsc::channel(1);
        tokio::spawn(async move {
            let _turn = turn;
            if let Err(error) = send(&database, filter, first, file, sender).await {
                tracing::warn!(%error, "an export was broken off");
            }
        });
        // Without its last piece the body ends in an error, so that no part passes for the whole.
        let pieces = stream::unfold(Some(receiver), async |receiver| {
            let mut receiver = receiver?;
            Some(match receiver.recv().await {
                Some(Piece { text, is_last }) => (Ok(text), (!is_last).then_some(receiver)),
                None => (Err(io::Error::other("the export was broken off")), None),
            })
        });
        Ok(layout.download("cases", Body::from_stream(pieces)))
    }
}

struct Piece {
    text: String,
    is_last: bool,
}

async fn send(
    database: &Database,
    mut filter: Filter,
    mut page: Vec<Listed>,
    file: File,
    client: mpsc::Sender<Piece>,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let mut is_first = true;
    loop {
        let (began, is_last, file) = (Instant::now(), page.len() < PAGE, file.clone());
        filter.before = page
            .last()
            .map(|last| Cursor::new(last.opened_at, &last.id));
        let text = tokio::task::spawn_blocking(move || file.piece(&page, is_first, is_last));
        let text = text.await??;
        let work = began.elapsed();
        client
            .send_timeout(Piece { text, is_last }, CLIENT_PATIENCE)
            .await
            .map_err(|_| "the client has gone or stalled")?;
        if is_last {
            return Ok(());
        }
        // Calls need the processor more.
        sleep(work).await;
        (page, is_first) = (database.cases(&filter).await?, false);
    }
}

#[derive(Clone)]
struct File {
    /// None for JSON.
    dialect: Option<Dialect>,
    zone: TimeZone,
}

impl File {
    fn piece(&self, page: &[Listed], is_first: bool, is_last: bool) -> serde_json::Result<String> {
        let (mut text, rows) = (String::new(), page.iter().map(CaseRow::of));
        if let Some(dialect) = self.dialect {
            if is_first {
                text += BYTE_ORDER_MARK;
                let headings = CaseRow::default().cells(&self.zone);
                dialect.write_row(&mut text, headings.map(|(it, _)| Cell::text(Some(it))));
            }
            for row in rows {
                dialect.write_row(&mut text, row.cells(&self.zone).map(|(_, cell)| cell));
            }
            return Ok(text);
        }
        if is_first {
            text += "{\"cases\":[";
        }
        for (place, row) in rows.enumerate() {
            text += if is_first && place == 0 { "\n" } else { ",\n" };
            text += &serde_json::to_string(&row)?;
        }
        if is_last {
            text += "\n]}\n";
        }
        Ok(text)
    }
}
