//! The routes for signing in, and for administering who may.

mod audit;
mod oidc;
mod session;
mod tokens;
mod users;

use axum::extract::Request;
use axum::middleware::{Next, from_fn};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::{Access, Role};

/// `/session`, `/users`, `/tokens` and `/audit`, with their guards, to be nested in `/api/v1`.
pub fn routes<S: Clone + Send + Sync + 'static>(access: &Access) -> OpenApiRouter<S> {
    let allow = |roles: &'static [Role]| {
        let access = access.clone();
        from_fn(move |request: Request, next: Next| {
            let access = access.clone();
            async move { access.guard(roles, request, next).await }
        })
    };
    let open = OpenApiRouter::new()
        .routes(routes!(session::sign_in_options))
        .routes(routes!(session::sign_in))
        .routes(routes!(oidc::begin_oidc))
        .routes(routes!(oidc::finish_oidc));
    let own = OpenApiRouter::new()
        .routes(routes!(session::show_session, session::sign_out))
        .routes(routes!(session::change_password))
        .route_layer(allow(&Role::OF_USERS));
    let administration = OpenApiRouter::new()
        .routes(routes!(users::list_users, users::add_user))
        .routes(routes!(users::change_user, users::remove_user))
        .routes(routes!(tokens::list_tokens, tokens::add_token))
        .routes(routes!(tokens::remove_token))
        .route_layer(allow(&[Role::Admin]));
    let audit = OpenApiRouter::new()
        .routes(routes!(audit::list_audit))
        .route_layer(allow(&[Role::Supervisor, Role::Admin]));
    own.merge(open)
        .merge(administration)
        .merge(audit)
        .with_state(access.clone())
}
