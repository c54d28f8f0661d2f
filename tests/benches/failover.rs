//! How long the parties hear nothing when their node is killed or drained, with default settings.
//!
//! `cargo bench -p mayday --bench failover` prints the table in docs/failures.md. After `--`:
//! - `rounds N` repeats each row N times.
//! - `calls N` runs each row once, with N calls in place of 100.
//! - `saturate SECONDS` keeps every core busy under live calls, and counts false adoptions.
//! - `soak SECONDS` counts them under whatever load the machine has.
//!
//! `GATEWAY_BINARY` names another build of `mayday` to measure.
#![cfg(test)]

#[expect(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../end_to_end/harness/mod.rs"]
mod harness;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use mayday_simulator::{Call, PSAP_TONE, Service, VEHICLE_TONE};
use mayday_testbed::{Postgres, Redis};
use tokio::time::sleep;

use harness::{Directory, Gateway, SOON, Scene, Setup};

/// Longer than a leg takes to be given up and called back.
const AFTERMATH: Duration = Duration::from_secs(6);
const SOAKED_CALLS: usize = 5;

/// Two nodes, with every call on the first.
struct Site {
    scene: Scene,
    standby: Gateway,
    /// Each party of each call, and a tone that it should hear.
    calls: Vec<[(Call, u32); 3]>,
    _redis: Redis,
    _postgres: Postgres,
}

impl Site {
    async fn with_calls(count: usize) -> Self {
        let (postgres, redis) = (Postgres::start(), Redis::start());
        let (database, live) = (postgres.url(), redis.url());
        let store = format!("database_url = '{database}'\nredis_url = '{live}'");
        let node = |directory: Directory, first: u16| {
            let ports = format!("ports = [{first}, {}]", first + 999);
            Setup::new(&directory)
                .set("store", &store)
                .set("media", &ports)
        };
        let scene = Scene::with(|directory| node(directory, 8000)).await;
        let standby = node(Directory::new(&scene.psaps), 9000).start().await;
        let mut calls = Vec::new();
        for number in 0..count {
            scene.vehicle.update(|car| {
                car.number = Some(format!("+120255501{number:02}"));
                car.report.vin = Some(format!("WMAYDAY0{number:09}"));
            });
            let car = scene.dial(Service::Automatic).await;
            let psap = scene.psaps.next_call(SOON).await.unwrap();
            let advisor = scene.join(&scene.gateway.newest_case().await).await;
            calls.push([
                (car, PSAP_TONE),
                (psap, VEHICLE_TONE),
                (advisor, VEHICLE_TONE),
            ]);
        }
        // A node that has only just started is slow to believe a death.
        sleep(Duration::from_secs(3)).await;
        Self {
            scene,
            standby,
            calls,
            _redis: redis,
            _postgres: postgres,
        }
    }

    /// For each call, the longest silence that any of its parties heard, or `None` if it was lost.
    fn silences(&self, since: Instant) -> Vec<Option<Duration>> {
        // Cut before any is analysed, which takes a core from the nodes.
        let cut = |(party, tone): &(Call, u32)| (party.end(), party.recording_since(since), *tone);
        let tapes: Vec<_> = self
            .calls
            .iter()
            .map(|call| call.each_ref().map(cut))
            .collect();
        let silence = |call: &[_; 3]| {
            call.iter().try_fold(
                Duration::ZERO,
                |longest, tape: &(Option<_>, mayday_simulator::Recording, u32)| {
                    let (end, recording, tone) = tape;
                    let gap = recording.longest_gap(*tone).unwrap();
                    (end.is_none() && gap < AFTERMATH - Duration::from_secs(1))
                        .then(|| longest.max(gap))
                },
            )
        };
        tapes.iter().map(silence).collect()
    }
}

fn load() -> f64 {
    let text = std::fs::read_to_string("/proc/loadavg").unwrap();
    text.split(' ').next().unwrap().parse().unwrap()
}

