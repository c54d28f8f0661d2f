//! LoST (RFC 5222) over real HTTP, against a small server.

use std::sync::{Arc, Mutex};

use axum::extract::Path;
use axum::http::StatusCode;
use emergency_data::Position;
use mayday_simulator::{LOOPBACK, Psap, Service};
use serde_json::json;
use tokio::net::TcpListener;

use crate::harness::{SOON, Scene, Setup};

const XMLNS: &str = r#"xmlns="urn:ietf:params:xml:ns:lost1""#;

/// A gateway whose directory has `germany`, and whose LoST server for Germany knows better.
struct Lost {
    scene: Scene,
    /// Where the server's answer leads.
    county: Psap,
    /// The path and the body of each request.
    asked: Arc<Mutex<Vec<(String, String)>>>,
}

async fn respond(behaviour: &str, uri: &str) -> (StatusCode, String) {
    let body = match behaviour {
        "answers" => format!(
            r#"<findServiceResponse {XMLNS}>
            <mapping expires="2999-01-01T00:00:00Z" lastUpdated="2020-01-01T00:00:00Z" source="county.example" sourceId="1">
            <service>urn:service:sos</service>
            <serviceBoundary profile="geodetic-2d">
            <Polygon xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326"><exterior><LinearRing>
            <posList>48 11 48 12 49 12 49 11 48 11</posList>
            </LinearRing></exterior></Polygon></serviceBoundary>
            <uri>{uri}</uri></mapping></findServiceResponse>"#
        ),
        "redirects" => {
            format!(r#"<redirect {XMLNS} target="county.example" source="nation.example"/>"#)
        }
        "refuses" => format!(
            r#"<errors {XMLNS} source="nation.example"><notFound message="48.1372"/></errors>"#
        ),
        "babbles" => "<html>".to_owned(),
        "hangs" => std::future::pending().await,
        _ => return (StatusCode::INTERNAL_SERVER_ERROR, String::new()),
    };
    (StatusCode::OK, body)
}

impl Lost {
    async fn that(behaviour: &str, timeout: &str) -> Self {
        let county = Psap::bind(LOOPBACK).await.unwrap();
        let asked = Arc::new(Mutex::new(Vec::new()));
        let (uri, record) = (county.uri("county"), asked.clone());
        let handler = move |Path(path): Path<String>, body: String| async move {
            record.lock().unwrap().push((path.clone(), body));
            respond(&path, &uri).await
        };
        let listener = TcpListener::bind(LOOPBACK).await.unwrap();
        let address = listener.local_addr().unwrap();
        let routes = axum::Router::new().route("/{behaviour}", axum::routing::post(handler));
        tokio::spawn(axum::serve(listener, routes).into_future());

        let routing = format!(
            "lost_timeout = '{timeout}'
            lost = [
                {{ name = 'nation.example', url = 'http://{address}/{behaviour}', countries = ['DE'] }},
                {{ name = 'county.example', url = 'http://{address}/answers' }},
            ]"
        );
        let scene = Scene::with(|psaps| {
            Setup::new(&psaps.with("germany", json!({"country": "DE"}))).set("routing", &routing)
        })
        .await;
        Self {
            scene,
            county,
            asked,
        }
    }

    fn paths(&self) -> Vec<String> {
        self.asked
            .lock()
            .unwrap()
            .iter()
            .map(|(path, _)| path.clone())
            .collect()
    }
}

#[tokio::test]
async fn an_answer_is_used_and_kept_for_its_service_boundary() {
    let lost = Lost::that("answers", "20s").await;
    for (digit, latitude, requests) in [(1, 48.25, 1), (2, 48.75, 1), (3, 50.0, 2)] {
        lost.scene.become_another_vehicle(digit);
        lost.scene
            .vehicle
            .update(|config| config.report.position = Position::new(latitude, 11.5).ok());
        lost.scene.dial(Service::Automatic).await;
        lost.county.next_call(SOON).await.unwrap();
        assert_eq!(lost.paths().len(), requests);
        assert_eq!(lost.scene.gateway.cases().await[0]["psap"]["rule"], "lost");
    }
    assert!(
        lost.asked.lock().unwrap()[0]
            .1
            .contains("48.2500000 11.5000000")
    );
}

#[tokio::test]
async fn a_redirect_is_followed() {
    let lost = Lost::that("redirects", "20s").await;
    lost.scene.dial(Service::Automatic).await;
    lost.county.next_call(SOON).await.unwrap();
    assert_eq!(lost.paths(), ["redirects", "answers"]);
}

#[tokio::test]
async fn a_slow_or_broken_server_leaves_the_choice_to_the_directory() {
    for (behaviour, timeout, cause) in [
        ("hangs", "300ms", "no answer"),
        ("fails", "20s", "500"),
        ("refuses", "20s", "notFound"),
        ("babbles", "20s", "other than a LoST response"),
    ] {
        let Lost { scene, .. } = Lost::that(behaviour, timeout).await;
        scene.dial(Service::Automatic).await;
        scene.call_to("germany").await;
        let warnings = scene.gateway.cases().await[0]["warnings"].to_string();
        assert!(warnings.contains(cause), "{warnings}");
        assert!(!scene.gateway.log().contains("48.137"));
    }
}
