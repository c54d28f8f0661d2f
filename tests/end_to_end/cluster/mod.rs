//! Nodes on a real Postgres and a real Redis, and the loss of each part.

mod adoption;
mod draining;
mod fencing;
mod outages;
mod redis_layouts;
mod wire;
mod wrong_node;

use std::time::Duration;

use mayday_simulator::{Call, Observation, PSAP_TONE, Party, VEHICLE_TONE};
use mayday_testbed::{Postgres, Redis};
use reqwest::Method;
use serde_json::Value;

use crate::harness::{Directory, Gateway, Response, SOON, Scene, Setup, eventually};

/// How long a test waits for something that must not happen.
const A_WHILE: Duration = Duration::from_secs(2);

/// Two nodes. The scene's vehicle calls the scene's gateway, so `other` begins with no case.
struct Pair<R = Redis> {
    scene: Scene,
    other: Gateway,
    redis: R,
    postgres: Postgres,
}

/// The lease is longer than the default, so that a loaded machine does not make a node look dead.
fn member(directory: &Directory, postgres: &Postgres, redis_url: &str) -> Setup {
    let database_url = postgres.url();
    let store =
        format!("database_url = '{database_url}'\nredis_url = '{redis_url}'\nlease = '1500ms'");
    Setup::new(directory).set("store", &store)
}

impl Pair {
    async fn new() -> Self {
        Self::with(|setup| setup).await
    }

    async fn with(change: impl Fn(Setup) -> Setup) -> Self {
        let redis = Redis::start();
        Self::on(&redis.url(), redis, change).await
    }
}

impl<R> Pair<R> {
    async fn on(url: &str, redis: R, change: impl Fn(Setup) -> Setup) -> Self {
        let postgres = Postgres::start();
        let setup = |directory: Directory| change(member(&directory, &postgres, url));
        let scene = Scene::with(setup).await;
        let other = setup(Directory::new(&scene.psaps)).start().await;
        let pair = Self {
            scene,
            other,
            redis,
            postgres,
        };
        pair.settled().await;
        pair
    }

    /// Each node sees the other, and both stores.
    async fn settled(&self) {
        for node in [&self.scene.gateway, &self.other] {
            sees_nodes(node, 2).await;
        }
    }
}

async fn status_when(node: &Gateway, expected: &str, is_wanted: impl Fn(&Value) -> bool) {
    eventually(expected, async || node.get("/status").await, is_wanted).await;
}

async fn sees_nodes(node: &Gateway, count: usize) {
    status_when(node, "the nodes to meet", |status| {
        status["nodes"].as_array().unwrap().len() == count
            && status["redis"]["up"] == true
            && status["database"]["up"] == true
    })
    .await;
}

async fn has_calls(node: &Gateway, count: usize) {
    status_when(node, "another count of calls", |it| it["calls"] == count).await;
}

async fn probe(node: &Gateway, path: &str) -> Response {
    Response::to(node.request(Method::GET, path)).await
}

/// Waits for each party's next re-INVITE that moves its audio.
async fn are_moved(parties: &[&Call]) {
    for party in parties {
        let pick =
            |seen: &Observation| matches!(seen, Observation::MediaMoved { .. }).then_some(());
        party.wait_for("a move", SOON, pick).await.unwrap();
    }
}

async fn hear_each_other(car: &Call, psap: &Call) {
    tokio::try_join!(car.hears(PSAP_TONE, SOON), psap.hears(VEHICLE_TONE, SOON)).unwrap();
}

/// For the end of a test, by when any such call would have come.
async fn assert_not_called(party: &Party) {
    let call = party.next_call(Duration::from_millis(100)).await;
    assert!(call.is_err(), "{call:?}");
}

fn count(events: &[Value], kind: &str) -> usize {
    events.iter().filter(|event| event["kind"] == kind).count()
}
