//! Three nodes under steady three-way calls, while one is killed each minute and the stores restart.
//! The verdict rests on what the simulated parties saw. `tests/soak [MINUTES]` runs it.
#![cfg(test)]

#[expect(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../end_to_end/harness/mod.rs"]
mod harness;

use std::collections::{HashMap, HashSet};
use std::process::ExitCode;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use emergency_data::Format;
use mayday_simulator::{
    Call, LOOPBACK, Observation, PSAP_TONE, Phone, Psap, Service, VEHICLE_TONE,
};
use mayday_testbed::{Postgres, Redis};
use serde_json::{Value, json};
use tokio::task::{JoinSet, block_in_place};
use tokio::time::{sleep, sleep_until};

use harness::{Directory, Gateway, SOON, Setup};

const MINUTE: Duration = Duration::from_secs(60);
const BETWEEN_CALLS: Duration = Duration::from_secs(3);
/// Each call lives through a death or two, and sends data this often meanwhile.
const BETWEEN_DATA: Duration = Duration::from_secs(9);
const DATA_A_CALL: usize = 10;
const OUTAGE: Duration = Duration::from_secs(5);

/// What the callers share.
struct Site {
    /// Each node's SIP URI and API, while it is up.
    up: Mutex<[Option<(String, String)>; 3]>,
    /// The calls that the PSAP has had, by caller.
    at_psap: Mutex<HashMap<String, Vec<Call>>>,
    http: reqwest::Client,
}

/// What one call's parties saw.
struct Record {
    number: String,
    case: String,
    acknowledged: usize,
    longest_silence: Duration,
}

impl Site {
    fn any_node(&self) -> (String, String) {
        let up: Vec<_> = self.up.lock().unwrap().iter().flatten().cloned().collect();
        up[rand::random_range(0..up.len())].clone()
    }

    fn set_up(&self, index: usize, node: Option<&Gateway>) {
        self.up.lock().unwrap()[index] =
            node.map(|node| (node.uri(), format!("http://{}/api/v1", node.setup.http)));
    }

    /// Tries one node after another, as a console behind a load balancer does.
    async fn command(&self, case: &str, command: &str, body: Value) -> Result<(), String> {
        for _ in 0..60 {
            let request = self
                .http
                .post(format!("{}/cases/{case}/{command}", self.any_node().1));
            let response = request.bearer_auth("advisor").json(&body).send().await;
            // A close that is repeated finds the case closed.
            if response.is_ok_and(|it| it.status() == 200 || it.status() == 409) {
                return Ok(());
            }
            sleep(Duration::from_millis(500)).await;
        }
        Err(format!("no node took `{command}`"))
    }

    async fn call_from(&self, number: &str) -> Option<Call> {
        for _ in 0..300 {
            if let Some(calls) = self.at_psap.lock().unwrap().get(number) {
                return calls.first().cloned();
            }
            sleep(SOON / 300).await;
        }
        None
    }

    async fn call(
        &self,
        serial: usize,
    ) -> Result<Record, Box<dyn std::error::Error + Send + Sync>> {
        let (vehicle, phone) = (
            harness::vehicle(Some(Format::Msd)).await,
            Phone::bind(LOOPBACK).await?,
        );
        let number = format!("+1999{serial:07}");
        vehicle.update(|car| {
            (car.number, car.report.vin) =
                (Some(number.clone()), Some(format!("WMAYDAY0{serial:09}")))
        });
        let car = vehicle.dial(Service::Automatic, &self.any_node().0)?;
        car.connected(SOON).await?;
        let psap = self
            .call_from(&number)
            .await
            .ok_or("the PSAP was never called")?;
        let contact = psap
            .incoming()
            .and_then(|it| it.contact.clone())
            .unwrap_or_default();
        let case = contact
            .trim_start_matches("sip:case-")
            .split('.')
            .next()
            .unwrap()
            .to_owned();
        self.command(&case, "join", json!({"phone": phone.uri("advisor")}))
            .await?;
        let advisor = phone.next_call(SOON).await?;
        advisor.hears(VEHICLE_TONE, SOON).await?;

        let mut longest_silence = Duration::ZERO;
        let mut since = Instant::now();
        for _ in 0..DATA_A_CALL {
            car.send_data()?;
            // The windows overlap, so that no silence is cut in two.
            let began = std::mem::replace(&mut since, Instant::now());
            sleep(BETWEEN_DATA).await;
            for (role, party, tone) in [
                ("vehicle", &car, PSAP_TONE),
                ("PSAP", &psap, VEHICLE_TONE),
                ("advisor", &advisor, VEHICLE_TONE),
            ] {
                if let Some(end) = party.end() {
                    return Err(format!("case {case}: the {role}'s call ended: {end:?}").into());
                }
                longest_silence =
                    longest_silence.max(block_in_place(|| party.longest_gap(tone, began))?);
            }
        }
        self.command(&case, "close", json!({"outcome": "done"}))
            .await?;
        tokio::try_join!(car.ended(SOON), psap.ended(SOON), advisor.ended(SOON))?;
        let is_ack = |entry: &&mayday_simulator::Entry| {
            entry.what == Observation::Acknowledged { received: true }
        };
        let acknowledged = car.timeline().iter().filter(is_ack).count();
        Ok(Record {
            number,
            case,
            acknowledged,
            longest_silence,
        })
    }
}

