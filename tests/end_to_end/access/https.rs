//! HTTPS, on the node and at a proxy.

use mayday_tls::testing::Authority;
use reqwest::{Certificate, Client};
use tokio::process::Command;

use super::*;

/// gRPC's own client, which insists on ALPN.
const GRPC_HEALTH: &str = "
import sys, grpc
from grpc_health.v1 import health_pb2 as messages, health_pb2_grpc as services
trust = grpc.ssl_channel_credentials(open(sys.argv[2], 'rb').read())
channel = grpc.secure_channel(sys.argv[1], trust, [('grpc.enable_http_proxy', 0)])
print(services.HealthStub(channel).Check(messages.HealthCheckRequest(), timeout=30))";

fn trusting(authority: &Authority) -> Client {
    let root = Certificate::from_pem(&std::fs::read(&authority.file).unwrap()).unwrap();
    Client::builder()
        .no_proxy()
        .tls_certs_only([root])
        .build()
        .unwrap()
}

fn assert_secure(response: &Response) {
    let set = response.headers[SET_COOKIE].to_str().unwrap();
    assert!(
        set.starts_with("__Host-mayday_session=") && set.contains("; Secure"),
        "{set}"
    );
    assert_eq!(
        response.headers["strict-transport-security"],
        "max-age=31536000"
    );
}

#[tokio::test]
async fn https_carries_the_console_and_grpc_and_takes_a_new_certificate() {
    let setup = setup().await.set(
        "http",
        "tls = { certificate = 'live.crt', key = 'live.key' }",
    );
    let install = |name: &str| {
        let authority = Authority::new(&setup.path(""), name);
        let identity = authority.issue(&format!("{name}-node"), &["127.0.0.1"]);
        std::fs::rename(identity.certificate, setup.path("live.crt")).unwrap();
        std::fs::rename(identity.key, setup.path("live.key")).unwrap();
        authority
    };
    let first = install("first");
    assert!(
        users(&setup, "add anna --role advisor", PASSWORD)
            .await
            .status
            .success()
    );
    let mut serve = mayday();
    serve.args(["serve", "--config"]).arg(setup.config_file());
    let _node = serve.stderr(Stdio::null()).spawn().unwrap();
    let url = |path: &str| format!("https://{}{path}", setup.http);
    let is_served = async |client: &Client| {
        let look = async || client.get(url("/readyz")).send().await;
        eventually("HTTPS", look, Result::is_ok).await.unwrap();
    };
    let client = trusting(&first);
    is_served(&client).await;

    let credentials = json!({"name": "anna", "password": PASSWORD});
    let signing_in = client
        .post(url("/api/v1/session"))
        .header("Origin", url(""));
    let response = Response::to(signing_in.json(&credentials)).await;
    assert_secure(&response);
    let cookie = cookie(&response.headers);
    let cases = |cookie: &str| status(client.get(url("/api/v1/cases")).header("Cookie", cookie));
    assert_eq!(cases(&cookie).await, 200);
    assert_eq!(cases(cookie.trim_start_matches("__Host-")).await, 401);
    let plain = Response::to(client.get(format!("http://{}/", setup.http))).await;
    assert_eq!(
        (plain.status, plain.body),
        (400, json!("This port takes https://\n"))
    );

    let python = std::env::var_os("MAYDAY_TEST_PYTHON").expect("tests/run sets MAYDAY_TEST_PYTHON");
    let mut grpc = Command::new(python);
    grpc.args(["-c", GRPC_HEALTH, &setup.http.to_string()])
        .arg(&first.file);
    let output = grpc.output().await.unwrap();
    assert!(output.stdout.starts_with(b"status: SERVING"), "{output:?}");

    is_served(&trusting(&install("second"))).await;
    assert_eq!(cases(&cookie).await, 200);
}

#[tokio::test]
async fn behind_a_proxy_the_public_url_says_what_the_browser_sees() {
    let gateway = start(
        setup()
            .await
            .set("http", "public_url = 'https://localhost'"),
    )
    .await;
    add_user(&gateway, "anna", "advisor").await;
    let from = |origin: &str| {
        let request = sign_in(&gateway, "anna", PASSWORD).header("Origin", origin);
        Response::to(request.header("X-Forwarded-For", "127.0.9.9"))
    };
    assert_secure(&from("https://localhost").await);
    assert_eq!(from("http://localhost").await.status, 403);
    // No proxy is trusted, so nobody can choose their address.
    let sources = lines(&audit(&gateway, "actor=anna").await, &["source"]);
    assert_eq!(sources, ["127.0.0.1"; 2]);
}
