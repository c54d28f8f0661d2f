//! Recordings and SIP ladders, as the console, ffmpeg and tshark read them.

use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::Timestamp;
use mayday_simulator::{PHONE_TONE, PSAP_TONE, VEHICLE_TONE};
use mayday_testbed::{Postgres, Redis};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::net::UdpSocket;
use tokio::process::Command;

use crate::harness::{Directory, Gateway, Response, SOON, Scene, Setup, eventually, mayday};

const TONES: [u32; 3] = [VEHICLE_TONE, PSAP_TONE, PHONE_TONE];
const RATE: usize = 8000;

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn time(value: &Value) -> Timestamp {
    text(value).parse().unwrap()
}

async fn download(gateway: &Gateway, path: &str) -> PathBuf {
    let request = gateway.request(Method::GET, path).bearer_auth("supervisor");
    let response = request.send().await.unwrap();
    assert_eq!(response.status(), 200);
    let file = gateway.setup.path("download");
    std::fs::write(&file, response.bytes().await.unwrap()).unwrap();
    file
}

async fn output(command: &mut Command) -> Vec<u8> {
    let output = command.output().await.unwrap();
    assert!(output.status.success(), "{output:?}");
    output.stdout
}

/// As ffmpeg decodes it.
async fn samples(wav: &Path) -> Vec<i16> {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-nostdin", "-xerror", "-i"]).arg(wav);
    let bytes = output(ffmpeg.args(["-f", "s16le", "-ar", "8000", "-"])).await;
    bytes
        .chunks(2)
        .map(|pair| i16::from_le_bytes([pair[0], pair[1]]))
        .collect()
}

/// The parties' tones that are in most of any half second.
fn tones(samples: &[i16]) -> Vec<u32> {
    let has = |window: &[i16], hertz: u32| {
        let (mut sine, mut cosine) = (0.0, 0.0);
        for (n, sample) in window.iter().enumerate() {
            let phase = std::f64::consts::TAU * f64::from(hertz) * n as f64 / RATE as f64;
            sine += f64::from(*sample) * phase.sin();
            cosine += f64::from(*sample) * phase.cos();
        }
        2.0 * f64::hypot(sine, cosine) / window.len() as f64 > 1000.0
    };
    let is_held = |hertz: &u32| {
        let found: Vec<_> = samples
            .chunks_exact(RATE / 10)
            .map(|it| has(it, *hertz))
            .collect();
        found
            .windows(5)
            .any(|run| run.iter().filter(|it| **it).count() >= 3)
    };
    TONES.into_iter().filter(is_held).collect()
}

/// The ladder, once it has a message like this.
async fn ladder_with(gateway: &Gateway, case: &str, is_it: impl Fn(&Value) -> bool) -> Vec<Value> {
    let look =
        async || list(&gateway.get(&format!("/cases/{case}/sip")).await["messages"]).to_vec();
    eventually("a message", look, |all| all.iter().any(&is_it)).await
}

/// The tracks, once there are so many and each is as wanted.
async fn tracks_when(
    gateway: &Gateway,
    case: &str,
    count: usize,
    is_wanted: impl Fn(&Value) -> bool,
) -> Vec<Value> {
    let look =
        async || list(&gateway.get(&format!("/cases/{case}/recording")).await["tracks"]).to_vec();
    eventually("tracks", look, |all| {
        all.len() == count && all.iter().all(&is_wanted)
    })
    .await
}

fn lasts_past(moment: Timestamp) -> impl Fn(&Value) -> bool {
    move |track| time(&track["ended_at"]) >= moment
}

