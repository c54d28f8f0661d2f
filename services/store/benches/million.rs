//! Pages and writes with a million cases stored, on both databases.

use std::{
    error::Error,
    fs,
    time::{Duration, Instant},
};

use bytes::Bytes;
use jiff::Timestamp;
use mayday_store::{
    AnyOf, CaseWrite, Cursor, DirectoryChange, EventWrite, Filter, MAX_DIRECTORY_BYTES, NotKept,
    Settings, Store, Summary,
};
use mayday_testbed::Postgres;
use sqlx::{AnyConnection, AssertSqlSafe, Connection};
use tokio::task::JoinSet;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const CASES: u32 = 1_000_000;
const CALLS_A_SECOND: u32 = 200;
const CALLS: u32 = 2000;
const WRITES_A_CALL: u64 = 5;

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
    let store = Store::open(settings.clone()).await?;
    fill(&settings).await?;
    pages(&store).await?;
    calls(&store, "alone").await?;

    let started = Instant::now();
    let directory = Bytes::from_iter(
        (0..MAX_DIRECTORY_BYTES / 8).flat_map(|_| rand::random::<u64>().to_le_bytes()),
    );
    let publish = async {
        let change = DirectoryChange {
            after: None,
            bytes: directory,
            file: None,
            by: "a",
            at: Timestamp::now(),
        };
        store.database().publish_directory(change).await?;
        println!(
            "  256 MiB directory made and published in {:.1?}",
            started.elapsed()
        );
        Ok(())
    };
    tokio::try_join!(publish, calls(&store, "beside the directory"))?;
    Ok(store.close().await?)
}

/// A case each second, in 30 countries with 10 PSAPs each. Each has three events, and the oldest 20 are open.
async fn fill(settings: &Settings) -> Outcome {
    let sqlite = format!("sqlite://{}/mayday.db", settings.data_dir.display());
    let mut connection =
        AnyConnection::connect(settings.database_url.as_ref().unwrap_or(&sqlite)).await?;
    // Postgres gathers statistics by itself in time. SQLite never does.
    let (before, after) = match settings.database_url {
        Some(_) => ("", "ANALYZE"),
        None => (
            "PRAGMA cache_size = -400000;",
            "PRAGMA wal_checkpoint(TRUNCATE)",
        ),
    };
    let sql = format!(
        r#"{before}
        WITH RECURSIVE numbers (n) AS (SELECT CAST(1 AS BIGINT) UNION ALL SELECT n + 1 FROM numbers WHERE n < {CASES})
        INSERT INTO cases (id, node, epoch, revision, live, opened_at, state, "trigger", priority, caller, vin, country, psap, outcome, advisor, plate, document, snapshot)
        SELECT 'c' || n, 'a', 1, 1, CASE WHEN n <= 20 THEN 1 ELSE 0 END, n * 1000000000,
               CASE WHEN n <= 20 THEN 'waiting' ELSE 'closed' END,
               CASE WHEN n % 7 = 0 THEN 'automatic' ELSE 'manual' END, CASE WHEN n % 7 = 0 THEN 2 ELSE 1 END,
               '49' || (15100000000 + n), 'V' || n, 'C' || (n % 30), 'P' || (n % 300),
               CASE WHEN n > 20 THEN 'O' || (n % 7) END, 'A' || (n % 49), 'M' || n, '{}', NULL
        FROM numbers;
        INSERT INTO events (case_id, epoch, seq, at, size, kind, actor, detail)
        SELECT id, 1, seq, opened_at + seq, 2, 'noted', 'a', '{{}}'
        FROM cases CROSS JOIN (SELECT 1 AS seq UNION ALL SELECT 2 UNION ALL SELECT 3) AS three;
        {after}"#,
        "x".repeat(1000)
    );
    sqlx::raw_sql(AssertSqlSafe(sql))
        .execute(&mut connection)
        .await?;
    Ok(connection.close().await?)
}

