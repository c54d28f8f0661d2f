//! `mayday.telematics.v1.TelematicsService`, with health and reflection.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use mayday_call::telematics::Pending;
use tonic::metadata::MetadataMap;
use tonic::server::NamedService;
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_server::{Health, HealthServer};
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use super::fields::Fields;
use super::proto::v1::telematics_service_server::{
    SERVICE_NAME, TelematicsService, TelematicsServiceServer,
};
use super::proto::{self, v1};
use super::{Failure, Session};
use crate::http::MAX_BODY;
use crate::node::Node;

/// How soon a watcher of the node's health learns that it is draining.
const HEALTH_EVERY: Duration = Duration::from_millis(100);
/// A stream has no end in time, so this only parts one wait from the next.
const STREAM_WAIT: Duration = Duration::from_secs(60);

type Outcome<T> = Result<Response<T>, Status>;

#[derive(Clone)]
struct Api(Arc<Node>);

pub fn routes(node: &Arc<Node>) -> Router<Arc<Node>> {
    fn path<S: NamedService>(_: &S) -> String {
        format!("/{}/{{method}}", S::NAME)
    }
    macro_rules! mount {
        ($router:ident, $service:expr) => {
            let service = $service.max_decoding_message_size(MAX_BODY);
            $router = $router.route_service(&path(&service), service);
        };
    }
    let (mut router, api) = (Router::new(), Api(node.clone()));
    mount!(router, TelematicsServiceServer::new(api.clone()));
    mount!(router, HealthServer::new(api));
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    // Many tools still speak only v1alpha.
    match (reflection().build_v1(), reflection().build_v1alpha()) {
        (Ok(v1), Ok(v1alpha)) => {
            mount!(router, v1);
            mount!(router, v1alpha);
        }
        (Err(error), _) | (_, Err(error)) => tracing::error!(%error, "gRPC reflection is off"),
    }
    router
}

impl Api {
    async fn session(&self, metadata: &MetadataMap) -> Result<Session, Status> {
        let session = Session::open(&self.0, metadata.as_ref()).await;
        session.map_err(|problem| match problem.status {
            StatusCode::FORBIDDEN => Status::permission_denied(problem.detail),
            StatusCode::SERVICE_UNAVAILABLE => Status::unavailable(problem.detail),
            _ => Status::unauthenticated(problem.detail),
        })
    }

    fn health(&self, service: &str) -> HealthCheckResponse {
        let status = match service {
            "" | SERVICE_NAME if self.0.is_draining() => ServingStatus::NotServing,
            "" | SERVICE_NAME => ServingStatus::Serving,
            _ => ServingStatus::ServiceUnknown,
        };
        HealthCheckResponse {
            status: status.into(),
        }
    }
}

fn fields(message: &impl prost::Name) -> Result<Fields, Status> {
    let fields = proto::fields(message).map(Fields::of);
    fields.ok_or_else(|| Status::internal("the message's descriptor can't be read"))
}

#[tonic::async_trait]
impl TelematicsService for Api {
    type StreamRequestsStream = BoxStream<'static, Result<v1::StreamRequestsResponse, Status>>;

    async fn report(&self, request: Request<v1::ReportRequest>) -> Outcome<v1::ReportResponse> {
        let session = self.session(request.metadata()).await?;
        let case_id = session.report(fields(request.get_ref())?).await?;
        Ok(Response::new(v1::ReportResponse { case_id }))
    }

    async fn send_data(
        &self,
        request: Request<v1::SendDataRequest>,
    ) -> Outcome<v1::SendDataResponse> {
        let (session, mut message) = (
            self.session(request.metadata()).await?,
            request.into_inner(),
        );
        let id = std::mem::take(&mut message.id);
        session.data(&id, fields(&message)?).await?;
        Ok(Response::new(v1::SendDataResponse {}))
    }

    async fn send_result(
        &self,
        request: Request<v1::SendResultRequest>,
    ) -> Outcome<v1::SendResultResponse> {
        let (session, message) = (self.session(request.metadata()).await?, request.get_ref());
        session.result(&message.id, fields(message)?).await?;
        Ok(Response::new(v1::SendResultResponse {}))
    }

    async fn stream_requests(
        &self,
        request: Request<v1::StreamRequestsRequest>,
    ) -> Outcome<Self::StreamRequestsStream> {
        let feed = Feed {
            session: self.session(request.metadata()).await?,
            id: request.into_inner().id,
            known: Vec::new(),
            unsent: VecDeque::new(),
        };
        Ok(Response::new(stream::try_unfold(feed, Feed::next).boxed()))
    }
}

/// Gives each unanswered request once. A new stream starts with all of them again.
struct Feed {
    session: Session,
    id: String,
    known: Vec<String>,
    unsent: VecDeque<Pending>,
}

impl Feed {
    async fn next(mut self) -> Result<Option<(v1::StreamRequestsResponse, Self)>, Status> {
        loop {
            if let Some(Pending { id, request }) = self.unsent.pop_front() {
                let request = Some(v1::VehicleRequest {
                    id,
                    action: request.action.into(),
                    datatype: request.datatype,
                    int_id: request.int_id,
                    persistence: request.persistence,
                    element_id: request.element_id,
                    requested_state: request.requested_state,
                    text: request.text,
                });
                return Ok(Some((v1::StreamRequestsResponse { request }, self)));
            }
            let waiting = self
                .session
                .requests(&self.id, self.known.clone(), STREAM_WAIT);
            let mut requests = match waiting.await {
                Err(Failure::Closed) => return Ok(None),
                Ok(requests) if requests.is_empty() => continue,
                outcome => outcome?,
            };
            let ids = requests.iter().map(|request| request.id.clone()).collect();
            requests.retain(|request| !self.known.contains(&request.id));
            (self.known, self.unsent) = (ids, requests.into());
        }
    }
}

#[tonic::async_trait]
impl Health for Api {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn check(&self, request: Request<HealthCheckRequest>) -> Outcome<HealthCheckResponse> {
        let health = self.health(&request.get_ref().service);
        if health.status() == ServingStatus::ServiceUnknown {
            return Err(Status::not_found("service: there is none of this name"));
        }
        Ok(Response::new(health))
    }

    async fn watch(&self, request: Request<HealthCheckRequest>) -> Outcome<Self::WatchStream> {
        let start = (self.clone(), request.into_inner().service, None);
        let changes = stream::unfold(start, |(api, service, told)| async move {
            while Some(api.health(&service)) == told {
                tokio::time::sleep(HEALTH_EVERY).await;
            }
            let health = api.health(&service);
            Some((Ok(health), (api, service, Some(health))))
        });
        Ok(Response::new(changes.boxed()))
    }
}

impl From<Failure> for Status {
    fn from(failure: Failure) -> Self {
        let status = match failure {
            Failure::Unreadable(_) | Failure::Invalid { .. } => Self::invalid_argument,
            Failure::UnknownReport | Failure::UnknownRequest => Self::not_found,
            Failure::Closed => Self::failed_precondition,
            Failure::Unavailable(_) => Self::unavailable,
        };
        status(failure.to_string())
    }
}
