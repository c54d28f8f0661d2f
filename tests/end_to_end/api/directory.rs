//! Editing the directory, and how edits and the file get along.

use futures_util::future::join_all;
use mayday_simulator::Service;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use super::{Pair, request};
use crate::harness::{Directory, Gateway, Response, Scene, eventually};

fn admin(gateway: &Gateway, method: Method, path: &str) -> RequestBuilder {
    request(gateway, "admin", method, &format!("/directory{path}"))
}

/// As `Directory::with` makes one.
fn entry(scene: &Scene, id: &str, country: &str) -> Value {
    json!({"type": "Feature", "geometry": null, "properties": {
        "id": id, "name": format!("Example {id}"), "uri": format!("sip:{id}@{}", scene.psaps.address()),
        "profile": "ng-ecall", "language": "en", "country": country,
    }})
}

async fn put(gateway: &Gateway, entry: &Value) -> Response {
    let path = format!("/{}", entry["properties"]["id"].as_str().unwrap());
    Response::to(admin(gateway, Method::PUT, &path).json(entry)).await
}

/// Each entry in use as its id and country, sorted.
async fn entries(gateway: &Gateway) -> String {
    let psaps = gateway.get("/psaps").await["psaps"].take();
    let words = |psap: &Value| {
        Some(format!(
            "{}:{}",
            psap["id"].as_str()?,
            psap["country"].as_str()?
        ))
    };
    let mut entries: Vec<String> = psaps.as_array().unwrap().iter().filter_map(words).collect();
    entries.sort();
    entries.join(" ")
}

async fn comes_to(gateway: &Gateway, expected: &str) {
    eventually(
        expected,
        async || entries(gateway).await,
        |seen| seen == expected,
    )
    .await;
}

#[tokio::test]
async fn an_edit_routes_the_next_call_and_outlasts_a_restart_and_a_new_file() {
    let mut scene = Scene::new().await;
    let germany = entry(&scene, "germany", "DE");
    assert_eq!(
        put(&scene.gateway, &germany).await.success(),
        json!({"psaps": 2, "warnings": []})
    );
    assert_eq!(entries(&scene.gateway).await, "germany:DE");
    scene.gateway.restart().await;
    scene.dial(Service::Automatic).await;
    scene.call_to("germany").await;

    let (gateway, file) = (
        &scene.gateway,
        Directory::new(&scene.psaps).with("france", json!({"country": "FR"})),
    );
    gateway.setup.write_directory(&file);
    comes_to(gateway, "france:FR germany:DE").await;
    Response::to(admin(gateway, Method::DELETE, "/france"))
        .await
        .success();
    let file = file.with("spain", json!({"country": "ES"}));
    gateway.setup.write_directory(&file);
    comes_to(gateway, "germany:DE spain:ES").await;

    gateway.setup.write_directory(
        &file
            .with("germany", json!({"country": "AT"}))
            .with("italy", json!({"country": "IT"})),
    );
    gateway.alarm_is("directory-refused", true).await;
    let error = gateway.get("/status").await["directory"]["error"].to_string();
    assert!(error.contains("API: germany;"), "{error}");
    assert_eq!(entries(gateway).await, "germany:DE spain:ES");
    put(gateway, &entry(&scene, "germany", "AT"))
        .await
        .success();
    comes_to(gateway, "germany:AT italy:IT spain:ES").await;
    gateway.alarm_is("directory-refused", false).await;
}

#[tokio::test]
async fn a_change_that_is_faulty_stale_or_a_trial_changes_nothing() {
    let scene = Scene::new().await;
    let gateway = &scene.gateway;
    let read = Response::to(admin(gateway, Method::GET, "")).await;
    let (etag, mut whole) = (read.headers["etag"].clone(), read.success());
    whole["features"]
        .as_array_mut()
        .unwrap()
        .push(entry(&scene, "germany", "DE"));
    whole["padding"] = " ".repeat(2 << 20).into();
    let replace = |query| admin(gateway, Method::PUT, query).json(&whole);

    let mut faulty = entry(&scene, "bavaria", "DE");
    faulty["properties"]["fallback"] = "atlantis".into();
    let refusals = [
        (replace(""), 428, "If-Match"),
        (
            replace("").header("If-Match", "\"other\""),
            412,
            "has changed",
        ),
        (
            admin(gateway, Method::PUT, "?dry_run=true").body("{\"features\": []}"),
            422,
            "missing default",
        ),
        (
            admin(gateway, Method::PUT, "/bavaria").json(&faulty),
            422,
            "atlantis",
        ),
        (
            admin(gateway, Method::PUT, "/munich").json(&faulty),
            422,
            "path",
        ),
        (
            admin(gateway, Method::PUT, "/default")
                .header("If-None-Match", "*")
                .json(&entry(&scene, "default", "DE")),
            412,
            "already",
        ),
        (
            admin(gateway, Method::DELETE, "/default"),
            409,
            "missing default",
        ),
        (admin(gateway, Method::DELETE, "/atlantis"), 404, "no entry"),
        (
            request(gateway, "supervisor", Method::DELETE, "/directory/default"),
            403,
            "admin",
        ),
    ];
    for (request, status, cause) in refusals {
        let refused = Response::to(request).await;
        assert!(
            refused.status == status && refused.body["detail"].to_string().contains(cause),
            "{refused:?}"
        );
    }
    assert_eq!(
        Response::to(replace("?dry_run=true")).await.success()["psaps"],
        2
    );
    assert_eq!(entries(gateway).await, "");

    Response::to(replace("").header("If-Match", &etag))
        .await
        .success();
    assert_eq!(entries(gateway).await, "germany:DE");
    assert_eq!(
        Response::to(replace("").header("If-Match", &etag))
            .await
            .status,
        412
    );
}

#[tokio::test]
async fn edits_on_two_nodes_at_once_are_all_kept_and_reach_both() {
    let mut pair = Pair::new().await;
    let nodes = [&pair.scene.gateway, &pair.other];
    let added = ["AT", "BE", "CH", "DE", "ES", "FR"]
        .map(|country| entry(&pair.scene, &country.to_lowercase(), country));
    for response in join_all(
        added
            .iter()
            .zip(nodes.iter().cycle())
            .map(|(entry, node)| put(node, entry)),
    )
    .await
    {
        response.success();
    }
    let all = "at:AT be:BE ch:CH de:DE es:ES fr:FR";
    for node in nodes {
        comes_to(node, all).await;
    }
    pair.other.restart().await;
    assert_eq!(entries(&pair.other).await, all);

    pair.postgres.stop();
    pair.other.alarm_is("database-away", true).await;
    assert_eq!(put(&pair.other, &added[0]).await.status, 503);
    pair.other
        .setup
        .write_directory(&Directory::new(&pair.scene.psaps).with("it", json!({"country": "IT"})));
    pair.other.alarm_is("directory-refused", true).await;
    assert_eq!(entries(&pair.other).await, all);
    pair.postgres.restart();
    comes_to(&pair.scene.gateway, &format!("{all} it:IT")).await;
    pair.other.alarm_is("directory-refused", false).await;
}
