//! The `/vehicle` routes.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::routing::{get, post};
use mayday_problem::{Json, Path, Problem};
use serde_json::{Value, json};

use super::fields::Fields;
use super::{Failure, Session};
use crate::config::Role;
use crate::http::authorise;
use crate::node::Node;

const LONG_POLL: Duration = Duration::from_secs(25);

type Outcome = Result<Json<Value>, Problem>;

pub fn routes() -> Router<Arc<Node>> {
    Router::new()
        .route("/vehicle/reports", post(report))
        .route("/vehicle/reports/{id}/requests", get(requests))
        .route("/vehicle/reports/{id}/results", post(result))
        .route("/vehicle/reports/{id}/data", post(data))
}

async fn report(session: Session, fields: Fields) -> Outcome {
    Ok(Json(json!({"case": session.report(fields).await?})))
}

async fn requests(session: Session, Path(id): Path<String>) -> Outcome {
    let requests = session.requests(&id, Vec::new(), LONG_POLL).await?;
    Ok(Json(json!({"requests": requests})))
}

async fn result(session: Session, Path(id): Path<String>, fields: Fields) -> Outcome {
    session.result(&id, fields).await?;
    Ok(Json(json!({})))
}

async fn data(session: Session, Path(id): Path<String>, fields: Fields) -> Outcome {
    session.data(&id, fields).await?;
    Ok(Json(json!({})))
}

impl Session {
    /// The token's name is the client.
    pub(super) fn open(node: &Arc<Node>, headers: &axum::http::HeaderMap) -> Result<Self, Problem> {
        let actor = authorise(&node.config.tokens, headers, &[Role::Telematics])?;
        Ok(Self {
            node: node.clone(),
            client: actor.0,
        })
    }
}

impl FromRequestParts<Arc<Node>> for Session {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, node: &Arc<Node>) -> Result<Self, Problem> {
        Self::open(node, &parts.headers)
    }
}

impl<S: Send + Sync> FromRequest<S> for Fields {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        let body = Bytes::from_request(request, state)
            .await
            .map_err(|refusal| Problem::new(refusal.status(), refusal.body_text()))?;
        Ok(Self::parse(body)?)
    }
}

impl From<Failure> for Problem {
    fn from(failure: Failure) -> Self {
        let status = match failure {
            Failure::Unreadable(_) => StatusCode::BAD_REQUEST,
            Failure::Invalid { .. } => StatusCode::UNPROCESSABLE_ENTITY,
            Failure::UnknownReport | Failure::UnknownRequest => StatusCode::NOT_FOUND,
            Failure::Closed => StatusCode::GONE,
            Failure::Unavailable(_) => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self::new(status, failure.to_string())
    }
}