async fn pages(store: &Store) -> Outcome {
    let (any, is) = (Filter::default, |value: &str| Some(value.to_owned()));
    let deep = Some(Cursor::new(Timestamp::from_second(1000)?, "c1000"));
    let number = AnyOf {
        callers: (1..1000).map(|code| format!("{code}15100000099")).collect(),
        ..AnyOf::default()
    };
    for (name, filter, expected) in [
        ("newest", any(), 50),
        (
            "999,000 cases down",
            Filter {
                before: deep,
                ..any()
            },
            50,
        ),
        (
            "queue",
            Filter {
                state: is("waiting"),
                ..any()
            },
            20,
        ),
        (
            "queue of a country",
            Filter {
                state: is("waiting"),
                country: is("C7"),
                ..any()
            },
            1,
        ),
        (
            "VIN and state",
            Filter {
                state: is("closed"),
                vin: is("V99"),
                ..any()
            },
            1,
        ),
        (
            "PSAP, trigger and state",
            Filter {
                state: is("closed"),
                trigger: is("automatic"),
                psap: is("P7"),
                ..any()
            },
            50,
        ),
        (
            "country and a PSAP elsewhere",
            Filter {
                country: is("C1"),
                psap: is("P2"),
                ..any()
            },
            0,
        ),
        (
            "outcome and priority",
            Filter {
                outcome: is("O0"),
                priority: Some(2),
                ..any()
            },
            50,
        ),
        (
            "an outcome that never has that priority",
            Filter {
                outcome: is("O1"),
                priority: Some(2),
                ..any()
            },
            0,
        ),
        (
            "an advisor who never had that outcome",
            Filter {
                advisor: is("A7"),
                outcome: is("O1"),
                ..any()
            },
            0,
        ),
        (
            "a number without its country code",
            Filter {
                any_of: Some(number),
                state: is("closed"),
                ..any()
            },
            1,
        ),
    ] {
        let mut times = Vec::new();
        for _ in 0..21 {
            let started = Instant::now();
            assert_eq!(store.cases(&filter).await?.len(), expected, "{name}");
            times.push(started.elapsed());
        }
        print_times(name, times);
    }
    let mut times = Vec::new();
    for id in (1..=21).map(|n| format!("c{}", n * 47_000)) {
        let started = Instant::now();
        assert!(store.case(&id).await?.is_some());
        assert_eq!(store.events(&id).await?.len(), 3);
        times.push(started.elapsed());
    }
    print_times("one case and its events", times);
    Ok(())
}

fn print_times(name: &str, mut times: Vec<Duration>) {
    times.sort();
    let (median, slowest) = (times[10], times[20]);
    println!("  {name}: median {median:.1?}, slowest {slowest:.1?}");
}

async fn calls(store: &Store, name: &str) -> Outcome {
    let cpu_before = cpu()?;
    let mut pace = tokio::time::interval(Duration::from_secs(1) / CALLS_A_SECOND);
    let mut calls = JoinSet::new();
    for _ in 0..CALLS {
        pace.tick().await;
        calls.spawn(call(store.clone()));
    }
    let mut waits = calls
        .join_all()
        .await
        .into_iter()
        .collect::<Result<Vec<_>, _>>()?
        .concat();
    waits.sort();
    println!(
        "  {CALLS_A_SECOND} calls/s {name}: receipt median {:.1?}, 99% {:.1?}; this process's CPU {:.2?} a call",
        waits[waits.len() / 2],
        waits[waits.len() * 99 / 100],
        (cpu()? - cpu_before) / CALLS
    );
    Ok(())
}

/// Each write waits for the one before, so none is coalesced.
async fn call(store: Store) -> Result<Vec<Duration>, NotKept> {
    let (opened_at, id) = (Timestamp::now(), format!("{:016x}", rand::random::<u64>()));
    let mut waits = Vec::new();
    for revision in 1..=WRITES_A_CALL {
        let open = revision < WRITES_A_CALL;
        let state = if open { "bridged" } else { "closed" }.into();
        let (caller, vin, country, psap) = (
            Some(id.clone()),
            Some(id.clone()),
            Some("C1".into()),
            Some("P1".into()),
        );
        let started = Instant::now();
        let write = CaseWrite {
            id: id.clone(),
            epoch: 1,
            revision,
            summary: Summary {
                opened_at,
                state,
                trigger: "manual".into(),
                priority: 0,
                caller,
                vin,
                country,
                psap,
                outcome: (!open).then(|| "O1".into()),
                advisor: Some("A1".into()),
                plate: Some(id.clone()),
                facts: Some(Default::default()),
            },
            document: "x".repeat(1000),
            events: vec![EventWrite {
                seq: revision,
                at: opened_at,
                kind: "note".into(),
                actor: "a".into(),
                detail: "x".repeat(200),
                blocks: Vec::new(),
            }],
            snapshot: open.then(|| {
                (0..500)
                    .flat_map(|_| rand::random::<u64>().to_le_bytes())
                    .collect()
            }),
        };
        store.write(write).await?;
        waits.push(started.elapsed());
    }
    Ok(waits)
}

/// User and system time, which proc_pid_stat(5) gives in hundredths of a second.
fn cpu() -> Outcome<Duration> {
    let stat = fs::read_to_string("/proc/self/stat")?;
    let fields = stat
        .rsplit(')')
        .next()
        .unwrap_or_default()
        .split_whitespace();
    let ticks: u64 = fields
        .skip(11)
        .take(2)
        .map(str::parse::<u64>)
        .sum::<Result<_, _>>()?;
    Ok(Duration::from_millis(ticks * 10))
}
