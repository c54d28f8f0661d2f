//! Muting, holding and dropping a party.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use mayday_access::Actor;
use mayday_case::{CaseView, Command, LegId};
use mayday_problem::{Json, Path};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::{Nothing, Outcome, run};
use crate::node::Node;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct CaseLeg {
    /// The case.
    id: String,
    /// The id of one of its legs.
    #[param(value_type = u32, maximum = 4_294_967_295_u32)]
    leg: LegId,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = MuteCommand)]
pub(super) struct Mute {
    muted: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = HoldCommand)]
pub(super) struct Hold {
    held: bool,
}

/// Mute a party, or unmute it.
///
/// A muted party hears the others, and is not heard.
#[utoipa::path(
    post, path = "/cases/{id}/legs/{leg}/mute", tag = "commands", operation_id = "mute_leg",
    params(CaseLeg), request_body = Mute,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "The party is not connected, or no advisor is in the call to undo it"),
    ),
)]
pub(super) async fn mute(
    State(node): State<Arc<Node>>,
    Path(CaseLeg { id, leg }): Path<CaseLeg>,
    Extension(actor): Extension<Actor>,
    Json(Mute { muted }): Json<Mute>,
) -> Outcome {
    run(&node, &id, Command::Mute { leg, muted }, actor).await
}

/// Put a party on hold, or take it off.
///
/// A held party hears a prompt, and is not heard.
#[utoipa::path(
    post, path = "/cases/{id}/legs/{leg}/hold", tag = "commands", operation_id = "hold_leg",
    params(CaseLeg), request_body = Hold,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "The party is not connected, or no advisor is in the call to undo it"),
    ),
)]
pub(super) async fn hold(
    State(node): State<Arc<Node>>,
    Path(CaseLeg { id, leg }): Path<CaseLeg>,
    Extension(actor): Extension<Actor>,
    Json(Hold { held }): Json<Hold>,
) -> Outcome {
    run(&node, &id, Command::Hold { leg, held }, actor).await
}

/// Hang a party up.
///
/// It is not called back. An advisor leaves the call by dropping their own leg.
#[utoipa::path(
    post, path = "/cases/{id}/legs/{leg}/drop", tag = "commands", operation_id = "drop_leg",
    params(CaseLeg), request_body = Nothing,
    responses(
        (status = 200, description = "The case", body = CaseView),
        (status = 409, description = "The case is closed, or the occupants would be left alone"),
    ),
)]
pub(super) async fn drop_leg(
    State(node): State<Arc<Node>>,
    Path(CaseLeg { id, leg }): Path<CaseLeg>,
    Extension(actor): Extension<Actor>,
    _: Json<Nothing>,
) -> Outcome {
    run(&node, &id, Command::Drop { leg }, actor).await
}
