//! Broken data is still an emergency.

use reqwest::Method;

use super::*;

async fn send(gateway: &Gateway, body: impl Into<reqwest::Body>) -> Response {
    let request = gateway.request(Method::POST, "/api/v1/vehicle/reports");
    Response::to(request.bearer_auth("telematics").body(body)).await
}

#[tokio::test]
async fn a_broken_field_is_named_and_kept_and_costs_no_other() {
    let scene = scene(patient).await;
    let deep = format!(r#""vin": {}{}"#, "[".repeat(500), "]".repeat(500));
    let long = format!(
        r#""report": {{"place": {{"address": "{}"}}}}"#,
        "x".repeat(200_000)
    );
    let broken = [
        ("msd", r#""msd": "not base64!""#),
        ("msd", r#""msd": "AAAA""#),
        ("msd", r#""msd": 7"#),
        ("veds", "\"veds\": \"no\nXML\""),
        (
            "position",
            r#""position": {"latitude": 91, "longitude": 11}"#,
        ),
        (
            "position",
            r#""position": {"latitude": NaN, "longitude": -Infinity}"#,
        ),
        (
            "position",
            r#""position": {"latitude": 1e999, "longitude": 11}"#,
        ),
        ("position", r#""position": {"latitude": 0, "longitude": 0}"#),
        ("position", r#""position": {"latitude": 48}"#),
        ("position", r#""position": [48, 11]"#),
        ("vin", r#""vin": "UNKNOWN""#),
        ("vin", r#""vin": "\ud800""#),
        ("vin", &deep),
        ("caller", r#""caller": "withheld""#),
        ("caller", r#""language": "de""#),
        ("trigger", r#""trigger": "tset""#),
        ("trigger", r#""sequence": 1"#),
        ("capabilities", r#""capabilities": "all""#),
        (
            "capabilities[1]",
            r#""capabilities": ["honk", {"int_id": 1}]"#,
        ),
        ("speed", r#""speed": 50"#),
        ("report", r#""report": []"#),
        ("report.occupants", r#""report": {"occupants": -1}"#),
        (
            "report.vehicle.wheels",
            r#""report": {"vehicle": {"wheels": 3}}"#,
        ),
        ("report.place", &long),
    ];
    for (id, (field, text)) in broken.into_iter().enumerate() {
        let body = format!(r#"{{"id": "r{id}", {text}}}"#);
        let answer = send(&scene.gateway, body.clone()).await.success();
        let id = answer["case"].as_str().unwrap();
        let case = scene.gateway.get(&format!("/cases/{id}")).await;
        let names_it =
            |warning: &Value| warning.as_str().unwrap().starts_with(&format!("{field}: "));
        assert!(
            case["warnings"].as_array().unwrap().iter().any(names_it),
            "{field}: {case}"
        );
        assert!(
            case["position"].is_null() && case["vin"].is_null(),
            "{case}"
        );
        assert_eq!(case["trigger"], "manual");
        let events = Value::from(scene.gateway.events(id).await).to_string();
        assert!(events.contains(&BASE64_STANDARD.encode(body)), "{field}");
        close(&scene.gateway, id).await;
    }
}

#[tokio::test]
async fn what_can_be_read_of_a_broken_report_reaches_the_psap() {
    let scene = scene(patient).await;
    let fields = json!({
        "msd": "?", "vin": 5, "position": {"latitude": "48.5", "longitude": 11.5, "altitude": 500},
        "report": {"occupants": 3, "fire": "maybe", "vehicle": {"propulsion": ["steam", "diesel"]}},
    });
    report(&scene.gateway, fields).await;
    let (_car, psap) = ring(&scene).await;
    let got = next_data(&psap).await;
    assert_eq!(
        (got.position, got.occupants),
        (Position::new(48.5, 11.5).ok(), Some(3))
    );
    assert_eq!(json!(got.vehicle.propulsion), json!(["diesel"]));
}

#[tokio::test]
async fn only_what_cannot_be_tied_to_a_report_is_refused() {
    let scene = scene(patient).await;
    let gateway = &scene.gateway;
    assert_eq!(send(gateway, "id=r1").await.status, 400);
    assert_eq!(send(gateway, " ".repeat((1 << 20) + 1)).await.status, 413);
    report(gateway, json!({})).await;
    for (route, body, status, field) in [
        ("", json!({"caller": CALLER}), 422, "id: "),
        ("", json!({"id": " "}), 422, "id: "),
        ("", json!({"id": ["r2"]}), 422, "id: "),
        ("/r2/data", json!({"msd": msd(1, 1)}), 404, "id: "),
        ("/r1/results", json!({"success": true}), 422, "request: "),
        ("/r1/results", json!({"request": "1"}), 422, "success: "),
        (
            "/r1/results",
            json!({"request": "1", "success": true}),
            404,
            "request: ",
        ),
    ] {
        let refusal = maker(gateway, route, Some(body)).await;
        assert_eq!(refusal.status, status, "{refusal:?}");
        assert!(
            refusal.body["detail"].as_str().unwrap().starts_with(field),
            "{refusal:?}"
        );
    }
    assert_eq!(gateway.cases().await.len(), 1);
}
