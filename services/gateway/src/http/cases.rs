//! Reading cases. What this node owns comes from memory, so it is there while the database is away.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use jiff::Timestamp;
use mayday_case::{CaseView, What};
use mayday_problem::{Json, Path, Problem, Query};
use mayday_store::{Cursor, Filter, StoreError};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::search::Search;
use crate::node::{Node, event_json};

#[derive(Serialize, ToSchema)]
#[schema(as = CasePage)]
pub struct Page {
    #[schema(value_type = Vec<CaseView>)]
    cases: Vec<Box<RawValue>>,
    /// The `cursor` for the next page.
    next: Option<String>,
    /// The database is away, so these are only this node's own.
    partial: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Timeline {
    #[schema(value_type = Vec<TimelineEvent>)]
    events: Vec<Value>,
    /// The database is away, so these are only the latest, without their blocks.
    partial: bool,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes what `event_json` makes")]
struct TimelineEvent {
    /// Unique within its case.
    event_id: String,
    at: Timestamp,
    /// A user's or token's name, `vehicle`, `psap`, `advisor` or `gateway`.
    actor: String,
    #[serde(flatten)]
    what: What,
    /// The data that it is about.
    blocks: Option<Vec<EventBlock>>,
    /// The absorbed case that it happened in.
    from_case: Option<String>,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes what `event_json` makes")]
struct EventBlock {
    kind: String,
    content_id: String,
    media_type: String,
    /// The exact bytes.
    base64: String,
}

/// Search cases, the newest first
#[utoipa::path(get, path = "/cases", tag = "cases", operation_id = "list_cases", params(Search),
    responses((status = 200, description = "A page", body = Page)))]
pub async fn list(
    State(node): State<Arc<Node>>,
    Query(search): Query<Search>,
) -> Result<Json<Page>, Problem> {
    let filter = search.filter()?;
    let stored = node
        .store
        .cases(&Filter {
            limit: filter.limit + 1,
            ..filter.clone()
        })
        .await;
    let partial = stored.is_err();
    let mut found: BTreeMap<Cursor, String> = stored
        .into_iter()
        .flatten()
        .map(|case| (Cursor::new(case.opened_at, case.id), case.document))
        .collect();
    // Past this the database has rows that were not read, so the page ends there at the latest.
    let horizon = found
        .keys()
        .nth(1)
        .filter(|_| found.len() > filter.limit)
        .cloned();
    let mut live = BTreeMap::new();
    for (handle, listing) in node
        .cases
        .all()
        .into_iter()
        .filter_map(|handle| handle.listing().map(|listing| (handle, listing)))
    {
        let place = Cursor::new(listing.summary.opened_at, &handle.id);
        found.remove(&place);
        if filter.matches(&handle.id, &listing.summary) {
            live.insert(place, listing);
        }
    }
    found.extend(
        live.into_iter()
            .rev()
            .take(filter.limit + 1)
            .map(|(place, listing)| (place, listing.document.clone())),
    );
    let total = found.len();
    let page: Vec<_> = found
        .into_iter()
        .rev()
        .take_while(|(place, _)| Some(place) >= horizon.as_ref())
        .take(filter.limit)
        .collect();
    let last = page.last().map(|(place, _)| place.clone());
    let next = if page.len() == filter.limit {
        last.filter(|_| total > page.len() || horizon.is_some())
    } else {
        horizon
    };
    let cases = page
        .into_iter()
        .map(|(_, document)| raw(document))
        .collect::<Result<_, _>>()?;
    Ok(Json(Page {
        cases,
        next: next.map(|cursor| cursor.to_string()),
        partial,
    }))
}

/// Read a case
#[utoipa::path(get, path = "/cases/{id}", tag = "cases", operation_id = "get_case",
    params(("id" = String, Path, description = "The case's id")),
    responses((status = 200, description = "The case", body = CaseView)))]
pub async fn one(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
) -> Result<Json<Box<RawValue>>, Problem> {
    raw(document(&node, &id).await?).map(Json)
}

pub(super) async fn document(node: &Node, id: &str) -> Result<String, Problem> {
    let found = node.document(id).await.map_err(away)?;
    found.ok_or_else(no_such_case)
}

/// Read a case's timeline, with those of the cases that it absorbed
#[utoipa::path(get, path = "/cases/{id}/events", tag = "cases", operation_id = "list_events",
    params(("id" = String, Path, description = "The case's id")),
    responses((status = 200, description = "The oldest first", body = Timeline)))]
pub async fn events(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
) -> Result<Json<Timeline>, Problem> {
    #[derive(Default, Deserialize)]
    struct Absorbed {
        merged: Vec<String>,
    }
    let Absorbed { merged } =
        serde_json::from_str(&document(&node, &id).await?).unwrap_or_default();
    let own = node.cases.get(&id);
    if own.is_some() {
        let _ = node.store.flush().await;
    }
    let mut events = match (node.store.events(&id).await, own) {
        (Ok(events), None) => events,
        (Ok(events), Some(_)) if !events.is_empty() => events,
        (_, Some(own)) => {
            return Ok(Json(Timeline {
                events: own
                    .events_since(Timestamp::MIN)
                    .iter()
                    .map(event_json)
                    .collect(),
                partial: true,
            }));
        }
        (Err(error), None) => return Err(away(error)),
    }
    .iter()
    .map(|event| (event.at, event_json(event)))
    .collect::<Vec<_>>();
    for case in &merged {
        for event in node.store.events(case).await.map_err(away)? {
            let mut json = event_json(&event);
            json["from_case"] = case.as_str().into();
            events.push((event.at, json));
        }
    }
    // One case's events are in the order that they happened, whatever its nodes' clocks said.
    if !merged.is_empty() {
        events.sort_by_key(|(at, _)| *at);
    }
    Ok(Json(Timeline {
        events: events.into_iter().map(|(_, json)| json).collect(),
        partial: false,
    }))
}

pub(super) fn raw(document: String) -> Result<Box<RawValue>, Problem> {
    RawValue::from_string(document).map_err(|_| {
        Problem::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "a stored case is damaged",
        )
    })
}

fn no_such_case() -> Problem {
    Problem::new(StatusCode::NOT_FOUND, "there is no such case")
}

fn away(error: StoreError) -> Problem {
    Problem::new(
        StatusCode::SERVICE_UNAVAILABLE,
        format!("the case is not on this node, and {error}"),
    )
}
