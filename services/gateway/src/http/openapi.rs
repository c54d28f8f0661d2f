//! The OpenAPI document: what the routes say of themselves, and what holds for them all.

use axum::body::Bytes;
use mayday_access::{COOKIE, Role};
use mayday_problem::Problem;
use serde_json::{Value, json};
use utoipa::OpenApi;
use utoipa::openapi::security::SecurityRequirement;

/// An emergency gateway for Telematics Service Providers. Any node answers for any case.
/// Each operation's security names the roles that may use it; a supervisor is an advisor too.
#[derive(OpenApi)]
#[openapi(
    info(title = "Mayday"),
    components(schemas(Problem)),
    tags(
        (name = "cases", description = "Reading cases"),
        (name = "live", description = "What a console follows"),
        (name = "reports", description = "Statistics and exports"),
        (name = "routing", description = "PSAPs, their directory and the map"),
        (name = "subscribers", description = "What is known of a vehicle and its owner"),
        (name = "privacy", description = "Retention, legal holds, and one person's data"),
        (name = "vehicle", description = "Reports from a maker's platform"),
        (name = "health", description = "Nodes and alarms"),
    )
)]
pub struct Outline;

/// Notes on each operation which roles may use it, given its path and whether it only reads.
pub fn require(api: &mut utoipa::openapi::OpenApi, roles: impl Fn(&str, bool) -> &'static [Role]) {
    for (path, item) in &mut api.paths.paths {
        let writes = [
            &mut item.post,
            &mut item.put,
            &mut item.patch,
            &mut item.delete,
        ];
        let operations = writes
            .map(|write| (false, write))
            .into_iter()
            .chain([(true, &mut item.get)]);
        for (is_read, operation) in operations {
            if let Some(operation) = operation {
                // Alternatives, since any one of the roles will do.
                let each = roles(path, is_read)
                    .iter()
                    .map(|role| SecurityRequirement::new("token", [role.to_string()]));
                operation.security.get_or_insert_with(|| each.collect());
            }
        }
    }
}

pub fn finish(api: &utoipa::openapi::OpenApi) -> Bytes {
    let mut document = json!(api);
    document["components"]["securitySchemes"] = json!({
        "token": {"type": "http", "scheme": "bearer", "description": "A token from the configuration, or from `POST /tokens`"},
        "session": {"type": "apiKey", "in": "cookie", "name": COOKIE, "description": "From `POST /session`. Under HTTPS its name begins with `__Host-`."},
        "csrf": {"type": "apiKey", "in": "header", "name": "X-CSRF-Token", "description": "The session's `csrf`"},
    });
    let schemas = document["components"]["schemas"].clone();
    let items = document["paths"].as_object_mut().into_iter().flatten();
    for (path, item) in items {
        let operations = item.as_object_mut().into_iter().flatten();
        for (method, operation) in operations.filter(|(_, it)| it.get("responses").is_some()) {
            add_sessions(
                operation,
                method == "get",
                !path.starts_with("/api/v1/session"),
            );
            add_problems(operation);
            if method != "put" && !path.starts_with("/api/v1/vehicle") {
                allow_no_body(operation, &schemas);
            }
        }
    }
    document.to_string().into()
}

/// What a token of a person's role may do, a signed-in person may.
fn add_sessions(operation: &mut Value, is_read: bool, takes_tokens: bool) {
    let mut ways = operation["security"]
        .as_array()
        .cloned()
        .unwrap_or_default();
    let roles = ways.iter().filter_map(|way| way.get("token"));
    let sessions: Vec<Value> = roles
        .filter(|roles| Role::OF_USERS.iter().any(|role| **roles == json!([role])))
        .map(|roles| {
            if is_read {
                json!({"session": roles})
            } else {
                json!({"session": roles, "csrf": []})
            }
        })
        .collect();
    ways.retain(|way| takes_tokens && *way != json!({}));
    ways.extend(sessions);
    operation["security"] = ways.into();
}

/// A command with no body is read as `{}`, which will do if no field is required.
fn allow_no_body(operation: &mut Value, schemas: &Value) {
    let reference =
        operation["requestBody"]["content"]["application/json"]["schema"]["$ref"].as_str();
    let name = reference.and_then(|reference| reference.rsplit('/').next());
    if name.is_some_and(|name| schemas[name].get("required").is_none()) {
        operation["requestBody"]["required"] = false.into();
    }
}

/// The refusals that come from the guard and the extractors, and a body for every refusal.
fn add_problems(operation: &mut Value) {
    let parameters = || operation["parameters"].as_array().into_iter().flatten();
    let has = |place: &str| parameters().any(|parameter| parameter["in"] == place);
    let (is_guarded, has_body) = (
        operation["security"] != json!([]),
        operation.get("requestBody").is_some(),
    );
    let common = [
        (
            "400",
            has_body || has("query") || has("path"),
            "A parameter is wrong, or the body can't be read",
        ),
        ("401", is_guarded, "There is no valid token or sign-in"),
        (
            "403",
            is_guarded,
            "The role is wrong, or a sign-in's CSRF token is",
        ),
        ("404", has("path"), "There is no such thing"),
        ("408", has_body, "The request took too long"),
        ("413", has_body, "The body is too large"),
        ("422", has_body, "A field is wrong"),
        ("503", is_guarded, "A store or a node is away; try again"),
    ];
    let Some(responses) = operation["responses"].as_object_mut() else {
        return;
    };
    for (status, _, description) in common.into_iter().filter(|(_, applies, _)| *applies) {
        responses
            .entry(status)
            .or_insert(json!({"description": description}));
    }
    for (status, response) in responses {
        if status.starts_with(['4', '5']) && response.get("content").is_none() {
            response["content"] = json!({"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}});
        }
    }
}
