//! Reading and editing the PSAP directory. Preconditions are those of RFC 9110 section 13.1.

use std::sync::Arc;

use axum::Extension;
use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use axum::response::{IntoResponse, Response};
use mayday_access::Actor;
use mayday_problem::{Json, Path, Problem, Query};
use mayday_routing::{Directory, DirectoryError, Document, MAX_DIRECTORY_BYTES, Profile};
use mayday_store::{DirectoryChange, DirectoryVersion, StoreError};
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::clock;
use crate::node::Node;
use crate::routing::reload::warnings;

const MAX_FEATURE_BYTES: usize = 16 << 20;
const GEOJSON: &str = "application/geo+json";

pub fn routes() -> OpenApiRouter<Arc<Node>> {
    let whole = OpenApiRouter::new().routes(routes!(show, replace));
    let entries = OpenApiRouter::new().routes(routes!(show_entry, put_entry, delete_entry));
    let whole = whole.layer(DefaultBodyLimit::max(MAX_DIRECTORY_BYTES));
    whole.merge(entries.layer(DefaultBodyLimit::max(MAX_FEATURE_BYTES)))
}

/// A GeoJSON FeatureCollection with one feature that is the `default`.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes what `mayday_routing` reads")]
struct DirectoryDocument {
    features: Vec<DirectoryFeature>,
}

/// A GeoJSON Feature. The usual spellings of a GIS are read too, and other members are kept.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes what `mayday_routing` reads")]
struct DirectoryFeature {
    properties: DirectoryProperties,
    /// A Polygon or a MultiPolygon, or null to cover the `country`.
    #[schema(value_type = Option<Object>)]
    geometry: Option<Value>,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes what `mayday_routing` reads")]
struct DirectoryProperties {
    /// It may be left to the path, or stand beside `properties`.
    id: Option<String>,
    name: String,
    /// `sip:`, `sips:` or `tel:`.
    #[schema(example = "sip:psap@127.0.0.1:5070")]
    uri: String,
    profile: Profile,
    /// The call takers', as a tag.
    language: Option<String>,
    /// ISO 3166-1 alpha-2 or ISO 3166-2.
    country: Option<String>,
    /// The id of the entry to dial if this one fails.
    fallback: Option<String>,
    /// It takes the calls that no other entry covers.
    default: Option<bool>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Trial {
    /// Check it, but change nothing.
    #[serde(default)]
    dry_run: bool,
}

#[derive(Serialize, ToSchema)]
struct DirectoryOutcome {
    /// How many entries the directory has after the change.
    psaps: usize,
    warnings: Vec<String>,
}

#[derive(Clone)]
enum Edit {
    Replace(Bytes),
    Put {
        id: String,
        feature: Box<RawValue>,
        must_be_new: bool,
    },
    Delete(String),
}

/// The whole directory, as GeoJSON
#[utoipa::path(get, path = "/directory", tag = "routing", operation_id = "get_directory",
    responses((status = 200, description = "With the edits made here", body = DirectoryDocument,
        content_type = "application/geo+json", headers(("ETag" = String)))))]
async fn show(State(node): State<Arc<Node>>) -> Result<Response, Problem> {
    read(&node, |document| Some(document.to_geojson())).await
}

/// One entry, as a GeoJSON Feature
#[utoipa::path(get, path = "/directory/{id}", tag = "routing", operation_id = "get_directory_entry",
    params(("id" = String, Path, description = "The PSAP's id")),
    responses((status = 200, description = "As it was written", body = DirectoryFeature,
        content_type = "application/geo+json", headers(("ETag" = String, description = "The whole directory's")))))]
async fn show_entry(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
) -> Result<Response, Problem> {
    read(&node, move |document| {
        Some(document.get(&id)?.get().to_owned())
    })
    .await
}

/// Replace the directory on every node
#[utoipa::path(put, path = "/directory", tag = "routing", operation_id = "put_directory",
    params(Trial, ("If-Match" = Option<String>, Header, nullable = false, description = "The ETag that was read, or `*` to overwrite. Only a dry run can do without.")),
    request_body(content = DirectoryDocument, description = "Up to 256 MiB"),
    responses((status = 200, description = "It is in use, or would do", body = DirectoryOutcome, headers(("ETag" = String))),
        (status = 412, description = "The directory has changed since it was read"),
        (status = 422, description = "It has errors, which `detail` lists one to a line"),
        (status = 428, description = "`If-Match` is missing")))]
