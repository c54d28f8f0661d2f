//! The `/vehicle` routes.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use mayday_problem::{Json, Path, Problem};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::fields::Fields;
use super::shapes::{Accepted, FreshData, NewReport, Opened, PendingRequests, RequestResult};
use super::{Failure, Session};
use crate::config::Role;
use crate::node::Node;

const LONG_POLL: Duration = Duration::from_secs(25);

type Outcome<T> = Result<Json<T>, Problem>;

/// Each checks its own token, as the gRPC methods do.
pub fn routes() -> OpenApiRouter<Arc<Node>> {
    OpenApiRouter::new()
        .routes(routes!(report))
        .routes(routes!(requests))
        .routes(routes!(result))
        .routes(routes!(data))
}

/// Report an emergency
///
/// The same `id` again is the same report.
#[utoipa::path(post, path = "/vehicle/reports", tag = "vehicle", operation_id = "report", request_body = NewReport,
    responses((status = 200, description = "The report is on disk", body = Opened), (status = 410, description = "Its case is closed")))]
async fn report(session: Session, fields: Fields) -> Outcome<Opened> {
    Ok(Json(Opened {
        case: session.report(fields).await?,
    }))
}

/// Wait up to 25 s for requests to the vehicle
#[utoipa::path(get, path = "/vehicle/reports/{id}/requests", tag = "vehicle", operation_id = "wait_for_requests",
    params(("id" = String, Path, description = "The report's id")),
    responses((status = 200, description = "Those not yet answered", body = PendingRequests),
        (status = 410, description = "The case is closed"), (status = 422, description = "The id is blank or too long")))]
async fn requests(session: Session, Path(id): Path<String>) -> Outcome<PendingRequests> {
    let requests = session.requests(&id, Vec::new(), LONG_POLL).await?;
    Ok(Json(PendingRequests { requests }))
}

/// Answer a request
#[utoipa::path(post, path = "/vehicle/reports/{id}/results", tag = "vehicle", operation_id = "send_result",
    params(("id" = String, Path, description = "The report's id")), request_body = RequestResult,
    responses((status = 200, description = "It is on disk", body = Accepted), (status = 410, description = "The case is closed")))]
async fn result(session: Session, Path(id): Path<String>, fields: Fields) -> Outcome<Accepted> {
    session.result(&id, fields).await?;
    Ok(Json(Accepted {}))
}

/// Send fresh data
#[utoipa::path(post, path = "/vehicle/reports/{id}/data", tag = "vehicle", operation_id = "send_data",
    params(("id" = String, Path, description = "The report's id")), request_body = FreshData,
    responses((status = 200, description = "It is on disk", body = Accepted), (status = 410, description = "The case is closed")))]
async fn data(session: Session, Path(id): Path<String>, fields: Fields) -> Outcome<Accepted> {
    session.data(&id, fields).await?;
    Ok(Json(Accepted {}))
}

impl Session {
    /// The token's name is the client.
    pub(super) async fn open(
        node: &Arc<Node>,
        headers: &axum::http::HeaderMap,
    ) -> Result<Self, Problem> {
        let actor = node.access.authorise(headers, &[Role::Telematics]).await?;
        Ok(Self {
            node: node.clone(),
            client: actor.name,
        })
    }
}

impl FromRequestParts<Arc<Node>> for Session {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, node: &Arc<Node>) -> Result<Self, Problem> {
        Self::open(node, &parts.headers).await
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
