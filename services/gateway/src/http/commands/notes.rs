//! Notes, which can still be added once a case is over and no node has it.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use mayday_access::Actor;
use mayday_case::{CaseView, Command, Note, Refusal};
use mayday_problem::{Json, Path};
use mayday_store::EventWrite;
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::{CaseId, Outcome, PATIENCE, outcome, refused, unavailable};
use crate::clock;
use crate::http::cases::{document, raw};
use crate::node::Node;
use crate::node::ask::{Ask, Unanswered};

/// Each is lost only to another note on the same case, in the same moment.
const ATTEMPTS: usize = 8;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NoteCommand)]
pub(super) struct Text {
    #[schema(
        min_length = 1,
        max_length = 2000,
        pattern = r"^\s*[^\s\x00-\x1F\x7F-\x9F][^\x00-\x08\x0B-\x1F\x7F-\x9F]*$"
    )]
    text: String,
}

/// Add a note, also to a closed case.
#[utoipa::path(
    post, path = "/cases/{id}/notes", tag = "commands", operation_id = "add_note",
    params(CaseId), request_body = Text,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "The case was merged into another"),
    ),
)]
pub(super) async fn add(
    State(node): State<Arc<Node>>,
    Path(CaseId { id }): Path<CaseId>,
    Extension(actor): Extension<Actor>,
    Json(Text { text }): Json<Text>,
) -> Outcome {
    let note = Note::new(&text, &actor.name, clock::now()).map_err(refused)?;
    let (command, actor) = (Command::Note { text }, actor.name);
    match node
        .ask(&id, Ask::Command { command, actor }, PATIENCE)
        .await
    {
        Err(Unanswered::NoOwner) => add_to_record(&node, &id, note).await,
        answer => {
            let case = outcome(&node, &[&id], answer).await?;
            // The advisor's own copy is gone once this returns.
            let _ = node.store.flush().await;
            Ok(case)
        }
    }
}

async fn add_to_record(node: &Node, id: &str, note: Note) -> Outcome {
    let event = EventWrite {
        seq: 0,
        at: note.at,
        kind: "note".to_owned(),
        actor: note.author.clone(),
        detail: json!({"text": note.text}).to_string(),
        blocks: Vec::new(),
    };
    for _ in 0..ATTEMPTS {
        let old = document(node, id).await?;
        let Ok(Value::Object(mut case)) = serde_json::from_str(&old) else {
            break;
        };
        if case.get("merged_into").is_some_and(Value::is_string) {
            return Err(refused(Refusal::Closed));
        }
        let Some(Ok(mut notes)) = case.remove("notes").map(serde_json::from_value) else {
            break;
        };
        note.clone().add_to(&mut notes);
        case.insert("notes".to_owned(), json!(notes));
        let new = Value::Object(case).to_string();
        match node.store.database().amend(id, &old, &new, &event).await {
            Ok(true) => {
                crate::live::show_amendment(node, id, &new).await;
                return raw(new).map(Json);
            }
            Ok(false) => {}
            Err(error) => {
                return Err(unavailable(format!(
                    "the note may not have been kept, as {error}"
                )));
            }
        }
    }
    Err(unavailable(
        "the case's node can't be reached, and nothing was done",
    ))
}
