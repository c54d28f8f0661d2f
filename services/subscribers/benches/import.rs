//! A million subscribers imported by another process, while a node writes cases and looks
//! subscribers up.

use std::{
    env,
    error::Error,
    fs::{self, File},
    io::{BufWriter, Write},
    path::Path,
    process::Stdio,
    time::{Duration, Instant},
};

use jiff::Timestamp;
use mayday_case::Number;
use mayday_store::{CaseWrite, EventWrite, Settings, Store, Summary};
use mayday_subscribers::{
    Subscribers,
    cli::{ImportArgs, import},
};
use mayday_testbed::Postgres;
use tokio::{process::Command, task::JoinSet, time::sleep};

type Outcome<T = ()> = Result<T, Box<dyn Error + Send + Sync>>;

const ROWS: u64 = 1_000_000;
/// Stored first, so that every look-up should find its record.
const KNOWN: u64 = 1000;
const CALLS_A_SECOND: u32 = 50;

#[tokio::main]
async fn main() -> Outcome {
    if let [_, role, folder, url @ ..] = &env::args().collect::<Vec<_>>()[..]
        && role == "importer"
    {
        return importer(Path::new(folder), url.first().cloned()).await;
    }
    println!("SQLite");
    measure(None).await?;
    println!("Postgres");
    let postgres = Postgres::start();
    measure(Some(postgres.url())).await
}

fn setup(folder: &Path, database_url: Option<String>) -> (ImportArgs, Settings) {
    let args = ImportArgs {
        file: folder.join("fleet.csv"),
        dry_run: false,
    };
    (
        args,
        Settings {
            data_dir: folder.join("data"),
            database_url,
            node: "a".into(),
        },
    )
}

async fn importer(folder: &Path, database_url: Option<String>) -> Outcome {
    let (args, settings) = setup(folder, database_url);
    let started = Instant::now();
    let summary = import(args, settings).await?;
    let status = fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    println!(
        "  {summary} in {:.1?}, peak memory {}",
        started.elapsed(),
        peak.unwrap_or_default().trim()
    );
    Ok(())
}

async fn measure(database_url: Option<String>) -> Outcome {
    let folder = tempfile::tempdir()?;
    let (args, settings) = setup(folder.path(), database_url.clone());
    let store = Store::open(settings.clone()).await?;
    write_file(&args.file, KNOWN, "blue")?;
    import(args.clone(), settings).await?;
    println!("  no import");
    calls_during(&store, sleep(Duration::from_secs(15))).await?;
    for colour in ["blue", "blue", "red"] {
        write_file(&args.file, ROWS, colour)?;
        let mut importer = Command::new(env::current_exe()?);
        importer
            .arg("importer")
            .arg(folder.path())
            .args(&database_url);
        if !calls_during(&store, importer.stdin(Stdio::null()).status())
            .await??
            .success()
        {
            return Err("the import failed".into());
        }
    }
    Ok(store.close().await?)
}

/// VINs, numbers and plates are in unrelated orders, which is the worst for the indexes. Country
/// code 999 is not assigned.
fn keys(row: u64) -> (String, String, String) {
    let shuffled = |factor: u64| row * factor % 9_999_991;
    (
        format!("ZZZEXAMPLE{:07}", shuffled(6_180_337)),
        format!("+99900{:07}", shuffled(4_142_131)),
        format!("EX {:07}", shuffled(7_320_503)),
    )
}

fn write_file(path: &Path, rows: u64, colour: &str) -> Outcome {
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(
        file,
        "vin,number,make,model,colour,plate,fuel,language,name,contact_1_name,contact_1_phone,consent"
    )?;
    for row in 0..rows {
        let (vin, number, plate) = keys(row);
        writeln!(
            file,
            "{vin},{number},Citroën,C5,{colour},{plate},gasoline+electric,fr,Customer {row},Fleet desk,+12025550190,yes"
        )?;
    }
    Ok(file.into_inner()?.sync_all()?)
}

async fn calls_during<T>(store: &Store, work: impl Future<Output = T>) -> Outcome<T> {
    let mut pace = tokio::time::interval(Duration::from_secs(1) / CALLS_A_SECOND);
    let (mut work, mut calls) = (std::pin::pin!(work), JoinSet::new());
    let outcome = loop {
        tokio::select! {
            outcome = &mut work => break outcome,
            _ = pace.tick() => calls.spawn(call(store.clone(), calls.len() as u64 % KNOWN)),
        };
    };
    let (mut look_ups, mut receipts, mut missed) = (Vec::new(), Vec::new(), 0);
    for call in calls.join_all().await {
        let (found, look_up, waits) = call?;
        missed += u32::from(!found);
        look_ups.push(look_up);
        receipts.extend(waits);
    }
    println!(
        "    receipts {}; look-ups {}, {missed} of {} missed",
        spread(&mut receipts),
        spread(&mut look_ups),
        look_ups.len()
    );
    Ok(outcome)
}

fn spread(times: &mut [Duration]) -> String {
    times.sort();
    let at = |percent: usize| times[(times.len() - 1) * percent / 100];
    format!(
        "median {:.1?}, 99% {:.1?}, slowest {:.1?}",
        at(50),
        at(99),
        at(100)
    )
}

/// A look-up by number, then five writes that each wait for the one before.
async fn call(store: Store, row: u64) -> Outcome<(bool, Duration, Vec<Duration>)> {
    let (vin, number, _) = keys(row);
    let started = Instant::now();
    let found = Subscribers::new(&store)
        .find(None, Number::parse(&number).as_ref())
        .await;
    let look_up = started.elapsed();
    let (at, mut waits) = (Timestamp::now(), Vec::new());
    for revision in 1..=5 {
        let write = CaseWrite {
            id: format!("{}-{row}", at.as_nanosecond()),
            epoch: 1,
            revision,
            summary: Summary {
                opened_at: at,
                vin: Some(vin.clone()),
                ..Summary::default()
            },
            document: "x".repeat(1000),
            events: vec![EventWrite {
                seq: revision,
                at,
                kind: "note".into(),
                actor: "a".into(),
                detail: "x".repeat(200),
                blocks: Vec::new(),
            }],
            snapshot: (revision < 5).then(|| vec![revision as u8; 4000].into()),
        };
        let started = Instant::now();
        store.write(write).await?;
        waits.push(started.elapsed());
    }
    Ok((
        found.is_some_and(|record| record.vin == Some(vin)),
        look_up,
        waits,
    ))
}
