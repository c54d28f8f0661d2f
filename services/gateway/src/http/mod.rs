//! The routes, and who may use each.

mod archive;
mod auth;
mod cases;
mod commands;
mod directory;
mod headers;
mod listener;
mod map;
mod openapi;
mod places;
mod privacy;
mod reports;
mod search;
mod status;
mod stream;

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Request};
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Router};
use mayday_access::Role::{self, Admin, Advisor, Monitor, Supervisor, Telematics};
use mayday_problem::Problem;
use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub use listener::serve;

use crate::node::Node;
use crate::{metrics, telematics};

pub const MAX_BODY: usize = 1 << 20;
/// From the headers to the response: longer than a long poll.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(40);
/// For a directory or an import, which may be hundreds of times the size of any other body.
const BULK_TIMEOUT: Duration = Duration::from_secs(600);

type Routes = OpenApiRouter<Arc<Node>>;

/// The operations have a guard of their own, and it lets in these roles.
fn needing(roles: &'static [Role], mut routes: Routes) -> Routes {
    openapi::require(routes.get_openapi_mut(), |_, _| roles);
    routes
}

fn allow(node: &Arc<Node>, roles: &'static [Role], routes: Routes) -> Routes {
    let guard = middleware::from_fn_with_state((node.clone(), roles), auth::require);
    needing(roles, routes.route_layer(guard))
}

fn api(node: &Arc<Node>) -> Routes {
    let cases = Routes::new()
        .routes(routes!(cases::list))
        .routes(routes!(cases::one))
        .routes(routes!(cases::events))
        .routes(routes!(stream::follow))
        .routes(routes!(status::advisors))
        .merge(commands::routes());
    let map = Routes::new()
        .routes(routes!(map::psaps))
        .routes(routes!(map::area))
        .routes(routes!(map::route))
        .routes(routes!(map::places));
    let guard = middleware::from_fn_with_state(node.clone(), auth::read_or_administer);
    let mut subscribers = mayday_subscribers::routes(node.subscribers.clone()).route_layer(guard);
    openapi::require(subscribers.get_openapi_mut(), |_, is_read| {
        if is_read { &Role::OF_USERS } else { &[Admin] }
    });
    let mut access = mayday_access::routes(&node.access);
    openapi::require(access.get_openapi_mut(), |path, _| match path {
        "/audit" => &[Supervisor, Admin],
        _ if path.starts_with("/session") => &Role::OF_USERS,
        _ => &[Admin],
    });
    Routes::new()
        .routes(routes!(map::console))
        .routes(routes!(description))
        .merge(allow(node, &[Advisor, Supervisor], cases))
        .merge(allow(node, &Role::OF_USERS, map))
        .merge(archive::routes(node))
        .merge(allow(
            node,
            &[Supervisor],
            Routes::new().routes(routes!(status::board)),
        ))
        .merge(allow(
            node,
            &[Supervisor, Admin],
            Routes::new().routes(routes!(status::node)),
        ))
        .merge(allow(node, &[Supervisor], reports::routes(node)))
        .merge(allow(node, &[Admin], directory::routes()))
        .merge(allow(node, &[Admin], privacy::routes()))
        .merge(allow(node, &[Supervisor, Admin], privacy::hold_routes()))
        .merge(needing(&[Telematics], telematics::json::routes()))
        .merge(subscribers)
        .merge(access)
}

fn routes(node: &Arc<Node>) -> Router {
    let metrics = Routes::new().routes(routes!(metrics::metrics));
    let (router, api) = Routes::with_openapi(openapi::Outline::openapi())
        .routes(routes!(status::healthz))
        .routes(routes!(status::readyz))
        .merge(allow(node, &[Monitor, Supervisor, Admin], metrics))
        .nest("/api/v1", api(node))
        .split_for_parts();
    let policy = headers::content_security_policy(&node.config);
    router
        .layer(Extension(Description(openapi::finish(&api))))
        .merge(telematics::grpc::routes(node))
        .merge(mayday_console::routes())
        .fallback(async || Problem::new(StatusCode::NOT_FOUND, "there is no such route"))
        .method_not_allowed_fallback(async || {
            Problem::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "this route does not take that method",
            )
        })
        .layer(DefaultBodyLimit::max(MAX_BODY))
        .layer(middleware::from_fn(bound))
        .layer(middleware::from_fn_with_state(policy, headers::secure))
        .with_state(node.clone())
}

#[derive(Clone)]
struct Description(Bytes);

/// This document
#[utoipa::path(get, path = "/openapi.json", tag = "health", operation_id = "openapi",
    responses((status = 200, description = "OpenAPI 3.1", body = Object)))]
async fn description(Extension(Description(json)): Extension<Description>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/json")], json)
}

async fn bound(request: Request, next: Next) -> Response {
    let path = request.uri().path();
    let is_bulk = path.starts_with("/api/v1/directory") || path == "/api/v1/subscribers/import";
    let patience = if is_bulk {
        BULK_TIMEOUT
    } else {
        REQUEST_TIMEOUT
    };
    let late =
        |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "the request took too long").into_response();
    tokio::time::timeout(patience, next.run(request))
        .await
        .unwrap_or_else(late)
}

fn bad_request(detail: impl Into<String>) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, detail)
}

fn limit(given: Option<usize>, default: usize, most: usize) -> Result<usize, Problem> {
    let limit = Some(given.unwrap_or(default)).filter(|limit| (1..=most).contains(limit));
    limit.ok_or_else(|| bad_request(format!("limit: must be from 1 to {most}")))
}
