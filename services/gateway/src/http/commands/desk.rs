//! Who has a case, and how it ends.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use axum::http::StatusCode;
use mayday_access::{Actor, Role};
use mayday_case::{CaseView, Command};
use mayday_problem::{Json, Path, Problem};
use serde::Deserialize;
use utoipa::ToSchema;

use super::{CaseId, Nothing, Outcome, PATIENCE, invalid, outcome, run};
use crate::node::Node;
use crate::node::ask::Ask;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = TakeCommand)]
pub(super) struct Take {
    /// For a supervisor: take it from the advisor who has it.
    #[serde(default)]
    force: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = HandOverCommand)]
pub(super) struct HandOver {
    /// The name of a user or a token that may advise.
    #[schema(min_length = 1)]
    to: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = MergeCommand)]
pub(super) struct Merge {
    /// The case to absorb.
    case: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = CloseCommand)]
pub(super) struct Close {
    /// One line of up to 64 characters, such as `false-alarm`.
    #[schema(
        pattern = r"^\s*[^\s\x00-\x1F\x7F-\x9F]([^\x00-\x1F\x7F-\x9F]{0,62}[^\s\x00-\x1F\x7F-\x9F])?\s*$"
    )]
    outcome: String,
}

/// Take a case from the queue.
///
/// The PSAP is still dialled at `bridges_at`, unless an advisor connects first.
#[utoipa::path(
    post, path = "/cases/{id}/take", tag = "commands", operation_id = "take_case",
    params(CaseId), request_body = Take,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "The case is closed, or another advisor has it"),
    ),
)]
pub(super) async fn take(
    State(node): State<Arc<Node>>,
    Path(CaseId { id }): Path<CaseId>,
    Extension(actor): Extension<Actor>,
    Json(Take { force }): Json<Take>,
) -> Outcome {
    if force && !actor.has(Role::Supervisor) {
        return Err(Problem::new(
            StatusCode::FORBIDDEN,
            "force: this needs the role supervisor",
        ));
    }
    run(&node, &id, Command::Take { force }, actor).await
}

/// Put a case back in the queue.
///
/// A supervisor may release anyone's.
#[utoipa::path(
    post, path = "/cases/{id}/release", tag = "commands", operation_id = "release_case",
    params(CaseId), request_body = Nothing,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "The case is closed, or another advisor has it"),
    ),
)]
pub(super) async fn release(
    State(node): State<Arc<Node>>,
    Path(CaseId { id }): Path<CaseId>,
    Extension(actor): Extension<Actor>,
    _: Json<Nothing>,
) -> Outcome {
    let force = actor.has(Role::Supervisor);
    run(&node, &id, Command::Release { force }, actor).await
}

/// Give a case to another advisor.
///
/// Whoever is connected stays so until they leave. A supervisor may hand over anyone's case.
#[utoipa::path(
    post, path = "/cases/{id}/hand-over", tag = "commands", operation_id = "hand_over_case",
    params(CaseId), request_body = HandOver,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "The case is closed, or another advisor has it"),
    ),
)]
pub(super) async fn hand_over(
    State(node): State<Arc<Node>>,
    Path(CaseId { id }): Path<CaseId>,
    Extension(actor): Extension<Actor>,
    Json(HandOver { to }): Json<HandOver>,
) -> Outcome {
    if !node.access.may_advise(&to) {
        return Err(invalid("to: no advisor has this name"));
    }
    let force = actor.has(Role::Supervisor);
    run(&node, &id, Command::HandOver { to, force }, actor).await
}

/// Merge another case into this one.
///
/// This case takes over the other's legs, data and events.
#[utoipa::path(
    post, path = "/cases/{id}/merge", tag = "commands", operation_id = "merge_cases",
    params(CaseId), request_body = Merge,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "One of the cases is closed, or together they have too many advisors"),
    ),
)]
pub(super) async fn merge(
    State(node): State<Arc<Node>>,
    Path(CaseId { id }): Path<CaseId>,
    Extension(actor): Extension<Actor>,
    Json(body): Json<Merge>,
) -> Outcome {
    let ask = Ask::MergeInto {
        survivor: id.clone(),
        actor: actor.name,
    };
    let answer = node.ask(&body.case, ask, PATIENCE).await;
    outcome(&node, &[&id, &body.case], answer).await
}

/// Close a case, and end every leg.
#[utoipa::path(
    post, path = "/cases/{id}/close", tag = "commands", operation_id = "close_case",
    params(CaseId), request_body = Close,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "The case is closed already"),
    ),
)]
pub(super) async fn close(
    State(node): State<Arc<Node>>,
    Path(CaseId { id }): Path<CaseId>,
    Extension(actor): Extension<Actor>,
    Json(Close { outcome }): Json<Close>,
) -> Outcome {
    let closed = run(&node, &id, Command::Close { outcome }, actor).await?;
    // So that a case which an advisor was told is closed does not come back with a restart.
    let _ = node.store.flush().await;
    Ok(closed)
}
