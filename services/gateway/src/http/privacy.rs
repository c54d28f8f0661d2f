//! Retention periods, legal holds, and one person's data.
//!
//! A number or a VIN comes in a body, never in a path or a query, which proxies log.

use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use mayday_access::{Actor, Note};
use mayday_privacy::{Erased, Found, Hold, HoldPage, PeriodsInWords, PrivacyError, Subject};
use mayday_problem::{Json, Path, Problem, Query};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Routes;
use crate::clock;
use crate::node::{Node, event_json};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(retention))
        .routes(routes!(holds))
        .routes(routes!(search))
        .routes(routes!(export))
        .routes(routes!(erase))
}

pub fn hold_routes() -> Routes {
    Routes::new().routes(routes!(hold, place, lift))
}

fn problem(error: PrivacyError) -> Problem {
    let status = match error {
        PrivacyError::Invalid(_) => StatusCode::UNPROCESSABLE_ENTITY,
        PrivacyError::NoSuchCase | PrivacyError::NotHeld => StatusCode::NOT_FOUND,
        PrivacyError::AlreadyHeld => StatusCode::CONFLICT,
        PrivacyError::Behind | PrivacyError::Store(_) | PrivacyError::Unfinished(_) => {
            StatusCode::SERVICE_UNAVAILABLE
        }
    };
    Problem::new(status, error.to_string())
}

/// For the request's audit entry.
fn note(detail: String) -> Extension<Note> {
    Extension(Note {
        target: None,
        detail: Some(detail),
    })
}

/// How long cases, recordings and SIP messages are kept
#[utoipa::path(get, path = "/privacy/retention", tag = "privacy", operation_id = "get_retention",
    responses((status = 200, description = "This node's periods", body = PeriodsInWords)))]
async fn retention(State(node): State<Arc<Node>>) -> Json<PeriodsInWords> {
    Json(node.privacy.periods().in_words())
}

/// Find what is kept about a person
#[utoipa::path(post, path = "/privacy/search", tag = "privacy", operation_id = "find_personal_data",
    request_body = Subject, responses((status = 200, description = "What there is", body = Found)))]
async fn search(
    State(node): State<Arc<Node>>,
    Json(subject): Json<Subject>,
) -> Result<impl IntoResponse, Problem> {
    let found = node.privacy.search(&subject).await.map_err(problem)?;
    Ok((note(subject.kinds()), Json(found)))
}

/// Download what is kept about a person
#[utoipa::path(post, path = "/privacy/export", tag = "privacy", operation_id = "export_personal_data",
    request_body = Subject, responses((status = 200, description = "A ZIP file", content_type = "application/zip")))]
async fn export(
    State(node): State<Arc<Node>>,
    Extension(actor): Extension<Actor>,
    Json(subject): Json<Subject>,
) -> Result<impl IntoResponse, Problem> {
    let zip = node
        .privacy
        .export(&subject, &actor.name, clock::now(), event_json);
    let body = Body::from_stream(zip.await.map_err(problem)?);
    let headers = [
        (header::CONTENT_TYPE, "application/zip"),
        (
            header::CONTENT_DISPOSITION,
            r#"attachment; filename="personal-data.zip""#,
        ),
    ];
    Ok((note(subject.kinds()), headers, body))
}

/// Erase what is kept about a person, but for cases that are open or on hold
#[utoipa::path(post, path = "/privacy/erase", tag = "privacy", operation_id = "erase_personal_data",
    request_body = Subject, responses((status = 200, description = "What was erased, and what was not", body = Erased)))]
async fn erase(
    State(node): State<Arc<Node>>,
    Extension(actor): Extension<Actor>,
    Json(subject): Json<Subject>,
) -> Result<impl IntoResponse, Problem> {
    let kinds = subject.kinds();
    // In a task of its own, so that it goes on if the client hangs up.
    let work = tokio::spawn(async move {
        node.privacy
            .erase(&subject, &actor.name, clock::now())
            .await
    });
    let cut_short = |_| {
        Problem::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "the erasure is not complete; ask for it again",
        )
    };
    let outcome = work.await.map_err(cut_short)?.map_err(problem)?;
    let (erased, kept, subscribers) = (outcome.erased, outcome.kept.len(), outcome.subscribers);
    let detail =
        format!("{kinds}; cases: {erased}, subscribers: {subscribers}, cases kept: {kept}");
    Ok((note(detail), Json(outcome)))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Paging {
    /// The `next` of the page before.
    after: Option<String>,
}

/// List the legal holds, the oldest case first
#[utoipa::path(get, path = "/privacy/holds", tag = "privacy", operation_id = "list_legal_holds", params(Paging),
    responses((status = 200, description = "A page of 1,000 at most", body = HoldPage)))]
async fn holds(
    State(node): State<Arc<Node>>,
    Query(paging): Query<Paging>,
) -> Result<Json<HoldPage>, Problem> {
    node.privacy
        .holds(paging.after.as_deref())
        .await
        .map(Json)
        .map_err(problem)
}

#[derive(Serialize, ToSchema)]
#[schema(as = LegalHoldState)]
struct Held {
    hold: Option<Hold>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = LegalHoldDraft)]
struct Draft {
    /// Such as the reference of a claim. It is kept only while the hold is.
    #[schema(min_length = 1, max_length = 500)]
    reason: String,
}

/// Read the legal hold on a case, or on one that it was merged with
#[utoipa::path(get, path = "/cases/{id}/legal-hold", tag = "privacy", operation_id = "get_legal_hold",
    params(("id" = String, Path, description = "The case's id")),
    responses((status = 200, description = "The hold, or null", body = Held)))]
async fn hold(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
) -> Result<Json<Held>, Problem> {
    let hold = node.privacy.hold_on(&id).await.map_err(problem)?;
    Ok(Json(Held { hold }))
}

/// Keep a case from retention and erasure
#[utoipa::path(put, path = "/cases/{id}/legal-hold", tag = "privacy", operation_id = "place_legal_hold",
    params(("id" = String, Path, description = "The case's id")), request_body = Draft,
    responses((status = 200, description = "The hold", body = Held), (status = 409, description = "It has one already")))]
async fn place(
    State(node): State<Arc<Node>>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<String>,
    Json(draft): Json<Draft>,
) -> Result<Json<Held>, Problem> {
    let placed = node
        .privacy
        .place_hold(&id, &actor.name, &draft.reason, clock::now());
    Ok(Json(Held {
        hold: Some(placed.await.map_err(problem)?),
    }))
}

/// Lift the legal hold that a case shows
#[utoipa::path(delete, path = "/cases/{id}/legal-hold", tag = "privacy", operation_id = "lift_legal_hold",
    params(("id" = String, Path, description = "The case's id")),
    responses((status = 204, description = "It is lifted")))]
async fn lift(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
) -> Result<impl IntoResponse, Problem> {
    let hold = node.privacy.lift_hold(&id).await.map_err(problem)?;
    Ok((
        StatusCode::NO_CONTENT,
        note(format!("placed on {} by {}", hold.case, hold.by)),
        (),
    ))
}
