//! The proprietary leg: data by API, and voice by an ordinary call.

mod bad_input;
mod clients;
mod link_faults;
mod subscribers;

use base64::prelude::{BASE64_STANDARD, Engine};
use emergency_data::control::{Action, Request};
use emergency_data::{CrashReport, Format, Position};
use mayday_simulator::{Call, PSAP_TONE, Service, VEHICLE_TONE};
use mayday_testbed::{Postgres, Redis};
use serde_json::{Value, json};

use crate::harness::{Directory, Gateway, Response, SOON, Scene, Setup, assert_faultless, vehicle};

/// The sample vehicle's number, spelt as it does not spell it.
const CALLER: &str = "001 (202) 555-0123";

/// No wait runs out, however loaded the machine.
fn patient(directory: &Directory) -> Setup {
    Setup::new(directory).set("policy", "data_wait = '60s'\nrequest_timeout = '60s'")
}

/// The vehicle is a plain telephone.
async fn scene(setup: impl FnOnce(&Directory) -> Setup) -> Scene {
    let mut scene = Scene::with(|directory| setup(&directory)).await;
    scene.vehicle = vehicle(None).await;
    scene
}

struct Stores(Postgres, Redis);

impl Stores {
    fn start() -> Self {
        Self(Postgres::start(), Redis::start())
    }

    /// The lease is long, so that a loaded machine sets off no failover.
    fn node(&self, directory: &Directory) -> Setup {
        let (database, redis) = (self.0.url(), self.1.url());
        let stores = format!("database_url = '{database}'\nredis_url = '{redis}'\nlease = '5s'");
        patient(directory).set("store", &stores)
    }
}

async fn maker(gateway: &Gateway, route: &str, body: Option<Value>) -> Response {
    let path = format!("/vehicle/reports{route}");
    gateway.call("telematics", &path, body).await
}

async fn post(gateway: &Gateway, route: &str, body: Value) -> Value {
    maker(gateway, route, Some(body)).await.success()
}

/// An automatic report `r1` from the sample vehicle, with these fields besides. Returns its case.
async fn report(gateway: &Gateway, mut fields: Value) -> String {
    for (name, usual) in [("id", "r1"), ("caller", CALLER), ("trigger", "automatic")] {
        let fields = fields.as_object_mut().unwrap();
        fields.entry(name).or_insert(usual.into());
    }
    let answer = post(gateway, "", fields).await;
    answer["case"].as_str().unwrap().to_owned()
}

async fn requests(gateway: &Gateway) -> Vec<Value> {
    let mut answer = maker(gateway, "/r1/requests", None).await.success();
    serde_json::from_value(answer["requests"].take()).unwrap()
}

/// The vehicle's side and the PSAP's.
async fn ring(scene: &Scene) -> (Call, Call) {
    let car = scene.dial(Service::Number("+12025550100".into())).await;
    let psap = scene.psaps.next_call(SOON).await.unwrap();
    psap.connected(SOON).await.unwrap();
    (car, psap)
}

/// In base64. Its count of occupants tells it from the others.
fn msd(number: u8, occupants: u8) -> String {
    let report = CrashReport {
        position: Position::new(48.1372, 11.5756).ok(),
        occupants: Some(occupants),
        ..CrashReport::default()
    };
    BASE64_STANDARD.encode(report.write(Format::Msd, number).bytes)
}

async fn next_data(psap: &Call) -> CrashReport {
    psap.data(SOON).await.unwrap().report.unwrap()
}

fn unlock() -> Request {
    Request {
        requested_state: Some("unlocked".into()),
        ..Request::new(Action::DoorLock)
    }
}

async fn close(gateway: &Gateway, case: &str) {
    let outcome = json!({"outcome": "false-alarm"});
    gateway.command(case, "close", outcome).await;
}

#[tokio::test]
async fn data_and_voice_meet_in_either_order_on_different_nodes() {
    let stores = Stores::start();
    let scene = scene(|directory| stores.node(directory)).await;
    let other = stores.node(&Directory::new(&scene.psaps)).start().await;
    for (id, is_voice_first) in [("r0", true), ("r1", false)] {
        let fields = json!({"id": id, "msd": msd(1, 2), "capabilities": [{"action": "door-lock"}]});
        let dial = || scene.dial(Service::Number("+12025550100".into()));
        let (car, case) = match is_voice_first {
            true => (dial().await, report(&other, fields).await),
            false => {
                let case = report(&other, fields).await;
                (dial().await, case)
            }
        };
        let psap = scene.psaps.next_call(SOON).await.unwrap();
        let data = psap.data(SOON).await.unwrap();
        assert_eq!(BASE64_STANDARD.encode(data.bytes), msd(1, 2));
        tokio::try_join!(psap.hears(VEHICLE_TONE, SOON), car.hears(PSAP_TONE, SOON)).unwrap();

        psap.request([unlock()]).unwrap();
        let route = format!("/{id}/requests");
        let asked = maker(&other, &route, None).await.success();
        let result = json!({"request": asked["requests"][0]["id"], "success": true});
        post(&scene.gateway, &format!("/{id}/results"), result).await;
        assert!(psap.result(SOON).await.unwrap().success);
        assert_faultless(&psap);
        close(&other, &case).await;
    }
    assert_eq!(other.cases().await.len(), 2);
}

#[tokio::test]
async fn typed_fields_with_no_voice_reach_the_psap() {
    let scene = scene(|directory| {
        let directory = directory
            .clone()
            .with("default", json!({"profile": "ng-acn"}));
        Setup::new(&directory).set("policy", "data_wait = '100ms'")
    })
    .await;
    let typed =
        json!({"rollover": true, "seats": [{"position": "driver", "belt_fastened": false}]});
    let case = report(
        &scene.gateway,
        json!({"vin": "wmayday0123456789", "report": typed}),
    )
    .await;
    let got = next_data(&scene.psaps.next_call(SOON).await.unwrap()).await;
    assert_eq!(got.vin.as_deref(), Some("WMAYDAY0123456789"));
    assert_eq!(
        (got.rollover, got.seats[0].belt_fastened),
        (Some(true), Some(false))
    );
    let case = scene.gateway.get(&format!("/cases/{case}")).await;
    assert_eq!(case["priority"], "critical");
}

#[tokio::test]
async fn requests_follow_a_report_into_the_case_that_absorbs_it() {
    let scene = scene(patient).await;
    let gateway = &scene.gateway;
    let survivor = report(gateway, json!({"id": "r0", "caller": "+12025550199"})).await;
    let absorbed = report(gateway, json!({"capabilities": ["honk"]})).await;
    let honk = json!({"action": "honk"});
    gateway.command(&absorbed, "requests", honk).await;
    let before = requests(gateway).await;
    let merge = json!({"case": absorbed});
    gateway.command(&survivor, "merge", merge).await;

    assert_eq!(requests(gateway).await, before);
    let result = json!({"request": before[0]["id"], "success": true});
    post(gateway, "/r1/results", result).await;
    assert_eq!(gateway.event(&survivor, "result").await["success"], true);
    close(gateway, &survivor).await;
    assert_eq!(maker(gateway, "/r1/requests", None).await.status, 410);
}
