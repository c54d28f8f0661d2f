//! Whole clients: two makers, one generated from `proto/`, the simulator, and the guide's reader.

use std::path::Path;
use std::process::Stdio;

use mayday_simulator::Observation;
use reqwest::Method;
use sha2::{Digest, Sha256};
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};
use tokio::time::timeout;

use super::*;
use crate::harness::{eventually, mayday};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

struct Program(Child, Lines<BufReader<ChildStdout>>);

impl Program {
    fn start(command: &mut Command) -> Self {
        let command = command.stdout(Stdio::piped()).kill_on_drop(true);
        let mut child = command.spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        Self(child, lines)
    }

    /// The next line that holds `text`.
    async fn prints(&mut self, text: &str) -> String {
        loop {
            let line = timeout(SOON, self.1.next_line()).await.expect(text);
            let line = line.unwrap().expect(text);
            if line.contains(text) {
                return line;
            }
        }
    }

    async fn succeeds(mut self) {
        assert!(
            timeout(SOON, self.0.wait())
                .await
                .unwrap()
                .unwrap()
                .success()
        );
    }
}

#[tokio::test]
async fn each_maker_has_its_own_reports_and_nobody_else_has_any() {
    let mut scene = scene(patient).await;
    let gateway = &mut scene.gateway;
    let ours = report(gateway, json!({"capabilities": ["honk"]})).await;
    gateway.kill().await;
    let (file, digest) = (
        gateway.setup.config_file(),
        hex::encode(Sha256::digest("rival")),
    );
    let token = format!("[[tokens]]\nname = 'rival'\nrole = 'telematics'\nsha256 = '{digest}'\n");
    std::fs::write(&file, std::fs::read_to_string(&file).unwrap() + &token).unwrap();
    let _serving = Program::start(
        mayday()
            .args(["serve", "--config"])
            .arg(file)
            .stderr(Stdio::null()),
    );
    let look = async || gateway.request(Method::GET, "/readyz").send().await.is_ok();
    eventually("a ready gateway", look, |is_ready| *is_ready).await;

    gateway
        .command(&ours, "requests", json!({"action": "honk"}))
        .await;
    let result = json!({"request": requests(gateway).await[0]["id"], "success": true});
    for (token, status) in [("rival", 404), ("supervisor", 403), ("nobody", 401)] {
        for (route, body) in [
            ("requests", None),
            ("results", Some(result.clone())),
            ("data", Some(json!({}))),
        ] {
            let path = format!("/vehicle/reports/r1/{route}");
            assert_eq!(
                gateway.call(token, &path, body).await.status,
                status,
                "{token} {route}"
            );
        }
    }
    assert_eq!(gateway.call("telematics", "/cases", None).await.status, 403);

    let same_id = json!({"id": "r1", "caller": "+12025550199", "trigger": "manual"});
    let theirs = gateway
        .call("rival", "/vehicle/reports", Some(same_id))
        .await;
    assert_ne!(theirs.success()["case"], ours);
    let answered = gateway
        .call("rival", "/vehicle/reports/r1/results", Some(result))
        .await;
    assert_eq!(answered.status, 404);
    assert_eq!(requests(gateway).await.len(), 1);
}

