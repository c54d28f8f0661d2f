//! Statistics of cases, and exports for spreadsheets. `docs/reports.md` defines each figure.

mod export;
mod facts;
mod layout;
mod listed;
pub mod sheet;
mod summary;

use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use axum::response::Response;
use mayday_problem::Problem;
use mayday_store::{Database, StoreError};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

pub use facts::facts;
pub use layout::Layout;
pub use listed::CaseExport;
pub use summary::{Question, Summary};

/// Of each kind, so that most of the database's readers are left to the advisors.
const AT_ONCE: usize = 2;
const QUEUE_PATIENCE: Duration = Duration::from_secs(10);

/// Cheap to clone.
#[derive(Debug, Clone)]
pub struct Reports {
    database: Database,
    summaries: Arc<Semaphore>,
    exports: Arc<Semaphore>,
}

impl Reports {
    pub fn new(database: Database) -> Self {
        Self {
            database,
            summaries: Arc::new(Semaphore::new(AT_ONCE)),
            exports: Arc::new(Semaphore::new(AT_ONCE)),
        }
    }

    pub async fn summary(&self, question: Question, layout: &Layout) -> Result<Response, Problem> {
        let (filter, by) = question.read(layout.zone()?);
        let (turn, database) = (turn(&self.summaries).await?, self.database.clone());
        // SQLite goes on when the client hangs up, so the turn is kept for as long.
        let counting = tokio::spawn(async move {
            let _turn = turn;
            database.tallies(&filter, &by).await
        });
        let tallies = counting
            .await
            .map_err(failed)?
            .map_err(|error| match error {
                StoreError::Deadline(_) => {
                    unavailable(format!("{error}; ask for a shorter period"))
                }
                error => unavailable(error),
            })?;
        let summary = tokio::task::spawn_blocking(|| Summary::of(tallies));
        let summary = summary.await.map_err(failed)?;
        let body = match layout.dialect() {
            Some(dialect) => summary.to_csv(question.key_heading(), dialect),
            None => serde_json::to_string(&summary).map_err(failed)?,
        };
        Ok(layout.download("summary", body.into()))
    }
}

async fn turn(kind: &Arc<Semaphore>) -> Result<OwnedSemaphorePermit, Problem> {
    match timeout(QUEUE_PATIENCE, kind.clone().acquire_owned()).await {
        Ok(Ok(turn)) => Ok(turn),
        _ => Err(unavailable(format!(
            "this node is making {AT_ONCE} such reports already; try again when one has ended"
        ))),
    }
}

fn unavailable(cause: impl ToString) -> Problem {
    Problem::new(StatusCode::SERVICE_UNAVAILABLE, cause.to_string())
}

fn failed(cause: impl ToString) -> Problem {
    Problem::new(StatusCode::INTERNAL_SERVER_ERROR, cause.to_string())
}
