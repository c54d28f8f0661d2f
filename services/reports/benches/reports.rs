//! Summaries of a million cases, and an export, on both databases.

use std::error::Error;
use std::time::Instant;

use axum::body::to_bytes;
use mayday_reports::{Layout, Reports};
use mayday_store::{Database, Filter, Settings};
use mayday_testbed::Postgres;
use serde_json::{Value, from_value, json};
use sqlx::{AnyConnection, AssertSqlSafe, Connection};

type Outcome = Result<(), Box<dyn Error>>;

const COUNTED: u64 = 1_000_000;
const STORED: usize = 50_000;
const LIVE: u64 = 2000;
/// 2025-01-01, in seconds.
const START: u64 = 1_735_689_600;

#[tokio::main]
async fn main() -> Outcome {
    println!("SQLite");
    measure(None).await?;
    println!("Postgres");
    let postgres = Postgres::start();
    measure(Some(postgres.url())).await
}

async fn measure(database_url: Option<String>) -> Outcome {
    let folder = tempfile::tempdir()?;
    let settings = Settings {
        data_dir: folder.path().into(),
        database_url,
        node: "a".into(),
    };
    let reports = Reports::new(Database::connect(&settings).await?);
    fill(&settings).await?;

    let layout: Layout = from_value(json!({"zone": "Europe/Berlin"}))?;
    for question in [
        json!({"since": "2025-06-01T00:00:00Z", "until": "2025-07-01T00:00:00Z"}),
        json!({"by": "day"}),
        json!({"by": "country"}),
        json!({"by": "psap"}),
        json!({"by": "day", "psap": "P7"}),
    ] {
        let started = Instant::now();
        let response = reports.summary(from_value(question.clone())?, &layout);
        let body = response.await.map_err(|it| it.detail)?.into_body();
        let summary: Value = serde_json::from_slice(&to_bytes(body, usize::MAX).await?)?;
        let cases = &summary["total"]["cases"];
        println!("  {question}: {cases} cases in {:.2?}", started.elapsed());
    }

    let (started, layout) = (Instant::now(), from_value(json!({"format": "csv"}))?);
    let response = reports.cases(Filter::default(), &layout).await;
    let file = to_bytes(response.map_err(|it| it.detail)?.into_body(), usize::MAX).await?;
    assert_eq!(file.iter().filter(|it| **it == b'\n').count(), STORED + 1);
    println!("  export: {STORED} cases in {:.2?}", started.elapsed());
    Ok(())
}

/// A case every 31 s for a year, in 30 countries with 10 PSAPs each. Retention has left the latest.
async fn fill(settings: &Settings) -> Outcome {
    let sqlite = format!("sqlite://{}/mayday.db", settings.data_dir.display());
    let url = settings.database_url.as_ref().unwrap_or(&sqlite);
    let mut connection = AnyConnection::connect(url).await?;
    let numbers = |count| {
        format!(
            "WITH RECURSIVE numbers (n) AS
             (SELECT CAST(1 AS BIGINT) UNION ALL SELECT n + 1 FROM numbers WHERE n < {count})"
        )
    };
    let columns = r#""trigger", country, psap, category, answer_ms, psap_ms, acknowledged"#;
    let facts = "CASE WHEN n % 11 = 0 THEN 'automatic' ELSE 'manual' END, 'C' || (n % 30),
                 'P' || (n % 300), 'O' || (n % 7), n * 7919 % 30011, n * 104729 % 60013, n % 2";
    let leg =
        json!({"id": 1, "role": "vehicle", "state": "ended", "since": "2025-01-01T00:00:00Z"});
    let document = json!({"caller": "+12025550123", "legs": vec![leg; 60]});
    // Postgres gathers statistics by itself in time. SQLite never does.
    let analyse = settings.database_url.as_ref().map_or("", |_| "ANALYZE");
    let sql = format!(
        "{} INSERT INTO statistics (opened_at, {columns})
            SELECT ({START} + n * 31 / 900 * 900) * 1000000000, {facts} FROM numbers;
         {} INSERT INTO cases (id, node, epoch, revision, live, opened_at, state, priority, document, {columns})
            SELECT 'c' || n, 'a', 1, 1, CASE WHEN n <= {LIVE} THEN 1 ELSE 0 END,
                   ({START} + ({COUNTED} - n) * 31) * 1000000000, 'closed', 1, '{document}', {facts}
            FROM numbers;
         {analyse}",
        numbers(COUNTED),
        numbers(STORED as u64),
    );
    sqlx::raw_sql(AssertSqlSafe(sql))
        .execute(&mut connection)
        .await?;
    Ok(connection.close().await?)
}
