//! Reading cases. What this node owns comes from memory, so it is there while the database is away.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::StatusCode;
use jiff::Timestamp;
use mayday_case::Number;
use mayday_problem::{Json, Path, Problem, Query};
use mayday_store::{Cursor, Filter, StoreError};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::node::ask::{Answer, Ask};
use crate::node::{Node, event_json};

const MAX_PAGE: usize = 1000;
/// The database's copy is at most a moment older, so a slow owner is not waited for.
const OWNER_PATIENCE: Duration = Duration::from_millis(150);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Search {
    state: Option<String>,
    trigger: Option<String>,
    caller: Option<String>,
    vin: Option<String>,
    country: Option<String>,
    psap: Option<String>,
    since: Option<Timestamp>,
    until: Option<Timestamp>,
    cursor: Option<String>,
    limit: Option<usize>,
}

#[derive(Serialize)]
pub struct Page {
    cases: Vec<Box<RawValue>>,
    /// The `cursor` for the next page.
    next: Option<String>,
    /// The database is away, so these are only this node's own.
    partial: bool,
}

#[derive(Serialize)]
pub struct Timeline {
    events: Vec<Value>,
    /// The database is away, so these are only the latest, without their blocks.
    partial: bool,
}

impl Search {
    fn filter(self) -> Result<Filter, Problem> {
        let bad = |detail: String| Problem::new(StatusCode::BAD_REQUEST, detail);
        let one_of = |name: &str, value: Option<String>, allowed: &[&str]| match value {
            Some(value) if !allowed.contains(&value.as_str()) => Err(bad(format!(
                "{name}: must be one of {}",
                allowed.join(", ")
            ))),
            value => Ok(value),
        };
        let digits = |text: String| Number::parse(&text).map(|number| number.digits().to_owned());
        let limit = self.limit.unwrap_or(Filter::default().limit);
        if !(1..=MAX_PAGE).contains(&limit) {
            return Err(bad(format!("limit: must be from 1 to {MAX_PAGE}")));
        }
        Ok(Filter {
            state: one_of("state", self.state, &["open", "closed"])?,
            trigger: one_of("trigger", self.trigger, &["automatic", "manual", "test"])?,
            caller: self
                .caller
                .map(|text| {
                    digits(text).ok_or_else(|| bad("caller: is not a telephone number".into()))
                })
                .transpose()?,
            vin: self.vin.map(|vin| vin.trim().to_ascii_uppercase()),
            country: self.country.map(|code| code.to_ascii_uppercase()),
            psap: self.psap,
            since: self.since,
            until: self.until,
            before: self
                .cursor
                .map(|text| {
                    text.parse()
                        .map_err(|error| bad(format!("cursor: {error}")))
                })
                .transpose()?,
            limit,
        })
    }
}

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

pub async fn one(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
) -> Result<Json<Box<RawValue>>, Problem> {
    raw(document(&node, &id).await?).map(Json)
}

pub(super) async fn document(node: &Node, id: &str) -> Result<String, Problem> {
    match node.ask(id, Ask::Document, OWNER_PATIENCE).await {
        Ok(Answer::Document(document)) => Ok(document),
        _ => node
            .store
            .case(id)
            .await
            .map_err(away)?
            .ok_or_else(no_such_case),
    }
}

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
                events: own.recent_events(),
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
