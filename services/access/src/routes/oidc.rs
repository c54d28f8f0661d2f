//! Signing in at the OpenID Connect provider. Both routes are pages that a browser passes through.

use std::time::Duration;

use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use mayday_problem::Problem;
use mayday_store::{AccountKind, AccountRow};

use super::session::SIGN_IN;
use crate::browser::{OIDC_FLOW, SESSION};
use crate::oidc::{Failure, Person, Provider};
use crate::{Access, Entry, Role, Source, secret};

/// Long enough for a second factor.
const FLOW_LASTS: Duration = Duration::from_mins(10);

impl Access {
    fn provider(&self) -> Result<&Provider, Problem> {
        let none = || Problem::new(StatusCode::NOT_FOUND, "OpenID Connect is not configured");
        self.0.provider.as_ref().ok_or_else(none)
    }

    /// A user whose roles are as they were needs no database. One who has lost them all is
    /// updated too, which ends their other sign-ins.
    async fn account_of(&self, person: &Person) -> Result<AccountRow, Failure> {
        let (replica, accounts) = (&self.0.replica, &self.0.accounts);
        replica.catch_up().await;
        let known = replica
            .roster()
            .holder(AccountKind::Oidc, &person.subject)
            .cloned();
        match known {
            Some(account) if account.roles == Role::write(&person.roles) => Ok(account),
            None if person.roles.is_empty() => Err(Failure::NoRole),
            _ => {
                let enrolled = accounts
                    .enrol(&person.subject, &person.name, &person.roles)
                    .await;
                replica.catch_up().await;
                enrolled.map_err(|error| {
                    tracing::warn!(%error, "cannot note a user of the OpenID Connect provider");
                    Failure::Unavailable
                })
            }
        }
    }

    fn turn_back(&self, request: &Parts, entry: Entry, failure: &Failure) -> Response {
        let entry = entry.detail(&format!("oidc: {}", failure.code()));
        let entry = entry
            .source(Source::of(request))
            .status(StatusCode::UNAUTHORIZED);
        match failure {
            // The provider has vouched for somebody, so this is no stranger's knocking.
            Failure::NoRole | Failure::Disabled | Failure::Unavailable => self.0.log.record(entry),
            Failure::Unreachable(cause) | Failure::Invalid(cause) => {
                if self.0.log.record_knock(entry, failure.code()) {
                    tracing::warn!("a sign-in at the OpenID Connect provider failed: {cause}");
                }
            }
            Failure::Denied | Failure::Expired => {
                _ = self.0.log.record_knock(entry, failure.code())
            }
        }
        Redirect::to(&format!("/?sign_in_error={}", failure.code())).into_response()
    }
}

/// Go to the OpenID Connect provider
#[utoipa::path(get, path = "/session/oidc", tag = "session", security(()),
    responses(
        (status = 303, description = "To the provider, or to `/?sign_in_error=CODE`"),
        (status = 404, description = "No provider is configured")))]
pub async fn begin_oidc(State(access): State<Access>, request: Parts) -> Result<Response, Problem> {
    let flow = secret::new();
    Ok(match access.provider()?.begin(&flow).await {
        Ok(url) => {
            let cookie = access.0.browser.set(OIDC_FLOW, &flow, FLOW_LASTS);
            ([cookie], Redirect::to(url.as_str())).into_response()
        }
        Err(failure) => access.turn_back(&request, Entry::by(None, SIGN_IN), &failure),
    })
}

/// Come back from the OpenID Connect provider
#[utoipa::path(get, path = "/session/oidc/callback", tag = "session", security(()),
    params(("code" = Option<String>, Query), ("state" = Option<String>, Query),
           ("iss" = Option<String>, Query), ("error" = Option<String>, Query)),
    responses(
        (status = 303, description = "To `/`, signed in, or to `/?sign_in_error=CODE`"),
        (status = 404, description = "No provider is configured")))]
pub async fn finish_oidc(
    State(access): State<Access>,
    request: Parts,
) -> Result<Response, Problem> {
    let (provider, browser) = (access.provider()?, &access.0.browser);
    let refuse = |entry, failure| Ok(access.turn_back(&request, entry, &failure));
    let stranger = Entry::by(None, SIGN_IN);
    let Some(flow) = browser.read(OIDC_FLOW, &request.headers) else {
        return refuse(stranger, Failure::Expired);
    };
    let Query(callback) = Query::try_from_uri(&request.uri).unwrap_or_default();
    let person = match provider.finish(&flow, callback).await {
        Ok(person) => person,
        Err(failure) => return refuse(stranger, failure),
    };
    let account = match access.account_of(&person).await {
        Ok(account) => account,
        Err(failure) => return refuse(stranger.target(&person.name), failure),
    };
    let entry = Entry::new(&account.name, SIGN_IN);
    if account.disabled {
        return refuse(entry, Failure::Disabled);
    }
    if account.roles.is_empty() {
        return refuse(entry, Failure::NoRole);
    }
    let source = Source::of(&request);
    let cookie = access
        .start_session(&account, &request.headers, source)
        .await;
    let entry = entry.detail(&format!("oidc: {}", account.roles.join(", ")));
    access.audit(entry.source(source).status(StatusCode::OK));
    let session = browser.set(SESSION, &cookie, access.0.settings.sign_in.lifetime);
    let cookies = AppendHeaders([session, browser.clear(OIDC_FLOW)]);
    Ok((cookies, Redirect::to("/")).into_response())
}