/// A node's resident MiB, its sockets, and its bound UDP ports within `media.ports`.
fn usage(node: &Gateway, index: usize) -> [usize; 3] {
    let read =
        |name: &str| std::fs::read_to_string(format!("/proc/{}/{name}", node.pid())).unwrap();
    let resident: usize = read("statm").split(' ').nth(1).unwrap().parse().unwrap();
    let files = std::fs::read_dir(format!("/proc/{}/fd", node.pid()))
        .unwrap()
        .flatten();
    let sockets = files
        .filter_map(|file| file.path().read_link().ok())
        .filter(|to| to.to_string_lossy().starts_with("socket:"));
    let port = |line: &str| usize::from_str_radix(line.split(':').nth(2)?.get(..4)?, 16).ok();
    let ports = read("net/udp")
        .lines()
        .filter_map(port)
        .filter(|port| port / 1000 == 11 + index)
        .count();
    [resident / 256, sockets.count(), ports]
}

fn in_all(nodes: &[Gateway]) -> [usize; 3] {
    let each: Vec<_> = nodes
        .iter()
        .enumerate()
        .map(|(index, node)| usage(node, index))
        .collect();
    [0, 1, 2].map(|kind| each.iter().map(|node| node[kind]).sum())
}

/// Kills a node each minute, restarts a store in every third, and returns each minute's usage.
async fn do_harm(
    site: &Site,
    nodes: &mut [Gateway],
    postgres: &Postgres,
    redis: &Redis,
    minutes: u32,
) -> Vec<[usize; 3]> {
    let (began, mut samples) = (tokio::time::Instant::now(), Vec::new());
    println!("| Minute | MiB | Sockets | Media ports | Then |\n|---|---|---|---|---|");
    for minute in 1..=minutes {
        // At no fixed moment of a call's life.
        sleep_until(began + MINUTE * minute - Duration::from_millis(rand::random_range(0..3000)))
            .await;
        let ([memory, sockets, ports], victim) = (in_all(nodes), minute as usize % 3);
        samples.push([memory, sockets, ports]);
        let store = [
            "",
            "",
            ", Postgres restarted",
            "",
            "",
            ", Redis restarted empty",
        ][minute as usize % 6];
        println!("| {minute} | {memory} | {sockets} | {ports} | Node {victim} killed{store} |");
        site.set_up(victim, None);
        nodes[victim].kill().await;
        sleep(OUTAGE).await;
        nodes[victim].restart().await;
        site.set_up(victim, Some(&nodes[victim]));
        sleep(3 * OUTAGE).await;
        block_in_place(|| match minute % 6 {
            2 => {
                (
                    postgres.stop(),
                    std::thread::sleep(OUTAGE),
                    postgres.restart(),
                )
                    .2
            }
            5 => (redis.stop(), std::thread::sleep(OUTAGE), redis.restart()).2,
            _ => {}
        });
    }
    samples
}

/// The MSDs of a case that are in the database.
async fn kept(node: &Gateway, case: &str) -> usize {
    let events = node.events(case).await;
    let received = events
        .iter()
        .filter(|event| event["kind"] == "data-received");
    let blocks = received.flat_map(|event| event["blocks"].as_array().into_iter().flatten());
    let msds = blocks.filter(|block| block["media_type"].as_str().unwrap().contains("MSD"));
    msds.map(|block| block["base64"].to_string())
        .collect::<HashSet<_>>()
        .len()
}

