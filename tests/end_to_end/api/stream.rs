//! The live stream, presence and the board, on one node and on two.

use reqwest::Method;
use serde_json::{Value, json};

use super::listener::Listener;
use super::{Pair, note, patient, report, request};
use crate::harness::{Gateway, Response, Scene, eventually};

fn ids(snapshot: &Value) -> Vec<&str> {
    let cases = snapshot["cases"].as_array().unwrap().iter();
    cases.map(|case| case["id"].as_str().unwrap()).collect()
}

/// Makes an advisor, and returns the cookie and the CSRF token of their sign-in.
async fn sign_in(gateway: &Gateway, name: &str) -> (String, String) {
    let mut user = json!({"name": name, "password": "a long enough phrase"});
    let signing_in = gateway.request(Method::POST, "/api/v1/session").json(&user);
    user["roles"] = json!(["advisor"]);
    gateway.call("admin", "/users", Some(user)).await.success();
    let response = Response::to(signing_in).await;
    let cookie = response.headers["set-cookie"].to_str().unwrap();
    let cookie = cookie.split(';').next().unwrap().to_owned();
    (
        cookie,
        response.success()["csrf"].as_str().unwrap().to_owned(),
    )
}

#[tokio::test]
async fn a_stream_shows_the_open_cases_then_each_change_and_ends_with_a_drain() {
    let scene = Scene::with(|psaps| patient(&psaps)).await;
    let gateway = &scene.gateway;
    let (open, closed) = (
        report(gateway, json!({})).await,
        report(gateway, json!({})).await,
    );
    gateway
        .command(&closed, "close", json!({"outcome": "test"}))
        .await;

    let mut listener = Listener::to(gateway, "").await;
    let snapshot = listener.until("snapshot", |_| true).await;
    assert_eq!(ids(&snapshot), [&open]);
    assert_eq!([&snapshot["partial"], &snapshot["missed"]], [false, false]);

    let new = report(gateway, json!({})).await;
    listener.until("case", |case| case["id"] == new).await;
    note(gateway, &open, "one\n\nevent: two").await;
    let mut event = listener.note("one\n\nevent: two").await;
    assert_eq!(event.as_object_mut().unwrap().remove("case").unwrap(), open);
    assert_eq!(event, gateway.event(&open, "note").await);

    gateway.command(&open, "merge", json!({"case": new})).await;
    let merged = listener
        .until("event", |event| event["kind"] == "merged")
        .await;
    assert_eq!([&merged["case"], &merged["other_case"]], [&open, &new]);
    gateway
        .command(&open, "close", json!({"outcome": "false-alarm"}))
        .await;
    listener
        .until("case", |case| case["outcome"] == "false-alarm")
        .await;
    note(gateway, &closed, "afterwards").await;
    assert_eq!(listener.note("afterwards").await["case"], closed);
    listener.until("ping", |ping| ping["now"].is_string()).await;

    // The call keeps the node from stopping.
    let _call = scene.crash().await;
    gateway.signal("TERM");
    listener.ends().await;
    assert_eq!(gateway.call("advisor", "/stream", None).await.status, 503);
}

