//! The REST routes. Whoever mounts them decides who may use them.

use axum::{
    Router,
    extract::State,
    http::{HeaderValue, StatusCode, header},
    middleware::map_response,
    response::Response,
    routing::get,
};
use mayday_case::{Number, Subscriber};
use mayday_problem::{Json, Path, Problem, Query};
use mayday_store::{StoreError, SubscriberFilter, SubscriberTable};
use serde::{Deserialize, Serialize};

use crate::{
    Subscribers,
    record::{self, Draft, Faults, Field, Unreadable},
    value,
};

const DEFAULT_LIMIT: usize = 50;
const MAX_LIMIT: usize = 1000;

/// `GET /subscribers`, and `GET`, `PUT` and `DELETE /subscribers/{vin}`, without authentication.
pub fn routes(subscribers: Subscribers) -> Router {
    Router::new()
        .route("/subscribers", get(list))
        .route("/subscribers/{vin}", get(show).put(put).delete(delete))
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

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Search {
    vin: Option<String>,
    number: Option<String>,
    plate: Option<String>,
    after: Option<String>,
    limit: Option<usize>,
}

#[derive(Serialize)]
struct Page {
    subscribers: Vec<Subscriber>,
    /// The `after` of the next page.
    next: Option<String>,
}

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

async fn show(
    State(table): State<SubscriberTable>,
    Path(vin): Path<String>,
) -> Result<Json<Subscriber>, Problem> {
    let document = table.get(&path_vin(&vin)?).await.map_err(unavailable)?;
    Ok(Json(record::read(&document.ok_or_else(not_found)?)?))
}

async fn put(
    State(table): State<SubscriberTable>,
    Path(vin): Path<String>,
    Json(mut draft): Json<Draft>,
) -> Result<(StatusCode, Json<Subscriber>), Problem> {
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

async fn delete(
    State(table): State<SubscriberTable>,
    Path(vin): Path<String>,
) -> Result<StatusCode, Problem> {
    let existed = table.delete(&path_vin(&vin)?).await.map_err(unavailable)?;
    existed
        .then_some(StatusCode::NO_CONTENT)
        .ok_or_else(not_found)
}

fn path_vin(text: &str) -> Result<String, Problem> {
    value::vin(text).map_err(|cause| bad_request("vin", &cause))
}

fn bad_request(field: &str, cause: &str) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, format!("{field}: {cause}"))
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

impl From<Unreadable> for Problem {
    fn from(error: Unreadable) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string())
    }
}
