//! An admin's routes for bearer tokens.

use axum::Extension;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use jiff::Timestamp;
use mayday_problem::{Json, Path, Problem};
use mayday_store::AccountKind;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Access, Note, Role};

#[derive(Serialize, ToSchema)]
pub struct Tokens {
    tokens: Vec<Token>,
}

#[derive(Serialize, ToSchema)]
pub struct Token {
    name: String,
    role: Role,
    source: TokenSource,
    /// Null for a token in the configuration.
    #[schema(required)]
    created_at: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum TokenSource {
    Config,
    Database,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewToken {
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._@-]{0,63}$")]
    name: String,
    role: Role,
}

#[derive(Serialize, ToSchema)]
pub struct IssuedToken {
    #[serde(flatten)]
    listed: Token,
    /// Shown this once.
    token: String,
}

/// List the tokens
#[utoipa::path(get, path = "/tokens", tag = "tokens",
    responses((status = 200, description = "This node's configured tokens, then the others", body = Tokens)))]
pub async fn list_tokens(State(access): State<Access>) -> Result<Json<Tokens>, Problem> {
    let accounts = access.0.accounts.all().await?.into_iter();
    let configured = access.0.settings.tokens.iter().map(|token| Token {
        name: token.name.clone(),
        role: token.role,
        source: TokenSource::Config,
        created_at: None,
    });
    let stored = accounts.filter(|account| account.kind == AccountKind::Token);
    let stored = stored.filter_map(|token| {
        Some(Token {
            role: Role::read(&token.roles).pop()?,
            name: token.name,
            source: TokenSource::Database,
            created_at: Some(token.created_at),
        })
    });
    let tokens = configured.chain(stored).collect();
    Ok(Json(Tokens { tokens }))
}

/// Make a token
#[utoipa::path(post, path = "/tokens", tag = "tokens", request_body = NewToken,
    responses(
        (status = 201, description = "The token", body = IssuedToken),
        (status = 409, description = "The name is taken, by a user, a token or a party")))]
pub async fn add_token(
    State(access): State<Access>,
    Json(NewToken { name, role }): Json<NewToken>,
) -> Result<impl IntoResponse, Problem> {
    let (account, token) = access.0.accounts.add_token(&name, role).await?;
    access.0.replica.catch_up().await;
    let note = Note {
        target: Some(account.name),
        detail: Some(role.to_string()),
    };
    let listed = Token {
        name,
        role,
        source: TokenSource::Database,
        created_at: Some(account.created_at),
    };
    let issued = IssuedToken { listed, token };
    Ok((StatusCode::CREATED, Extension(note), Json(issued)))
}

/// Revoke a token
#[utoipa::path(delete, path = "/tokens/{name}", tag = "tokens",
    params(("name" = String, Path, description = "The token's name")),
    responses(
        (status = 204, description = "Revoked"),
        (status = 409, description = "It is in the configuration")))]
pub async fn remove_token(
    State(access): State<Access>,
    Path(name): Path<String>,
) -> Result<StatusCode, Problem> {
    access.0.accounts.remove_token(&name).await?;
    access.0.replica.catch_up().await;
    Ok(StatusCode::NO_CONTENT)
}
