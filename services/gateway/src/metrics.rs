//! `GET /metrics`.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use mayday_problem::Problem;

use crate::node::Node;

/// This node's metrics, for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "health", operation_id = "metrics", responses(
    (status = 200, description = "In Prometheus's text format", body = String, content_type = "text/plain"),
))]
pub async fn metrics(State(node): State<Arc<Node>>) -> Result<impl IntoResponse, Problem> {
    let text = node
        .telemetry
        .scrape()
        .map_err(|error| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?;
    Ok((
        [(
            header::CONTENT_TYPE,
            "text/plain; version=0.0.4; charset=utf-8",
        )],
        text,
    ))
}