#[tokio::test]
async fn a_python_client_completes_a_call_whose_node_is_killed() {
    let stores = Stores::start();
    let mut scene = scene(|directory| stores.node(directory)).await;
    let other = stores.node(&Directory::new(&scene.psaps)).start().await;
    // The voice comes first, so the case is not on the node that the client talks to.
    let _car = scene.dial(Service::Number("+12025550100".into())).await;
    let python = std::env::var_os("MAYDAY_TEST_PYTHON").expect("tests/run sets MAYDAY_TEST_PYTHON");
    let script = format!("{ROOT}/tests/end_to_end/telematics/client.py");
    let arguments = [&script, &other.setup.http.to_string(), "telematics"];
    let mut client = Program::start(Command::new(python).args(arguments));
    let case = client.prints("").await;

    let psap = scene.psaps.next_call(SOON).await.unwrap();
    let first = next_data(&psap).await;
    assert_eq!(
        (first.occupants, first.position),
        (Some(3), Position::new(48.1372, 0.0).ok())
    );
    assert_eq!(json!(first.vehicle.category), "l3e");
    psap.connected(SOON).await.unwrap();
    psap.request([unlock()]).unwrap();
    client.prints("unlocking").await;

    scene.gateway.kill().await;
    let moved = |seen: &_| matches!(seen, Observation::MediaMoved { .. }).then_some(());
    psap.wait_for("its audio to move", SOON, moved)
        .await
        .unwrap();
    psap.request([Request::send_data(Format::Msd)]).unwrap();
    assert!(psap.result(SOON).await.unwrap().success);
    while next_data(&psap).await.occupants != Some(4) {}

    // A call that goes on keeps the node up while it drains.
    close(&other, &case).await;
    client.prints("closed").await;
    let last = scene.vehicle.dial(Service::Manual, &other.uri()).unwrap();
    last.connected(SOON).await.unwrap();
    other.signal("TERM");
    client.succeeds().await;
}

#[tokio::test]
async fn the_simulated_vehicle_uses_this_leg() {
    let scene = scene(patient).await;
    let (sip, http) = (scene.gateway.uri(), scene.gateway.setup.http);
    let line = format!(
        "simulate vehicle --to {sip} --api http://{http}/api/v1 --token telematics --format veds --fail honk:damaged"
    );
    let mut simulator = Program::start(mayday().args(line.split(' ')));
    let psap = scene.psaps.next_call(SOON).await.unwrap();
    assert_eq!(next_data(&psap).await.occupants, Some(2));
    psap.hears(VEHICLE_TONE, SOON).await.unwrap();
    psap.request([
        unlock(),
        Request::new(Action::Honk),
        Request::send_data(Format::Msd),
    ])
    .unwrap();
    assert!(psap.result(SOON).await.unwrap().success);
    assert_eq!(
        psap.result(SOON).await.unwrap().reason,
        Some("damaged".into())
    );
    assert!(psap.data(SOON).await.unwrap().solicited);
    simulator
        .prints("(by API) reports that door-lock succeeded")
        .await;
    psap.hang_up();
    simulator.succeeds().await;
}

#[tokio::test]
async fn the_guides_commands_run_as_written() {
    let guide = std::fs::read_to_string(format!("{ROOT}/docs/telematics.md")).unwrap();
    let blocks = |language: &str| -> Vec<&str> {
        let fenced = guide.split("```").skip(1).step_by(2);
        fenced
            .filter_map(|block| block.strip_prefix(language))
            .collect()
    };
    let folder = tempfile::tempdir().unwrap();
    let mut demo = Program::start(mayday().arg("demo").env("TMPDIR", folder.path()));
    let variables = demo.prints("MAKER=").await;

    let binary = mayday().as_std().get_program().to_owned();
    let path = format!(
        "{}:{}",
        Path::new(&binary).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    // A reader takes a moment between steps: here, until the car's call has reached the PSAP.
    let steps = blocks("sh\n");
    let script = format!(
        "{variables}\n{}read -r\n{}wait",
        steps[..2].concat(),
        steps[2..].concat()
    );
    let mut shell = Command::new("bash");
    shell
        .args(["-euo", "pipefail", "-c", &script])
        .stdin(Stdio::piped());
    let mut shell = Program::start(shell.env("PATH", path).env("no_proxy", "*"));
    let mut keyboard = shell.0.stdin.take().unwrap();
    demo.prints("VIN ZZZEXAMPLE0000009").await;
    tokio::io::AsyncWriteExt::write_all(&mut keyboard, b"\n")
        .await
        .unwrap();

    shell.prints(blocks("json\n")[0].trim()).await;
    assert!(
        shell
            .prints(r#""kind":"result""#)
            .await
            .contains(r#""success":true"#)
    );
    shell.succeeds().await;
}
