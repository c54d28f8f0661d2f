//! Signing in with a password, and one's own sign-in.

use axum::Extension;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use jiff::Timestamp;
use mayday_problem::{Json, Problem};
use mayday_store::AccountKind;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::browser::{SESSION, csrf_token};
use crate::{Access, Actor, Entry, Role, Source, UserChange, secret};

pub const SIGN_IN: &str = "session.sign-in";

#[derive(Serialize, ToSchema)]
pub struct SignInOptions {
    password: bool,
    #[schema(required)]
    oidc: Option<SignInProvider>,
}

#[derive(Serialize, ToSchema)]
pub struct SignInProvider {
    name: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Credentials {
    name: String,
    password: String,
}

#[derive(Serialize, ToSchema)]
pub struct Session {
    name: String,
    roles: Vec<Role>,
    /// For the header `X-CSRF-Token`, which each request but a GET needs.
    csrf: String,
    /// When the sign-in ends, however much it is used.
    expires_at: Timestamp,
    /// False for a user of the OpenID Connect provider.
    local: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PasswordChange {
    current: String,
    #[schema(min_length = 12, max_length = 256)]
    new: String,
}

fn not_signed_in() -> Problem {
    Problem::new(StatusCode::UNAUTHORIZED, "nobody is signed in")
}

impl Access {
    fn session(&self, cookie: &str) -> Result<Session, Problem> {
        let (digest, mut roster) = (secret::digest(cookie), self.0.replica.roster());
        let expires_at = roster.expiry(&digest).ok_or_else(not_signed_in)?;
        let account = roster.visit(&digest, Timestamp::now());
        let account = account.ok_or_else(not_signed_in)?;
        Ok(Session {
            name: account.name.clone(),
            roles: Role::read(&account.roles),
            csrf: csrf_token(cookie),
            expires_at,
            local: account.kind == AccountKind::Password,
        })
    }

    /// A token has no sign-in, whatever cookie comes with it.
    fn own_cookie(&self, actor: &Actor, request: &Parts) -> Result<String, Problem> {
        let cookie = self.0.browser.read(SESSION, &request.headers);
        cookie.filter(|_| actor.is_user()).ok_or_else(not_signed_in)
    }
}

/// The ways to sign in
#[utoipa::path(get, path = "/session/options", tag = "session", security(()),
    responses((status = 200, description = "The ways", body = SignInOptions)))]
pub async fn sign_in_options(State(access): State<Access>) -> Json<SignInOptions> {
    let name = access.0.provider.as_ref().map(|provider| provider.name());
    Json(SignInOptions {
        password: access.0.settings.sign_in.passwords,
        oidc: name.map(|name| SignInProvider { name: name.into() }),
    })
}

/// Sign in with a password
#[utoipa::path(post, path = "/session", tag = "session", security(()), request_body = Credentials,
    responses(
        (status = 200, description = "Signed in, and the cookie is set", body = Session),
        (status = 401, description = "The name or the password is wrong"),
        (status = 403, description = "The request came from another site, or passwords are off"),
        (status = 429, description = "Too many attempts have failed; see Retry-After")))]
pub async fn sign_in(
    State(access): State<Access>,
    request: Parts,
    Json(given): Json<Credentials>,
) -> Response {
    let (name, source) = (given.name.trim(), Source::of(&request));
    let response = try_password(&access, &request, name, &given.password).await;
    // An unknown name may be a password, typed into the wrong box.
    let known = access
        .0
        .replica
        .roster()
        .account(name)
        .map(|user| user.name.clone());
    let entry = Entry::by(known.as_deref(), SIGN_IN).detail("password");
    let entry = entry.source(source).status(response.status());
    match response.status() {
        StatusCode::OK | StatusCode::UNAUTHORIZED => access.0.log.record(entry),
        _ => _ = access.0.log.record_knock(entry, ""),
    }
    response
}

async fn try_password(access: &Access, request: &Parts, name: &str, password: &str) -> Response {
    let (shared, source) = (&access.0, Source::of(request));
    if let Err(refusal) = shared.browser.check_origin(request) {
        return refusal.into_response();
    }
    if !shared.settings.sign_in.passwords {
        let cause = "signing in with a password is turned off";
        return Problem::new(StatusCode::FORBIDDEN, cause).into_response();
    }
    let wrong = Problem::new(
        StatusCode::UNAUTHORIZED,
        "the name or the password is wrong",
    );
    match access.check_password(name, password, source).await {
        Ok(account) => {
            let cookie = access
                .start_session(&account, &request.headers, source)
                .await;
            let set = shared
                .browser
                .set(SESSION, &cookie, shared.settings.sign_in.lifetime);
            let session = access.session(&cookie).map_err(|_| wrong);
            session
                .map(|session| ([set], Json(session)))
                .into_response()
        }
        Err(refusal) => refusal.answer(wrong),
    }
}

/// Who is signed in
#[utoipa::path(get, path = "/session", tag = "session",
    responses((status = 200, description = "The sign-in", body = Session)))]
pub async fn show_session(
    State(access): State<Access>,
    Extension(actor): Extension<Actor>,
    request: Parts,
) -> Result<Json<Session>, Problem> {
    access
        .session(&access.own_cookie(&actor, &request)?)
        .map(Json)
}

/// Sign out
#[utoipa::path(delete, path = "/session", tag = "session",
    responses((status = 204, description = "The sign-in has ended, on every node")))]
pub async fn sign_out(
    State(access): State<Access>,
    Extension(actor): Extension<Actor>,
    request: Parts,
) -> Result<impl IntoResponse, Problem> {
    let digest = secret::digest(&access.own_cookie(&actor, &request)?);
    access.0.replica.roster().end(&digest);
    access.0.replica.catch_up().await;
    Ok((StatusCode::NO_CONTENT, [access.0.browser.clear(SESSION)]))
}

/// Change one's own password
#[utoipa::path(put, path = "/session/password", tag = "session", request_body = PasswordChange,
    responses(
        (status = 204, description = "Changed, and the user's other sign-ins have ended"),
        (status = 403, description = "The current password is wrong"),
        (status = 409, description = "The password is the OpenID Connect provider's"),
        (status = 429, description = "Too many attempts have failed; see Retry-After")))]
pub async fn change_password(
    State(access): State<Access>,
    Extension(actor): Extension<Actor>,
    request: Parts,
    Json(given): Json<PasswordChange>,
) -> Result<Response, Problem> {
    let cookie = access.own_cookie(&actor, &request)?;
    if !access.session(&cookie)?.local {
        let cause = "change this password at the OpenID Connect provider";
        return Err(Problem::new(StatusCode::CONFLICT, cause));
    }
    let checked = access.check_password(&actor.name, &given.current, Source::of(&request));
    if let Err(refusal) = checked.await {
        let wrong = Problem::new(StatusCode::FORBIDDEN, "the current password is wrong");
        return Ok(refusal.answer(wrong));
    }
    let change = UserChange {
        password: Some(given.new),
        ..UserChange::default()
    };
    let keep = Some(secret::digest(&cookie));
    access
        .0
        .accounts
        .change_user_but(keep, &actor.name, change)
        .await?;
    access.0.replica.catch_up().await;
    Ok(StatusCode::NO_CONTENT.into_response())
}
