//! Traces through a real collector, and the metrics that the dashboard and the alerts rest on.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Write;
use std::process::Stdio;

use mayday_simulator::Reply;
use mayday_testbed::{Postgres, Redis, free_port};
use mayday_tls::testing::Authority;
use reqwest::Method;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tempfile::TempDir;
use tokio::process::{Child, Command};

use super::{printed, project_file, tool};
use crate::harness::{Directory, Gateway, Response, SOON, Scene, Setup, eventually};
use crate::privacy::assert_impersonal;

/// Rotel, which prints all that it is sent.
struct Collector {
    port: u16,
    folder: TempDir,
    _process: Child,
}

impl Collector {
    async fn start() -> Self {
        let find = "import rotel, os; print(os.path.dirname(rotel.__file__) + '/rotel-agent')";
        let program = printed(tool("python").args(["-c", find]).output().await);
        let (port, folder) = (free_port(), tempfile::tempdir().unwrap());
        let arguments = format!(
            "start --otlp-http-endpoint 127.0.0.1:{port} --otlp-grpc-endpoint 127.0.0.1:{} \
             --exporter blackhole --debug-log traces --debug-log metrics --debug-log-verbosity detailed",
            free_port()
        );
        let mut rotel = Command::new(program.trim());
        rotel
            .args(arguments.split(' '))
            .env("NO_COLOR", "1")
            .kill_on_drop(true);
        let process = rotel
            .stdout(File::create(folder.path().join("log")).unwrap())
            .spawn()
            .unwrap();
        let listens = async || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok();
        eventually("the collector", listens, |listens| *listens).await;
        Self {
            port,
            folder,
            _process: process,
        }
    }

    async fn has(&self, texts: &[&str]) -> String {
        let log = async || {
            let log = fs::read_to_string(self.folder.path().join("log")).unwrap();
            // It lines its colons up.
            let words: Vec<_> = log.split(' ').filter(|word| !word.is_empty()).collect();
            words.join(" ").replace(" :", ":")
        };
        eventually(&texts.join(", "), log, |log| {
            texts.iter().all(|text| log.contains(text))
        })
        .await
    }
}

fn exporting_to(port: u16) -> String {
    format!("otlp_endpoint = 'http://127.0.0.1:{port}'\notlp_interval = '1s'\nlog_format = 'json'")
}

#[tokio::test]
async fn a_case_is_one_trace_across_nodes_with_no_personal_data() {
    let (collector, postgres, redis) =
        (Collector::start().await, Postgres::start(), Redis::start());
    let store = format!(
        "database_url = '{}'\nredis_url = '{}'\nlease = '1500ms'",
        postgres.url(),
        redis.url()
    );
    let node = |psaps: Directory| {
        Setup::new(&psaps)
            .set("store", &store)
            .set("telemetry", &exporting_to(collector.port))
    };
    let mut scene = Scene::with(node).await;
    let heir = node(Directory::new(&scene.psaps)).start().await;
    let case = scene.three_way().await.case;

    // Users' text may name anyone.
    let message = json!({"action": "msg-dynamic", "text": "WMAYDAY0123456789 is in Munich"});
    scene.gateway.command(&case, "requests", message).await;
    scene.gateway.event(&case, "result").await;
    scene.gateway.signal("TERM");
    scene.gateway.exited().await;
    heir.event(&case, "resumed").await;
    heir.command(&case, "notes", json!({"text": "Rang +12025550123"}))
        .await;
    heir.command(&case, "close", json!({"outcome": "Munich took it"}))
        .await;

    let names = [&scene.gateway, &heir].map(|node| format!("node-{}", node.setup.sip.port()));
    let spans = [
        "case",
        "opened",
        "result",
        "resumed",
        "vehicle leg",
        "psap leg",
        "advisor leg",
    ]
    .map(|name| format!("Name: {name}\n"));
    let wanted = spans
        .iter()
        .chain(&names)
        .map(String::as_str)
        .chain(["mayday.time_to_psap"]);
    let received = collector.has(&wanted.collect::<Vec<_>>()).await;
    let values = |key: &str| -> BTreeSet<&str> {
        received
            .lines()
            .filter_map(|line| line.trim().strip_prefix(key))
            .map(str::trim)
            .collect()
    };
    assert_eq!(
        values("Trace ID:"),
        [&hex::encode(Sha256::digest(&case))[..32]].into()
    );
    let orphans: Vec<_> = values("Parent ID:")
        .difference(&values("ID:"))
        .copied()
        .filter(|id| !id.is_empty())
        .collect();
    assert_eq!(orphans, [""; 0]);
    assert_impersonal(&received);

    let log = heir.log();
    let lines: Vec<Value> = log
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert!(
        lines
            .iter()
            .any(|line| line["message"] == "closed" && line["span"]["id"] == case),
        "{log}"
    );
}

