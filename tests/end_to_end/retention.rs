//! What is past its period goes by itself, unless it is open or on hold.

use mayday_simulator::{LOOPBACK, Psap};
use serde_json::json;

use crate::erasure::{
    close, lift_hold, put, recorded_crash, recording, report, skip_sip_timers, tracks,
};
use crate::harness::{Directory, Scene, Setup, eventually, mayday};

#[tokio::test]
async fn only_what_is_closed_and_not_on_hold_expires() {
    let periods = "cases = '1s'\nrecordings = '500ms'";
    let mut scene =
        Scene::with(|directory| recording(&directory, "").set("retention", periods)).await;
    let gateway = &scene.gateway;
    let shown = gateway
        .call("admin", "/privacy/retention", None)
        .await
        .success();
    assert_eq!(
        shown,
        json!({"cases": "1s", "recordings": "500ms", "sip_messages": "1s"})
    );
    let (held, _calls) = recorded_crash(&scene).await;
    let path = format!("/cases/{held}/legal-hold");
    assert_eq!(gateway.get(&path).await, json!({"hold": null}));
    for (reason, status) in [(" ", 422), ("claim 7", 200), ("claim 8", 409)] {
        assert_eq!(
            put(gateway, &path, json!({"reason": reason})).await.status,
            status
        );
    }
    let holds = gateway
        .call("admin", "/privacy/holds", None)
        .await
        .success();
    assert_eq!(
        [&holds["holds"][0]["case"], &holds["holds"][0]["reason"]],
        [&*held, "claim 7"]
    );
    close(gateway, &held).await;
    gateway.event(&held, "closed").await;
    skip_sip_timers(&mut scene.gateway).await;
    let gateway = &scene.gateway;

    let open = report(gateway, json!({"id": "open"})).await;
    let are_left = async |wanted: &[&String]| {
        let look = async || {
            gateway
                .cases()
                .await
                .iter()
                .map(|case| case["id"].clone())
                .collect::<Vec<_>>()
        };
        eventually("a sweep", look, |ids| json!(ids) == json!(wanted)).await;
    };
    close(gateway, &report(gateway, json!({"id": "later"})).await).await;
    are_left(&[&open, &held]).await;
    assert_eq!(tracks(gateway, &held).await, 2);
    lift_hold(gateway, &held).await;
    are_left(&[&open]).await;

    assert_eq!(gateway.get("/reports/summary").await["total"]["cases"], 3);
    for action in ["cases.legal-hold.change", "cases.legal-hold.delete"] {
        let entries = gateway.get(&format!("/audit?action={action}")).await;
        assert_eq!(entries["entries"][0]["case"], held);
    }
    let swept = gateway.get("/audit?action=retention.delete").await;
    assert_eq!(swept["entries"][0]["actor"], "(retention)");
}

#[tokio::test]
async fn a_period_that_would_delete_open_cases_is_refused() {
    let psaps = Psap::bind(LOOPBACK).await.unwrap();
    let setup = Setup::new(&Directory::new(&psaps)).set("retention", "cases = '6m'");
    for command in ["check", "serve"] {
        let output = mayday()
            .args([command, "--config"])
            .arg(setup.config_file())
            .output()
            .await
            .unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(
            said.contains("retention.cases: 6m") && said.contains("policy.callback_window"),
            "{said}"
        );
    }
}
