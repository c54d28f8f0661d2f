//! An advisor's commands. Each returns the case as soon as it has taken the command, and waits for no party.

mod call;
mod desk;
mod legs;
mod notes;
mod voice;

use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use mayday_access::Actor;
use mayday_case::{Command, Refusal};
use mayday_problem::{Json, Problem};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::cases::{document, raw};
use crate::node::Node;
use crate::node::ask::{Answer, Ask, Unanswered};

/// Long enough for a dead owner's case to be adopted.
const PATIENCE: Duration = Duration::from_secs(5);

type Outcome = Result<Json<Box<RawValue>>, Problem>;

pub fn routes() -> OpenApiRouter<Arc<Node>> {
    OpenApiRouter::new()
        .routes(routes!(desk::take))
        .routes(routes!(desk::release))
        .routes(routes!(desk::hand_over))
        .routes(routes!(desk::merge))
        .routes(routes!(desk::close))
        .routes(routes!(notes::add))
        .routes(routes!(voice::join))
        .routes(routes!(voice::offer))
        .routes(routes!(voice::text))
        .routes(routes!(call::bridge))
        .routes(routes!(call::request))
        .routes(routes!(call::call_back))
        .routes(routes!(legs::mute))
        .routes(routes!(legs::hold))
        .routes(routes!(legs::drop_leg))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct CaseId {
    /// The case.
    id: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Nothing {}

fn invalid(detail: impl Into<String>) -> Problem {
    Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
}

async fn run(node: &Node, id: &str, command: Command, actor: Actor) -> Outcome {
    let actor = actor.name;
    let answer = node
        .ask(id, Ask::Command { command, actor }, PATIENCE)
        .await;
    outcome(node, &[id], answer).await
}

async fn outcome(node: &Node, cases: &[&str], answer: Result<Answer, Unanswered>) -> Outcome {
    match answer {
        Ok(Answer::Document(document)) => raw(document).map(Json),
        other => Err(failure(node, cases, other).await),
    }
}

/// With no owner to say why, the store tells whether one of `cases` is unknown or closed.
async fn failure(node: &Node, cases: &[&str], answer: Result<Answer, Unanswered>) -> Problem {
    match answer {
        Ok(Answer::Refused(refusal)) => return refused(refusal),
        Err(Unanswered::TimedOut) => {
            return unavailable(
                "the case's node did not answer, and may have carried this out; look at the case",
            );
        }
        _ => {}
    }
    for id in cases {
        match document(node, id)
            .await
            .map(|case| serde_json::from_str::<Value>(&case))
        {
            Err(problem) => return problem,
            Ok(Ok(case)) if case["state"] == "closed" => return refused(Refusal::Closed),
            Ok(_) => {}
        }
    }
    unavailable("the case's node can't be reached, and nothing was done")
}

fn unavailable(detail: impl Into<String>) -> Problem {
    Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail)
}

fn refused(refusal: Refusal) -> Problem {
    let status = match refusal {
        Refusal::Invalid(_) => StatusCode::UNPROCESSABLE_ENTITY,
        Refusal::NoSuchLeg => StatusCode::NOT_FOUND,
        Refusal::NoPort => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::CONFLICT,
    };
    Problem::new(status, refusal.to_string())
}
