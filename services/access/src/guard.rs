//! Lets a request through or refuses it, by its bearer token (RFC 6750) or its cookie.

use std::net::IpAddr;
use std::time::Duration;

use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use jiff::Timestamp;
use mayday_problem::Problem;
use mayday_store::AccountKind;
use sha2::{Digest, Sha256};

use crate::actor::Proof;
use crate::audit::{Entry, Visit};
use crate::roster::Roster;
use crate::{Access, Actor, ConfiguredToken, Role, accounts, browser, secret};

const RECHECK_EVERY: Duration = Duration::from_millis(250);

/// The client's address, which the listener puts among a request's extensions.
#[derive(Debug, Clone, Copy)]
pub struct Source(pub IpAddr);

impl Source {
    pub(crate) fn of(request: &Parts) -> Option<IpAddr> {
        request.extensions.get().map(|Self(address)| *address)
    }
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let credentials = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, token) = credentials.split_once(' ')?;
    scheme.eq_ignore_ascii_case("Bearer").then(|| token.trim())
}

fn unauthorised(cause: &str) -> Problem {
    Problem::new(StatusCode::UNAUTHORIZED, cause)
}

fn check_role(actor: &Actor, roles: &[Role]) -> Result<(), Problem> {
    if roles.iter().any(|role| actor.has(*role)) {
        return Ok(());
    }
    let cause = format!("this needs the role {}", Role::list(roles, " or "));
    Err(Problem::new(StatusCode::FORBIDDEN, cause))
}

/// The configuration may give a token any name, so one that could mislead is marked. A telematics
/// token's name is never an actor's, and must stay, as its reports are filed under it.
fn actor_name(token: &ConfiguredToken, roster: &Roster) -> String {
    let is_taken = accounts::is_party(&token.name) || roster.account(&token.name).is_some();
    match is_taken && token.role != Role::Telematics {
        true => format!("token:{}", token.name),
        false => token.name.clone(),
    }
}

impl Access {
    /// The body of a route layer. It leaves an [`Actor`] in the request, and writes the audit log.
    pub async fn guard(&self, roles: &[Role], request: Request, next: Next) -> Response {
        let (mut request, body) = request.into_parts();
        let mut visit = Visit::begin(&self.0.log, &mut request).await;
        let response = match self.admit(roles, &request, &mut visit).await {
            Ok(actor) => {
                request.extensions.insert(actor);
                next.run(Request::from_parts(request, body)).await
            }
            Err(refusal) => refusal.into_response(),
        };
        visit.end(&response);
        response
    }

    /// For routes that take only a token, and whose use is not audited. A refusal is.
    pub async fn authorise(&self, headers: &HeaderMap, roles: &[Role]) -> Result<Actor, Problem> {
        let token = bearer(headers)
            .ok_or_else(|| unauthorised("send a token, as `Authorization: Bearer TOKEN`"))?;
        let refused = |actor, refusal: &Problem| {
            let entry = Entry::by(actor, "token.refused").status(refusal.status);
            self.0.log.record_knock(entry, "");
        };
        let actor = self.by_token(token).await;
        let actor = actor.inspect_err(|refusal| refused(None, refusal))?;
        check_role(&actor, roles).inspect_err(|refusal| refused(Some(&actor.name), refusal))?;
        Ok(actor)
    }

    /// Returns when the actor's sign-in or token has ended. Meanwhile the sign-in is in use.
    pub async fn ended(&self, actor: &Actor) {
        while self.holder(&actor.proof).is_some() {
            tokio::time::sleep(RECHECK_EVERY).await;
        }
        if matches!(actor.proof, Proof::ConfiguredToken) {
            std::future::pending().await
        }
    }

    /// Whether a case could be handed to the actor of this name.
    pub fn may_advise(&self, name: &str) -> bool {
        let advises = |role: &Role| role.covers(Role::Advisor);
        let roster = self.0.replica.roster();
        let mut tokens = self.0.settings.tokens.iter();
        tokens.any(|token| advises(&token.role) && actor_name(token, &roster) == name)
            || roster.account(name).is_some_and(|account| {
                let is_active = account.name == name && !account.disabled;
                is_active && Role::read(&account.roles).iter().any(advises)
            })
    }

    async fn admit(
        &self,
        roles: &[Role],
        request: &Parts,
        visit: &mut Visit<'_>,
    ) -> Result<Actor, Problem> {
        let cookie = || self.0.browser.read(browser::SESSION, &request.headers);
        let actor = if let Some(token) = bearer(&request.headers) {
            self.by_token(token).await?
        } else if let Some(cookie) = cookie() {
            let actor = self.find(Proof::Session(secret::digest(&cookie))).await;
            actor.ok_or_else(|| unauthorised("this sign-in has ended; sign in again"))?
        } else {
            let cause = "sign in, or send a token as `Authorization: Bearer TOKEN`";
            return Err(unauthorised(cause));
        };
        visit.actor = Some(actor.name.clone());
        if actor.is_user() && !request.method.is_safe() {
            self.0.browser.check_intent(request)?;
        }
        check_role(&actor, roles)?;
        Ok(actor)
    }

    async fn by_token(&self, token: &str) -> Result<Actor, Problem> {
        let digest = Sha256::digest(token);
        let mut configured = self.0.settings.tokens.iter();
        if let Some(token) = configured.find(|token| secret::same(token.sha256, digest)) {
            return Ok(Actor {
                name: actor_name(token, &self.0.replica.roster()),
                roles: vec![token.role],
                proof: Proof::ConfiguredToken,
            });
        }
        let actor = self.find(Proof::Token(hex::encode(digest))).await;
        actor.ok_or_else(|| unauthorised("the token is not known"))
    }

    /// What this node does not know may have been made on another a moment ago.
    async fn find(&self, proof: Proof) -> Option<Actor> {
        if let Some(actor) = self.holder(&proof) {
            return Some(actor);
        }
        self.0.replica.catch_up().await;
        self.holder(&proof)
    }

    /// From the roster, which has no configured token.
    fn holder(&self, proof: &Proof) -> Option<Actor> {
        let mut roster = self.0.replica.roster();
        let account = match proof {
            Proof::ConfiguredToken => None,
            Proof::Token(digest) => roster.holder(AccountKind::Token, digest),
            Proof::Session(digest) => roster.visit(digest, Timestamp::now()),
        }?;
        Some(Actor {
            name: account.name.clone(),
            roles: Role::read(&account.roles),
            proof: proof.clone(),
        })
    }
}
