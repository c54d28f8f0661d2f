//! The audit entry for a request, made from its route's pattern. No text that the client chose
//! gets into it, but a case's id and the name of what an admin has changed.

use std::net::IpAddr;

use axum::extract::{FromRequestParts, MatchedPath, Query, RawPathParams};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::Response;

use super::{Entry, Log};
use crate::Source;

/// Reading these shows nothing about a person. Any other route is audited, also one that is new.
const IMPERSONAL: [&str; 10] = [
    "advisors",
    "board",
    "console",
    "directory",
    "metrics",
    "places",
    "psaps",
    "route",
    "session",
    "status",
];
/// Query keys that look for a person or a vehicle.
const SEARCHES: [&str; 5] = ["q", "vin", "caller", "number", "plate"];
/// Routes whose parameter is no occupant's data.
const NAMED: [&str; 3] = ["users", "tokens", "directory"];
/// It only reads, but each use takes many people's data away.
const CASE_EXPORT: [&str; 2] = ["reports", "cases"];
/// A case's id is longer than any VIN or number that might be sent in its place.
const CASE_ID_LENGTH: usize = 26;

/// What a handler adds to its request's audit entry, as an extension of the response.
#[derive(Debug, Clone, Default)]
pub struct Note {
    pub target: Option<String>,
    pub detail: Option<String>,
}

/// Writes its entry when it is dropped, since a command goes on when its client hangs up.
pub struct Visit<'a> {
    log: &'a Log,
    pub actor: Option<String>,
    method: Method,
    route: Option<MatchedPath>,
    parameters: Vec<String>,
    query: Vec<(String, String)>,
    source: Option<IpAddr>,
    status: Option<StatusCode>,
    note: Note,
}

impl<'a> Visit<'a> {
    pub async fn begin(log: &'a Log, request: &mut Parts) -> Self {
        let parameters = RawPathParams::from_request_parts(request, &()).await;
        let parameters = parameters
            .iter()
            .flatten()
            .map(|(_, value)| value.to_owned());
        let query = Query::try_from_uri(&request.uri);
        Self {
            log,
            actor: None,
            method: request.method.clone(),
            route: request.extensions.get().cloned(),
            parameters: parameters.collect(),
            query: query.map(|Query(query)| query).unwrap_or_default(),
            source: Source::of(request),
            status: None,
            note: Note::default(),
        }
    }

    pub fn end(mut self, response: &Response) {
        self.status = Some(response.status());
        self.note = response.extensions().get().cloned().unwrap_or_default();
    }

    fn asked(&self, key: &str) -> Option<&String> {
        let mut query = self.query.iter();
        let found = query.find(|(name, value)| name == key && !value.is_empty());
        found.map(|(_, value)| value)
    }
}

/// `POST /cases/{id}/legs/{leg}/mute` is `cases.legs.mute`.
fn action(method: &Method, route: &[&str], is_search: bool) -> String {
    let mut words = route.to_vec();
    words.retain(|segment| !segment.starts_with('{'));
    let verb = match *method {
        Method::DELETE if route == ["session"] => Some("sign-out"),
        Method::DELETE => Some("delete"),
        Method::PUT | Method::PATCH => Some("change"),
        Method::POST => (route.len() == 1).then_some("create"),
        _ if route == CASE_EXPORT => Some("export"),
        _ if is_search => Some("search"),
        _ if matches!(route, [all] if all.ends_with('s')) => Some("list"),
        _ => Some("view"),
    };
    words.extend(verb);
    words.join(".")
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        let route = self.route.as_ref().map_or("", MatchedPath::as_str);
        let route = route.trim_start_matches("/api/v1").trim_start_matches('/');
        let route: Vec<_> = route.split('/').collect();
        let subject = route.first().copied().unwrap_or_default();
        let status = self.status.map(|status| status.as_u16());
        let is_read = self.method.is_safe();
        // The console asks whether anybody is signed in, and a no is not a refusal.
        let is_refused = matches!(status, Some(401 | 403 | 429)) && subject != "session";
        let is_abandoned = self.actor.is_none() && status.is_none();
        if is_abandoned || (is_read && !is_refused && IMPERSONAL.contains(&subject)) {
            return;
        }

        let searches = SEARCHES
            .into_iter()
            .filter_map(|key| Some((key, self.asked(key)?)));
        let (keys, sought): (Vec<_>, Vec<_>) = searches.unzip();
        let action = action(&self.method, &route, !keys.is_empty());
        let mut entry = Entry::by(self.actor.as_deref(), &action).source(self.source);
        let case = match subject {
            "cases" => self.parameters.first(),
            _ => self.asked("case"),
        };
        let is_case = |id: &&String| {
            id.len() == CASE_ID_LENGTH && id.bytes().all(|byte| byte.is_ascii_alphanumeric())
        };
        let is_done = matches!(status, Some(200..300));
        let named = self
            .parameters
            .first()
            .filter(|_| is_done && NAMED.contains(&subject));
        // Other routes would act in spite of the key, and their entries must not say otherwise.
        let is_trial = matches!(route[..], ["directory", ..] | ["subscribers", "import"])
            && self.asked("dry_run").is_some_and(|value| value == "true");
        entry.0.status = status;
        entry.0.case = case.filter(is_case).cloned();
        entry.0.target = self.note.target.clone().or(named.cloned());
        entry.0.detail = (self.note.detail.clone())
            .or((!keys.is_empty()).then(|| format!("by {}", keys.join(", "))))
            .or(is_trial.then(|| "dry run".into()));

        // Real-time text is sent a few letters at a time.
        let is_repetitive = is_read || is_refused || status == Some(429) || action == "cases.text";
        if self.actor.is_none() {
            self.log.record_knock(entry, "");
        } else if is_repetitive && !(is_done && route == CASE_EXPORT) {
            self.log.record_once(entry, (&self.parameters, sought));
        } else {
            self.log.record(entry);
        }
    }
}
