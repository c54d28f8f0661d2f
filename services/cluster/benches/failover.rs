//! Times saves, requests, hand-overs, adoption and republishing on a local Redis.

#![expect(clippy::expect_used, reason = "a benchmark that cannot run must fail")]

use std::time::{Duration, Instant};

use bytes::Bytes;
use mayday_cluster::{Cluster, DEFAULT_LEASE, Notice, Settings};
use mayday_testbed::Redis;
use tokio::{sync::mpsc, time::sleep};

const CALLS: usize = 100;
const IDLE: usize = 5000;
const SNAPSHOT: Bytes = Bytes::from_static(&[7; 16 << 10]);

#[tokio::main]
async fn main() {
    let redis = Redis::start();
    let (mut owner, _) = start(&redis).await;
    let (peer, mut notices) = start(&redis).await;
    sleep(DEFAULT_LEASE).await;

    let (mut saves, mut asks, mut hand_overs) = (Vec::new(), Vec::new(), Vec::new());
    for n in 0..1000 {
        let case = format!("handed {n}");
        saves.push(timed(owner.save(&case, 1, SNAPSHOT, true)).await);
        let answer = async {
            if let Some(Notice::Request { body, reply, .. }) = notices.recv().await {
                reply.send(body);
            }
        };
        asks.push(
            timed(async {
                tokio::join!(owner.ask(peer.id(), "ping".into(), DEFAULT_LEASE), answer)
            })
            .await,
        );
        hand_overs.push(
            timed(async { tokio::join!(owner.hand_over(&case, 1, SNAPSHOT), notices.recv()) })
                .await,
        );
        peer.remove(&case, 2).await;
    }
    report("save", saves);
    report("request and reply", asks);
    report("hand-over, until the heir has the case", hand_overs);

    for n in 0..IDLE + CALLS {
        owner.save(&name(n), 1, SNAPSHOT, n >= IDLE).await;
    }
    drop(peer);
    let (mut republishing, mut calls, mut all) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..10 {
        redis.stop();
        sleep(DEFAULT_LEASE * 2).await;
        redis.restart();
        republishing.push(timed(published(&owner)).await);

        let (survivor, mut notices) = start(&redis).await;
        sleep(Duration::from_millis(rand::random_range(200..300))).await;
        owner.stop();
        let (killed, mut last_call) = (Instant::now(), Duration::ZERO);
        for _ in 0..IDLE + CALLS {
            if matches!(notices.recv().await, Some(Notice::Adopted { case, .. }) if case.starts_with("call"))
            {
                last_call = killed.elapsed();
            }
        }
        calls.push(last_call);
        all.push(killed.elapsed());
        published(&survivor).await;
        owner = survivor;
    }
    report("from a death until 100 calls are adopted", calls);
    report("... and 5,000 idle cases too", all);
    report(
        "from an empty restart until all 5,100 are published",
        republishing,
    );
}

fn name(n: usize) -> String {
    format!("{} {n}", if n >= IDLE { "call" } else { "idle" })
}

async fn start(redis: &Redis) -> (Cluster, mpsc::Receiver<Notice>) {
    let settings = Settings {
        node: "bench".into(),
        redis_url: Some(redis.url()),
        redis_ca_file: None,
        lease: DEFAULT_LEASE,
    };
    Cluster::start(settings).await.expect("a node")
}

async fn published(node: &Cluster) {
    while !node.holds_lease() || node.health().unpublished > 0 {
        sleep(Duration::from_millis(5)).await;
    }
}

async fn timed(work: impl Future) -> Duration {
    let started = Instant::now();
    work.await;
    started.elapsed()
}

fn report(what: &str, mut times: Vec<Duration>) {
    times.sort();
    let (median, high) = (times[times.len() / 2], times[times.len() * 99 / 100]);
    println!(
        "{what}: median {median:.2?}, 99th percentile {high:.2?}, of {}",
        times.len()
    );
}