#[tokio::test]
async fn a_client_that_does_not_ask_for_a_stream_catches_up_and_is_told_if_it_was_away_too_long() {
    let scene = Scene::with(|psaps| patient(&psaps)).await;
    let case = report(&scene.gateway, json!({})).await;
    note(&scene.gateway, &case, "earlier").await;
    for id in ["1", "not-an-id"] {
        let body = scene
            .gateway
            .get(&format!("/stream?last_event_id={id}"))
            .await;
        let body = body.as_str().unwrap();
        assert!(
            body.contains(r#""missed":true"#) && body.contains(r#""kind":"note""#),
            "{body}"
        );
    }
}

#[tokio::test]
async fn a_stream_resumes_on_another_node_with_all_that_happened_meanwhile() {
    let mut pair = Pair::new().await;
    let (first, other) = (&mut pair.scene.gateway, &pair.other);
    let (here, there) = (
        report(first, json!({})).await,
        report(other, json!({})).await,
    );
    let mut listener = Listener::to(first, "").await;
    listener
        .until("snapshot", |all| {
            all["partial"] == false && ids(all) == [&here, &there]
        })
        .await;
    note(other, &there, "before").await;
    let before = listener.note("before").await;

    first.kill().await;
    note(other, &there, "meanwhile").await;
    let brief = report(other, json!({})).await;
    other
        .command(&brief, "close", json!({"outcome": "test"}))
        .await;
    other.event(&here, "resumed").await;
    // A later id shows that the replay goes by the id, and is not only of the last few seconds.
    let mut witness = Listener::to(other, "").await;
    let now = jiff::Timestamp::now().as_millisecond();
    while witness.last_id.parse().unwrap_or(0) < now {
        witness.until("ping", |_| true).await;
    }

    let resuming = request(other, "advisor", Method::GET, "/stream");
    let mut resumed = Listener::by(resuming.header("Last-Event-ID", &listener.last_id)).await;
    let snapshot = resumed.until("snapshot", |_| true).await;
    assert_eq!(
        (ids(&snapshot), &snapshot["missed"]),
        (vec![&*here, &there], &json!(false))
    );
    resumed
        .until("case", |case| {
            case["id"] == brief && case["state"] == "closed"
        })
        .await;
    note(other, &here, "after").await;
    resumed.note("after").await;
    assert_eq!(resumed.note("before").await, before);
    for case in [&here, &there, &brief] {
        for event in other.events(case).await {
            let is_it = |(_, seen): &(String, Value)| {
                seen["case"] == *case && seen["event_id"] == event["event_id"]
            };
            assert!(resumed.seen.iter().any(is_it), "{event}");
        }
    }
    assert!(
        !witness
            .seen
            .iter()
            .any(|(_, seen)| seen["text"] == "before")
    );

    let board = other.get("/board").await;
    let nodes = board["nodes"].as_array().unwrap();
    assert_eq!(
        nodes
            .iter()
            .filter(|node| node["reachable"] == false)
            .count(),
        1,
        "{board}"
    );
    assert_eq!(board["alarms"][0]["alarm"], "node-unreachable");
}

#[tokio::test]
async fn without_its_stores_a_node_streams_its_own_cases_and_catches_up_when_they_return() {
    let pair = Pair::new().await;
    let (node, other) = (&pair.scene.gateway, &pair.other);
    let (here, there) = (
        report(node, json!({})).await,
        report(other, json!({})).await,
    );
    let mut listener = Listener::to(node, "").await;
    listener
        .until("snapshot", |all| all["partial"] == false)
        .await;

    pair.redis.stop();
    listener
        .until("snapshot", |all| all["partial"] == true)
        .await;
    let by_database = report(other, json!({})).await;
    listener
        .until("case", |case| case["id"] == by_database)
        .await;

    pair.postgres.stop();
    node.alarm_is("database-away", true).await;
    note(node, &here, "here").await;
    note(other, &there, "there").await;
    listener.note("here").await;
    let mut late = Listener::to(node, &format!("last_event_id={}", listener.last_id)).await;
    let snapshot = late.until("snapshot", |_| true).await;
    assert!(snapshot["partial"] == true && ids(&snapshot).contains(&&*here));
    late.note("here").await;

    pair.postgres.restart();
    pair.redis.restart();
    for listener in [&mut listener, &mut late] {
        listener
            .until("snapshot", |all| {
                all["partial"] == false && ids(all).len() == 3
            })
            .await;
        listener.note("there").await;
    }
}

#[tokio::test]
async fn an_advisor_on_one_node_is_present_on_the_other_and_sees_who_speaks_there() {
    let Pair {
        scene,
        other,
        redis: _redis,
        postgres: _postgres,
    } = Pair::new().await;
    let (case, car, _psap) = scene.crash().await;
    let (cookie, csrf) = sign_in(&other, "desk4").await;
    let as_user = |method, path: &str| {
        let request = other.request(method, &format!("/api/v1{path}"));
        request
            .header("Cookie", &cookie)
            .header("X-CSRF-Token", &csrf)
    };
    let mut listener = Listener::by(as_user(Method::GET, &format!("/stream?case={case}"))).await;
    let _token = Listener::to(&other, "").await;
    Response::to(as_user(Method::POST, &format!("/cases/{case}/take")))
        .await
        .success();

    let advisors = scene.gateway.get("/advisors").await["advisors"].take();
    assert_eq!(
        advisors,
        json!([{"name": "desk4", "since": advisors[0]["since"], "cases": [case]}])
    );
    let board = scene.gateway.get("/board").await;
    let calls = |index: usize| board["nodes"][index]["calls"].as_u64().unwrap();
    assert_eq!(
        (calls(0) + calls(1), &board["psaps"][0]["down"]),
        (1, &json!(false))
    );

    let vehicle = scene.leg_is(&case, "vehicle", "connected").await["legs"][0]["id"].take();
    let speaks = |speaking: &Value| speaking["legs"].as_array().unwrap().contains(&vehicle);
    listener.until("speaking", speaks).await;
    car.hang_up();
    listener
        .until("speaking", |speaking| !speaks(speaking))
        .await;

    Response::to(as_user(Method::DELETE, "/session"))
        .await
        .success();
    listener.ends().await;
    let look = async || scene.gateway.get("/advisors").await;
    eventually("nobody", look, |present| present["advisors"] == json!([])).await;
}
