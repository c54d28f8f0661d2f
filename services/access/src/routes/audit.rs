//! Reading the audit log.

use axum::extract::State;
use axum::http::StatusCode;
use jiff::Timestamp;
use mayday_problem::{Json, Problem, Query};
use mayday_store::{AuditFilter, AuditRow};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::{Access, AccessError};

const DEFAULT_LIMIT: usize = 100;
const MAX_LIMIT: usize = 1000;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct AuditQuery {
    /// A user's or a token's name.
    actor: Option<String>,
    case: Option<String>,
    /// Such as `cases.view`.
    action: Option<String>,
    since: Option<Timestamp>,
    /// Exclusive.
    until: Option<Timestamp>,
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<usize>,
    /// The previous page's `next`.
    #[param(pattern = "^[0-9a-f]{32}$")]
    cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct AuditPage {
    entries: Vec<AuditEntry>,
    /// The `cursor` of the next page.
    #[schema(required)]
    next: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct AuditEntry {
    at: Timestamp,
    actor: String,
    action: String,
    #[schema(required)]
    case: Option<String>,
    /// The user, token or PSAP that was changed.
    #[schema(required)]
    target: Option<String>,
    #[schema(required)]
    detail: Option<String>,
    /// The answer's HTTP status. Null if the client did not wait for it, or there was no request.
    #[schema(required)]
    status: Option<u16>,
    /// The client's address.
    #[schema(required)]
    source: Option<String>,
    node: String,
}

fn cursor(last: &AuditRow) -> String {
    format!("{:016x}{:016x}", last.at.as_nanosecond() as i64, last.id)
}

fn read_cursor(text: &str) -> Option<(Timestamp, i64)> {
    let is_hex = text.len() == 32 && text.bytes().all(|c| matches!(c, b'0'..=b'9' | b'a'..=b'f'));
    let bits = u128::from_str_radix(text, 16).ok().filter(|_| is_hex)?;
    let at = Timestamp::from_nanosecond(((bits >> 64) as i64).into()).ok()?;
    Some((at, bits as i64))
}

/// Who viewed or did what
#[utoipa::path(get, path = "/audit", tag = "audit", params(AuditQuery),
    responses((status = 200, description = "A page of entries, newest first", body = AuditPage)))]
pub async fn list_audit(
    State(access): State<Access>,
    Query(query): Query<AuditQuery>,
) -> Result<Json<AuditPage>, Problem> {
    let bad = |cause: &str| Problem::new(StatusCode::BAD_REQUEST, cause);
    let limit = query.limit.unwrap_or(DEFAULT_LIMIT);
    if !(1..=MAX_LIMIT).contains(&limit) {
        return Err(bad(&format!("limit: must be from 1 to {MAX_LIMIT}")));
    }
    let before = |text: String| read_cursor(&text).ok_or(bad("cursor: must be a page's `next`"));
    // A form sends its empty boxes too.
    let given =
        |text: Option<String>| Some(text?.trim().to_owned()).filter(|text| !text.is_empty());
    let filter = AuditFilter {
        actor: given(query.actor),
        action: given(query.action),
        case: given(query.case),
        since: query.since,
        until: query.until,
        before: query.cursor.map(before).transpose()?,
        limit: limit + 1,
    };
    let mut rows = access
        .0
        .log
        .read(&filter)
        .await
        .map_err(AccessError::from)?;
    let has_more = rows.len() > limit;
    rows.truncate(limit);
    let next = rows.last().filter(|_| has_more).map(cursor);
    let entry = |row: AuditRow| AuditEntry {
        at: row.at,
        actor: row.actor,
        action: row.action,
        case: row.case,
        target: row.target,
        detail: row.detail,
        status: row.status,
        source: row.source,
        node: row.node,
    };
    let entries = rows.into_iter().map(entry).collect();
    Ok(Json(AuditPage { entries, next }))
}
