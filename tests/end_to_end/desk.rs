//! What advisors do with a call, as the parties hear it.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use mayday_simulator::{Call, PHONE_TONE, PSAP_TONE, Service, VEHICLE_TONE};
use mayday_testbed::Postgres;
use serde_json::{Value, json};

use crate::harness::{Directory, Gateway, SOON, Scene, Setup, eventually};

/// As a browser makes it. It has no candidate, so nothing is ever sent anywhere.
const OFFER: &str = "v=0\r\no=- 1 2 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\na=group:BUNDLE 0\r\n\
    m=audio 9 UDP/TLS/RTP/SAVPF 111\r\nc=IN IP4 0.0.0.0\r\na=ice-ufrag:desk\r\na=ice-pwd:0123456789abcdefghijklmn\r\n\
    a=fingerprint:sha-256 00:11:22:33:44:55:66:77:88:99:AA:BB:CC:DD:EE:FF:00:11:22:33:44:55:66:77:88:99:AA:BB:CC:DD:EE:FF\r\n\
    a=setup:actpass\r\na=mid:0\r\na=sendrecv\r\na=rtcp-mux\r\na=rtpmap:111 opus/48000/2\r\n";

async fn post(
    gateway: &Gateway,
    role: &str,
    case: &str,
    command: &str,
    body: Value,
) -> (u16, Value) {
    let path = format!("/cases/{case}/{command}");
    let response = gateway.call(role, &path, Some(body)).await;
    (response.status, response.body)
}

fn patient(psaps: Directory) -> Setup {
    Setup::new(&psaps).set("policy", "bridge_manual_after = '1h'")
}

/// A manual call that waits for an advisor.
async fn waiting() -> (Scene, String, Call) {
    let scene = Scene::with(patient).await;
    let car = scene.dial(Service::Manual).await;
    let case = scene.gateway.newest_case().await;
    (scene, case, car)
}

fn leg<'a>(case: &'a Value, role: &str) -> &'a Value {
    let mut legs = case["legs"].as_array().unwrap().iter();
    legs.rfind(|leg| leg["role"] == role).unwrap()
}

/// Waits for a second in which the party hears the one tone and not the other.
async fn hears_only(party: &Call, heard: u32, unheard: u32) {
    let listen = async || {
        let since = Instant::now();
        tokio::time::sleep(Duration::from_secs(1)).await;
        let recording = party.recording_since(since);
        (recording.has_tone(heard), recording.has_tone(unheard))
    };
    eventually("one tone alone", listen, |tones| *tones == (true, false)).await;
}

#[tokio::test]
async fn of_two_who_take_a_case_at_once_only_one_has_it() {
    let (scene, case, _car) = waiting().await;
    let ask = async |role, command, body| post(&scene.gateway, role, &case, command, body).await;
    let mut answers =
        join_all(["advisor", "supervisor"].map(|role| ask(role, "take", json!({})))).await;
    answers.sort_by_key(|(status, _)| *status);
    let [(200, taken), (409, refusal)] = &answers[..] else {
        panic!("{answers:?}")
    };
    assert_eq!(
        refusal["detail"],
        format!("{} has the case", taken["advisor"].as_str().unwrap())
    );

    assert_eq!(ask("advisor", "take", json!({"force": true})).await.0, 403);
    assert_eq!(
        ask("supervisor", "take", json!({"force": true})).await.1["advisor"],
        "supervisor"
    );
    assert_eq!(ask("advisor", "release", json!({})).await.0, 409);
    for nobody in ["nobody", "telematics"] {
        assert_eq!(
            ask("supervisor", "hand-over", json!({"to": nobody}))
                .await
                .0,
            422
        );
    }
    assert_eq!(
        ask("supervisor", "hand-over", json!({"to": "advisor"}))
            .await
            .1["advisor"],
        "advisor"
    );
    assert_eq!(
        ask("supervisor", "release", json!({})).await.1["waiting"],
        true
    );
}

#[tokio::test]
async fn mute_hold_and_drop_are_heard_by_the_parties() {
    let scene = Scene::new().await;
    let call = scene.three_way().await;
    let case = scene.leg_is(&call.case, "advisor", "connected").await;
    assert_eq!(case["advisor"], "advisor");
    assert!(leg(&case, "vehicle")["media"]["codec"].is_string());
    let control = async |role, command: &str, body| {
        let path = format!("legs/{}/{command}", leg(&case, role)["id"]);
        scene.gateway.command(&call.case, &path, body).await
    };

    control("vehicle", "mute", json!({"muted": true})).await;
    hears_only(&call.psap, PHONE_TONE, VEHICLE_TONE).await;
    call.car.hears(PSAP_TONE, SOON).await.unwrap();
    control("psap", "hold", json!({"held": true})).await;
    hears_only(&call.car, PHONE_TONE, PSAP_TONE).await;
    call.psap.hears_speech(SOON).await.unwrap();

    control("advisor", "drop", json!({})).await;
    call.advisor.ended(SOON).await.unwrap();
    tokio::try_join!(
        call.car.hears(PSAP_TONE, SOON),
        call.psap.hears(VEHICLE_TONE, SOON)
    )
    .unwrap();
    for (path, status) in [
        ("legs/1/mute", 409),
        ("legs/99/mute", 404),
        ("legs/x/mute", 400),
    ] {
        let answer = post(
            &scene.gateway,
            "advisor",
            &call.case,
            path,
            json!({"muted": true}),
        )
        .await;
        assert_eq!(answer.0, status, "{answer:?}");
    }

    let case = control("vehicle", "drop", json!({})).await;
    call.car.ended(SOON).await.unwrap();
    assert_eq!(
        (&leg(&case, "vehicle")["cause"], &case["calling_back"]),
        (&json!("dropped"), &json!(false))
    );
}

