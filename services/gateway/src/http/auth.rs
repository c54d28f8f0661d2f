//! Bearer tokens and roles (RFC 6750).

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use mayday_problem::Problem;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::config::{Role, Token};
use crate::node::Node;

/// The name of whoever made the request, for the record.
#[derive(Debug, Clone)]
pub struct Actor(pub String);

pub async fn require(
    State((node, roles)): State<(Arc<Node>, &'static [Role])>,
    request: Request,
    next: Next,
) -> Response {
    let run = |mut request: Request| {
        let actor = request.extensions().get::<mayday_access::Actor>();
        if let Some(name) = actor.map(|actor| actor.name.clone()) {
            request.extensions_mut().insert(Actor(name));
        }
        next.run(request)
    };
    node.access.guard(roles, request, run).await
}

/// Advisors may read, and only an admin may change.
pub async fn read_or_administer(
    State(node): State<Arc<Node>>,
    request: Request,
    next: Next,
) -> Response {
    let roles: &[Role] = if request.method().is_safe() {
        &[Role::Advisor, Role::Supervisor, Role::Admin]
    } else {
        &[Role::Admin]
    };
    require(State((node, roles)), request, next).await
}

pub fn authorise(tokens: &[Token], headers: &HeaderMap, roles: &[Role]) -> Result<Actor, Problem> {
    let credentials = headers
        .get(header::AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.split_once(' '));
    let (_, secret) = credentials
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("Bearer"))
        .ok_or_else(|| {
            Problem::new(
                StatusCode::UNAUTHORIZED,
                "send a token, as `Authorization: Bearer TOKEN`",
            )
        })?;
    let digest = Sha256::digest(secret.trim());
    let token = tokens
        .iter()
        .find(|token| token.sha256.0.ct_eq(&digest[..]).into());
    let token =
        token.ok_or_else(|| Problem::new(StatusCode::UNAUTHORIZED, "the token is not known"))?;
    if !roles.contains(&token.role) {
        let roles: Vec<String> = roles
            .iter()
            .map(|role| format!("{role:?}").to_lowercase())
            .collect();
        return Err(Problem::new(
            StatusCode::FORBIDDEN,
            format!("this needs the role {}", roles.join(" or ")),
        ));
    }
    Ok(Actor(token.name.clone()))
}
