//! The audit log of a real case.

use super::*;
use crate::harness::Scene;

#[tokio::test]
async fn views_and_commands_are_recorded_without_the_occupants_data() {
    let scene = Scene::new().await;
    let (gateway, (case, _car, _psap)) = (&scene.gateway, scene.crash().await);
    let shown = gateway.get(&format!("/cases/{case}")).await;
    let (vin, number) = (
        shown["vin"].as_str().unwrap(),
        &shown["caller"].as_str().unwrap()[1..],
    );
    add_user(gateway, "anna", "advisor").await;
    let anna = Browser::new(gateway, "anna").await;
    for _ in 0..3 {
        for path in [
            "/session".to_owned(),
            "/psaps".into(),
            "/cases?state=open".into(),
            format!("/cases?vin={vin}"),
            format!("/cases/{case}"),
            format!("/cases/{case}/events"),
            format!("/cases/{vin}"),
            format!("/subscribers/{vin}"),
            format!("/subscribers?number=%2B{number}"),
            "/users".into(),
        ] {
            anna.get(gateway, &path).await;
        }
        assert_eq!(gateway.call("nobody", "/cases", None).await.status, 401);
    }
    let stream = anna.request(gateway, Method::GET, &format!("/stream?case={case}"));
    stream.send().await.unwrap();
    for _ in 0..2 {
        let close = anna.request(gateway, Method::POST, &format!("/cases/{case}/close"));
        status(close.json(&json!({"outcome": "false-alarm"}))).await;
    }
    anna.sign_out(gateway).await;

    let entries = audit(gateway, "actor=anna").await;
    let seen = lines(&entries, &["action", "case", "target", "detail", "status"]);
    let seen: Vec<_> = seen
        .iter()
        .map(|line| line.replace(&case, "CASE"))
        .collect();
    let expected = [
        "session.sign-in password 200",
        "cases.list 200",
        "cases.search by vin 200",
        "cases.view CASE 200",
        "cases.events.view CASE 200",
        "cases.view 404",
        "subscribers.view 404",
        "subscribers.search by number 200",
        "users.list 403",
        "stream.view CASE 200",
        "cases.close CASE 200",
        "cases.close CASE 409",
        "session.sign-out 204",
    ];
    assert_eq!(seen, expected);
    let keys = ["action", "target", "detail", "source", "status"];
    assert_eq!(
        lines(&audit(gateway, "actor=(unknown)").await, &keys),
        ["cases.list 127.0.0.1 401"]
    );
    assert_eq!(
        lines(&audit(gateway, "actor=admin").await, &keys),
        ["users.create anna advisor 127.0.0.1 201"]
    );
    let all = json!(audit(gateway, "").await).to_string();
    assert!(!all.contains(vin) && !all.contains(number), "{all}");

    let (mut paged, mut cursor) = (Vec::new(), Some(String::new()));
    while let Some(after) = cursor {
        let page = gateway
            .get(&format!("/audit?actor=anna&limit=5{after}"))
            .await;
        paged.extend(page["entries"].as_array().unwrap().clone());
        cursor = page["next"].as_str().map(|next| format!("&cursor={next}"));
    }
    paged.reverse();
    assert_eq!(paged, entries);
}