#[tokio::main]
async fn main() -> ExitCode {
    let Ok(minutes @ 6..) = std::env::args()
        .skip(1)
        .find(|it| it != "--bench")
        .map_or(Ok(30), |it| it.parse::<u32>())
    else {
        eprintln!("usage: tests/soak [MINUTES], with at least 6");
        return ExitCode::from(2);
    };
    let (postgres, redis, psaps) = (
        Postgres::start(),
        Redis::start(),
        Psap::bind(LOOPBACK).await.unwrap(),
    );
    let store = format!(
        "database_url = '{}'\nredis_url = '{}'",
        postgres.url(),
        redis.url()
    );
    let http = reqwest::Client::builder()
        .no_proxy()
        .timeout(OUTAGE)
        .build()
        .unwrap();
    let site = Arc::new(Site {
        up: Mutex::default(),
        at_psap: Mutex::default(),
        http,
    });
    let mut nodes = Vec::new();
    for index in 0..3 {
        let setup = Setup::new(&Directory::new(&psaps)).set("store", &store);
        let setup = setup.set("media", &format!("ports = [{0}000, {0}999]", 11 + index));
        nodes.push(
            setup
                .set("routing", "probe_interval = '30s'\nreach_timeout = '2s'")
                .start()
                .await,
        );
        site.set_up(index, nodes.last());
    }
    let desk = site.clone();
    tokio::spawn(async move {
        while let Ok(call) = psaps.next_call(100 * MINUTE).await {
            let caller = call
                .incoming()
                .and_then(|it| it.caller.clone())
                .unwrap_or_default();
            desk.at_psap
                .lock()
                .unwrap()
                .entry(caller)
                .or_default()
                .push(call);
        }
    });

    let callers = site.clone();
    let traffic = tokio::spawn(async move {
        let mut calls = JoinSet::new();
        for serial in 0..(MINUTE * minutes).div_duration_f64(BETWEEN_CALLS) as usize {
            sleep(BETWEEN_CALLS).await;
            let site = callers.clone();
            calls.spawn(async move {
                site.call(serial)
                    .await
                    .inspect_err(|fault| eprintln!("call {serial}: {fault}"))
                    .ok()
            });
        }
        calls.join_all().await
    });
    let samples = do_harm(&site, &mut nodes, &postgres, &redis, minutes).await;
    let outcomes = traffic.await.unwrap();
    sleep(OUTAGE).await;

    let records: Vec<_> = outcomes.iter().flatten().collect();
    let (mut lost, mut acknowledged) = (0, 0);
    for record in &records {
        acknowledged += record.acknowledged;
        lost += record
            .acknowledged
            .saturating_sub(kept(&nodes[0], &record.case).await);
    }
    let is_doubled = |record: &&&Record| site.at_psap.lock().unwrap()[&record.number].len() > 1;
    let (dropped, doubled) = (
        outcomes.len() - records.len(),
        records.iter().filter(is_doubled).count(),
    );
    let silence = records
        .iter()
        .map(|record| record.longest_silence)
        .max()
        .unwrap_or_default();
    println!(
        "\n{} calls: {dropped} dropped, {doubled} doubled at the PSAP, longest silence {silence:.2?}",
        outcomes.len()
    );
    println!("{acknowledged} MSDs acknowledged, {lost} of them lost");

    // The first two minutes fill the nodes with calls.
    let (early, late) = samples[2..].split_at((samples.len() - 2) / 2);
    let mut is_level = true;
    for (kind, name) in ["MiB", "sockets", "media ports"].into_iter().enumerate() {
        let mean = |half: &[[usize; 3]]| half.iter().map(|it| it[kind]).sum::<usize>() / half.len();
        println!(
            "{name}: {} in the first half, {} in the second",
            mean(early),
            mean(late)
        );
        is_level &= mean(late) * 100 <= mean(early) * 115;
    }
    let [_, _, ports] = in_all(&nodes);
    println!("media ports still open after the last call: {ports}");
    ExitCode::from(u8::from(dropped + doubled + lost + ports > 0 || !is_level))
}
