//! The HTTP listener and its routes.

mod auth;
mod cases;
mod commands;
mod status;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Request};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use mayday_problem::Problem;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

pub use auth::authorise;

use crate::config::Role;
use crate::node::Node;
use crate::telematics;

pub const MAX_BODY: usize = 1 << 20;
const MAX_CONNECTIONS: usize = 8192;
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
/// From the headers to the response: longer than a long poll.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(40);

fn routes(node: &Arc<Node>) -> Router {
    let allow = |roles: &'static [Role]| {
        middleware::from_fn_with_state((node.clone(), roles), auth::require)
    };
    let cases = Router::new()
        .route("/cases", get(cases::list))
        .route("/cases/{id}", get(cases::one))
        .route("/cases/{id}/events", get(cases::events))
        .route("/cases/{id}/join", post(commands::join))
        .route("/cases/{id}/bridge", post(commands::bridge))
        .route("/cases/{id}/requests", post(commands::request))
        .route("/cases/{id}/callback", post(commands::call_back))
        .route("/cases/{id}/merge", post(commands::merge))
        .route("/cases/{id}/close", post(commands::close))
        .route_layer(allow(&[Role::Advisor, Role::Supervisor]));
    let psaps = Router::new()
        .route("/psaps", get(status::psaps))
        .route_layer(allow(&[Role::Advisor, Role::Supervisor, Role::Admin]));
    let health = Router::new()
        .route("/status", get(status::node))
        .route_layer(allow(&[Role::Supervisor, Role::Admin]));
    let subscribers = mayday_subscribers::routes(node.subscribers.clone())
        .route_layer(middleware::from_fn_with_state(
            node.clone(),
            auth::read_or_administer,
        ))
        .with_state(());
    Router::new()
        .route("/healthz", get(status::healthz))
        .route("/readyz", get(status::readyz))
        .nest(
            "/api/v1",
            cases
                .merge(psaps)
                .merge(health)
                .merge(subscribers)
                .merge(telematics::json::routes()),
        )
        .merge(telematics::grpc::routes(node))
        .fallback(async || Problem::new(StatusCode::NOT_FOUND, "there is no such route"))
        .method_not_allowed_fallback(async || {
            Problem::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "this route does not take that method",
            )
        })
        .layer(DefaultBodyLimit::max(MAX_BODY))
        .layer(middleware::from_fn(bound))
        .with_state(node.clone())
}

async fn bound(request: Request, next: Next) -> Response {
    let late =
        |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "the request took too long").into_response();
    let mut response = tokio::time::timeout(REQUEST_TIMEOUT, next.run(request))
        .await
        .unwrap_or_else(late);
    // Cases hold personal data, and change by the second.
    response
        .headers_mut()
        .insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

pub async fn serve(node: Arc<Node>, listener: TcpListener) {
    let service = TowerToHyperService::new(routes(&node));
    let mut builder = Builder::new(TokioExecutor::new());
    builder
        .http1()
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIMEOUT);
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(HEADER_TIMEOUT);
    let (builder, places) = (Arc::new(builder), Arc::new(Semaphore::new(MAX_CONNECTIONS)));
    while let Ok(place) = places.clone().acquire_owned().await {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                tracing::warn!(%error, "cannot accept an HTTP connection");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let (builder, service) = (builder.clone(), service.clone());
        tokio::spawn(async move {
            let _ = stream.set_nodelay(true);
            // Until the first bytes say which HTTP it is, neither version's timer runs.
            if tokio::time::timeout(HEADER_TIMEOUT, stream.readable())
                .await
                .is_ok()
            {
                let _ = builder
                    .serve_connection(TokioIo::new(stream), service)
                    .await;
            }
            drop(place);
        });
    }
}
