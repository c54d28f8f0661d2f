//! What carriers and PSAP equipment do to a dialog, played by SIPp, which checks what it is sent.

use mayday_simulator::{PSAP_TONE, Service, VEHICLE_TONE};
use mayday_testbed::free_port;
use serde_json::{Value, json};

use crate::harness::{SOON, Scene, Setup};
use crate::sipp::scenarios::sipp;

/// SIPp may be slow to start, and UDP repeats the INVITE until it listens.
const PATIENT: &str = "reach_timeout = '20s'\nring_timeout = '30s'\nprobe_interval = '0s'";

async fn close(scene: &Scene, case: &str) -> Value {
    let outcome = json!({"outcome": "help-on-the-way"});
    scene.gateway.command(case, "close", outcome).await
}

/// Munich's PSAP is SIPp, which passes the call to the default one.
async fn passed_on(scenario: &str, event: &str) {
    let port = free_port();
    let first =
        json!({"uri": format!("sip:first@127.0.0.1:{port};transport=udp"), "country": "DE"});
    let scene =
        Scene::with(|psaps| Setup::new(&psaps.with("first", first)).set("routing", PATIENT)).await;
    let target = format!("sip:default@{}", scene.psaps.address());
    let content = sipp(scenario, port, &["-key", "target", &target]);
    let car = scene.dial(Service::Automatic).await;
    content.await;
    let psap = scene.call_to("default").await;
    assert!(psap.data(SOON).await.unwrap().report.unwrap().vin.is_some());
    tokio::try_join!(car.hears(PSAP_TONE, SOON), psap.hears(VEHICLE_TONE, SOON)).unwrap();
    let case = scene.gateway.newest_case().await;
    scene.gateway.event(&case, event).await;
    let referrer = psap.incoming().unwrap().headers.get("Referred-By");
    assert_eq!(referrer.is_some(), event == "transferred");
}

#[tokio::test]
async fn a_redirected_call_takes_its_data_along() {
    passed_on("redirector", "redirected").await;
}

#[tokio::test]
async fn a_psap_transfers_the_call_and_its_data_to_a_known_psap_only() {
    passed_on("transferor", "transferred").await;
}

#[tokio::test]
async fn a_trunk_is_given_credentials_and_the_session_interval_that_it_asks_for() {
    let port = free_port();
    let keys = format!(
        "trunk = 'sip:127.0.0.1:{port};transport=udp'\ntrunk_user = 'mayday'\ntrunk_password = 'correct horse'"
    );
    let entry = json!({"uri": "tel:+12025550199", "profile": "voice"});
    let scene = Scene::with(|psaps| {
        let setup = Setup::new(&psaps.with("default", entry));
        setup.set("sip", &keys).set("routing", PATIENT)
    })
    .await;
    let call = async {
        let _car = scene.dial(Service::Automatic).await;
        let case = scene.gateway.newest_case().await;
        scene.leg_is(&case, "psap", "connected").await;
        close(&scene, &case).await;
    };
    tokio::join!(sipp("trunk", port, &[]), call);
    assert!(!scene.gateway.log().contains("correct horse"));
}

#[tokio::test]
async fn an_ims_phone_reserves_its_bearer_and_is_connected_in_amr_wb() {
    let scene = Scene::new().await;
    let address = scene.gateway.setup.sip.to_string();
    let call = async {
        let psap = scene.call_to("default").await;
        psap.hears_speech(SOON).await.unwrap();
        let case = scene.gateway.newest_case().await;
        let view = scene.leg_is(&case, "vehicle", "connected").await;
        assert_eq!(view["legs"][0]["media"]["codec"], "AMR-WB");
        close(&scene, &case).await;
    };
    tokio::join!(sipp("ims-phone", free_port(), &[&address]), call);
}
