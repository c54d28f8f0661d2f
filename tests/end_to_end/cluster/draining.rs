//! Nodes that take no more calls: told to stop, or full.

use mayday_simulator::{End, Service};
use serde_json::json;
use tokio::time::sleep;

use super::wire::Wire;
use super::*;
use crate::harness::assert_faultless;

async fn assert_turns_calls_away(node: &Gateway) {
    let response = Wire::call(node).await.err().unwrap();
    assert!(
        response.starts_with("SIP/2.0 503") && response.contains("\r\nRetry-After: "),
        "{response}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_draining_node_hands_over_its_cases_and_its_lease() {
    let mut pair = Pair::with(|it| it.set("store", "lease = '60s'")).await;
    let scene = &mut pair.scene;
    let call = scene.three_way().await;
    scene.become_another_vehicle(1);
    let (_, idle_car, idle_psap) = scene.crash().await;
    idle_psap.hang_up();
    idle_car.ended(SOON).await.unwrap();

    scene.gateway.signal("TERM");
    assert!(scene.gateway.exited().await.success());
    are_moved(&[&call.car, &call.psap, &call.advisor]).await;
    call.all_hear_each_other().await;
    [&call.car, &call.psap, &call.advisor]
        .into_iter()
        .for_each(assert_faultless);
    // Sooner than its lease could have lapsed.
    sees_nodes(&pair.other, 1).await;
    for case in pair.other.cases().await {
        pair.other
            .event(case["id"].as_str().unwrap(), "resumed")
            .await;
    }
    assert_not_called(&scene.psaps).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn nodes_that_drain_together_lose_no_call() {
    let mut pair = Pair::new().await;
    let (_, car, psap) = pair.scene.crash().await;
    pair.scene.gateway.signal("TERM");
    pair.other.signal("TERM");
    sleep(A_WHILE).await;
    hear_each_other(&car, &psap).await;
    psap.hang_up();
    assert_eq!(car.ended(SOON).await.unwrap(), End::PeerHungUp);
    assert!(pair.scene.gateway.exited().await.success());
    assert!(pair.other.exited().await.success());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lone_node_turns_unready_and_waits_for_its_calls() {
    let mut scene = Scene::new().await;
    let call = scene.three_way().await;
    let node = &mut scene.gateway;
    node.signal("TERM");
    let look = async || probe(node, "/readyz").await.status;
    eventually("an unready node", look, |status| *status == 503).await;
    assert_turns_calls_away(node).await;
    node.signal("TERM");
    call.all_hear_each_other().await;
    node.command(&call.case, "close", json!({"outcome": "help-on-the-way"}))
        .await;
    assert!(node.exited().await.success());
    assert_eq!(call.car.ended(SOON).await.unwrap(), End::PeerHungUp);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lone_node_stays_for_a_psap_that_is_yet_to_be_dialled() {
    let policy = "bridge_automatic_after = '4s'\ncallback_attempts = 0";
    let mut scene = Scene::with(|psaps| Setup::new(&psaps).set("policy", policy)).await;
    let car = scene.dial(Service::Automatic).await;
    let case = scene.gateway.newest_case().await;
    car.hang_up();
    scene.leg_is(&case, "vehicle", "ended").await;
    scene.gateway.signal("TERM");
    let psap = scene.psaps.next_call(SOON).await.unwrap();
    assert!(psap.data(SOON).await.unwrap().report.is_ok());
    psap.hang_up();
    assert!(scene.gateway.exited().await.success());
}

#[tokio::test(flavor = "multi_thread")]
async fn past_its_limit_a_node_refuses_new_calls_and_keeps_its_own_clean() {
    let scene = Scene::with(|psaps| Setup::new(&psaps).set("node", "max_calls = 1")).await;
    let call = scene.three_way().await;
    for _ in 0..10 {
        let burst = (0..20).map(|_| assert_turns_calls_away(&scene.gateway));
        futures_util::future::join_all(burst).await;
    }
    scene.gateway.alarm_is("overloaded", true).await;
    call.all_hear_each_other().await;
    [&call.car, &call.psap, &call.advisor]
        .into_iter()
        .for_each(assert_faultless);
    assert_eq!(scene.gateway.cases().await.len(), 1);

    let outcome = json!({"outcome": "help-on-the-way"});
    scene.gateway.command(&call.case, "close", outcome).await;
    scene.gateway.alarm_is("overloaded", false).await;
    assert!(Wire::call(&scene.gateway).await.is_ok());
}
