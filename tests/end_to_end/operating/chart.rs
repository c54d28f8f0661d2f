//! The Helm chart and the Compose file, as far as they can be tried without a cluster or Docker.

use std::fs;

use mayday_testbed::{Postgres, Redis};
use mayday_tls::testing::Authority;
use tokio::process::Command;

use super::{ROOT, printed, project_file, tool};
use crate::harness::mayday;

fn template(values: &str) -> Command {
    let mut helm = Command::new("helm");
    helm.current_dir(ROOT);
    helm.args(["template", "test", "helm/mayday", "--values"]);
    helm.arg(format!("helm/mayday/ci/{values}-values.yaml"));
    helm
}

#[tokio::test]
async fn each_example_renders_a_pod_that_passes_check() {
    let (postgres, redis) = (Postgres::start(), Redis::start());
    for values in ["minimal", "full"] {
        let folder = tempfile::tempdir().unwrap();
        let identity = Authority::new(folder.path(), "ca").issue("sip", &["localhost"]);
        for (key, text) in [
            ("mayday-database/url", postgres.url()),
            ("mayday-redis/url", redis.url()),
            (
                "mayday-psaps/psaps.geojson",
                project_file("examples/psaps.geojson"),
            ),
            ("mayday-monitor/sha256", "a".repeat(64)),
            (
                "mayday-sip-tls/tls.crt",
                fs::read_to_string(identity.certificate).unwrap(),
            ),
            (
                "mayday-sip-tls/tls.key",
                fs::read_to_string(identity.key).unwrap(),
            ),
        ] {
            let file = folder.path().join("objects").join(key);
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, text).unwrap();
        }
        let manifests = folder.path().join("manifests.yaml");
        fs::write(&manifests, printed(template(values).output().await)).unwrap();

        let mut pod = tool("python");
        pod.arg("tests/end_to_end/operating/pod.py");
        pod.arg(mayday().as_std().get_program()).arg(folder.path());
        let report = printed(pod.stdin(fs::File::open(manifests).unwrap()).output().await);
        for line in ["node mayday-0", "ok, Postgres", "ok, Redis"] {
            assert!(report.contains(line), "{values}: {report}");
        }
    }
}

#[tokio::test]
async fn a_wrong_value_is_refused_by_its_key() {
    for (value, named) in [
        ("replicas=1", "replicas"),
        ("replicsa=3", "replicsa"),
        ("provider.name=", "provider.name"),
        ("provider.contact=112", "contact"),
        ("database.secret=", "database.secret"),
        ("sip.trusted={carrier}", "trusted"),
        ("sip.port=8080", "sip.port"),
        ("media.ports={29999,20000}", "media.ports"),
        ("network.mode=bridge", "mode"),
        ("ingress.enabled=true", "ingress.host"),
        ("directory.configMap=other", "directory.configMap"),
        (
            "terminationGracePeriodSeconds=5",
            "terminationGracePeriodSeconds",
        ),
        ("config.polcy.data_wait=1s", "polcy"),
        (
            "config.store.redis_url=redis://127.0.0.1",
            "config.store.redis_url",
        ),
    ] {
        let output = template("minimal")
            .args(["--set", value])
            .output()
            .await
            .unwrap();
        let complaint = String::from_utf8_lossy(&output.stderr);
        assert!(
            !output.status.success() && complaint.contains(named),
            "{value}: {complaint}"
        );
    }
}

#[tokio::test]
async fn the_compose_configuration_passes_check() {
    let (postgres, redis, folder) = (
        Postgres::start(),
        Redis::start(),
        tempfile::tempdir().unwrap(),
    );
    let secrets = folder.path().join("secrets");
    let make = format!("{ROOT}/deploy/compose/make-secrets");
    printed(Command::new(make).arg(&secrets).output().await);
    fs::write(secrets.join("database_url"), postgres.url()).unwrap();
    fs::write(secrets.join("redis_url"), redis.url()).unwrap();
    let config = project_file("deploy/compose/mayday.toml")
        .replace("/run/", "")
        .replace("/var/lib/mayday/", "");
    fs::write(folder.path().join("mayday.toml"), config).unwrap();
    fs::write(
        folder.path().join("psaps.geojson"),
        project_file("examples/psaps.geojson"),
    )
    .unwrap();

    let compose = project_file("deploy/compose/compose.yaml");
    let variables = compose
        .lines()
        .filter_map(|line| line.trim().split_once(": "));
    let mut check = mayday();
    check.envs(variables.filter(|(name, _)| name.starts_with("MAYDAY_")));
    check
        .args(["check", "--config"])
        .arg(folder.path().join("mayday.toml"));
    assert!(printed(check.output().await).contains("node node-2"));
}
