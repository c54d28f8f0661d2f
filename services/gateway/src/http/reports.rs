//! Statistics, and exports of cases.

use axum::Extension;
use axum::extract::{FromRequestParts, Query};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use mayday_access::Note;
use mayday_problem::Problem;
use mayday_reports::{CaseExport, Layout, Question, Reports, Summary};
use serde::de::DeserializeOwned;
use utoipa::IntoParams;
use utoipa::openapi::path::{Parameter, ParameterIn};
use utoipa_axum::routes;

use super::search::Search;
use super::{Routes, bad_request};
use crate::node::Node;

/// The keys of a search that mean nothing in an export.
const PAGING: [&str; 2] = ["cursor", "limit"];

pub fn routes(node: &Node) -> Routes {
    Routes::new()
        .routes(routes!(summary))
        .routes(routes!(cases))
        .layer(Extension(Reports::new(node.store.database())))
}

/// A query, parted into what is wanted and how it is to be laid out. Each refuses unknown keys.
struct Asked<T> {
    what: T,
    layout: Layout,
    /// The keys of `what` that have a value.
    keys: Vec<String>,
}

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Asked<T> {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, Problem> {
        let pairs = request.uri.query().unwrap_or_default().split('&');
        let (layout, what): (Vec<_>, Vec<_>) = pairs.partition(|pair| {
            let key = pair.split('=').next().unwrap_or_default();
            Layout::KEYS.contains(&key)
        });
        let given: Vec<(String, String)> = read(&what)?;
        if let Some((key, _)) = given.iter().find(|(key, _)| PAGING.contains(&key.as_str())) {
            return Err(bad_request(format!("{key}: a report has no pages")));
        }
        let given = given.into_iter().filter(|(_, value)| !value.is_empty());
        Ok(Self {
            what: read(&what)?,
            layout: read(&layout)?,
            keys: given.map(|(key, _)| key).collect(),
        })
    }
}

fn read<T: DeserializeOwned>(pairs: &[&str]) -> Result<T, Problem> {
    let uri = format!("/?{}", pairs.join("&")).parse();
    let query = Query::try_from_uri(&uri.map_err(|_| bad_request("the query can't be read"))?);
    query
        .map(|query| query.0)
        .map_err(|refusal| bad_request(refusal.body_text()))
}

struct WholeSearch;

impl IntoParams for WholeSearch {
    fn into_params(place: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        let mut parameters = Search::into_params(place);
        parameters.retain(|parameter| !PAGING.contains(&parameter.name.as_str()));
        parameters
    }
}

/// Count cases, outcomes and times by day, country or PSAP
#[utoipa::path(get, path = "/reports/summary", tag = "reports", operation_id = "summarise_cases",
    params(Question, Layout),
    responses((status = 200, description = "The figures, with those of cases that were erased",
        content((Summary = "application/json"), (String = "text/csv")))))]
async fn summary(
    Extension(reports): Extension<Reports>,
    asked: Asked<Question>,
) -> Result<Response, Problem> {
    reports.summary(asked.what, &asked.layout).await
}

/// Export every case that a search finds
#[utoipa::path(get, path = "/reports/cases", tag = "reports", operation_id = "export_cases",
    params(WholeSearch, Layout),
    responses((status = 200, description = "A row for each case. A failure on the way breaks the connection.",
        content((CaseExport = "application/json"), (String = "text/csv")))))]
async fn cases(
    Extension(reports): Extension<Reports>,
    asked: Asked<Search>,
) -> Result<Response, Problem> {
    let file = reports.cases(asked.what.filter()?, &asked.layout).await?;
    let detail = match asked.keys.join(", ") {
        keys if keys.is_empty() => format!("{} of all", asked.layout.extension()),
        keys => format!("{} by {keys}", asked.layout.extension()),
    };
    let note = Note {
        target: None,
        detail: Some(detail),
    };
    Ok((Extension(note), file).into_response())
}
