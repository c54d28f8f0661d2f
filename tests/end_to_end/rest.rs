//! The REST API: roles, problem documents, paging and filters.

use mayday_simulator::Service;
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Response, Scene, Setup};

#[track_caller]
fn assert_problem(response: &Response, status: u16, detail: &str) {
    assert_eq!(response.status, status, "{response:?}");
    assert_eq!(response.headers["Content-Type"], "application/problem+json");
    assert_eq!(response.body["status"], status);
    assert!(response.body["title"].is_string());
    assert!(
        response.body["detail"].as_str().unwrap().contains(detail),
        "{response:?}"
    );
}

#[tokio::test]
async fn each_role_reaches_only_its_own_routes() {
    let scene = Scene::new().await;
    let (gateway, (case, ..)) = (&scene.gateway, scene.crash().await);
    for open in ["/healthz", "/readyz"] {
        Response::to(gateway.request(Method::GET, open))
            .await
            .success();
    }
    let anonymous = Response::to(gateway.request(Method::GET, "/api/v1/cases")).await;
    assert_problem(&anonymous, 401, "Bearer");
    assert_eq!(anonymous.headers["WWW-Authenticate"], "Bearer");

    for (path, body, allowed) in [
        ("/cases".to_owned(), None, ["advisor", "supervisor"]),
        (format!("/cases/{case}"), None, ["advisor", "supervisor"]),
        (
            format!("/cases/{case}/events"),
            None,
            ["advisor", "supervisor"],
        ),
        (
            format!("/cases/{case}/bridge"),
            Some(json!({})),
            ["advisor", "supervisor"],
        ),
        ("/status".to_owned(), None, ["supervisor", "admin"]),
    ] {
        assert_problem(
            &gateway.call("guess", &path, body.clone()).await,
            401,
            "token",
        );
        for role in ["advisor", "supervisor", "admin", "telematics"] {
            let response = gateway.call(role, &path, body.clone()).await;
            if allowed.contains(&role) {
                response.success();
            } else {
                assert_problem(&response, 403, "role");
            }
        }
    }
}

#[tokio::test]
async fn a_bad_request_gets_a_problem_document_and_changes_nothing() {
    let scene = Scene::new().await;
    let (gateway, (case, car, psap)) = (&scene.gateway, scene.crash().await);
    for (path, status, detail) in [
        ("/nothing", 404, "route"),
        ("/cases/none", 404, "case"),
        ("/cases/none/events", 404, "case"),
        ("/cases/%00%27", 404, "case"),
        ("/cases/none/close", 405, "method"),
        ("/cases?limit=0", 400, "limit"),
        ("/cases?limit=many", 400, "limit"),
        ("/cases?state=ajar", 400, "state"),
        ("/cases?since=yesterday", 400, "since"),
        ("/cases?cursor=x", 400, "cursor"),
        ("/cases?colour=red", 400, "colour"),
    ] {
        assert_problem(&gateway.call("advisor", path, None).await, status, detail);
    }
    let post = async |command: &str, body: &str| {
        let request = gateway.request(Method::POST, &format!("/api/v1/cases/{command}"));
        Response::to(request.bearer_auth("advisor").body(body.to_owned())).await
    };
    for (command, body, status, detail) in [
        ("close", "{", 400, "JSON"),
        ("close", "{}", 422, "outcome"),
        ("close", r#"{"outcome": " "}"#, 422, "outcome"),
        ("close", &" ".repeat((1 << 20) + 1), 413, "limit"),
        ("bridge", r#"{"psap": "atlantis"}"#, 422, "psap"),
        ("requests", r#"{"action": "lamp"}"#, 422, "element"),
        ("requests", r#"{"action": 7}"#, 422, "action"),
        ("requests", r#"{"action": "hoot"}"#, 422, "action"),
        ("requests", r#"{"action": "honk", "for": 1}"#, 422, "for"),
        ("join", "{}", 422, "phone"),
        ("join", r#"{"phone": "desk 4"}"#, 422, "phone"),
        (
            "join",
            r#"{"phone": "sip:a@127.0.0.1\r\nX: y"}"#,
            422,
            "phone",
        ),
        (
            "join",
            r#"{"phone": "sip:a@127.0.0.1:99999"}"#,
            422,
            "phone",
        ),
    ] {
        assert_problem(
            &post(&format!("{case}/{command}"), body).await,
            status,
            detail,
        );
    }
    let outsider = std::net::UdpSocket::bind("127.0.0.2:0").unwrap();
    let phone = json!({"phone": format!("sip:a@{}", outsider.local_addr().unwrap())});
    assert_problem(
        &post(&format!("{case}/join"), &phone.to_string()).await,
        403,
        "sip.trusted",
    );
    assert_problem(&post("none/bridge", "{}").await, 404, "case");
    assert_eq!((car.end(), psap.end()), (None, None));

    let closed = gateway
        .command(&case, "close", json!({"outcome": "done"}))
        .await;
    assert_eq!(closed["legs"].as_array().unwrap().len(), 2);
    assert_eq!(gateway.event(&case, "closed").await["actor"], "advisor");
    assert_problem(&post(&format!("{case}/bridge"), "{}").await, 409, "closed");
}

#[tokio::test]
async fn cases_are_paged_newest_first_and_filtered() {
    let scene =
        Scene::with(|psaps| Setup::new(&psaps).set("policy", "bridge_manual_after = '1h'")).await;
    let (gateway, mut ids) = (&scene.gateway, Vec::new());
    let services = [
        Service::Manual,
        Service::Test,
        Service::Manual,
        Service::Manual,
        Service::Automatic,
    ];
    for (digit, service) in (0..).zip(services) {
        scene.become_another_vehicle(digit);
        scene.dial(service).await;
        ids.push(gateway.newest_case().await);
    }
    scene.leg_is(&ids[4], "psap", "connected").await;
    let third = gateway
        .command(&ids[2], "close", json!({"outcome": "false-alarm"}))
        .await;
    let places = |page: &Value| -> Vec<usize> {
        let place = |case: &Value| ids.iter().position(|id| case["id"] == *id).unwrap();
        page["cases"]
            .as_array()
            .unwrap()
            .iter()
            .map(place)
            .collect()
    };

    let mut page = gateway.get("/cases?limit=2").await;
    let mut pages = vec![places(&page)];
    while let Some(cursor) = page["next"].as_str() {
        page = gateway
            .get(&format!("/cases?limit=2&cursor={cursor}"))
            .await;
        pages.push(places(&page));
    }
    assert_eq!(pages, [&[4, 3][..], &[2, 1], &[0]]);

    for (filter, expected) in [
        ("state=closed", &[2][..]),
        ("trigger=test", &[1]),
        ("state=open&trigger=manual", &[3, 0]),
        ("caller=%2B1%20(202)%20555-0183", &[3]),
        ("vin=wmayday0000000002", &[2]),
        ("psap=default&country=de", &[4]),
        (
            &format!("since={}", third["opened_at"].as_str().unwrap()),
            &[4, 3, 2],
        ),
        ("vin=%27%20OR%201=1--", &[]),
    ] {
        assert_eq!(
            places(&gateway.get(&format!("/cases?{filter}")).await),
            expected,
            "{filter}"
        );
    }
}
