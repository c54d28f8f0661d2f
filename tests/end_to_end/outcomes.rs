//! What follows when a PSAP fails, is busy, or can't take the data.

use std::time::{Duration, Instant};

use emergency_data::control::{Action, Request};
use mayday_simulator::{
    Behaviour, Call, End, LOOPBACK, PSAP_TONE, Psap, Reply, Service, VEHICLE_TONE,
};
use serde_json::{Value, json};

use crate::harness::{Directory, SOON, Scene, Setup, eventually};

/// Munich's calls go to `first`, then `second`, then `default`.
fn chain(psaps: Directory) -> Directory {
    psaps
        .with("first", json!({"country": "DE", "fallback": "second"}))
        .with("second", json!({}))
}

#[tokio::test]
async fn a_psap_that_fails_rings_on_or_is_silent_gives_way_to_its_fallback() {
    for (reply, timeouts) in [
        (Reply::Fail(503), ""),
        (Reply::Fail(486), ""),
        (Reply::RingForever, "ring_timeout = '3s'"),
        (Reply::Silent, "reach_timeout = '3s'"),
    ] {
        let scene = Scene::with(|psaps| Setup::new(&chain(psaps)).set("routing", timeouts)).await;
        scene.psaps.set_behaviour_for("first", reply);
        let car = scene.dial(Service::Automatic).await;
        let first = scene.call_to("first").await;
        scene.call_to("second").await.data(SOON).await.unwrap();
        car.hears(PSAP_TONE, SOON).await.unwrap();
        assert_eq!(scene.gateway.cases().await[0]["psap"]["id"], "second");
        if reply == Reply::RingForever {
            assert_eq!(first.ended(SOON).await.unwrap(), End::Cancelled);
        }
    }
}

#[tokio::test]
async fn when_all_have_failed_an_alarm_is_raised_and_the_gateway_starts_over() {
    let scene = Scene::with(|psaps| Setup::new(&chain(psaps))).await;
    scene.psaps.set_behaviour(Reply::Fail(500));
    let car = scene.dial(Service::Automatic).await;
    for id in ["first", "second", "default"] {
        scene.call_to(id).await;
    }
    scene.gateway.alarm_is("psap-unreachable", true).await;
    scene
        .gateway
        .event(&scene.gateway.newest_case().await, "alert")
        .await;

    scene.psaps.set_behaviour(Reply::Answer);
    scene.call_to("first").await;
    car.hears(PSAP_TONE, SOON).await.unwrap();
    scene.gateway.alarm_is("psap-unreachable", false).await;
}

#[tokio::test]
async fn a_psap_that_fails_its_probes_is_tried_after_its_fallback_until_it_is_back() {
    let routing = "probe_interval = '200ms'\nreach_timeout = '2s'";
    let scene = Scene::with(|psaps| Setup::new(&chain(psaps)).set("routing", routing)).await;
    for (digit, reply, down, called) in [
        (1, Reply::Silent, &["first"][..], "second"),
        (2, Reply::Answer, &[], "first"),
    ] {
        scene.psaps.set_behaviour_for("first", reply);
        let those_down = async || -> Vec<Value> {
            let directory = scene.gateway.get("/psaps").await;
            let psaps = directory["psaps"].as_array().unwrap().iter();
            psaps
                .filter(|psap| psap["down"] == true)
                .map(|psap| psap["id"].clone())
                .collect()
        };
        eventually("the probes' verdict", those_down, |ids| ids == down).await;
        scene.become_another_vehicle(digit);
        scene.dial(Service::Automatic).await;
        scene.call_to(called).await;
    }
}

#[tokio::test]
async fn telephone_numbers_are_dialled_through_the_trunk() {
    let trunk = Psap::bind(LOOPBACK).await.unwrap();
    trunk.set_behaviour(Reply::Legacy);
    let entry = json!({"uri": "tel:+12025550199", "profile": "voice"});
    let scene = Scene::with(|psaps| {
        Setup::new(&psaps.with("default", entry))
            .set("sip", &format!("trunk = 'sip:{}'", trunk.address()))
    })
    .await;
    let car = scene.dial(Service::Automatic).await;
    let uri = |number| format!("sip:{number}@{};user=phone", trunk.address());
    let psap = trunk.next_call(SOON).await.unwrap();
    assert_eq!(psap.incoming().unwrap().uri, uri("+12025550199"));
    psap.hears_speech(SOON).await.unwrap();

    car.hang_up();
    let call_back = trunk.next_call(SOON).await.unwrap();
    assert_eq!(call_back.incoming().unwrap().uri, uri("+12025550123"));
}

#[tokio::test]
async fn a_busy_psap_that_has_the_data_is_waited_for() {
    let scene = Scene::with(|psaps| Setup::new(&chain(psaps))).await;
    let requests = vec![Request::new(Action::Honk)];
    scene.psaps.set_behaviour(Behaviour {
        requests,
        ..Reply::Busy.into()
    });
    let car = scene.dial(Service::Automatic).await;
    let busy = scene.call_to("first").await;
    assert_eq!(car.requested(SOON).await.unwrap().action, Action::Honk);
    car.hears_speech(SOON).await.unwrap();

    let call_back = scene.psaps.call_back(&busy).unwrap();
    tokio::try_join!(
        call_back.hears(VEHICLE_TONE, SOON),
        car.hears(PSAP_TONE, SOON)
    )
    .unwrap();
    let events = scene
        .gateway
        .events(&scene.gateway.newest_case().await)
        .await;
    assert_eq!(
        events
            .iter()
            .filter(|event| event["kind"] == "dialled")
            .count(),
        1
    );
}

/// Waits for two seconds of audio without speech, which is longer than a pause between sentences.
async fn falls_quiet(call: &Call) {
    let listen = async || {
        let since = Instant::now();
        tokio::time::sleep(Duration::from_millis(2500)).await;
        let heard = call.recording_since(since);
        (heard.duration().as_secs() >= 2, heard.has_speech())
    };
    eventually("the speech to stop", listen, |heard| {
        *heard == (true, false)
    })
    .await;
}

#[tokio::test]
async fn a_psap_that_takes_no_data_hears_it_and_steers_with_keys() {
    let scene =
        Scene::with(|psaps| Setup::new(&psaps.with("default", json!({"language": "fr"})))).await;
    scene.psaps.set_behaviour(Reply::Legacy);
    let (id, car, psap) = scene.crash().await;
    psap.hears_speech(SOON).await.unwrap();
    assert_eq!(
        scene.gateway.event(&id, "announced").await["language"],
        "fr"
    );
    let case = scene.gateway.get(&format!("/cases/{id}")).await;
    assert_eq!(
        [&case["psap"]["data"], &case["script"]["language"]],
        ["unacknowledged", "fr"]
    );

    psap.press("1").unwrap();
    assert_eq!(scene.gateway.event(&id, "key").await["key"], "1");
    falls_quiet(&psap).await;
    psap.hears(VEHICLE_TONE, SOON).await.unwrap();
    psap.press("2").unwrap();
    psap.hears_speech(SOON).await.unwrap();
    car.hears(PSAP_TONE, SOON).await.unwrap();
}

#[tokio::test]
async fn a_psap_that_rejects_the_data_hears_it() {
    let scene = Scene::new().await;
    scene.psaps.set_behaviour(Reply::RejectData);
    let (case, _, psap) = scene.crash().await;
    psap.hears_speech(SOON).await.unwrap();
    scene
        .gateway
        .case_when(&case, |case| case["psap"]["data"] == "rejected")
        .await;
}
