//! Mayday beside Kamailio, rtpengine and Janus, on the same work. Run it by `tests/bench`, which
//! installs them and gives it a network of its own. It prints the tables of docs/performance.md.
#![cfg(test)]

mod audio;
mod bodies;
mod burst;
mod dialog;
mod figures;
mod janus;
mod mixing;
mod servers;
mod signalling;
mod wire;

use clap::{Parser, ValueEnum};
use mayday_codec::Codec;
use mayday_testbed::{Postgres, Redis};

use figures::Target::{AtLeast, AtMost};
use figures::{Figure, heading};

#[derive(Parser)]
#[command(name = "tests/bench")]
struct Options {
    /// All of them, if none is named
    work: Vec<Work>,
    /// How often each is measured
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Work {
    SetUp,
    Cluster,
    Mixing,
    Scale,
    Codecs,
    Burst,
}

async fn set_up(rounds: u8) {
    let mut all = Vec::new();
    for _ in 0..rounds {
        let ours = signalling::run(&servers::mayday(None).await, 200, 10).await;
        let theirs = signalling::run(&servers::kamailio().await, 200, 10).await;
        let tenth = signalling::run(&servers::mayday(None).await, 20, 10).await;
        all.push([ours, theirs, tenth]);
    }
    let [cpu, their_cpu, tenth] = [0, 1, 2].map(|who| Figure::of(&all, |it| it[who].cpu_ms_a_call));
    let [p99, their_p99] = [0, 1].map(|who| Figure::of(&all, |it| it[who].p99_ms));
    heading("Set up, relay a request and end, at 200 calls/s");
    cpu.row("CPU ms a call, Mayday", None);
    their_cpu.row("CPU ms a call, Kamailio with rtpengine", None);
    cpu.over(&their_cpu).row("Ratio", Some(AtMost(1.0)));
    cpu.over(&tenth).row(
        "Mayday's CPU a call, over that at 20 calls/s",
        Some(AtMost(1.2)),
    );
    Figure::of(&all, |it| it[0].median_ms).row("INVITE in to INVITE out, median ms, Mayday", None);
    Figure::of(&all, |it| it[1].median_ms).row("The same, Kamailio with rtpengine", None);
    p99.row("99th percentile ms, Mayday", None);
    their_p99.row("The same, Kamailio with rtpengine", None);
    p99.over(&their_p99).row("Ratio", Some(AtMost(1.0)));
}

async fn cluster(rounds: u8) {
    let mut all = Vec::new();
    for _ in 0..rounds {
        let (postgres, redis) = (Postgres::start(), Redis::start());
        let nodes = servers::mayday(Some((postgres.url(), redis.url()))).await;
        all.push(signalling::run(&nodes, 100, 10).await);
    }
    heading("The same on two nodes, Postgres and Redis, at 100 calls/s");
    Figure::of(&all, |it| it.cpu_ms_a_call)
        .row("CPU ms a call, both nodes without their stores", None);
    Figure::of(&all, |it| it.median_ms).row("INVITE in to INVITE out, median ms", None);
    Figure::of(&all, |it| it.p99_ms).row("99th percentile ms", None);
}

async fn mixing(rounds: u8) {
    let mut all = Vec::new();
    for _ in 0..rounds {
        all.push([
            mixing::mayday(100, Codec::Pcma).await,
            mixing::janus(100).await,
            mixing::floor(100).await,
        ]);
    }
    let [cpu, janus, floor] =
        [0, 1, 2].map(|who| Figure::of(&all, |it| it[who].cpu_ms_a_call_second));
    heading("100 three-way G.711 calls");
    cpu.row("CPU ms a call-second, Mayday", None);
    janus.row("The same, Janus AudioBridge", None);
    floor.row("The same, only moving the packets", None);
    cpu.over(&janus).row("Ratio to Janus", Some(AtMost(0.2)));
    cpu.over(&floor)
        .row("Ratio to moving the packets", Some(AtMost(1.5)));
    Figure::of(&all, |it| it[0].heard.median_ms)
        .row("Delay, median ms, Mayday", Some(AtMost(45.0)));
    Figure::of(&all, |it| it[0].heard.p99_ms).row("Delay, 99th percentile ms, Mayday", None);
    Figure::of(&all, |it| it[0].heard.right_percent)
        .row("Frames right, %, Mayday", Some(AtLeast(99.0)));
    Figure::of(&all, |it| it[1].heard.median_ms).row("Delay, median ms, Janus", None);
    Figure::of(&all, |it| it[1].heard.right_percent).row("Frames right, %, Janus", None);
}

async fn scale(rounds: u8) {
    let mut all = Vec::new();
    for _ in 0..rounds {
        all.push([
            mixing::mayday(500, Codec::Pcma).await,
            mixing::mayday(50, Codec::Pcma).await,
        ]);
    }
    let [cpu, tenth] = [0, 1].map(|who| Figure::of(&all, |it| it[who].cpu_ms_a_call_second));
    heading("500 three-way G.711 calls");
    cpu.row("CPU ms a call-second", None);
    cpu.over(&tenth)
        .row("Over that with 50 calls", Some(AtMost(1.2)));
    Figure::of(&all, |it| it[0].kib_a_call).row("KiB a call", Some(AtMost(250.0)));
    Figure::of(&all, |it| it[0].heard.right_percent).row("Frames right, %", Some(AtLeast(99.0)));
    Figure::of(&all, |it| it[0].heard.median_ms).row("Delay, median ms", None);
}

async fn codecs(rounds: u8) {
    heading("Three-way calls with every party in one codec");
    for (name, calls) in [("G722", 20), ("opus", 10), ("AMR-WB", 4)] {
        let (_, codec) = Codec::offer()
            .find(|(_, codec)| codec.name() == name)
            .unwrap();
        let mut all = Vec::new();
        for _ in 0..rounds {
            all.push(mixing::mayday(calls, codec).await);
        }
        Figure::of(&all, |it| it.cpu_ms_a_call_second).row(
            &format!("{name}, {calls} calls: CPU ms a call-second"),
            None,
        );
        Figure::of(&all, |it| it.heard.median_ms).row("Delay, median ms", None);
        Figure::of(&all, |it| it.heard.right_percent).row("Frames right, %", None);
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    if let [_, first, calls] = &std::env::args().collect::<Vec<_>>()[..]
        && first == "floor"
    {
        audio::only_move_packets(&mixing::floor_legs(calls.parse().unwrap()));
    }
    let Options { work, rounds, .. } = Options::parse();
    assert!(
        std::env::var_os("IN_OWN_NETWORK").is_some(),
        "run this by tests/bench"
    );
    for chosen in Work::value_variants()
        .iter()
        .filter(|it| work.is_empty() || work.contains(it))
    {
        match chosen {
            Work::SetUp => set_up(rounds).await,
            Work::Cluster => cluster(rounds).await,
            Work::Mixing => mixing(rounds).await,
            Work::Scale => scale(rounds).await,
            Work::Codecs => codecs(rounds).await,
            Work::Burst => {
                println!(
                    "\n| `node.max_calls` | Served | Refused | Final response, median | 99th percentile |\n|---|---|---|---|---|"
                );
                burst::run(None).await;
                burst::run(Some(400)).await;
            }
        }
    }
}
