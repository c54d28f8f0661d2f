//! Finding cases, and importing subscribers.

use reqwest::Method;
use serde_json::{Value, json};

use super::{patient, report, request};
use crate::harness::{Gateway, Response, Scene};

async fn find(gateway: &Gateway, query: &[(&str, &str)]) -> Vec<Value> {
    let request = request(gateway, "advisor", Method::GET, "/cases").query(query);
    let page = Response::to(request).await.success();
    page["cases"]
        .as_array()
        .unwrap()
        .iter()
        .map(|case| case["id"].clone())
        .collect()
}

#[tokio::test]
async fn a_case_is_found_by_any_spelling_of_what_names_it_whether_open_or_closed() {
    let mut scene = Scene::with(|psaps| patient(&psaps)).await;
    let fields = json!({"caller": "+442079460123", "vin": "ZZZEXAMPLE0000001", "report": {"vehicle": {"plate": "MÜ-AY 112"}}});
    let case = report(&scene.gateway, fields).await;
    let other = report(&scene.gateway, json!({"caller": "+12025550123"})).await;
    let italian = report(&scene.gateway, json!({"caller": "+390200000123"})).await;
    scene.gateway.command(&case, "take", json!({})).await;

    for is_closed in [false, true] {
        if is_closed {
            scene
                .gateway
                .command(&case, "close", json!({"outcome": "help-sent"}))
                .await;
            scene.gateway.restart().await;
        }
        let gateway = &scene.gateway;
        let id = format!(" {} ", case.to_uppercase());
        for q in [
            &*id,
            "zzz-example 0000001",
            "müay112",
            "+44 (0)20 7946 0123",
            "0044 20 7946 0123",
            "020 7946 0123",
        ] {
            assert_eq!(find(gateway, &[("q", q)]).await, [&*case], "{q}");
        }
        assert_eq!(find(gateway, &[("q", "(202) 555-0123")]).await, [&*other]);
        assert_eq!(find(gateway, &[("q", "02 0000 0123")]).await, [&*italian]);
        for q in ["%", "' OR 1=1 --", "ZZZ", "\0"] {
            assert!(find(gateway, &[("q", q)]).await.is_empty(), "{q}");
        }
        assert_eq!(
            find(
                gateway,
                &[("q", ""), ("advisor", "advisor"), ("priority", "normal")]
            )
            .await,
            [&*case]
        );
        assert!(find(gateway, &[("priority", "critical")]).await.is_empty());
        assert_eq!(
            find(gateway, &[("outcome", "help-sent")]).await.len(),
            usize::from(is_closed)
        );
    }
}

#[tokio::test]
async fn subscribers_are_imported_whole_or_not_at_all() {
    let scene = Scene::new().await;
    let import = async |role, query: &str, csv: &str| {
        let request = request(
            &scene.gateway,
            role,
            Method::POST,
            &format!("/subscribers/import{query}"),
        );
        Response::to(request.body(csv.to_owned())).await
    };
    let good = "VIN;Plate\nZZZEXAMPLE0000001;M-AY 112\n";
    assert_eq!(import("advisor", "", good).await.status, 403);
    assert_eq!(
        import("admin", "?dry_run=true", good).await.success()["added"],
        1
    );
    let refused = import("admin", "", &format!("{good}ZZZ;M-AY 113\n")).await;
    assert!(
        refused.status == 422 && refused.body["detail"].to_string().contains("line 3"),
        "{refused:?}"
    );
    assert_eq!(
        scene.gateway.get("/subscribers").await["subscribers"],
        json!([])
    );
    assert_eq!(import("admin", "", good).await.success()["added"], 1);
    let bodiless = request(
        &scene.gateway,
        "admin",
        Method::PUT,
        "/subscribers/ZZZEXAMPLE0000001",
    );
    assert_eq!(Response::to(bodiless).await.status, 400);
    assert_eq!(
        scene.gateway.get("/subscribers/ZZZEXAMPLE0000001").await["plate"],
        "M-AY 112"
    );
}
