//! Schemathesis, generating requests from the OpenAPI document against a gateway with live cases.

use std::path::Path;

use tokio::process::Command;

use super::patient;
use crate::harness::{Scene, isolated};

/// A generated directory entry or phone may name any host.
#[tokio::test]
async fn generated_requests_find_no_fault() {
    isolated(
        "api::schemathesis::generated_requests_find_no_fault",
        generate(),
    )
    .await;
}

async fn generate() {
    // Room for every case that is generated. No other test shares these ports.
    let scene = Scene::with(|psaps| patient(&psaps).set("media", "ports = [10000, 19999]")).await;
    let call = scene.three_way().await;
    let here = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/end_to_end/api");
    let python = std::env::var_os("MAYDAY_TEST_PYTHON").expect("run this through tests/run");
    let mut schemathesis = Command::new(python);
    schemathesis
        .args([
            "-B",
            "-m",
            "schemathesis.cli",
            "--no-color",
            "--config-file",
        ])
        .arg(here.join("schemathesis.toml"))
        .args([
            "run",
            &format!("http://{}/api/v1/openapi.json", scene.gateway.setup.http),
        ])
        .current_dir(scene.gateway.setup.path("."))
        .env("SCHEMATHESIS_HOOKS", here.join("hooks.py"))
        .env("GATEWAY", format!("http://{}", scene.gateway.setup.http))
        .env("CALL", &call.case)
        .env("no_proxy", "*");
    let output = schemathesis.kill_on_drop(true).output().await.unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{said}");
    assert!(!scene.gateway.log().contains("panicked"));
}
