//! Schemathesis, generating requests from the OpenAPI document against a gateway with live cases.

use std::path::Path;

use tokio::process::Command;

use super::patient;
use crate::harness::Scene;

const NAME: &str = "api::schemathesis::generated_requests_find_no_fault";
const INSIDE: &str = "MAYDAY_TEST_ISOLATED";
/// With `/run` hidden, no name can be looked up through a daemon's socket either.
const ISOLATE: &str = r#"mount -t tmpfs none /run && ip link set lo up && exec "$@""#;

/// A generated directory entry or phone may name any host, so this test runs again, with the
/// gateway and its parties, where there is no network but loopback.
#[tokio::test]
async fn generated_requests_find_no_fault() {
    if std::env::var_os(INSIDE).is_none() {
        let mut isolated = Command::new("unshare");
        isolated.args([
            "--map-root-user",
            "--net",
            "--mount",
            "sh",
            "-c",
            ISOLATE,
            "sh",
        ]);
        isolated
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", NAME, "--nocapture"]);
        let path = std::env::var("PATH").unwrap() + ":/usr/sbin:/sbin";
        let said = run(isolated.env(INSIDE, "1").env("PATH", path)).await;
        return assert!(said.contains("1 passed"), "{said}");
    }
    let devices = std::fs::read_to_string("/proc/self/net/route").unwrap();
    assert!(
        devices.lines().count() <= 1,
        "there is a way out: {devices}"
    );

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
    println!("{}", run(&mut schemathesis).await);
    assert!(!scene.gateway.log().contains("panicked"));
}

async fn run(command: &mut Command) -> String {
    let output = command.kill_on_drop(true).output().await.unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{said}");
    said
}
