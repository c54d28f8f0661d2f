//! The command line: what each command prints, and how it exits.

use std::process::Stdio;

use base64::prelude::{BASE64_STANDARD, Engine};
use emergency_data::Format;
use mayday_simulator::{LOOPBACK, Psap, VehicleConfig};
use mayday_testbed::free_port;
use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;
use tokio::process::Command;

use crate::harness::{Directory, SOON, Setup, mayday};

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/mayday.toml");

#[derive(Debug)]
struct Run {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

async fn run(command: &mut Command, input: &[u8]) -> Run {
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).await.unwrap();
    let output = tokio::time::timeout(2 * SOON, child.wait_with_output()).await;
    let output = output.expect("the command ends").unwrap();
    Run {
        code: output.status.code(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

impl Run {
    #[track_caller]
    fn printed(&self, words: &[&str]) {
        assert!(
            self.code == Some(0) && words.iter().all(|word| self.stdout.contains(word)),
            "{self:#?}"
        );
    }

    #[track_caller]
    fn failed(&self, code: i32, words: &[&str]) {
        assert!(
            self.code == Some(code) && words.iter().all(|word| self.stderr.contains(word)),
            "{self:#?}"
        );
    }

    #[track_caller]
    fn json(&self) -> Value {
        self.printed(&[]);
        serde_json::from_str(&self.stdout).unwrap()
    }
}

async fn directory() -> Directory {
    Directory::new(&Psap::bind(LOOPBACK).await.unwrap())
}

async fn configured(command: &str, setup: &Setup) -> Run {
    run(
        mayday()
            .args([command, "--config"])
            .arg(setup.config_file()),
        b"",
    )
    .await
}

#[tokio::test]
async fn decode_reads_a_crash_in_every_form() {
    let report = VehicleConfig::sample(Some(Format::Msd)).report;
    let [msd, veds] =
        [Format::Msd, Format::Veds].map(|format| report.write(format, 1).bytes.to_vec());
    let head = format!(
        "INVITE urn:service:sos.ecall.automatic SIP/2.0\r\n\
         Call-Info: <cid:msd@car.invalid>;purpose=EmergencyCallData.eCall.MSD\r\n\
         Content-Type: application/EmergencyCallData.eCall.MSD\r\n\
         Content-ID: <msd@car.invalid>\r\nContent-Length: {}\r\n\r\n",
        msd.len()
    );
    let utf16 = format!("\u{feff}{}", String::from_utf8_lossy(&veds));
    for input in [
        msd.iter()
            .flat_map(|byte| format!("{byte:02X} ").into_bytes())
            .collect(),
        (BASE64_STANDARD.encode(&msd) + "\r\n").into_bytes(),
        [head.as_bytes(), &msd].concat(),
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        msd.clone(),
        veds,
    ] {
        let read = run(mayday().args(["decode", "-", "--json"]), &input)
            .await
            .json();
        assert_eq!(read["vin"], "WMAYDAY0123456789", "{read}");
        assert!((read["position"]["latitude"].as_f64().unwrap() - 48.1372).abs() < 1e-6);
        assert_eq!(
            (read["heading"].as_f64(), read["occupants"].as_u64()),
            (Some(90.0), Some(2))
        );
        assert!(read["warnings"].is_array());
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, msd).unwrap();
    run(mayday().arg("decode").arg(file.path()), b"")
        .await
        .printed(&["48.137200°", "east", "high voltage"]);
}

#[tokio::test]
async fn decode_refuses_what_it_cannot_read_and_says_why() {
    for (input, cause) in [
        (Vec::new(), "empty"),
        (b"<!DOCTYPE a [<!ENTITY b 'c'>]><a/>".to_vec(), "DTD"),
        ("<a>".repeat(100).into_bytes(), "64"),
        (vec![b' '; (1 << 20) + 1], "1 MiB"),
    ] {
        run(mayday().args(["decode", "-"]), &input)
            .await
            .failed(1, &["standard input", cause]);
    }
    run(mayday().args(["decode", "no-such-file"]), b"")
        .await
        .failed(1, &["no-such-file"]);
    run(mayday().arg("decode"), b"").await.failed(2, &["Usage"]);
}

#[tokio::test]
async fn route_names_the_psap_and_its_fallbacks() {
    let route = async |arguments: &[&str]| {
        run(
            mayday()
                .arg("route")
                .args(arguments)
                .args(["--config", EXAMPLE]),
            b"",
        )
        .await
    };
    route(&["48.1372", "11.5756"])
        .await
        .printed(&["munich", "germany-reserve", "international"]);
    assert_eq!(
        route(&["-33.87", "-70.65", "--json"]).await.json()["psap"]["id"],
        "international"
    );
    route(&["91", "0"]).await.failed(1, &["latitude"]);
    route(&["north", "0"]).await.failed(2, &["north"]);
}

#[tokio::test]
async fn check_passes_a_sound_setup_and_names_all_that_is_wrong_with_another() {
    let psaps = directory().await;
    configured("check", &Setup::new(&psaps))
        .await
        .printed(&["1 PSAP", "SQLite"]);

    let circular = psaps
        .with("east", json!({"fallback": "west"}))
        .with("west", json!({"fallback": "east"}));
    let nowhere = format!(
        "database_url = 'postgres://mayday:hunter2@127.0.0.1:{}/mayday'",
        free_port()
    );
    let check = configured("check", &Setup::new(&circular).set("store", &nowhere)).await;
    check.failed(1, &["psaps.geojson", "east", "store.database_url"]);
    assert!(!check.stderr.contains("hunter2"));
}

#[tokio::test]
async fn a_bad_configuration_is_refused_with_the_file_the_key_and_the_cause() {
    let psaps = directory().await;
    for (section, keys, key, cause) in [
        ("sip", "lisen = '127.0.0.1:5060'", "sip.lisen", "unknown"),
        ("sip", "trunk = 'carrier'", "sip.trunk", "URI"),
        (
            "policy",
            "data_wait = 'soon'",
            "policy.data_wait",
            "duration",
        ),
        ("media", "ports = [2, 1]", "media.ports", "first, last"),
        (
            "routing",
            "directory = 'gone.geojson'",
            "routing.directory",
            "gone.geojson",
        ),
    ] {
        let setup = Setup::new(&psaps).set(section, keys);
        for command in ["serve", "check"] {
            configured(command, &setup)
                .await
                .failed(1, &["mayday.toml", key, cause]);
        }
    }
    let setup = Setup::new(&psaps);
    let _taken = std::net::TcpListener::bind(setup.http).unwrap();
    configured("serve", &setup)
        .await
        .failed(1, &["http.listen", "in use"]);
    let mut check = mayday();
    check
        .args(["check", "--config"])
        .arg(setup.config_file())
        .env("MAYDAY_NODE__MAX_CALLS", "many");
    run(&mut check, b"")
        .await
        .failed(1, &["MAYDAY_NODE__MAX_CALLS"]);
}

#[tokio::test]
async fn the_demo_passes_in_an_empty_folder_and_leaves_it_empty() {
    let folder = tempfile::tempdir().unwrap();
    let demo = run(mayday().args(["demo", "--once"]).current_dir(&folder), b"").await;
    demo.printed(&["Every party saw and heard what it should."]);
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
}

#[tokio::test]
async fn the_simulated_vehicle_calls_the_simulated_psap() {
    let address = format!("127.0.0.1:{}", free_port());
    let simulate =
        async |line: String| run(mayday().arg("simulate").args(line.split(' ')), b"").await;
    // UDP repeats the INVITE until the PSAP listens.
    let (psap, vehicle) = tokio::join!(
        simulate(format!(
            "psap --listen {address} --once --request honk --duration 3s"
        )),
        simulate(format!("vehicle --to sip:{address} --transport udp")),
    );
    psap.printed(&["WMAYDAY0123456789", "honk"]);
    vehicle.printed(&["honk"]);
}
