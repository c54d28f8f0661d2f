//! How the node and the PSAPs are.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use mayday_problem::{Json, Problem};
use serde_json::{Value, json};

use crate::node::Node;

/// 503 only for a release that can't restore a case, so that its roll-out can be stopped.
pub async fn healthz(State(node): State<Arc<Node>>) -> (StatusCode, Json<Value>) {
    let alarms = node.alarms();
    let (code, status) = match (node.is_healthy(), alarms.is_empty()) {
        (false, _) => (StatusCode::SERVICE_UNAVAILABLE, "unhealthy"),
        (true, false) => (StatusCode::OK, "degraded"),
        (true, true) => (StatusCode::OK, "ok"),
    };
    (code, Json(json!({"status": status, "alarms": alarms})))
}

/// A store outage leaves a node ready, since it still takes calls.
pub async fn readyz(State(node): State<Arc<Node>>) -> Result<Json<Value>, Problem> {
    match node.is_draining() {
        true => Err(Problem::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "the node is draining",
        )),
        false => Ok(Json(json!({"status": "ready"}))),
    }
}

pub async fn node(State(node): State<Arc<Node>>) -> Json<Value> {
    let (store, cluster) = (node.store.health(), node.cluster.health());
    let nodes: Vec<Value> = cluster
        .nodes
        .iter()
        .map(|member| json!({"name": member.id.name(), "draining": member.draining}))
        .collect();
    Json(json!({
        "node": node.settings.node,
        "version": env!("CARGO_PKG_VERSION"),
        "draining": node.is_draining(),
        "calls": node.cases.busy(),
        "alarms": node.alarms(),
        "database": {"up": store.database_up, "error": store.database_error, "spooled_bytes": store.spooled_bytes},
        "redis": node.cluster.is_shared().then(|| json!({"up": cluster.redis_up, "error": cluster.error})),
        "nodes": nodes,
        "directory": {"psaps": node.router.directory().psaps().len(), "error": node.router.refused_reload()},
    }))
}

pub async fn psaps(State(node): State<Arc<Node>>) -> Json<Value> {
    let entry = |psap| {
        let mut entry = json!(psap);
        entry["down"] = node.router.is_down(psap).into();
        entry
    };
    Json(json!({"psaps": node.router.directory().psaps().map(entry).collect::<Vec<_>>()}))
}