#[tokio::test]
async fn a_browsers_offer_is_answered_and_its_leg_does_not_outlive_its_node() {
    let (mut scene, case, _car) = waiting().await;
    let (status, refusal) = post(
        &scene.gateway,
        "advisor",
        &case,
        "voice",
        json!({"sdp": "hello"}),
    )
    .await;
    assert_eq!(status, 422, "{refusal}");
    assert_eq!(
        scene.gateway.get(&format!("/cases/{case}")).await["waiting"],
        true
    );

    // More offers than the node has ports: each must close the one before.
    let mut answer = Value::Null;
    for _ in 0..60 {
        answer = scene
            .gateway
            .command(&case, "voice", json!({"sdp": OFFER}))
            .await;
    }
    assert!(answer["sdp"].as_str().unwrap().contains("opus/48000"));
    let shown = scene.leg_is(&case, "advisor", "ringing").await;
    assert_eq!(
        (
            &leg(&shown, "advisor")["id"],
            &leg(&shown, "advisor")["via"]
        ),
        (&answer["leg"], &json!("browser"))
    );

    // Reading the events waits until all before them is on disk.
    scene.gateway.events(&case).await;
    scene.gateway.restart().await;
    let shown = scene.leg_is(&case, "advisor", "ended").await;
    assert_eq!(
        (&leg(&shown, "advisor")["cause"], &shown["advisor"]),
        (&json!("lost"), &json!("advisor"))
    );
    scene
        .gateway
        .command(&case, "voice", json!({"sdp": OFFER}))
        .await;
}

async fn notes_outlast_the_case(change: impl FnOnce(Setup) -> Setup) {
    let scene = Scene::with(|psaps| change(patient(psaps))).await;
    // With no dialog to wind down, its node lets the case go as soon as it is closed.
    let report = json!({"id": "report-1", "caller": "+12025550123", "trigger": "manual"});
    let opened = scene
        .gateway
        .call("telematics", "/vehicle/reports", Some(report))
        .await;
    let case = opened.success()["case"].as_str().unwrap().to_owned();
    let note = async |text: String| {
        post(
            &scene.gateway,
            "advisor",
            &case,
            "notes",
            json!({"text": text}),
        )
        .await
        .0
    };
    assert_eq!(
        (note("<b>open</b>".into()).await, note(" ".into()).await),
        (200, 422)
    );
    scene
        .gateway
        .command(&case, "close", json!({"outcome": "false-alarm"}))
        .await;
    assert_eq!(
        join_all((0..4).map(|number| note(format!("closed {number}")))).await,
        [200; 4]
    );

    let shown = scene.gateway.get(&format!("/cases/{case}")).await;
    assert_eq!(
        (
            shown["notes"].as_array().unwrap().len(),
            &shown["notes"][0]["text"]
        ),
        (5, &json!("<b>open</b>"))
    );
    let events = scene.gateway.events(&case).await;
    assert_eq!(
        events
            .iter()
            .filter(|event| event["kind"] == "note")
            .count(),
        5
    );
    assert_eq!(events.last().unwrap()["actor"], "advisor");
    assert_eq!(
        post(
            &scene.gateway,
            "advisor",
            "unknown",
            "notes",
            json!({"text": "x"})
        )
        .await
        .0,
        404
    );
}

#[tokio::test]
async fn a_case_that_is_over_takes_notes_in_sqlite() {
    notes_outlast_the_case(|setup| setup).await;
}

#[tokio::test]
async fn a_case_that_is_over_takes_notes_in_postgres() {
    let postgres = Postgres::start();
    let url = format!("database_url = '{}'", postgres.url());
    notes_outlast_the_case(|setup| setup.set("store", &url)).await;
}

#[tokio::test]
async fn a_vehicle_that_vanishes_is_called_back() {
    let scene = Scene::with(|psaps| Setup::new(&psaps).set("policy", "media_timeout = '1s'")).await;
    let (case, car, psap) = scene.crash().await;
    psap.hears(VEHICLE_TONE, SOON).await.unwrap();
    car.vanish();
    let _car = scene.vehicle.next_call(SOON).await.unwrap();
    psap.hears(VEHICLE_TONE, SOON).await.unwrap();
    let ended = scene.gateway.event(&case, "leg-ended").await;
    assert_eq!(
        (&ended["role"], &ended["cause"]),
        (&json!("vehicle"), &json!("lost"))
    );
}

#[tokio::test]
async fn what_an_advisor_types_is_on_the_case_and_a_vehicle_without_text_stays_connected() {
    let (scene, case, car) = waiting().await;
    for text in ["Are you hurr", "\u{8}t?\n"] {
        scene
            .gateway
            .command(&case, "text", json!({"text": text}))
            .await;
    }
    assert_eq!(
        scene.gateway.event(&case, "text").await["text"],
        "Are you hurt?"
    );
    let is_warned = |case: &Value| case["warnings"].to_string().contains("no text stream");
    let shown = scene.gateway.case_when(&case, is_warned).await;
    assert_eq!(shown["transcript"][0]["name"], "advisor");
    car.hears_speech(SOON).await.unwrap();
}
