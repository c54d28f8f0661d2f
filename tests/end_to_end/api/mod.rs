//! What a console needs of the API: the stream, search, the map, the directory, and its description.

mod description;
mod directory;
mod listener;
mod map;
mod schemathesis;
mod search;
mod stream;

use mayday_testbed::{Postgres, Redis};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::harness::{Directory, Gateway, Scene, Setup, eventually};

/// No PSAP is dialled while a test runs, unless it asks.
fn patient(directory: &Directory) -> Setup {
    Setup::new(directory).set("policy", "bridge_manual_after = '1h'")
}

fn request(gateway: &Gateway, role: &str, method: Method, path: &str) -> RequestBuilder {
    gateway
        .request(method, &format!("/api/v1{path}"))
        .bearer_auth(role)
}

/// Opens a manual case with these fields besides, and returns its id.
async fn report(gateway: &Gateway, mut fields: Value) -> String {
    fields["id"] = rand::random::<u64>().into();
    fields["trigger"] = "manual".into();
    let opened = gateway
        .call("telematics", "/vehicle/reports", Some(fields))
        .await;
    opened.success()["case"].as_str().unwrap().to_owned()
}

async fn note(gateway: &Gateway, case: &str, text: &str) {
    gateway.command(case, "notes", json!({"text": text})).await;
}

/// Two nodes that see each other.
struct Pair {
    scene: Scene,
    other: Gateway,
    redis: Redis,
    postgres: Postgres,
}

impl Pair {
    async fn new() -> Self {
        let (redis, postgres) = (Redis::start(), Postgres::start());
        let store = format!(
            "database_url = '{}'\nredis_url = '{}'\nlease = '1500ms'",
            postgres.url(),
            redis.url()
        );
        let setup = |directory: Directory| patient(&directory).set("store", &store);
        let scene = Scene::with(setup).await;
        let other = setup(Directory::new(&scene.psaps)).start().await;
        for node in [&scene.gateway, &other] {
            let is_whole =
                |status: &Value| status["nodes"][1].is_object() && status["alarms"] == json!([]);
            eventually("two nodes", async || node.get("/status").await, is_whole).await;
        }
        Self {
            scene,
            other,
            redis,
            postgres,
        }
    }
}
