//! Route layers that let in only some roles, and write the audit log.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;

use crate::config::Role;
use crate::node::Node;

pub async fn require(
    State((node, roles)): State<(Arc<Node>, &'static [Role])>,
    request: Request,
    next: Next,
) -> Response {
    node.access.guard(roles, request, next).await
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
