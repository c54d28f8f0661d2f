//! An advisor's ways into the call: a phone, a browser and a keyboard.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use axum::http::StatusCode;
use mayday_access::Actor;
use mayday_case::{CaseView, Command, LegId};
use mayday_problem::{Json, Path, Problem};
use mayday_sip::SipUri;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{CaseId, Outcome, PATIENCE, failure, invalid, run};
use crate::node::Node;
use crate::node::ask::{Answer, Ask};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = JoinCommand)]
pub(super) struct Join {
    /// A SIP URI on a network in `sip.trusted`.
    #[schema(example = "sip:desk-4@127.0.0.1")]
    phone: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = VoiceOffer)]
pub(super) struct Offer {
    /// A whole WebRTC offer: Opus audio both ways and, to see the camera, H.264 video `recvonly`.
    #[schema(min_length = 1, max_length = 65536)]
    sdp: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct VoiceAnswer {
    sdp: String,
    leg: LegId,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = TextCommand)]
pub(super) struct Text {
    /// What was typed since the last call. U+0008 erases, and a line feed ends the line.
    #[schema(max_length = 1000)]
    text: String,
}

/// Ring the advisor's phone.
///
/// This takes the case if nobody has it.
#[utoipa::path(
    post, path = "/cases/{id}/join", tag = "commands", operation_id = "join_by_phone",
    params(CaseId), request_body = Join,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 403, description = "The phone is not on a trusted network"),
        (status = 409, description = "The case is closed, or has all the advisors that it can"),
    ),
)]
pub(super) async fn join(
    State(node): State<Arc<Node>>,
    Path(CaseId { id }): Path<CaseId>,
    Extension(actor): Extension<Actor>,
    Json(body): Json<Join>,
) -> Outcome {
    let uri = SipUri::parse(&body.phone).map_err(|error| invalid(format!("phone: {error}")))?;
    let targets = node.sip.locate(&uri.hop()).await;
    let addresses: Vec<_> = targets.iter().filter_map(mayday_sip::Hop::ip).collect();
    // Otherwise a token could have the occupants' voices sent anywhere.
    if addresses.is_empty() || !addresses.into_iter().all(|ip| node.config.sip.trusts(ip)) {
        return Err(Problem::new(
            StatusCode::FORBIDDEN,
            "phone: its host is not on a network in sip.trusted",
        ));
    }
    run(&node, &id, Command::Join { phone: body.phone }, actor).await
}

/// Join the call from a browser.
///
/// This takes the case if nobody has it. A second offer from the same advisor replaces their leg
/// once it has connected.
#[utoipa::path(
    post, path = "/cases/{id}/voice", tag = "commands", operation_id = "join_by_browser",
    params(CaseId), request_body = Offer,
    responses(
        (status = 200, description = "The answer, and the new leg", body = VoiceAnswer),
        (status = 409, description = "The case is closed, or has all the advisors that it can"),
    ),
)]
pub(super) async fn offer(
    State(node): State<Arc<Node>>,
    Path(CaseId { id }): Path<CaseId>,
    Extension(actor): Extension<Actor>,
    Json(Offer { sdp }): Json<Offer>,
) -> Result<Json<VoiceAnswer>, Problem> {
    let actor = actor.name;
    match node.ask(&id, Ask::Voice { sdp, actor }, PATIENCE).await {
        Ok(Answer::Voice { leg, sdp }) => Ok(Json(VoiceAnswer { sdp, leg })),
        other => Err(failure(&node, &[&id], other).await),
    }
}

/// Type real-time text to the parties.
#[utoipa::path(
    post, path = "/cases/{id}/text", tag = "commands", operation_id = "type_text",
    params(CaseId), request_body = Text,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "The case is closed"),
    ),
)]
pub(super) async fn text(
    State(node): State<Arc<Node>>,
    Path(CaseId { id }): Path<CaseId>,
    Extension(actor): Extension<Actor>,
    Json(Text { text }): Json<Text>,
) -> Outcome {
    run(&node, &id, Command::Text { text }, actor).await
}
