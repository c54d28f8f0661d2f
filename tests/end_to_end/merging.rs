//! An advisor makes one case of two.

use emergency_data::Format;
use emergency_data::control::Request;
use mayday_simulator::{Call, PSAP_TONE, Service, VEHICLE_TONE, Vehicle, Voice};
use mayday_testbed::{Postgres, Redis};
use serde_json::json;

use crate::harness::{Directory, Gateway, SOON, Scene, Setup, vehicle};

const PASSENGER_TONE: u32 = mayday_simulator::PHONE_TONE;

/// A passenger rings the desk from their own phone: the case's id, the phone and its call.
async fn passenger_calls(gateway: &Gateway) -> (String, Vehicle, Call) {
    let phone = vehicle(None).await;
    phone.update(|config| config.number = Some("+12025550177".into()));
    phone.set_voice(Voice::Tone(PASSENGER_TONE));
    let desk = Service::Number("+12025550100".into());
    let call = phone.dial(desk, &gateway.uri()).unwrap();
    call.connected(SOON).await.unwrap();
    (gateway.newest_case().await, phone, call)
}

fn patient(directory: &Directory) -> Setup {
    Setup::new(directory).set("policy", "bridge_manual_after = '1h'")
}

/// The crash is on the scene's gateway, and is absorbed by the passenger's case on `other`.
async fn nothing_is_lost(scene: &Scene, other: &Gateway) {
    let (crash, car, psap) = scene.crash().await;
    let (survivor, _phone, passenger) = passenger_calls(other).await;
    let case = other
        .command(&survivor, "merge", json!({"case": crash}))
        .await;
    assert_eq!(
        (&case["trigger"], &case["vin"]),
        (&json!("automatic"), &json!("WMAYDAY0123456789"))
    );

    tokio::try_join!(
        psap.hears(VEHICLE_TONE, SOON),
        psap.hears(PASSENGER_TONE, SOON),
        car.hears(PSAP_TONE, SOON),
        passenger.hears(VEHICLE_TONE, SOON),
    )
    .unwrap();
    psap.data(SOON).await.unwrap();
    psap.request([Request::send_data(Format::Msd)]).unwrap();
    assert_eq!(
        psap.data(SOON).await.unwrap().report.unwrap().message_id,
        Some(2)
    );

    let absorbed = other
        .case_when(&crash, |case| case["state"] == "closed")
        .await;
    assert_eq!(absorbed["merged_into"], survivor);
    let events = other.events(&survivor).await;
    let has_first_msd = |event: &serde_json::Value| {
        event["from_case"] == crash && event["blocks"][0]["kind"] == "eCall.MSD"
    };
    assert!(events.iter().any(has_first_msd), "{events:?}");

    // The Contact that the PSAP was first given names the absorbed case, and still works.
    let colleague = scene.psaps.call_back(&psap).unwrap();
    colleague.hears(PASSENGER_TONE, SOON).await.unwrap();
}

#[tokio::test]
async fn two_cases_on_one_node_become_one() {
    let scene = Scene::with(|directory| patient(&directory)).await;
    nothing_is_lost(&scene, &scene.gateway).await;
}

#[tokio::test]
async fn two_cases_on_two_nodes_become_one() {
    let (postgres, redis) = (Postgres::start(), Redis::start());
    // A loaded machine must not set off a failover, which is not what this is about.
    let stores = format!(
        "database_url = '{}'\nredis_url = '{}'\nlease = '5s'",
        postgres.url(),
        redis.url()
    );
    let scene = Scene::with(|directory| patient(&directory).set("store", &stores)).await;
    let other = patient(&Directory::new(&scene.psaps))
        .set("store", &stores)
        .start()
        .await;
    nothing_is_lost(&scene, &other).await;
}

#[tokio::test]
async fn a_merge_that_cannot_be_done_says_why_and_changes_nothing() {
    let scene = Scene::with(|directory| patient(&directory)).await;
    let (crash, car, _psap) = scene.crash().await;
    let (closed, ..) = passenger_calls(&scene.gateway).await;
    scene
        .gateway
        .command(&closed, "close", json!({"outcome": "false-alarm"}))
        .await;
    let (crash, closed) = (crash.as_str(), closed.as_str());
    for (survivor, other, status) in [
        (crash, crash, 422),
        (crash, "none", 404),
        ("none", crash, 404),
        (closed, crash, 409),
        (crash, closed, 409),
    ] {
        let path = format!("/cases/{survivor}/merge");
        let response = scene
            .gateway
            .call("advisor", &path, Some(json!({"case": other})))
            .await;
        assert_eq!(
            response.status, status,
            "{survivor} and {other}: {}",
            response.body
        );
    }
    car.hears(PSAP_TONE, SOON).await.unwrap();
}
