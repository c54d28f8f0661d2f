//! One person's data is exported and erased, and then looked for in the bytes of every store.

use std::path::Path;
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use mayday_simulator::PSAP_TONE;
use mayday_testbed::{Postgres, Redis};
use reqwest::Method;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::harness::{Directory, Gateway, Response, SOON, Scene, Setup, eventually};

pub const VIN: &str = "WMAYDAY0123456789";
const STRANGER: &str = "WMAYDAY0000000007";

/// Records calls, and lets go of a case as soon as it is closed.
pub fn recording(directory: &Directory, store: &str) -> Setup {
    Setup::new(directory)
        .set("store", store)
        .set("recording", "enabled = true")
        .set(
            "policy",
            "callback_window = '0s'\nbridge_manual_after = '1h'\ndata_wait = '1h'",
        )
}

pub async fn put(gateway: &Gateway, path: &str, body: Value) -> Response {
    let request = gateway.request(Method::PUT, &format!("/api/v1{path}"));
    Response::to(request.bearer_auth("admin").json(&body)).await
}

pub async fn lift_hold(gateway: &Gateway, case: &str) {
    let request = gateway.request(Method::DELETE, &format!("/api/v1/cases/{case}/legal-hold"));
    Response::to(request.bearer_auth("supervisor"))
        .await
        .success();
}

/// The sample car's crash, still open, once some of its audio is stored.
pub async fn recorded_crash(scene: &Scene) -> (String, [mayday_simulator::Call; 2]) {
    let (case, car, psap) = scene.crash().await;
    car.hears(PSAP_TONE, SOON).await.unwrap();
    let look = async || tracks(&scene.gateway, &case).await;
    eventually("a recording", look, |count| *count == 2).await;
    (case, [car, psap])
}

pub async fn tracks(gateway: &Gateway, case: &str) -> usize {
    let recording = gateway.get(&format!("/cases/{case}/recording")).await;
    recording["tracks"].as_array().unwrap().len()
}

pub async fn close(gateway: &Gateway, case: &str) {
    gateway
        .command(case, "close", json!({"outcome": "false-alarm"}))
        .await;
}

/// A closed case lives for 32 s more, in case a message is repeated (RFC 6026 Timer L). A snapshot has
/// no such timers, so the case ends when it is restored.
pub async fn skip_sip_timers(gateway: &mut Gateway) {
    let look = async || gateway.get("/status").await["calls"].take();
    eventually("every BYE to be answered", look, |calls| *calls == 0).await;
    // Reading the audit log puts this node's entries on disk.
    gateway.get("/audit").await;
    gateway.restart().await;
}

/// A manual report with these fields. Returns its case.
pub async fn report(gateway: &Gateway, mut fields: Value) -> String {
    fields["trigger"] = "manual".into();
    let opened = gateway
        .call("telematics", "/vehicle/reports", Some(fields))
        .await;
    opened.success()["case"].as_str().unwrap().to_owned()
}

