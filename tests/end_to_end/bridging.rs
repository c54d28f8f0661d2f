//! The three-way call: who is dialled when, who hears whom, and parties leaving.

use emergency_data::BlockKind;
use mayday_simulator::{End, PHONE_TONE, PSAP_TONE, Service, VEHICLE_TONE};
use reqwest::Method;
use serde_json::json;

use crate::harness::{Response, SOON, Scene, Setup, assert_faultless, eventually};

#[tokio::test]
async fn each_party_hears_the_others_and_not_itself() {
    let scene = Scene::new().await;
    let call = scene.three_way().await;
    let outcome = json!({"outcome": "help-on-the-way"});
    let case = scene.gateway.command(&call.case, "close", outcome).await;
    assert_eq!(case["psap"]["data"], "acknowledged");
    for (party, own) in [
        (call.car, VEHICLE_TONE),
        (call.psap, PSAP_TONE),
        (call.advisor, PHONE_TONE),
    ] {
        assert_eq!(party.ended(SOON).await.unwrap(), End::PeerHungUp);
        assert!(!party.recording().has_tone(own));
        assert_faultless(&party);
    }
}

#[tokio::test]
async fn the_psap_is_called_at_the_service_urn_and_told_who_we_are() {
    let scene = Scene::new().await;
    let (_, car, psap) = scene.crash().await;
    assert!(car.acknowledged(SOON).await.unwrap());
    let invite = psap.incoming().unwrap();
    assert_eq!(invite.uri, "urn:service:sos.ecall.automatic");
    assert_eq!(invite.caller.as_deref(), Some("+12025550123"));
    assert!(invite.headers.lists("Supported", "100rel"));
    assert_eq!(invite.headers.get("Resource-Priority"), None);
    for kind in [
        BlockKind::Msd,
        BlockKind::Pidf,
        BlockKind::Control,
        BlockKind::ProviderInfo,
        BlockKind::ServiceInfo,
        BlockKind::DeviceInfo,
    ] {
        assert!(
            invite.blocks.iter().any(|block| block.kind == kind),
            "{kind:?}"
        );
    }
}

#[tokio::test]
async fn the_others_talk_on_when_the_advisor_leaves() {
    let scene = Scene::new().await;
    let call = scene.three_way().await;
    call.advisor.hang_up();
    scene.leg_is(&call.case, "advisor", "ended").await;
    tokio::try_join!(
        call.car.hears(PSAP_TONE, SOON),
        call.psap.hears(VEHICLE_TONE, SOON)
    )
    .unwrap();
    call.psap.hang_up();
    assert_eq!(call.car.ended(SOON).await.unwrap(), End::PeerHungUp);
}

#[tokio::test]
async fn the_others_talk_on_when_the_psap_leaves() {
    let scene = Scene::new().await;
    let call = scene.three_way().await;
    call.psap.hang_up();
    scene.leg_is(&call.case, "psap", "ended").await;
    tokio::try_join!(
        call.car.hears(PHONE_TONE, SOON),
        call.advisor.hears(VEHICLE_TONE, SOON)
    )
    .unwrap();
}

#[tokio::test]
async fn the_others_talk_on_when_the_vehicle_leaves() {
    let scene =
        Scene::with(|psaps| Setup::new(&psaps).set("policy", "callback_attempts = 0")).await;
    let call = scene.three_way().await;
    call.car.hang_up();
    scene.leg_is(&call.case, "vehicle", "ended").await;
    tokio::try_join!(
        call.psap.hears(PHONE_TONE, SOON),
        call.advisor.hears(PSAP_TONE, SOON)
    )
    .unwrap();
}

#[tokio::test]
async fn a_false_alarm_reaches_no_psap() {
    let scene =
        Scene::with(|psaps| Setup::new(&psaps).set("policy", "bridge_manual_after = '1h'")).await;
    let car = scene.dial(Service::Manual).await;
    car.hears_speech(SOON).await.unwrap();
    let case = scene.gateway.newest_case().await;
    scene
        .join(&case)
        .await
        .hears(VEHICLE_TONE, SOON)
        .await
        .unwrap();
    let closed = scene
        .gateway
        .command(&case, "close", json!({"outcome": "false-alarm"}))
        .await;
    assert_eq!(car.ended(SOON).await.unwrap(), End::PeerHungUp);
    assert_eq!(
        [&closed["state"], &closed["trigger"], &closed["outcome"]],
        ["closed", "manual", "false-alarm"]
    );
    assert!(closed["psap"].is_null());
}

#[tokio::test]
async fn a_manual_call_that_no_advisor_takes_is_bridged_at_its_deadline() {
    let scene =
        Scene::with(|psaps| Setup::new(&psaps).set("policy", "bridge_manual_after = '500ms'"))
            .await;
    let car = scene.dial(Service::Manual).await;
    let psap = scene.call_to("default").await;
    assert_eq!(psap.incoming().unwrap().uri, "urn:service:sos.ecall.manual");
    car.hears(PSAP_TONE, SOON).await.unwrap();
}

#[tokio::test]
async fn a_test_call_is_acknowledged_and_echoed_and_reaches_no_psap() {
    let scene = Scene::new().await;
    let car = scene.dial(Service::Test).await;
    assert!(car.acknowledged(SOON).await.unwrap());
    car.hears(VEHICLE_TONE, SOON).await.unwrap();
    let id = scene.gateway.newest_case().await;
    let bridge = scene
        .gateway
        .call("advisor", &format!("/cases/{id}/bridge"), Some(json!({})))
        .await;
    assert_eq!(bridge.status, 409);
    let case = scene.gateway.get(&format!("/cases/{id}")).await;
    assert_eq!(case["trigger"], "test");
    assert!(case["psap"].is_null());
}

#[tokio::test]
async fn a_full_node_turns_new_calls_away_and_keeps_those_it_has() {
    let scene = Scene::with(|psaps| Setup::new(&psaps).set("node", "max_calls = 1")).await;
    let (_, car, _) = scene.crash().await;
    scene.become_another_vehicle(1);
    let second = scene
        .vehicle
        .dial(Service::Automatic, &scene.gateway.uri())
        .unwrap();
    assert_eq!(second.ended(SOON).await.unwrap(), End::Refused(503));
    car.hears(PSAP_TONE, SOON).await.unwrap();
}

#[tokio::test]
async fn a_lone_node_that_is_told_to_stop_waits_for_its_call() {
    let mut scene = Scene::new().await;
    let (_, car, psap) = scene.crash().await;
    scene.gateway.signal("TERM");
    let readiness = async || {
        Response::to(scene.gateway.request(Method::GET, "/readyz"))
            .await
            .status
    };
    eventually("a draining node", readiness, |status| *status == 503).await;
    car.hears(PSAP_TONE, SOON).await.unwrap();
    psap.hang_up();
    assert_eq!(car.ended(SOON).await.unwrap(), End::PeerHungUp);
    assert!(scene.gateway.exited().await.success());
}