#[tokio::test(flavor = "multi_thread")]
async fn each_party_has_a_track_that_outlives_its_node_with_a_marked_gap() {
    let (postgres, redis) = (Postgres::start(), Redis::start());
    let store = format!(
        "database_url = '{}'\nredis_url = '{}'\nlease = '1500ms'",
        postgres.url(),
        redis.url()
    );
    let setup = |directory: Directory| {
        Setup::new(&directory)
            .set("store", &store)
            .set("recording", "enabled = true")
    };
    let mut scene = Scene::with(setup).await;
    let other = setup(Directory::new(&scene.psaps)).start().await;
    let has_met = |status: &Value| list(&status["nodes"]).len() == 2;
    eventually(
        "the nodes to meet",
        async || other.get("/status").await,
        has_met,
    )
    .await;
    let call = scene.three_way().await;
    let case = &call.case;
    tracks_when(&other, case, 3, lasts_past(Timestamp::now())).await;

    scene.gateway.kill().await;
    let killed = Timestamp::now();
    other.event(case, "resumed").await;
    call.all_hear_each_other().await;
    let heard = Timestamp::now();
    other
        .command(case, "close", json!({"outcome": "help-on-the-way"}))
        .await;
    let tracks = tracks_when(
        &other,
        case,
        3,
        lasts_past(heard - Duration::from_millis(300)),
    )
    .await;

    for (track, (role, tone)) in tracks
        .iter()
        .zip(["vehicle", "psap", "advisor"].into_iter().zip(TONES))
    {
        assert_eq!(track["role"], role);
        let mut gaps = list(&track["gaps"]).iter();
        let gap = gaps.find(|gap| time(&gap["to"]) > killed).expect("a gap");
        let place = |at: &Value| {
            time(at)
                .duration_since(time(&track["started_at"]))
                .as_millis() as usize
                * RATE
                / 1000
        };
        let (from, to) = (place(&gap["from"]), place(&gap["to"]));
        let samples = samples(&download(&other, text(&track["url"])).await).await;
        assert_eq!(samples.len(), place(&track["ended_at"]));
        assert_eq!(
            [tones(&samples[..from]), tones(&samples[to..])],
            [[tone], [tone]],
            "{track}"
        );
        // Resampling spreads each edge a little.
        assert!(
            samples[from + 80..to - 80]
                .iter()
                .all(|sample| *sample == 0)
        );
    }

    let play = async |role: &str, range: &str| {
        let request = other.request(Method::GET, text(&tracks[0]["url"]));
        Response::to(request.bearer_auth(role).header("Range", range)).await
    };
    let start = play("supervisor", "bytes=8-11").await;
    assert_eq!((start.status, &start.body), (206, &json!("WAVE")));
    assert!(
        start.headers["Content-Range"]
            .to_str()
            .unwrap()
            .starts_with("bytes 8-11/")
    );
    assert_eq!(play("supervisor", "bytes=999999999-").await.status, 416);
    assert_eq!(play("advisor", "bytes=0-").await.status, 403);
    let audit = other
        .get(&format!("/audit?case={case}&action=cases.recording.view"))
        .await;
    let line = |entry: &Value| {
        json!([
            entry["actor"],
            entry["target"],
            entry["detail"],
            entry["status"]
        ])
    };
    let lines: Vec<_> = list(&audit["entries"]).iter().map(line).collect();
    for expected in [
        json!(["supervisor", "leg 1", "downloaded", 200]),
        json!(["supervisor", "leg 3", "downloaded", 200]),
        json!(["supervisor", "leg 1", "played", 206]),
        json!(["advisor", null, null, 403]),
    ] {
        assert!(lines.contains(&expected), "{expected} in {lines:?}");
    }

    let ladder = ladder_with(&other, case, |rung| rung["summary"] == "BYE").await;
    assert_eq!(
        (&ladder[0]["summary"], &ladder[0]["direction"]),
        (&json!("INVITE"), &json!("in"))
    );
    assert_ne!(ladder[0]["node"], ladder.last().unwrap()["node"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn by_default_tshark_reads_the_ladder_and_no_voice_or_secret_is_kept() {
    const KEY: &str = "WVNfX19zZW1jdGwgKCkgewkyMjA7fQp9CnVubGVz";
    let scene = Scene::new().await;
    let gateway = &scene.gateway;
    let (case, car, psap) = scene.crash().await;
    psap.hears(VEHICLE_TONE, SOON).await.unwrap();
    gateway
        .command(&case, "close", json!({"outcome": "false-alarm"}))
        .await;
    car.ended(SOON).await.unwrap();
    let mut ladder = Vec::new();
    for role in ["vehicle", "psap"] {
        ladder = ladder_with(gateway, &case, |rung| {
            rung["role"] == role && rung["summary"] == "200 OK (BYE)"
        })
        .await;
    }
    for (role, there, back) in [("vehicle", "in", "out"), ("psap", "out", "in")] {
        let mut rungs = ladder.iter().filter(|rung| rung["role"] == role);
        for (direction, summary) in [
            (there, "INVITE"),
            (back, "200 OK (INVITE)"),
            (there, "ACK"),
            ("out", "BYE"),
        ] {
            let is_next =
                |rung: &Value| rung["direction"] == direction && rung["summary"] == summary;
            assert!(rungs.any(is_next), "{role} {summary} in {ladder:?}");
        }
    }
    let recording = gateway.get(&format!("/cases/{case}/recording")).await;
    assert_eq!(recording, json!({"enabled": false, "tracks": []}));

    let file = download(gateway, &format!("/api/v1/cases/{case}/sip.pcapng")).await;
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-T", "fields", "-r"]).arg(file);
    for field in [
        "frame.time_epoch",
        "exported_pdu.ipv4_src",
        "exported_pdu.src_port",
        "sip.Method",
        "sip.Status-Code",
        "sdp.media.media",
        "_ws.malformed",
    ] {
        tshark.args(["-e", field]);
    }
    let packets = String::from_utf8(output(&mut tshark).await).unwrap();
    assert!(packets.lines().count() >= ladder.len(), "{packets}");
    for (packet, rung) in packets.lines().zip(&ladder) {
        let [at, ip, port, method, status, media, malformed] =
            packet.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("{packet}")
        };
        assert_eq!(
            at.replace('.', ""),
            time(&rung["at"]).as_nanosecond().to_string()
        );
        let source = if rung["direction"] == "in" {
            "remote"
        } else {
            "local"
        };
        assert_eq!(rung[source], format!("{ip}:{port}"));
        assert_eq!(
            text(&rung["summary"]).split(' ').next().unwrap(),
            format!("{method}{status}")
        );
        assert_eq!(
            media.contains("audio"),
            text(&rung["text"]).contains("m=audio"),
            "{packet}"
        );
        assert_eq!(malformed, "", "{rung}");
    }
    let audit = gateway
        .get(&format!("/audit?case={case}&action=cases.sip.pcapng.view"))
        .await;
    assert_eq!(audit["entries"][0]["detail"], "downloaded");

    // A vehicle with a password and a key, which is answered with a key of the gateway's.
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let (address, port) = (
        socket.local_addr().unwrap(),
        socket.local_addr().unwrap().port(),
    );
    let sdp = format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio {port} RTP/SAVP 8\r\n\
         a=rtcp:{port}\r\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{KEY}\r\n"
    );
    let invite = format!(
        "INVITE urn:service:sos.ecall.manual SIP/2.0\r\nVia: SIP/2.0/UDP {address};branch=z9hG4bK1\r\n\
         From: <sip:+12025550177@{address}>;tag=1\r\nTo: <urn:service:sos.ecall.manual>\r\nCall-ID: secrets\r\n\
         CSeq: 1 INVITE\r\nMax-Forwards: 70\r\nContact: <sip:car@{address}>\r\nAuthorization: Bearer hunter2\r\n\
         Content-Type: application/sdp\r\nContent-Length: {}\r\n\r\n{sdp}",
        sdp.len()
    );
    socket
        .send_to(invite.as_bytes(), gateway.setup.sip)
        .await
        .unwrap();
    let mut buffer = vec![0; 1 << 16];
    let own_key = loop {
        let size = tokio::time::timeout(SOON, socket.recv(&mut buffer))
            .await
            .unwrap()
            .unwrap();
        if let Some((_, rest)) = String::from_utf8_lossy(&buffer[..size]).split_once("inline:") {
            break rest[..KEY.len()].to_owned();
        }
    };
    let case = gateway.newest_case().await;
    let ladder = ladder_with(gateway, &case, |rung| rung["summary"] == "200 OK (INVITE)").await;
    let masked = invite
        .replace(KEY, &"x".repeat(KEY.len()))
        .replace("hunter2", "xxxxxxx");
    assert_eq!(ladder[0]["text"], masked);
    let capture = download(gateway, &format!("/api/v1/cases/{case}/sip.pcapng")).await;
    let stored = ["data/archive.db", "data/archive.db-wal"]
        .map(|name| std::fs::read(gateway.setup.path(name)).unwrap());
    for bytes in [std::fs::read(capture).unwrap(), stored.concat()] {
        let all = String::from_utf8_lossy(&bytes);
        assert!(all.contains("Call-ID: secrets"));
        assert!(
            [KEY, &own_key, "hunter2"]
                .iter()
                .all(|secret| !all.contains(secret))
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_merged_case_has_the_tracks_and_messages_of_both_under_its_own_legs() {
    let keys = "enabled = true\nlisteners = 'advisor'";
    let scene = Scene::with(|directory| Setup::new(&directory).set("recording", keys)).await;
    let gateway = &scene.gateway;
    let (absorbed, _car, psap) = scene.crash().await;
    psap.hears(VEHICLE_TONE, SOON).await.unwrap();
    scene.become_another_vehicle(1);
    let (survivor, _second_car, _second_psap) = scene.crash().await;
    let case = gateway
        .command(&survivor, "merge", json!({"case": absorbed}))
        .await;
    assert_eq!(case["leg_offsets"], json!({&absorbed: 2}));

    let tracks = tracks_when(gateway, &survivor, 4, |_| true).await;
    assert_eq!(
        (&tracks[2]["leg"], &tracks[2]["role"]),
        (&json!(3), &json!("vehicle"))
    );
    assert!(time(&tracks[2]["started_at"]) < time(&tracks[0]["started_at"]));
    let path = format!("/cases/{survivor}/recording/3");
    assert_eq!(gateway.call("advisor", &path, None).await.status, 200);
    let is_move = |rung: &Value| {
        rung["leg"] == 3 && rung["direction"] == "out" && rung["summary"] == "INVITE"
    };
    let ladder = ladder_with(gateway, &survivor, is_move).await;
    assert_eq!(
        (&ladder[0]["leg"], &ladder[0]["role"]),
        (&json!(3), &json!("vehicle"))
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn with_nowhere_to_keep_them_check_fails_an_alarm_is_raised_and_calls_go_on() {
    let scene = Scene::with(|directory| {
        let setup = Setup::new(&directory).set("recording", "enabled = true");
        std::fs::create_dir(setup.path("data")).unwrap();
        for name in ["data/access", "data/archive", "data/archive.db"] {
            std::fs::write(setup.path(name), "neither a folder nor SQLite ".repeat(50)).unwrap();
        }
        setup
    })
    .await;
    let (case, car, psap) = scene.crash().await;
    scene.gateway.alarm_is("archive-not-kept", true).await;
    tokio::try_join!(car.hears(PSAP_TONE, SOON), psap.hears(VEHICLE_TONE, SOON)).unwrap();
    scene.gateway.alarm_is("database-away", false).await;
    let ladder = scene
        .gateway
        .call("advisor", &format!("/cases/{case}/sip"), None)
        .await;
    assert_eq!(ladder.status, 503);

    for (setting, causes) in [
        (
            ("MAYDAY_RECORDING__SIP", "true"),
            [
                "archive.db: file is not a database",
                "data/archive: not a directory",
            ],
        ),
        (
            ("MAYDAY_RECORDING__SIP", "false"),
            ["node.data_dir", "data/access: not a directory"],
        ),
        (
            ("MAYDAY_RECORDING__LISTENERS", "admin"),
            ["recording.listeners", "`advisor` or `supervisor`"],
        ),
        (
            ("MAYDAY_RECORDING__SPOOL_MIB", "0"),
            ["recording.spool_mib", "nonzero"],
        ),
    ] {
        let mut check = mayday();
        check
            .args(["check", "--config"])
            .arg(scene.gateway.setup.config_file());
        let output = check.envs([setting]).output().await.unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(1));
        assert!(causes.iter().all(|cause| said.contains(cause)), "{said}");
    }
}
