//! Three nodes run the real `Call`, `Holder` and `Registry` on a fake clock, with vehicles, PSAPs
//! and an advisor's phone on real SIP sessions. A seed decides the emergencies, the fate of each
//! datagram, each node's clock, and up to four faults. `owner`, `node` and `keeping` follow
//! the gateway's `node` module step for step, and must change when it does.
//!
//! `MAYDAY_SEED=n cargo test -p mayday-call --test simulation every_promise -- --nocapture` replays
//! one seed with a trace. `MAYDAY_SEEDS=n` runs more than the usual 1,000.
//!
//! # Promises
//!
//! Within 90 s of the last fault:
//!
//! 1. Every emergency has been answered by a PSAP, or closed by an advisor.
//! 2. Every request of a PSAP has had exactly one answer, unless its INFO was refused or its call has ended.
//! 3. Every block that a vehicle saw acknowledged is in the database. This has no exception.
//! 4. No party has had a BYE, a CANCEL or a new call from a node that had lost the case, and no
//!    case is run twice.
//! 5. Occupants and call takers who are still on the line send their audio to a live owner.
//!
//! # Windows
//!
//! A node that cannot reach Redis carries on, because the call comes first. That leaves these
//! windows. Each is judged from what really happened (`ledger`), is printed with its seed, and
//! fails the test if more than one run in 40 meets it.
//!
//! - **Forgotten request** (2). The owner took or answered it while Redis could not be told, and
//!   the case was then adopted from an earlier snapshot. It has no answer, or two.
//! - **Answer repeated** (2). An adopter sent an answer again, under the same Content-ID, and its
//!   re-INVITE overtook the refusal that would have shown that the PSAP had it.
//! - **Forgotten call** (5). The owner dialled a party, or took its answer, while Redis could not
//!   be told. The adopter cannot name that dialog, and places a call of its own beside it.
//! - **No witness** (4). A node that had lost the case could not ask Redis, the database did not
//!   show the adoption, and no party in the call had sent it audio.
//! - **False witness** (4). The same, but a party was still sending it audio: one whose re-INVITE
//!   was late, or one that it had dialled itself.
//! - **Redis forgot the adoption** (4). Redis came back empty, and the old owner wrote first.
//! - **No copy** (1, 2, 5). The node was lost before Redis, the database or its disk had any
//!   snapshot of the case, or Redis had the only one and came back empty.
//!
//! Promise 4 is judged when a request is first sent: one that was rightly sent may be repeated after the loss.
//!
//! # Not simulated
//!
//! TCP, telematics, merges, PSAP call-backs, advisors' requests, LoST, several partitions, and a
//! Redis that returns with old data. Renewals, look-ups and reads of the database take no time. A
//! node is paused or killed at a wait, and never between its last check and the send that follows.
#![cfg(test)]

mod checks;
mod env;
mod keeping;
mod ledger;
mod node;
mod owner;
mod party;
mod plan;
#[path = "../support/mod.rs"]
mod support;
mod world;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::{panic, thread};

use plan::Fault;
use world::{Outcome, run};

const SEEDS: u64 = 1000;

/// A mistake in the shell, planted to show that the checks can fail.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Bug {
    NoFence,
    AckBeforeWrite,
}

fn number_in(variable: &str) -> Option<u64> {
    let text = std::env::var(variable).ok()?;
    Some(
        text.parse()
            .unwrap_or_else(|_| panic!("{variable} must be a number")),
    )
}

fn run_all(seeds: u64) -> BTreeMap<u64, Outcome> {
    let next = AtomicU64::new(0);
    let work = || {
        let seeds = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|seed| *seed < seeds);
        let outcome = |seed| {
            panic::catch_unwind(|| run(seed, None, false))
                .unwrap_or_else(|_| panic!("MAYDAY_SEED={seed} panics"))
        };
        seeds.map(|seed| (seed, outcome(seed))).collect::<Vec<_>>()
    };
    thread::scope(|scope| {
        let cores = thread::available_parallelism().unwrap().get();
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .flat_map(|worker| worker.join().unwrap())
            .collect()
    })
}

#[test]
fn every_promise_is_kept_through_every_fault() {
    if let Some(seed) = number_in("MAYDAY_SEED") {
        let outcome = run(seed, None, true);
        println!("{}", outcome.trace.join("\n"));
        return assert_eq!(outcome.complaints, [""; 0]);
    }
    let seeds = number_in("MAYDAY_SEEDS").unwrap_or(SEEDS);
    let (mut runs_with, mut complaints) = (BTreeMap::<String, u64>::new(), Vec::new());
    for (seed, outcome) in run_all(seeds) {
        for what in outcome.counts.into_keys() {
            if what.starts_with("window") {
                println!("MAYDAY_SEED={seed} {what}");
            }
            *runs_with.entry(what).or_default() += 1;
        }
        complaints.extend(
            outcome
                .complaints
                .iter()
                .map(|text| format!("MAYDAY_SEED={seed} {text}")),
        );
    }
    println!("Of {seeds} runs, those with each: {runs_with:#?}");
    assert!(complaints.is_empty(), "{}", complaints.join("\n"));

    let per_thousand = |what: &str| runs_with.get(what).unwrap_or(&0) * 1000 / seeds;
    for fault in Fault::ALL {
        assert!(
            per_thousand(&format!("{fault:?}")) >= 80,
            "too few of {fault:?}"
        );
    }
    for (what, least) in [
        ("lost", 300),
        ("repeated", 300),
        ("reordered", 300),
        ("adopted", 400),
        ("adopted with a skewed clock", 50),
        ("rescued", 10),
        ("handed over", 40),
        ("forwarded", 20),
        ("spooled", 50),
        ("write failed", 30),
        ("fence: InDoubt, Wait", 20),
        ("fence: InDoubt, Act", 10),
        ("fence: Lost, Yield", 20),
        ("reached a PSAP", 900),
        ("closed by an advisor", 5),
        ("acknowledged and kept", 800),
        ("answered once", 250),
        ("still in the call", 500),
    ] {
        assert!(per_thousand(what) >= least, "too few of {what}");
    }
    // A window that was met often would hide faults.
    for what in runs_with.keys().filter(|what| what.starts_with("window")) {
        assert!(per_thousand(what) <= 25, "too many of {what}");
    }
}

#[test]
fn a_seed_replays_exactly() {
    for seed in 0..4 {
        let (first, second) = (run(seed, None, true), run(seed, None, true));
        assert!(first.trace.len() > 20);
        assert_eq!(first.trace, second.trace);
        assert_eq!(first.counts, run(seed, None, false).counts);
        assert_ne!(first.trace, run(seed + 1, None, true).trace);
    }
}

fn assert_caught(bug: Bug, complaint: &str) {
    let shows = |seed: &u64| {
        let complaints = run(*seed, Some(bug), false).complaints;
        complaints.iter().any(|text| text.starts_with(complaint))
    };
    let seed = (0..SEEDS).find(shows).expect("no seed shows the bug");
    println!("seed {seed} shows {bug:?}");
    assert_eq!(run(seed, None, false).complaints, [""; 0]);
}

#[test]
fn a_node_that_ignores_fences_is_caught() {
    assert_caught(Bug::NoFence, "two owners");
}

#[test]
fn an_ack_before_the_write_is_caught() {
    assert_caught(Bug::AckBeforeWrite, "data lost");
}
