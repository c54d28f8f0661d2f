//! What a mobile link does: it repeats, delays and reorders.

use std::time::{Duration, Instant};

use emergency_data::control::Reason;

use super::*;

#[tokio::test]
async fn late_or_repeated_data_replaces_nothing_newer() {
    let scene = scene(patient).await;
    let gateway = &scene.gateway;
    let case = report(gateway, json!({"msd": msd(253, 1)})).await;
    let (_car, psap) = ring(&scene).await;
    for (number, occupants) in [(255, 2), (254, 9), (255, 2), (1, 3), (255, 8)] {
        post(gateway, "/r1/data", json!({"msd": msd(number, occupants)})).await;
    }
    assert_eq!(report(gateway, json!({"msd": msd(253, 1)})).await, case);
    assert_eq!(report(gateway, json!({"msd": msd(2, 7)})).await, case);
    for (sequence, occupants) in [(5, 4), (4, 9), (6, 5)] {
        let data = json!({"sequence": sequence, "report": {"occupants": occupants}});
        post(gateway, "/r1/data", data).await;
    }
    for occupants in 1..=5 {
        assert_eq!(next_data(&psap).await.occupants, Some(occupants));
    }
}

#[tokio::test]
async fn unchanged_data_answers_a_request_even_after_its_result() {
    let scene = scene(patient).await;
    report(&scene.gateway, json!({"msd": msd(1, 2)})).await;
    let (_car, psap) = ring(&scene).await;
    next_data(&psap).await;
    psap.request([Request::send_data(Format::Msd)]).unwrap();
    let result = json!({"request": requests(&scene.gateway).await[0]["id"], "success": true});
    post(&scene.gateway, "/r1/results", result).await;
    post(&scene.gateway, "/r1/data", json!({"msd": msd(1, 2)})).await;
    assert!(psap.data(SOON).await.unwrap().solicited);
}

#[tokio::test]
async fn results_keep_their_requests_order_and_count_once() {
    let scene = scene(patient).await;
    let gateway = &scene.gateway;
    let case = report(gateway, json!({"msd": msd(1, 2), "capabilities": ["lamp"]})).await;
    let (_car, psap) = ring(&scene).await;
    let lamp = |name: &str| Request {
        element_id: Some(name.into()),
        requested_state: Some("on".into()),
        ..Request::new(Action::Lamp)
    };
    psap.request([lamp("head"), lamp("hazard")]).unwrap();
    let asked = requests(gateway).await;
    assert_eq!(requests(gateway).await, asked);
    assert_eq!(asked[1]["element_id"], "hazard");

    let failed = json!({"request": asked[1]["id"], "success": false, "reason": "<no fuse>"});
    post(gateway, "/r1/results", failed).await;
    assert_eq!(requests(gateway).await, asked[..1]);
    for index in [1, 0, 0, 1] {
        let result = json!({"request": asked[index]["id"], "success": true});
        post(gateway, "/r1/results", result).await;
    }
    assert!(psap.result(SOON).await.unwrap().success);
    let second = psap.result(SOON).await.unwrap();
    assert_eq!(
        (second.success, second.reason),
        (false, Some(Reason::Unable))
    );
    assert_eq!(second.details.as_deref(), Some("<no fuse>"));

    close(gateway, &case).await;
    let events = gateway.events(&case).await;
    let is_result = |event: &&Value| event["kind"].as_str().unwrap().contains("result");
    assert_eq!(events.iter().filter(is_result).count(), 2);
}

#[tokio::test]
async fn a_request_that_timed_out_is_not_delivered_and_the_poll_comes_back_empty() {
    let scene =
        scene(|directory| patient(directory).set("policy", "request_timeout = '100ms'")).await;
    let gateway = &scene.gateway;
    let case = report(gateway, json!({"capabilities": ["door-lock"]})).await;
    gateway.command(&case, "requests", json!(unlock())).await;
    assert_eq!(gateway.event(&case, "result").await["reason"], "unable");
    let began = Instant::now();
    assert!(requests(gateway).await.is_empty());
    assert!(began.elapsed() >= Duration::from_secs(25));
}

#[tokio::test]
async fn a_report_and_its_requests_outlive_a_restart_and_the_report_its_case() {
    let mut scene = scene(patient).await;
    let gateway = &mut scene.gateway;
    let fields = json!({"capabilities": ["door-lock"]});
    let case = report(gateway, fields.clone()).await;
    gateway.command(&case, "requests", json!(unlock())).await;
    let asked = requests(gateway).await;
    gateway.event(&case, "request").await;
    post(gateway, "/r1/data", json!({"msd": msd(1, 2)})).await;

    gateway.restart().await;
    assert_eq!(report(gateway, fields.clone()).await, case);
    assert_eq!(requests(gateway).await, asked);
    close(gateway, &case).await;

    gateway.restart().await;
    assert_eq!(report(gateway, fields).await, case);
    assert_eq!(gateway.cases().await.len(), 1);
    assert_eq!(maker(gateway, "/r1/requests", None).await.status, 410);
    assert_eq!(
        maker(gateway, "/r1/data", Some(json!({}))).await.status,
        410
    );
}

#[tokio::test]
async fn a_report_taken_while_the_database_is_away_is_remembered() {
    let postgres = Postgres::start();
    let store = format!("database_url = '{}'", postgres.url());
    let mut scene = scene(|directory| patient(directory).set("store", &store)).await;
    let gateway = &mut scene.gateway;
    postgres.stop();
    let case = report(gateway, json!({})).await;
    close(gateway, &case).await;
    gateway.restart().await;
    assert_eq!(report(gateway, json!({})).await, case);

    postgres.restart();
    gateway.alarm_is("database-away", false).await;
    let is_closed = |case: &Value| case["state"] == "closed";
    gateway.case_when(&case, is_closed).await;
    assert_eq!(report(gateway, json!({})).await, case);
}

#[tokio::test]
async fn one_report_sent_to_two_nodes_at_once_is_one_case() {
    let stores = Stores::start();
    let scene = scene(|directory| stores.node(directory)).await;
    let other = stores.node(&Directory::new(&scene.psaps)).start().await;
    for id in 0..8 {
        let fields = json!({"id": id, "caller": null});
        let (here, there) = tokio::join!(
            report(&scene.gateway, fields.clone()),
            report(&other, fields)
        );
        assert_eq!(here, there);
    }
    assert_eq!(other.cases().await.len(), 8);
}

#[tokio::test]
async fn a_report_that_no_disk_takes_is_acted_on_and_to_be_sent_again() {
    let postgres = Postgres::start();
    postgres.stop();
    let store = format!("database_url = '{}'", postgres.url());
    let scene = scene(|directory| patient(directory).set("store", &store)).await;
    let gateway = &scene.gateway;
    for number in 1..500 {
        let segment = gateway
            .setup
            .path(&format!("data/spool/{number:012}.spool"));
        std::os::unix::fs::symlink("/dev/full", segment).unwrap();
    }
    let fields = json!({"id": "r1", "caller": CALLER, "trigger": "automatic", "msd": msd(1, 2)});
    let refusal = maker(gateway, "", Some(fields.clone())).await;
    assert_eq!(refusal.status, 503);
    assert!(refusal.headers.contains_key("retry-after"));
    let (_car, psap) = ring(&scene).await;
    assert_eq!(next_data(&psap).await.occupants, Some(2));

    postgres.restart();
    gateway.alarm_is("database-away", false).await;
    gateway.alarm_is("data-not-kept", false).await;
    report(gateway, fields).await;
    assert_eq!(gateway.cases().await.len(), 1);
}