#[tokio::test]
async fn a_collector_that_hangs_stops_neither_a_call_nor_the_node() {
    let deaf = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let telemetry = exporting_to(deaf.local_addr().unwrap().port());
    let mut scene = Scene::with(|psaps| Setup::new(&psaps).set("telemetry", &telemetry)).await;
    let call = scene.three_way().await;
    scene
        .gateway
        .command(&call.case, "close", json!({"outcome": "done"}))
        .await;
    scene.gateway.signal("TERM");
    assert!(scene.gateway.exited().await.success());
}

async fn scrape(gateway: &Gateway) -> String {
    let request = gateway
        .request(Method::GET, "/metrics")
        .bearer_auth("supervisor");
    Response::to(request)
        .await
        .success()
        .as_str()
        .unwrap()
        .to_owned()
}

fn metrics_in(text: &str) -> BTreeSet<&str> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    words.filter(|word| word.starts_with("mayday_")).collect()
}

#[tokio::test]
async fn every_metric_that_is_named_exists_and_counts_a_call() {
    let folder = tempfile::tempdir().unwrap();
    let identity = Authority::new(folder.path(), "ca").issue("sip", &["localhost"]);
    let tls = format!(
        "tls = {{ listen = '127.0.0.1:{}', certificate = {:?}, key = {:?} }}",
        free_port(),
        identity.certificate,
        identity.key
    );
    let scene = Scene::with(|psaps| {
        Setup::new(&psaps.with("germany", json!({"country": "DE"}))).set("sip", &tls)
    })
    .await;
    scene.psaps.set_behaviour_for("germany", Reply::Fail(503));
    let _car = scene.dial(mayday_simulator::Service::Automatic).await;
    scene.call_to("germany").await;
    scene
        .call_to("default")
        .await
        .connected(SOON)
        .await
        .unwrap();
    let case = scene.gateway.newest_case().await;
    assert!(
        scrape(&scene.gateway)
            .await
            .contains("\nmayday_queue_length 1\n")
    );
    scene.join(&case).await;
    scene
        .gateway
        .command(&case, "requests", json!({"action": "honk"}))
        .await;

    let watched =
        project_file("deploy/grafana/mayday.json") + &project_file("deploy/prometheus/alerts.yml");
    let look = async || {
        let metrics = scrape(&scene.gateway).await;
        metrics_in(&watched)
            .difference(&metrics_in(&metrics))
            .map(|name| name.to_string())
            .collect::<Vec<_>>()
    };
    eventually("no metric to be missing", look, Vec::is_empty).await;

    let metrics = scrape(&scene.gateway).await;
    for line in [
        "mayday_calls 1",
        "mayday_queue_length 0",
        "mayday_cases_total{trigger=\"automatic\"} 1",
        "mayday_psap_fallbacks_total 1",
        "mayday_psap_calls_total{outcome=\"refused\",psap=\"germany\"} 1",
        "mayday_psap_calls_total{outcome=\"answered\",psap=\"default\"} 1",
        "mayday_psap_acks_total{data=\"acknowledged\"} 1",
        "mayday_requests_total{action=\"honk\",result=\"success\"} 1",
        "mayday_time_to_psap_seconds_count{trigger=\"automatic\"} 1",
        "mayday_time_to_answer_seconds_count{trigger=\"automatic\"} 1",
    ] {
        assert!(metrics.lines().any(|it| it == line), "{line} in {metrics}");
    }
    let (manual, runbook) = (
        project_file("docs/observability.md"),
        project_file("docs/runbook.md"),
    );
    for kind in metrics
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE mayday_"))
    {
        let name = kind.split(' ').next().unwrap();
        assert!(
            manual.contains(&format!("`mayday_{name}`")),
            "{name} is not in the manual"
        );
    }
    for rest in metrics
        .lines()
        .filter_map(|line| line.strip_prefix("mayday_alarm{alarm=\""))
    {
        assert!(
            runbook.contains(&format!("`{}`", rest.split('"').next().unwrap())),
            "{rest} has no entry"
        );
    }

    let mut promtool = std::process::Command::new("promtool");
    let mut promtool = promtool
        .args(["check", "metrics"])
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    promtool
        .stdin
        .take()
        .unwrap()
        .write_all(metrics.as_bytes())
        .unwrap();
    printed(promtool.wait_with_output());
    assert_eq!(
        Response::to(
            scene
                .gateway
                .request(Method::GET, "/metrics")
                .bearer_auth("advisor")
        )
        .await
        .status,
        403
    );
}

#[test]
fn every_alert_has_a_test_and_an_entry_in_the_runbook() {
    let [alerts, tests, runbook] = [
        "deploy/prometheus/alerts.yml",
        "deploy/prometheus/alerts.test.yml",
        "docs/runbook.md",
    ]
    .map(project_file);
    let names: BTreeSet<_> = alerts
        .lines()
        .filter_map(|line| line.trim().strip_prefix("- alert: "))
        .collect();
    assert_eq!(
        names,
        runbook
            .lines()
            .filter_map(|line| line.strip_prefix("### "))
            .collect()
    );
    assert_eq!(
        names,
        tests
            .lines()
            .filter_map(|line| line.trim().strip_prefix("alertname: "))
            .collect()
    );
}