/// Prints a row, and says whether it meets its target at the 99th percentile.
async fn row(event: &str, signal: &str, calls: usize, target_ms: u128, rounds: u64) -> bool {
    let mut silences = Vec::new();
    for _ in 0..rounds {
        let site = Site::with_calls(calls).await;
        let since = Instant::now();
        site.scene.gateway.signal(signal);
        sleep(AFTERMATH).await;
        silences.extend(site.silences(since));
    }
    let mut kept: Vec<_> = silences.iter().flatten().map(Duration::as_millis).collect();
    kept.sort_unstable();
    let at = |percent: usize| {
        let rank = (kept.len() * percent).div_ceil(100);
        kept.get(rank.saturating_sub(1)).copied().unwrap_or(0)
    };
    let (all, lost) = (silences.len(), silences.len() - kept.len());
    println!(
        "| {event} | {calls} | {target_ms} ms | {} ms | {} ms | {} ms | {lost} of {all} | {:.1} |",
        at(50),
        at(99),
        at(100),
        load()
    );
    lost == 0 && at(99) <= target_ms
}

async fn table(rounds: u64, many: usize) -> bool {
    println!("| Event | Calls | Target | Median | 99th percentile | Longest | Calls lost | Load |");
    println!("|---|---|---|---|---|---|---|---|");
    // A running process ignores SIGCONT, so this row is what the machine's load alone costs.
    row("None", "CONT", many, 200, rounds).await
        & row("`kill -9`", "KILL", 1, 1000, rounds).await
        & row("`kill -9`", "KILL", many, 1500, rounds).await
        & row("Drain", "TERM", 1, 200, rounds).await
        & row("Drain", "TERM", many, 200, rounds).await
}

/// Nobody dies, so every adoption is a false one.
async fn soak(period: Duration, burners: usize) -> bool {
    let site = Site::with_calls(SOAKED_CALLS).await;
    let until = Instant::now() + period;
    for _ in 0..burners {
        std::thread::spawn(move || {
            while Instant::now() < until {
                std::hint::black_box((0..100_000_u64).map(std::hint::black_box).sum::<u64>());
            }
        });
    }
    let mut loads = Vec::new();
    while Instant::now() < until {
        sleep(Duration::from_secs(5)).await;
        loads.push(load());
    }
    let mut adoptions = 0;
    for case in site.standby.cases().await {
        let events = site.standby.events(case["id"].as_str().unwrap()).await;
        adoptions += events.iter().filter(|it| it["kind"] == "resumed").count();
    }
    let is_lost = |call: &&[(Call, u32); 3]| call.iter().any(|(party, _)| party.end().is_some());
    let lost = site.calls.iter().filter(is_lost).count();
    loads.sort_by(f64::total_cmp);
    println!(
        "{period:?} with {burners} busy threads: {adoptions} false adoptions, {lost} of {SOAKED_CALLS} calls lost; \
         load from {} to {}, median {}",
        loads[0],
        loads[loads.len() - 1],
        loads[loads.len() / 2]
    );
    adoptions == 0 && lost == 0
}

#[tokio::main]
async fn main() -> ExitCode {
    let words: Vec<_> = std::env::args()
        .skip(1)
        .filter(|it| it != "--bench")
        .collect();
    let number = words
        .get(1)
        .and_then(|it| it.parse().ok())
        .filter(|&it| it > 0);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let is_met = match (words.first().map(String::as_str), number) {
        (None, _) => table(3, 100).await,
        (Some("calls"), Some(calls)) => table(1, calls as usize).await,
        (Some("rounds"), Some(rounds)) => table(rounds, 100).await,
        (Some("soak"), Some(seconds)) => soak(Duration::from_secs(seconds), 0).await,
        (Some("saturate"), Some(seconds)) => soak(Duration::from_secs(seconds), 2 * cores).await,
        _ => {
            eprintln!("usage: failover [rounds N | calls N | saturate SECONDS | soak SECONDS]");
            return ExitCode::from(2);
        }
    };
    ExitCode::from(u8::from(!is_met))
}
