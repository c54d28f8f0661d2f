//! The live stream, as Server-Sent Events.

use std::convert::Infallible;
use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Sse};
use mayday_access::Actor;
use mayday_problem::{Problem, Query};
use serde::Deserialize;
use utoipa::IntoParams;

use crate::live::Full;
use crate::live::feed::{self, Wish};
use crate::node::Node;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Options {
    /// Also tell who is speaking in this case.
    case: Option<String>,
    /// For a client that can't send `Last-Event-ID`, which comes first.
    last_event_id: Option<String>,
}

/// Follow every case on every node
///
/// | Message | Data |
/// |---|---|
/// | `snapshot` | `{cases, partial, missed, now}`: every open case. It comes first, and again at any time. |
/// | `case` | One whole case that has changed or closed |
/// | `event` | An event without its blocks, and its `case` |
/// | `speaking` | `{case, legs}`, if `case` was given |
/// | `ping` | `{now}`, every 2 s |
///
/// Send the last message's id to any node to get the events since then. After a snapshot an event
/// may come a second time, with the same `case` and `event_id`. Unless `Accept` names
/// `text/event-stream`, the response ends once it has caught up.
#[utoipa::path(get, path = "/stream", tag = "live", operation_id = "stream",
    params(Options, ("Last-Event-ID" = Option<String>, Header, nullable = false, description = "The id of the last message received")),
    responses((status = 200, description = "Server-Sent Events", content_type = "text/event-stream"),
        (status = 429, description = "You hold too many streams")))]
pub async fn follow(
    State(node): State<Arc<Node>>,
    Extension(actor): Extension<Actor>,
    Query(options): Query<Options>,
    headers: HeaderMap,
) -> Result<impl IntoResponse, Problem> {
    if node.is_draining() {
        return Err(Problem::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "the node is draining",
        ));
    }
    let text = |value: &header::HeaderValue| {
        String::from_utf8_lossy(value.as_bytes()).to_ascii_lowercase()
    };
    let mut accepted = headers.get_all(header::ACCEPT).iter().map(text);
    let last_event_id = headers
        .get("last-event-id")
        .map(text)
        .or(options.last_event_id);
    let wish = Wish {
        last_event_id: last_event_id.filter(|id| !id.is_empty()),
        case: options.case.filter(|case| !case.is_empty()),
        follows: accepted.any(|types| types.contains("text/event-stream")),
    };
    let mut messages = feed::open(node, actor, wish).map_err(|full| {
        let status = match full {
            Full::Node => StatusCode::SERVICE_UNAVAILABLE,
            Full::Listener => StatusCode::TOO_MANY_REQUESTS,
        };
        Problem::new(status, full.to_string())
    })?;
    let messages = futures_util::stream::poll_fn(move |context| {
        messages
            .poll_recv(context)
            .map(|message| message.map(Ok::<_, Infallible>))
    });
    // So that nginx passes each message on at once.
    Ok(([("x-accel-buffering", "no")], Sse::new(messages)))
}
