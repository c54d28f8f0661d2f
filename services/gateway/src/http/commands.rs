//! An advisor's commands. Each returns the case as soon as it has taken the command, and waits for no party.

use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::State;
use axum::http::StatusCode;
use emergency_data::control::{Action, Request};
use mayday_case::{Command, Refusal};
use mayday_problem::{Json, Path, Problem};
use mayday_sip::SipUri;
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::auth::Actor;
use super::cases::{document, raw};
use crate::node::Node;
use crate::node::ask::{Answer, Ask, Unanswered};

/// Long enough for a dead owner's case to be adopted.
const PATIENCE: Duration = Duration::from_secs(5);
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(2);

type Outcome = Result<Json<Box<RawValue>>, Problem>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Join {
    phone: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bridge {
    psap: Option<String>,
}

/// A misspelt attribute must not reach the vehicle as a request without it.
#[derive(Deserialize)]
#[serde(remote = "Request", deny_unknown_fields)]
struct Attributes {
    action: Action,
    datatype: Option<String>,
    int_id: Option<u32>,
    persistence: Option<String>,
    element_id: Option<String>,
    requested_state: Option<String>,
    text: Option<String>,
}

#[derive(Deserialize)]
#[serde(transparent)]
pub struct Asking(#[serde(with = "Attributes")] Request);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Close {
    outcome: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Merge {
    case: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Nothing {}

fn invalid(detail: impl Into<String>) -> Problem {
    Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
}

pub async fn join(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
    Extension(actor): Extension<Actor>,
    Json(body): Json<Join>,
) -> Outcome {
    let uri = SipUri::parse(&body.phone).map_err(|error| invalid(format!("phone: {error}")))?;
    let addresses = match uri.ip() {
        Some(ip) => vec![ip],
        None => {
            let found =
                tokio::time::timeout(LOOKUP_TIMEOUT, tokio::net::lookup_host((uri.host(), 0)))
                    .await;
            let reachable = |ip: &std::net::IpAddr| ip.is_ipv4() == node.settings.address.is_ipv4();
            found
                .into_iter()
                .flatten()
                .flatten()
                .map(|address| address.ip())
                .filter(reachable)
                .collect()
        }
    };
    // Otherwise a token could have the occupants' voices sent anywhere.
    if addresses.is_empty() || !addresses.into_iter().all(|ip| node.config.sip.trusts(ip)) {
        return Err(Problem::new(
            StatusCode::FORBIDDEN,
            "phone: its host is not on a network in sip.trusted",
        ));
    }
    run(&node, &id, Command::Join { phone: body.phone }, actor).await
}

pub async fn bridge(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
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

pub async fn request(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
    Extension(actor): Extension<Actor>,
    Json(Asking(request)): Json<Asking>,
) -> Outcome {
    run(&node, &id, Command::Request(request), actor).await
}

pub async fn call_back(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
    Extension(actor): Extension<Actor>,
    _: Json<Nothing>,
) -> Outcome {
    run(&node, &id, Command::CallBack, actor).await
}

pub async fn close(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
    Extension(actor): Extension<Actor>,
    Json(body): Json<Close>,
) -> Outcome {
    let closed = run(
        &node,
        &id,
        Command::Close {
            outcome: body.outcome,
        },
        actor,
    )
    .await?;
    // So that a case which an advisor was told is closed does not come back with a restart.
    let _ = node.store.flush().await;
    Ok(closed)
}

/// `id` survives, and takes over the other case's legs, data and events.
pub async fn merge(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
    Extension(Actor(actor)): Extension<Actor>,
    Json(body): Json<Merge>,
) -> Outcome {
    let ask = Ask::MergeInto {
        survivor: id.clone(),
        actor,
    };
    let answer = node.ask(&body.case, ask, PATIENCE).await;
    outcome(&node, &[&id, &body.case], answer).await
}

async fn run(node: &Node, id: &str, command: Command, Actor(actor): Actor) -> Outcome {
    outcome(
        node,
        &[id],
        node.ask(id, Ask::Command { command, actor }, PATIENCE)
            .await,
    )
    .await
}

/// With no owner to say why, the store tells whether one of `cases` is unknown or closed.
async fn outcome(node: &Node, cases: &[&str], answer: Result<Answer, Unanswered>) -> Outcome {
    let unavailable = |detail| Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail);
    match answer {
        Ok(Answer::Document(document)) => raw(document).map(Json),
        Ok(Answer::Refused(refusal)) => Err(refused(refusal)),
        Err(Unanswered::TimedOut) => Err(unavailable(
            "the case's node did not answer, and may have carried this out; look at the case",
        )),
        _ => {
            for id in cases {
                if serde_json::from_str::<Value>(&document(node, id).await?)
                    .is_ok_and(|case| case["state"] == "closed")
                {
                    return Err(refused(Refusal::Closed));
                }
            }
            Err(unavailable(
                "the case's node can't be reached, and nothing was done",
            ))
        }
    }
}

fn refused(refusal: Refusal) -> Problem {
    match refusal {
        Refusal::Invalid(detail) => invalid(detail),
        other => Problem::new(StatusCode::CONFLICT, other.to_string()),
    }
}
