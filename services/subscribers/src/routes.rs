//! The REST routes. Whoever mounts them decides who may use them.

use std::io::Cursor;

use axum::{
    body::Bytes,
    extract::{DefaultBodyLimit, FromRequest, Request, State, rejection::BytesRejection},
    http::{HeaderValue, StatusCode, header},
    middleware::map_response,
    response::Response,
};
use mayday_case::{Number, Subscriber};
use mayday_problem::{Json, Path, Problem, Query};
use mayday_store::{StoreError, SubscriberFilter, SubscriberTable};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    Subscribers,
    import::{apply, check},
    outcome::{Error, Summary},
    record::{self, Draft, Faults, Field, Unreadable},
    value,
};

const DEFAULT_LIMIT: usize = 50;
const MAX_LIMIT: usize = 1000;
const MAX_IMPORT_BYTES: usize = 16 << 20;

/// Everything under `/subscribers`, without authentication.
pub fn routes<S: Clone + Send + Sync + 'static>(subscribers: Subscribers) -> OpenApiRouter<S> {
    OpenApiRouter::new()
        .routes(routes!(import))
        .layer(DefaultBodyLimit::max(MAX_IMPORT_BYTES))
        .routes(routes!(list))
        .routes(routes!(show, put, delete))
        .route_layer(map_response(uncached))
        .with_state(subscribers.0)
}

async fn uncached(mut response: Response) -> Response {
    let no_store = HeaderValue::from_static("no-store");
    response
        .headers_mut()
        .insert(header::CACHE_CONTROL, no_store);
    response
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Search {
    /// A VIN, or the start of one.
    vin: Option<String>,
    /// The vehicle's number, in any spelling.
    #[param(pattern = r"^(\+?[1-9]([ -]?[0-9]){4,19})?$")]
    number: Option<String>,
    plate: Option<String>,
    /// The `next` of the page before.
    after: Option<String>,
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<usize>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct Vehicle {
    /// 17 digits and letters, not all zeros. Spaces, hyphens and letter case don't count.
    #[param(
        pattern = r"^[\s-]*([A-HJ-NPR-Za-hj-npr-z0-9][\s-]*){17}$",
        example = "ZZZEXAMPLE0000001"
    )]
    vin: String,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Trial {
    /// Check the file and count what would change, but change nothing.
    #[serde(default)]
    dry_run: bool,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SubscriberPage)]
struct Page {
    subscribers: Vec<Subscriber>,
    /// The `after` of the next page.
    next: Option<String>,
}

/// Search subscribers, in the order of their VINs
#[utoipa::path(get, path = "/subscribers", tag = "subscribers", operation_id = "list_subscribers", params(Search),
    responses((status = 200, description = "A page", body = Page)))]
async fn list(
    State(table): State<SubscriberTable>,
    Query(search): Query<Search>,
) -> Result<Json<Page>, Problem> {
    let limit = search.limit.unwrap_or(DEFAULT_LIMIT);
    if !(1..=MAX_LIMIT).contains(&limit) {
        return Err(bad_request(
            "limit",
            &format!("must be from 1 to {MAX_LIMIT}"),
        ));
    }
    // A form sends its empty boxes too.
    let given = |text: Option<String>| Some(value::tidy(&text?)).filter(|text| !text.is_empty());
    let digits = |text: String| match Number::parse(&text) {
        Some(number) => Ok(number.digits().to_owned()),
        None => Err(bad_request("number", "is not a telephone number")),
    };
    let filter = SubscriberFilter {
        vin_prefix: given(search.vin).as_deref().map(value::vin_key),
        number: given(search.number).map(digits).transpose()?,
        plate: given(search.plate).as_deref().map(value::plate_key),
        after: given(search.after).as_deref().map(value::vin_key),
    };
    let mut rows = table.list(&filter, limit + 1).await.map_err(unavailable)?;
    let has_more = rows.len() > limit;
    rows.truncate(limit);
    let records = rows.iter().map(|(_, document)| record::read(document));
    Ok(Json(Page {
        subscribers: records.collect::<Result<_, _>>()?,
        next: rows.pop().filter(|_| has_more).map(|(vin, _)| vin),
    }))
}

/// Read a subscriber
#[utoipa::path(get, path = "/subscribers/{vin}", tag = "subscribers", operation_id = "get_subscriber", params(Vehicle),
    responses((status = 200, description = "The record", body = Subscriber)))]
async fn show(
    State(table): State<SubscriberTable>,
    Path(Vehicle { vin }): Path<Vehicle>,
) -> Result<Json<Subscriber>, Problem> {
    let document = table.get(&path_vin(&vin)?).await.map_err(unavailable)?;
    Ok(Json(record::read(&document.ok_or_else(not_found)?)?))
}

