//! Reaching the PSAP and the vehicle.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use emergency_data::control::{Action, Request};
use mayday_access::Actor;
use mayday_case::{CaseView, Command};
use mayday_problem::{Json, Path};
use serde::Deserialize;
use utoipa::ToSchema;

use super::{CaseId, Nothing, Outcome, invalid, run};
use crate::node::Node;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = BridgeCommand)]
pub(super) struct Bridge {
    /// The id of a directory entry. Without it, the route decides.
    psap: Option<String>,
}

/// A misspelt attribute must not reach the vehicle as a request without it.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = RequestCommand, description = "A request's attributes, as RFC 8148 names them.")]
pub(super) struct Asking {
    action: Action,
    datatype: Option<String>,
    #[schema(maximum = 4_294_967_295_u32)]
    int_id: Option<u32>,
    /// An XML Schema duration, such as `PT1H`.
    persistence: Option<String>,
    element_id: Option<String>,
    requested_state: Option<String>,
    text: Option<String>,
}

/// Dial the PSAP now, or another one.
///
/// No second call is made if one is under way.
#[utoipa::path(
    post, path = "/cases/{id}/bridge", tag = "commands", operation_id = "bridge",
    params(CaseId), request_body = Bridge,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "The case is closed, or is a test call"),
    ),
)]
pub(super) async fn bridge(
    State(node): State<Arc<Node>>,
    Path(CaseId { id }): Path<CaseId>,
    Extension(actor): Extension<Actor>,
    Json(body): Json<Bridge>,
) -> Outcome {
    if body
        .psap
        .as_ref()
        .is_some_and(|psap| node.router.directory().get(psap).is_none())
    {
        return Err(invalid("psap: the directory has no entry with this id"));
    }
    run(&node, &id, Command::Bridge { psap: body.psap }, actor).await
}

/// Ask the vehicle for data or an action.
///
/// The result follows in the case's `requests`.
#[utoipa::path(
    post, path = "/cases/{id}/requests", tag = "commands", operation_id = "request_action",
    params(CaseId), request_body = Asking,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "The case is closed"),
    ),
)]
pub(super) async fn request(
    State(node): State<Arc<Node>>,
    Path(CaseId { id }): Path<CaseId>,
    Extension(actor): Extension<Actor>,
    Json(body): Json<Asking>,
) -> Outcome {
    let request = Request {
        action: body.action,
        datatype: body.datatype,
        int_id: body.int_id,
        persistence: body.persistence,
        element_id: body.element_id,
        requested_state: body.requested_state,
        text: body.text,
    };
    run(&node, &id, Command::Request(request), actor).await
}

/// Ring the vehicle.
#[utoipa::path(
    post, path = "/cases/{id}/callback", tag = "commands", operation_id = "call_back",
    params(CaseId), request_body = Nothing,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "The case is closed, or the vehicle left no way back"),
    ),
)]
pub(super) async fn call_back(
    State(node): State<Arc<Node>>,
    Path(CaseId { id }): Path<CaseId>,
    Extension(actor): Extension<Actor>,
    _: Json<Nothing>,
) -> Outcome {
    run(&node, &id, Command::CallBack, actor).await
}
