//! A case's recording and its SIP messages. They come from the database, so any node has them.

use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use mayday_access::Note;
use mayday_access::Role::{Advisor, Supervisor};
use mayday_archive::{CaseFile, Ladder, Reader, Track};
use mayday_problem::{Json, Path, Problem, Query};
use mayday_store::StoreError;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::cases::document;
use super::{Routes, allow};
use crate::node::Node;

pub(super) fn routes(node: &Arc<Node>) -> Routes {
    let voices = Routes::new().routes(routes!(tracks)).routes(routes!(wav));
    let messages = Routes::new()
        .routes(routes!(ladder))
        .routes(routes!(pcapng));
    allow(node, node.config.recording.listeners(), voices).merge(allow(
        node,
        &[Advisor, Supervisor],
        messages,
    ))
}

#[derive(Serialize, ToSchema)]
struct Recording {
    /// Whether this node records. What was recorded before it was turned off is still listed.
    enabled: bool,
    tracks: Vec<ListedTrack>,
}

#[derive(Serialize, ToSchema)]
struct ListedTrack {
    #[serde(flatten)]
    track: Track,
    /// Its audio, at the length that it has now.
    url: String,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Extent {
    /// Only so much of the track, which keeps the file the same while the call goes on.
    length_ms: Option<u32>,
}

/// List a case's recorded tracks, one for each leg
#[utoipa::path(get, path = "/cases/{id}/recording", tag = "cases", operation_id = "list_tracks",
    params(("id" = String, Path, description = "The case's id")),
    responses((status = 200, description = "In the order of their legs", body = Recording)))]
async fn tracks(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
) -> Result<Json<Recording>, Problem> {
    let (reader, case) = open(&node, &id).await?;
    let listed = |track: Track| {
        let (leg, length) = (
            track.leg,
            track.ended_at.duration_since(track.started_at).as_millis(),
        );
        let url = format!("/api/v1/cases/{id}/recording/{leg}?length_ms={length}");
        ListedTrack { track, url }
    };
    let tracks = reader.tracks(&case).await.map_err(away)?;
    Ok(Json(Recording {
        enabled: node.config.recording.enabled,
        tracks: tracks.into_iter().map(listed).collect(),
    }))
}

/// Play or download one party's voice
///
/// Gaps and pauses are silence in it. A `Range` of bytes is honoured, so that a player can seek.
#[utoipa::path(get, path = "/cases/{id}/recording/{leg}", tag = "cases", operation_id = "get_track",
    params(("id" = String, Path, description = "The case's id"), ("leg" = u32, Path, description = "The leg's id"), Extent),
    responses(
        (status = 200, description = "16-bit PCM, mono", content_type = "audio/wav"),
        (status = 206, description = "The range that was asked for", content_type = "audio/wav"),
        (status = 416, description = "The range lies past the end")))]
async fn wav(
    State(node): State<Arc<Node>>,
    Path((id, leg)): Path<(String, u32)>,
    Query(extent): Query<Extent>,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let (reader, case) = open(&node, &id).await?;
    let wav = reader
        .wav(&case, leg, extent.length_ms)
        .await
        .map_err(away)?;
    let wav =
        wav.ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, "that leg has no recording"))?;
    let size = wav.size();
    let asked = headers
        .get(header::RANGE)
        .and_then(|field| wav.range(field.to_str().ok()?));
    // A player asks for ranges, and a download for the whole.
    let (status, range, place, detail) = match asked {
        Some(range) if range.is_empty() => {
            let place = [(header::CONTENT_RANGE, format!("bytes */{size}"))];
            let cause = format!("the track has {size} bytes");
            return Ok((
                place,
                Problem::new(StatusCode::RANGE_NOT_SATISFIABLE, cause),
            )
                .into_response());
        }
        Some(range) => {
            let place = format!("bytes {}-{}/{size}", range.start, range.end - 1);
            (
                StatusCode::PARTIAL_CONTENT,
                range,
                Some([(header::CONTENT_RANGE, place)]),
                "played",
            )
        }
        None => (StatusCode::OK, 0..size, None, "downloaded"),
    };
    let fields = [
        (header::CONTENT_TYPE, "audio/wav".to_owned()),
        (
            header::CONTENT_LENGTH,
            (range.end - range.start).to_string(),
        ),
        (header::ACCEPT_RANGES, "bytes".to_owned()),
        (
            header::CONTENT_DISPOSITION,
            attachment(&format!("{id}-{leg}.wav")),
        ),
    ];
    let note = Note {
        target: Some(format!("leg {leg}")),
        detail: Some(detail.to_owned()),
    };
    let body = Body::from_stream(wav.stream(range));
    Ok((status, fields, place, Extension(note), body).into_response())
}

/// Read a case's SIP messages, without their keys and credentials
#[utoipa::path(get, path = "/cases/{id}/sip", tag = "cases", operation_id = "list_sip_messages",
    params(("id" = String, Path, description = "The case's id")),
    responses((status = 200, description = "The oldest first", body = Ladder)))]
async fn ladder(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
) -> Result<Json<Ladder>, Problem> {
    let (reader, case) = open(&node, &id).await?;
    reader.ladder(&case).await.map(Json).map_err(away)
}

/// Download a case's SIP messages for Wireshark
#[utoipa::path(get, path = "/cases/{id}/sip.pcapng", tag = "cases", operation_id = "get_sip_capture",
    params(("id" = String, Path, description = "The case's id")),
    responses((status = 200, description = "A packet for each message", content_type = "application/x-pcapng")))]
async fn pcapng(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
) -> Result<Response, Problem> {
    let (reader, case) = open(&node, &id).await?;
    let file = reader.ladder(&case).await.map_err(away)?.pcapng();
    let fields = [
        (header::CONTENT_TYPE, "application/x-pcapng".to_owned()),
        (
            header::CONTENT_DISPOSITION,
            attachment(&format!("{id}.pcapng")),
        ),
    ];
    let note = Note {
        target: None,
        detail: Some("downloaded".to_owned()),
    };
    Ok((fields, Extension(note), file).into_response())
}

/// What this node still holds in memory is written first.
async fn open(node: &Node, id: &str) -> Result<(Reader, CaseFile), Problem> {
    let damaged = |_| {
        Problem::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "a stored case is damaged",
        )
    };
    let case = CaseFile::parse(&document(node, id).await?).map_err(damaged)?;
    node.archive.flush().await;
    Ok((Reader::new(node.store.database().archive()), case))
}

/// The name is made of the id of a case that exists, so it needs no escaping.
fn attachment(name: &str) -> String {
    format!("attachment; filename=\"{name}\"")
}

fn away(error: StoreError) -> Problem {
    Problem::new(StatusCode::SERVICE_UNAVAILABLE, error.to_string())
}