/// Add or replace a subscriber
#[utoipa::path(put, path = "/subscribers/{vin}", tag = "subscribers", operation_id = "put_subscriber", params(Vehicle),
    request_body = Draft,
    responses((status = 200, description = "Replaced", body = Subscriber), (status = 201, description = "Added", body = Subscriber)))]
async fn put(
    State(table): State<SubscriberTable>,
    Path(Vehicle { vin }): Path<Vehicle>,
    body: Result<Bytes, BytesRejection>,
) -> Result<(StatusCode, Json<Subscriber>), Problem> {
    let body = body.map_err(unread)?;
    // Serde would take a list for a contact, by the order of its fields.
    let given: Value = serde_json::from_slice(&body).unwrap_or_default();
    if given["contacts"]
        .as_array()
        .is_some_and(|contacts| contacts.iter().any(Value::is_array))
    {
        return Err(Problem::new(
            StatusCode::UNPROCESSABLE_ENTITY,
            "contacts: each must be an object",
        ));
    }
    // Read as `{}`, a body that was left out would wipe the record.
    if body.trim_ascii().is_empty() {
        return Err(bad_request("body", "is empty"));
    }
    let Json(mut draft) = Json::<Draft>::from_request(Request::new(body.into()), &()).await?;
    let vin = path_vin(&vin)?;
    let mut faults = Faults::default();
    let in_body = faults.check(Field::Vin, draft.vin.replace(vin.clone()), value::vin);
    if in_body.is_some_and(|in_body| in_body != vin) {
        faults.add(Field::Vin, "differs from the VIN in the path");
    }
    let record = draft.validate(faults)?;
    let is_new = table
        .put(&record::row(&record)?)
        .await
        .map_err(unavailable)?;
    let status = if is_new {
        StatusCode::CREATED
    } else {
        StatusCode::OK
    };
    Ok((status, Json(record)))
}

/// Delete a subscriber
#[utoipa::path(delete, path = "/subscribers/{vin}", tag = "subscribers", operation_id = "delete_subscriber", params(Vehicle),
    responses((status = 204, description = "Deleted")))]
async fn delete(
    State(table): State<SubscriberTable>,
    Path(Vehicle { vin }): Path<Vehicle>,
) -> Result<StatusCode, Problem> {
    let existed = table.delete(&path_vin(&vin)?).await.map_err(unavailable)?;
    existed
        .then_some(StatusCode::NO_CONTENT)
        .ok_or_else(not_found)
}

/// Add and update subscribers from a CSV file: all of it, or nothing
#[utoipa::path(post, path = "/subscribers/import", tag = "subscribers", operation_id = "import_subscribers", params(Trial),
    request_body(content = String, content_type = "text/csv", description = "Up to 16 MiB, with a header that names a VIN column",
        example = "vin,plate\nZZZEXAMPLE0000001,M-AY 112\n"),
    responses((status = 200, description = "What changed, or would", body = Summary),
        (status = 422, description = "The file has faults, which `detail` lists one to a line")))]
async fn import(
    State(table): State<SubscriberTable>,
    Query(Trial { dry_run }): Query<Trial>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Summary>, Problem> {
    let body = body.map_err(unread)?;
    let checked =
        tokio::task::spawn_blocking(move || check(Cursor::new(body), "CSV".as_ref())).await;
    let checked = checked.map_err(|ended| Error::Scratch(ended.into()))??;
    Ok(Json(apply(checked, &table, dry_run, |_| {}).await?))
}

fn path_vin(text: &str) -> Result<String, Problem> {
    value::vin(text).map_err(|cause| bad_request("vin", &cause))
}

fn bad_request(field: &str, cause: &str) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, format!("{field}: {cause}"))
}

fn unread(refusal: BytesRejection) -> Problem {
    Problem::new(refusal.status(), refusal.body_text())
}

fn not_found() -> Problem {
    Problem::new(StatusCode::NOT_FOUND, "no subscriber has this VIN")
}

fn unavailable(error: StoreError) -> Problem {
    let detail = match error {
        StoreError::Busy => error.to_string(),
        _ => {
            tracing::warn!(%error, "a request for subscribers failed");
            "the database is not available".into()
        }
    };
    Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail)
}

impl From<Faults> for Problem {
    fn from(faults: Faults) -> Self {
        let each = faults
            .0
            .iter()
            .map(|(field, cause)| format!("{field}: {cause}"));
        Self::new(
            StatusCode::UNPROCESSABLE_ENTITY,
            each.collect::<Vec<_>>().join("; "),
        )
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Store(error) => return unavailable(error),
            Error::File { .. } | Error::Invalid { .. } => StatusCode::UNPROCESSABLE_ENTITY,
            Error::Scratch(_) | Error::Unconfirmed(_) => StatusCode::SERVICE_UNAVAILABLE,
            Error::Unreadable => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self::new(status, error.to_string())
    }
}

impl From<Unreadable> for Problem {
    fn from(error: Unreadable) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string())
    }
}
