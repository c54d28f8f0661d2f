//! The OpenAPI document against the gateway that serves it.

use reqwest::Method;
use serde_json::Value;

use crate::harness::{Response, Scene};

fn references<'a>(value: &'a Value, found: &mut Vec<&'a str>) {
    match value {
        Value::Object(fields) => {
            found.extend(fields.get("$ref").and_then(Value::as_str));
            fields.values().for_each(|field| references(field, found));
        }
        Value::Array(items) => items.iter().for_each(|item| references(item, found)),
        _ => {}
    }
}

#[tokio::test]
async fn every_reference_resolves_and_each_operation_lets_in_just_the_roles_that_it_names() {
    let scene = Scene::new().await;
    let document = Response::to(scene.gateway.request(Method::GET, "/api/v1/openapi.json"))
        .await
        .success();
    let mut found = Vec::new();
    references(&document, &mut found);
    found.retain(|reference| document.pointer(&reference[1..]).is_none());
    assert_eq!(found, [""; 0]);

    let mut names = std::collections::HashSet::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        for (method, operation) in item.as_object().unwrap() {
            assert!(
                names.insert(operation["operationId"].to_string())
                    && operation["summary"].is_string(),
                "{method} {path}"
            );
            let ways = operation["security"].as_array().unwrap();
            for role in ["nobody", "advisor", "supervisor", "admin", "telematics"] {
                let method = method.to_uppercase().parse().unwrap();
                let request = scene.gateway.request(method, &path.replace(['{', '}'], ""));
                let status = Response::to(request.bearer_auth(role)).await.status;
                // Only a sign-in will do, though the body may be judged first.
                if ways.first().is_some_and(|way| way["session"].is_array()) {
                    assert!(status >= 400, "{role} got {status} from {path}");
                    continue;
                }
                let is_named = ways.is_empty() || ways.iter().any(|way| way["token"][0] == role);
                assert_eq!(
                    ![401, 403].contains(&status),
                    is_named,
                    "{role} got {status} from {path}: {ways:?}"
                );
            }
        }
    }
    assert!(names.len() > 50, "{names:?}");
}