pub fn output(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

/// But for the voices, which are large and the same for all.
fn all_bytes(path: &Path) -> Vec<u8> {
    match std::fs::read_dir(path) {
        Ok(_) if path.ends_with("voices") => Vec::new(),
        Ok(entries) => entries
            .flat_map(|entry| all_bytes(&entry.unwrap().path()))
            .collect(),
        Err(_) => std::fs::read(path).unwrap_or_default(),
    }
}

/// Those of the needles that are there, as they are or in hex, which is how a dump has bytes.
fn found_in(bytes: &[u8], needles: &[Vec<u8>]) -> Vec<String> {
    let as_text = |bytes: &[u8]| {
        bytes
            .iter()
            .map(|byte| char::from(*byte))
            .collect::<String>()
    };
    let text = as_text(bytes);
    let is_there =
        |needle: &&Vec<u8>| text.contains(&as_text(needle)) || text.contains(&hex::encode(needle));
    needles
        .iter()
        .filter(is_there)
        .map(|needle| needle.escape_ascii().to_string())
        .collect()
}

/// The `other` node, if any, takes the requests. `servers` gives all that the servers hold.
async fn nothing_is_left(
    scene: &mut Scene,
    other: Option<&Gateway>,
    servers: impl Fn() -> Vec<u8>,
) {
    let (gateway, desk) = (&scene.gateway, other.unwrap_or(&scene.gateway));
    let record = json!({"number": "+12025550123", "name": "Erika Musterfrau", "plate": "MAY112X"});
    put(desk, &format!("/subscribers/{VIN}"), record)
        .await
        .success();
    put(desk, &format!("/subscribers/{STRANGER}"), json!({}))
        .await
        .success();
    let stranger = report(gateway, json!({"id": "s", "vin": STRANGER})).await;
    close(gateway, &stranger).await;
    let (crash, _calls) = recorded_crash(scene).await;
    let msd = gateway.event(&crash, "data-received").await["blocks"][0]["base64"].take();
    let msd = BASE64_STANDARD.decode(msd.as_str().unwrap()).unwrap();
    gateway
        .command(&crash, "notes", json!({"text": "takes warfarin"}))
        .await;
    let passenger = report(
        gateway,
        json!({"id": "passenger-report", "caller": "+442079460177"}),
    )
    .await;
    gateway
        .command(&passenger, "merge", json!({"case": crash}))
        .await;

    let subject = json!({"number": "001 (202) 555-0123"});
    let ask = async |desk: &Gateway, what: &str| {
        let path = format!("/privacy/{what}");
        desk.call("admin", &path, Some(subject.clone()))
            .await
            .success()
    };
    let both = async || ask(desk, "search").await["cases"].as_array().unwrap().len();
    eventually("the merge", both, |count| *count == 2).await;
    let request = desk
        .request(Method::POST, "/api/v1/privacy/export")
        .bearer_auth("admin");
    let zip = request
        .json(&subject)
        .send()
        .await
        .unwrap()
        .bytes()
        .await
        .unwrap();
    let file = desk.setup.path("export.zip");
    std::fs::write(&file, zip).unwrap();
    let unzipped = |name: &str| output(Command::new("unzip").arg("-p").arg(&file).arg(name));
    let (everything, voice) = (
        unzipped("*"),
        unzipped(&format!("{crash}/leg-1-vehicle.wav")),
    );
    assert!(voice.starts_with(b"RIFF") && voice[44..].iter().any(|byte| *byte != 0));
    let exported = |name: &str, text: &str| found_in(&unzipped(name), &[text.into()]).len() == 1;
    assert!(exported("index.json", "Erika Musterfrau"));
    assert!(exported(
        &format!("{crash}/events.jsonl"),
        &BASE64_STANDARD.encode(&msd)
    ));
    assert!(exported(
        &format!("{crash}/sip.pcapng"),
        "INVITE urn:service:sos"
    ));
    assert!(exported(
        &format!("{passenger}/case.json"),
        "takes warfarin"
    ));
    assert_eq!(found_in(&everything, &[STRANGER.into()]), [""; 0]);

    let hold = put(
        desk,
        &format!("/cases/{stranger}/legal-hold"),
        json!({"reason": "claim 7"}),
    )
    .await;
    assert_eq!(hold.success()["hold"]["by"], "admin");
    let needles = [
        VIN,
        "2025550123",
        "2079460177",
        "Musterfrau",
        "MAY112X",
        "warfarin",
        "\"latitude\":48.1",
        "urn:service:sos",
    ];
    let needles: Vec<_> = needles
        .iter()
        .map(|text| text.as_bytes().to_vec())
        .chain([msd])
        .collect();
    let folders = [gateway, desk].map(|node| node.setup.path("data"));
    let stored = || [all_bytes(&folders[0]), all_bytes(&folders[1]), servers()].concat();
    assert_eq!(found_in(&stored(), &needles).len(), needles.len());

    let outcome = ask(desk, "erase").await;
    assert_eq!([&outcome["erased"], &outcome["subscribers"]], [0, 1]);
    let is_open = json!({"case": passenger, "why": "it is open"});
    assert!(
        outcome["kept"].as_array().unwrap().contains(&is_open),
        "{outcome}"
    );
    let held = desk.call(
        "admin",
        "/privacy/erase",
        Some(json!({"vin": STRANGER.to_lowercase()})),
    );
    assert_eq!(
        held.await.success()["kept"],
        json!([{"case": stranger, "why": "it is on legal hold"}])
    );

    close(gateway, &passenger).await;
    let totals = async || desk.get("/reports/summary").await["total"].take();
    let statistics = eventually("the closing", totals, |it| {
        it["outcomes"]["false-alarm"] == 2
    })
    .await;
    skip_sip_timers(&mut scene.gateway).await;
    let (gateway, desk) = (&scene.gateway, other.unwrap_or(&scene.gateway));
    let outcome = eventually(
        "the erasure",
        async || ask(desk, "erase").await,
        |it| it["kept"] == json!([]),
    )
    .await;
    assert_eq!(
        outcome,
        json!({"erased": 2, "kept": [], "subscribers": 0, "warnings": []})
    );

    assert_eq!(
        ask(desk, "search").await,
        json!({"cases": [], "subscribers": 0})
    );
    assert_eq!(desk.get("/reports/summary").await["total"], statistics);
    let entries = desk.get("/audit?action=cases.erase").await["entries"].take();
    assert!(
        [&crash, &passenger]
            .iter()
            .all(|case| entries.to_string().contains(*case)),
        "{entries}"
    );
    let entry = &desk.get("/audit?action=privacy.erase").await["entries"][0];
    assert_eq!(
        [&entry["actor"], &entry["detail"]],
        [
            "admin",
            "by number; cases: 2, subscribers: 0, cases kept: 0"
        ]
    );
    for node in [gateway, desk] {
        let gone = async || {
            node.call("supervisor", &format!("/cases/{passenger}"), None)
                .await
                .status
        };
        eventually("the owner to let go", gone, |status| *status == 404).await;
    }
    let bytes = [stored(), gateway.log().into(), desk.log().into()].concat();
    assert_eq!(found_in(&bytes, &needles), [""; 0]);
    assert_eq!(found_in(&bytes, &[STRANGER.into()]), [STRANGER]);
}

#[tokio::test]
async fn from_sqlite() {
    let mut scene = Scene::with(|directory| recording(&directory, "")).await;
    nothing_is_left(&mut scene, None, Vec::new).await;
}

#[tokio::test]
async fn from_postgres_and_redis_by_another_node() {
    let (postgres, redis) = (Postgres::start(), Redis::start());
    let store = format!(
        "database_url = '{}'\nredis_url = '{}'\nlease = '1500ms'",
        postgres.url(),
        redis.url()
    );
    let mut scene = Scene::with(|directory| recording(&directory, &store)).await;
    let desk = recording(&Directory::new(&scene.psaps), &store)
        .start()
        .await;
    let cli = |words: &[&str]| {
        output(
            Command::new("redis-cli")
                .args(["--raw", "-u", &redis.url()])
                .args(words),
        )
    };
    let servers = || {
        let cases = String::from_utf8(cli(&["KEYS", "*:case:*"])).unwrap();
        let cases = cases.lines().flat_map(|key| cli(&["HGETALL", key]));
        cases
            .chain(output(Command::new("pg_dump").arg(postgres.url())))
            .collect()
    };
    nothing_is_left(&mut scene, Some(&desk), servers).await;

    let digests =
        [format!("vin:{VIN}"), "number:12025550123".into()].map(|key| Sha256::digest(key).to_vec());
    assert_eq!(found_in(&cli(&["KEYS", "*"]), &digests), [""; 0]);
    report(
        &scene.gateway,
        json!({"id": "again", "vin": VIN, "caller": "+12025550123"}),
    )
    .await;
    let look = async || found_in(&cli(&["KEYS", "*"]), &digests).len();
    eventually("an open case's keys", look, |count| *count == 2).await;
}
