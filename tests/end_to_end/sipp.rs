//! SIPp, which we did not write, at each end of a call. Its scenarios check what it is sent.

#[path = "../../services/simulator/tests/simulator/scenarios/mod.rs"]
pub mod scenarios;

use emergency_data::Format;
use emergency_data::control::{Action, Request};
use mayday_simulator::{PSAP_TONE, Service, VEHICLE_TONE};
use mayday_testbed::free_port;
use serde_json::json;

use crate::harness::{SOON, Scene, Setup, assert_faultless, vehicle};
use scenarios::sipp;

#[tokio::test]
async fn sipp_as_the_psap_gets_the_data_and_flashes_the_lamps() {
    let port = free_port();
    // UDP repeats the INVITE until SIPp listens.
    let entry =
        json!({"uri": format!("sip:psap@127.0.0.1:{port};transport=udp"), "profile": "ng-acn"});
    let mut scene = Scene::with(|psaps| Setup::new(&psaps.with("default", entry))).await;
    scene.vehicle = vehicle(Some(Format::Veds)).await;
    let content = sipp("psap", port, &["-rtp_echo"]);
    let call = async {
        let car = scene.dial(Service::Automatic).await;
        assert_eq!(car.requested(SOON).await.unwrap().action, Action::Lamp);
        car.hears(VEHICLE_TONE, SOON).await.unwrap();
        let case = scene.gateway.newest_case().await;
        scene.gateway.event(&case, "result").await;
        let closed = scene
            .gateway
            .command(&case, "close", json!({"outcome": "help-on-the-way"}))
            .await;
        assert_eq!(closed["psap"]["data"], "acknowledged");
    };
    tokio::join!(content, call);
}

#[tokio::test]
async fn sipp_as_the_vehicle_moves_its_audio_and_flashes_its_lamps() {
    for transport in ["u1", "t1"] {
        let scene =
            Scene::with(|psaps| Setup::new(&psaps).set("policy", "callback_attempts = 0")).await;
        let address = scene.gateway.setup.sip.to_string();
        let content = sipp(
            "vehicle",
            free_port(),
            &["-rtp_echo", "-t", transport, &address],
        );
        let call = async {
            let psap = scene.call_to("default").await;
            let report = psap.data(SOON).await.unwrap().report.unwrap();
            assert_eq!(report.vin.as_deref(), Some("WMAYDAY0123456789"));
            psap.hears(PSAP_TONE, SOON).await.unwrap();
            psap.request([Request::new(Action::Lamp)]).unwrap();
            assert!(psap.result(SOON).await.unwrap().success);
            psap.ended(SOON).await.unwrap();
            assert_faultless(&psap);
        };
        tokio::join!(content, call);
    }
}

#[tokio::test]
async fn sipp_at_both_ends_completes_a_call_with_a_relayed_request() {
    let port = free_port();
    let entry =
        json!({"uri": format!("sip:psap@127.0.0.1:{port};transport=udp"), "profile": "ng-acn"});
    // A scenario takes messages in one order only, so the vehicle's re-INVITE is given time to go first.
    let policy = "callback_attempts = 0\nbridge_automatic_after = '4s'";
    let scene =
        Scene::with(|psaps| Setup::new(&psaps.with("default", entry)).set("policy", policy)).await;
    let address = scene.gateway.setup.sip.to_string();
    tokio::join!(
        sipp("psap", port, &[]),
        sipp("vehicle", free_port(), &[&address])
    );
    let case = &scene.gateway.cases().await[0];
    assert_eq!(case["psap"]["data"], "acknowledged");
}
