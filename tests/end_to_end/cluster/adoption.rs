//! A killed node's calls go on elsewhere.

use emergency_data::Format;
use emergency_data::control::{Action, Reason, Request};
use mayday_simulator::{End, Fault, LOOPBACK, Observation, Psap, Reply, Service};
use mayday_testbed::{Postgres, Redis};
use serde_json::json;

use super::*;
use crate::harness::{assert_faultless, vehicle};

#[tokio::test(flavor = "multi_thread")]
async fn a_three_way_call_outlives_two_nodes_in_a_row() {
    let mut pair = Pair::new().await;
    let call = pair.scene.three_way().await;
    let parties = [&call.car, &call.psap, &call.advisor];
    pair.scene.gateway.kill().await;
    are_moved(&parties).await;
    call.all_hear_each_other().await;

    pair.scene.gateway.restart().await;
    pair.settled().await;
    pair.other.kill().await;
    are_moved(&parties).await;
    call.all_hear_each_other().await;

    let node = &pair.scene.gateway;
    node.command(&call.case, "close", json!({"outcome": "help-on-the-way"}))
        .await;
    for party in parties {
        assert_eq!(party.ended(SOON).await.unwrap(), End::PeerHungUp);
        assert_faultless(party);
    }
    let events = node.events(&call.case).await;
    assert_eq!(
        [count(&events, "resumed"), count(&events, "dialled")],
        [2, 2],
        "{events:?}"
    );
    assert_not_called(&pair.scene.psaps).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn ringing_legs_are_cancelled_and_rung_again() {
    let mut pair = Pair::new().await;
    let scene = &mut pair.scene;
    scene.psaps.set_behaviour(Reply::RingForever);
    scene.phone.set_behaviour(Reply::RingForever);
    let car = scene.dial(Service::Automatic).await;
    let case = scene.gateway.newest_case().await;
    let phone = json!({"phone": scene.phone.uri("advisor")});
    scene.gateway.command(&case, "join", phone).await;
    let first_psap = scene.psaps.next_call(SOON).await.unwrap();
    let first_advisor = scene.phone.next_call(SOON).await.unwrap();
    car.hears_speech(SOON).await.unwrap();

    scene.psaps.set_behaviour(Reply::Answer);
    scene.phone.set_behaviour(Reply::Answer);
    scene.gateway.kill().await;
    for first in [first_psap, first_advisor] {
        assert_eq!(first.ended(SOON).await.unwrap(), End::Cancelled);
    }
    let psap = scene.psaps.next_call(SOON).await.unwrap();
    assert!(psap.data(SOON).await.unwrap().report.is_ok());
    hear_each_other(&car, &psap).await;
    let advisor = scene.phone.next_call(SOON).await.unwrap();
    advisor.hears(VEHICLE_TONE, SOON).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_deadline_and_announcements_carry_on() {
    let mut pair = Pair::with(|it| it.set("policy", "bridge_manual_after = '6s'")).await;
    let scene = &mut pair.scene;
    scene.psaps.set_behaviour(Reply::Legacy);
    let car = scene.dial(Service::Manual).await;
    let case = scene.gateway.newest_case().await;
    scene.gateway.kill().await;
    are_moved(&[&car]).await;
    car.hears_speech(SOON).await.unwrap();
    scene.gateway.restart().await;
    let psap = scene.psaps.next_call(SOON).await.unwrap();
    psap.hears_speech(SOON).await.unwrap();

    pair.settled().await;
    pair.other.kill().await;
    are_moved(&[&car, &psap]).await;
    psap.hears_speech(SOON).await.unwrap();
    psap.press("1").unwrap();
    pair.scene.gateway.event(&case, "key").await;
    assert_not_called(&pair.scene.psaps).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_request_in_flight_gets_its_one_answer() {
    let mut pair = Pair::with(|it| it.set("policy", "request_timeout = '5s'")).await;
    let scene = &mut pair.scene;
    scene.vehicle = vehicle(Some(Format::Veds)).await;
    scene
        .vehicle
        .update(|car| drop(car.faults.insert(Action::Honk, Fault::Silence)));
    let (_, car, psap) = scene.crash().await;
    psap.request([Request::new(Action::Honk)]).unwrap();
    car.requested(SOON).await.unwrap();
    scene.gateway.kill().await;

    are_moved(&[&car, &psap]).await;
    assert_eq!(
        psap.result(SOON).await.unwrap().reason,
        Some(Reason::Unable)
    );
    scene.vehicle.update(|car| car.faults.clear());
    psap.request([Request::new(Action::Honk)]).unwrap();
    assert!(psap.result(SOON).await.unwrap().success);
    let is_request = |what: &Observation| matches!(what, Observation::Requested(_));
    assert_eq!(
        car.timeline()
            .iter()
            .filter(|it| is_request(&it.what))
            .count(),
        2,
        "{car:?}"
    );
    assert_faultless(&psap);
}

#[tokio::test(flavor = "multi_thread")]
async fn legs_that_cannot_be_moved_are_called_back() {
    let mut pair = Pair::new().await;
    let scene = &mut pair.scene;
    let mut call = scene.three_way().await;
    call.car.vanish();
    call.advisor.vanish();
    scene.gateway.kill().await;
    call.car = scene.vehicle.next_call(SOON).await.unwrap();
    call.advisor = scene.phone.next_call(SOON).await.unwrap();
    let priority = call.car.incoming().unwrap().headers.get("Priority");
    assert_eq!(priority, Some("psap-callback"));
    call.all_hear_each_other().await;
    assert_not_called(&scene.psaps).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lone_node_on_sqlite_restarts_with_its_call() {
    let mut scene = Scene::new().await;
    let call = scene.three_way().await;
    for _ in 0..2 {
        // Reading the events waits for the disk.
        scene.gateway.events(&call.case).await;
        scene.gateway.restart().await;
        call.all_hear_each_other().await;
    }
    assert_eq!(scene.gateway.cases().await.len(), 1);
    assert_not_called(&scene.psaps).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_cannot_restore_a_case_is_unhealthy_and_takes_calls() {
    let mut pair = Pair::new().await;
    let (case, ..) = pair.scene.crash().await;
    pair.other.kill().await;
    pair.scene.gateway.kill().await;
    let (key, newer) = (
        format!("mayday:{{0}}:case:{case}"),
        r#"{"version": 999, "call": {}}"#,
    );
    assert_eq!(pair.redis.command(&["HSET", &key, "snapshot", newer]), "0");
    pair.scene.gateway.restart().await;

    let look = async || probe(&pair.scene.gateway, "/healthz").await;
    let health = eventually("an unhealthy node", look, |it| it.status == 503).await;
    assert_eq!(health.body["alarms"], json!(["snapshot-unreadable"]));
    assert_eq!(probe(&pair.scene.gateway, "/readyz").await.status, 200);
    let (redialled, car, psap) = pair.scene.crash().await;
    assert_ne!(redialled, case);
    hear_each_other(&car, &psap).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn nodes_start_together_on_an_empty_database() {
    let (postgres, redis) = (Postgres::start(), Redis::start());
    let psaps = Psap::bind(LOOPBACK).await.unwrap();
    let start = |_| member(&Directory::new(&psaps), &postgres, &redis.url()).start();
    let nodes = futures_util::future::join_all((0..4).map(start)).await;
    let car = vehicle(Some(Format::Msd)).await;
    let call = car.dial(Service::Automatic, &nodes[0].uri()).unwrap();
    assert!(call.acknowledged(SOON).await.unwrap());
    for node in &nodes {
        sees_nodes(node, 4).await;
        assert_eq!(node.newest_case().await, nodes[0].newest_case().await);
    }
}