async fn replace(
    State(node): State<Arc<Node>>,
    Extension(actor): Extension<Actor>,
    Query(trial): Query<Trial>,
    headers: HeaderMap,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, Problem> {
    let body = body.map_err(|refusal| Problem::new(refusal.status(), refusal.body_text()))?;
    if !trial.dry_run && !headers.contains_key(header::IF_MATCH) {
        let detail = "send If-Match with the ETag of GET /directory, so that nobody's edit is lost, or with * to overwrite";
        return Err(Problem::new(StatusCode::PRECONDITION_REQUIRED, detail));
    }
    change(&node, Edit::Replace(body), &headers, trial, &actor).await
}

/// Add or replace one entry
#[utoipa::path(put, path = "/directory/{id}", tag = "routing", operation_id = "put_directory_entry",
    params(("id" = String, Path, description = "The PSAP's id"), Trial,
        ("If-Match" = Option<String>, Header, nullable = false, description = "The directory's ETag"),
        ("If-None-Match" = Option<String>, Header, nullable = false, description = "`*` to only add")),
    request_body(content = DirectoryFeature, description = "Up to 16 MiB"),
    responses((status = 200, description = "It is in use, or would do", body = DirectoryOutcome, headers(("ETag" = String))),
        (status = 412, description = "The directory has changed since it was read, or has this entry already"),
        (status = 422, description = "The directory would have errors, which `detail` lists one to a line")))]
async fn put_entry(
    State(node): State<Arc<Node>>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<String>,
    Query(trial): Query<Trial>,
    headers: HeaderMap,
    Json(feature): Json<Map<String, Value>>,
) -> Result<Response, Problem> {
    let must_be_new = lists(&headers, header::IF_NONE_MATCH, "*");
    let feature = named(feature, &id)?;
    change(
        &node,
        Edit::Put {
            id,
            feature,
            must_be_new,
        },
        &headers,
        trial,
        &actor,
    )
    .await
}

/// Delete one entry
#[utoipa::path(delete, path = "/directory/{id}", tag = "routing", operation_id = "delete_directory_entry",
    params(("id" = String, Path, description = "The PSAP's id"), Trial,
        ("If-Match" = Option<String>, Header, nullable = false, description = "The directory's ETag")),
    responses((status = 200, description = "It is gone, or could go", body = DirectoryOutcome, headers(("ETag" = String))),
        (status = 409, description = "It is the default, or another entry's fallback"),
        (status = 412, description = "The directory has changed since it was read")))]
async fn delete_entry(
    State(node): State<Arc<Node>>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<String>,
    Query(trial): Query<Trial>,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    change(&node, Edit::Delete(id), &headers, trial, &actor).await
}

/// The feature with this id, which it may leave to the path.
fn named(mut feature: Map<String, Value>, id: &str) -> Result<Box<RawValue>, Problem> {
    let invalid = |detail: &str| Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail);
    let raw = |feature: &Map<String, Value>| {
        to_raw_value(feature).map_err(|error| invalid(&error.to_string()))
    };
    feature.entry("type").or_insert("Feature".into());
    feature.entry("geometry").or_insert(Value::Null);
    if Document::id_of(&raw(&feature)?).is_none() {
        let properties = feature.get_mut("properties").and_then(Value::as_object_mut);
        properties
            .ok_or_else(|| invalid("properties: must be an object"))?
            .insert("id".into(), id.into());
    }
    let feature = raw(&feature)?;
    match Document::id_of(&feature) {
        Some(own) if own == id => Ok(feature),
        _ => Err(invalid("id: differs from the one in the path")),
    }
}

impl Edit {
    fn apply(self, current: &[u8]) -> Result<(Directory, Bytes), Problem> {
        let document = || Document::parse(current).map_err(damaged);
        let (document, status) = match self {
            Self::Replace(bytes) => {
                let invalid = |error: DirectoryError| {
                    Problem::new(StatusCode::UNPROCESSABLE_ENTITY, error.to_string())
                };
                return Ok((Directory::parse(&bytes).map_err(invalid)?, bytes));
            }
            Self::Put {
                id,
                feature,
                must_be_new,
            } => {
                let mut document = document()?;
                if must_be_new && document.get(&id).is_some() {
                    return Err(Problem::new(
                        StatusCode::PRECONDITION_FAILED,
                        "the directory already has an entry with this id",
                    ));
                }
                document.put(feature);
                (document, StatusCode::UNPROCESSABLE_ENTITY)
            }
            Self::Delete(id) => {
                let mut document = document()?;
                if !document.remove(&id) {
                    return Err(no_such_entry());
                }
                (document, StatusCode::CONFLICT)
            }
        };
        let bytes = Bytes::from(document.to_geojson());
        let directory = Directory::parse(&bytes).map_err(|mut error| {
            // The sender has never seen the text that these count in.
            error
                .problems
                .iter_mut()
                .for_each(|problem| problem.at = None);
            Problem::new(status, error.to_string())
        })?;
        Ok((directory, bytes))
    }
}

