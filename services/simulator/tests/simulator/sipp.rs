//! Each role against SIPp (Debian's `sip-tester`), whose scenarios check what it is sent.

use emergency_data::Format;
use emergency_data::control::{Action, Request};
use mayday_simulator::{End, Observation, Service, VEHICLE_TONE};
use mayday_testbed::free_port;

use crate::scenarios::sipp;
use crate::{SOON, Scene, assert_faultless};

#[tokio::test]
async fn the_vehicle_calls_sipp() {
    let (scene, port) = (Scene::new(Some(Format::Veds)).await, free_port());
    let content = sipp("psap", port, &["-rtp_echo"]);
    let call = async {
        // UDP repeats the INVITE until SIPp listens.
        let through = format!("sip:psap@127.0.0.1:{port};transport=udp");
        let car = scene.vehicle.dial(Service::Automatic, &through).unwrap();
        assert!(car.acknowledged(SOON).await.unwrap());
        assert_eq!(car.requested(SOON).await.unwrap().action, Action::Lamp);
        car.hears(VEHICLE_TONE, SOON).await.unwrap();
        car.hang_up();
        assert_faultless(&car);
    };
    tokio::join!(content, call);
}

#[tokio::test]
async fn sipp_calls_the_psap_and_moves_its_audio() {
    for transport in ["u1", "t1"] {
        let scene = Scene::new(None).await;
        let address = scene.psap.address().to_string();
        let content = sipp(
            "vehicle",
            free_port(),
            &["-rtp_echo", "-t", transport, &address],
        );
        let call = async {
            let desk = scene.psap.next_call(SOON).await.unwrap();
            assert_eq!(desk.incoming().unwrap().user.as_deref(), Some("county"));
            let report = desk.data(SOON).await.unwrap().report.unwrap();
            assert_eq!(report.vin.as_deref(), Some("WMAYDAY0123456789"));
            let moved =
                |seen: &Observation| matches!(seen, Observation::MediaMoved { .. }).then_some(());
            desk.wait_for("new SDP", SOON, moved).await.unwrap();
            desk.hears(mayday_simulator::PSAP_TONE, SOON).await.unwrap();
            desk.request([Request::new(Action::Lamp)]).unwrap();
            assert!(desk.result(SOON).await.unwrap().success);
            assert_eq!(desk.ended(SOON).await.unwrap(), End::PeerHungUp);
        };
        tokio::join!(content, call);
    }
}