/// An edit that another overtakes is made again to the newer directory, if its precondition still holds.
async fn change(
    node: &Node,
    edit: Edit,
    headers: &HeaderMap,
    trial: Trial,
    actor: &Actor,
) -> Result<Response, Problem> {
    let mut keeper = node.router.keeper.lock().await;
    loop {
        let version = keeper
            .follow_database(node)
            .await
            .map_err(away)?
            .ok_or_else(unpublished)?;
        let (version, current) = match edit {
            Edit::Replace(_) => (version, Bytes::new()),
            _ => stored(node).await?,
        };
        let matches = |tag| lists(headers, header::IF_MATCH, tag);
        if headers.contains_key(header::IF_MATCH) && !matches("*") && !matches(&etag(&version)) {
            let detail =
                "the directory has changed since it was read; read it again, and repeat the change";
            return Err(Problem::new(StatusCode::PRECONDITION_FAILED, detail));
        }
        let edit = edit.clone();
        let (directory, bytes) = off_thread(move || edit.apply(&current)).await?;
        let outcome = DirectoryOutcome {
            psaps: directory.psaps().len(),
            warnings: warnings(&directory, &node.config),
        };
        let change = DirectoryChange {
            after: Some(version.version),
            bytes,
            file: None,
            by: &actor.name,
            at: clock::now(),
        };
        let published = match trial.dry_run {
            true => Some(version),
            false => keeper
                .publish_edit(node, directory, change)
                .await
                .map_err(away)?,
        };
        if let Some(version) = published {
            return Ok(([(header::ETAG, etag(&version))], Json(outcome)).into_response());
        }
    }
}

async fn read(
    node: &Node,
    part: impl FnOnce(Document) -> Option<String> + Send + 'static,
) -> Result<Response, Problem> {
    let (version, bytes) = stored(node).await?;
    let text = off_thread(move || {
        part(Document::parse(&bytes).map_err(damaged)?).ok_or_else(no_such_entry)
    })
    .await?;
    let headers = [
        (header::CONTENT_TYPE, GEOJSON.to_owned()),
        (header::ETAG, etag(&version)),
    ];
    Ok((headers, text).into_response())
}

async fn stored(node: &Node) -> Result<(DirectoryVersion, Bytes), Problem> {
    node.store
        .database()
        .directory()
        .await
        .map_err(away)?
        .ok_or_else(unpublished)
}

async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
) -> Result<T, Problem> {
    tokio::task::spawn_blocking(work).await.map_err(damaged)?
}

fn etag(version: &DirectoryVersion) -> String {
    format!("\"{}\"", version.sha256)
}

/// A proxy that compresses a response marks its ETag as weak, so that mark is passed over.
fn lists(headers: &HeaderMap, name: HeaderName, tag: &str) -> bool {
    let values = headers
        .get_all(name)
        .into_iter()
        .filter_map(|value| value.to_str().ok());
    values
        .flat_map(|value| value.split(','))
        .any(|listed| listed.trim().trim_start_matches("W/") == tag)
}

pub(super) fn no_such_entry() -> Problem {
    Problem::new(
        StatusCode::NOT_FOUND,
        "the directory has no entry with this id",
    )
}

fn damaged(error: impl std::fmt::Display) -> Problem {
    Problem::new(
        StatusCode::INTERNAL_SERVER_ERROR,
        format!("the stored directory can't be read: {error}"),
    )
}

fn unpublished() -> Problem {
    Problem::new(
        StatusCode::SERVICE_UNAVAILABLE,
        "the directory has not reached the database yet",
    )
}

fn away(error: StoreError) -> Problem {
    Problem::new(
        StatusCode::SERVICE_UNAVAILABLE,
        format!("the directory is kept in the database, and {error}"),
    )
}
