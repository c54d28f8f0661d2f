//! Every way back into a call leads to the same case.

use mayday_simulator::{Call, PHONE_TONE, PSAP_TONE, VEHICLE_TONE};
use serde_json::json;

use crate::harness::{SOON, Scene, Setup};

async fn assert_talking(scene: &Scene, car: &Call, psap: &Call) {
    tokio::try_join!(car.hears(PSAP_TONE, SOON), psap.hears(VEHICLE_TONE, SOON)).unwrap();
    assert_eq!(scene.gateway.cases().await.len(), 1);
}

async fn without_automatic_call_backs() -> Scene {
    Scene::with(|psaps| Setup::new(&psaps).set("policy", "callback_attempts = 0")).await
}

#[tokio::test]
async fn a_vehicle_that_drops_is_called_back() {
    let scene = Scene::new().await;
    let (case, car, psap) = scene.crash().await;
    scene.leg_is(&case, "psap", "connected").await;
    car.hang_up();
    let car = scene.vehicle.next_call(SOON).await.unwrap();
    let headers = &car.incoming().unwrap().headers;
    assert_eq!(headers.get("Priority"), Some("psap-callback"));
    assert_eq!(
        headers.get("Recv-Info"),
        Some("EmergencyCallData.eCall.MSD")
    );
    assert_talking(&scene, &car, &psap).await;
}

#[tokio::test]
async fn a_psap_that_calls_back_is_put_through_to_the_vehicle() {
    let scene = Scene::new().await;
    let (_, car, psap) = scene.crash().await;
    psap.hang_up();
    car.ended(SOON).await.unwrap();
    let psap = scene.psaps.call_back(&psap).unwrap();
    let car = scene.vehicle.next_call(SOON).await.unwrap();
    assert_talking(&scene, &car, &psap).await;
}

#[tokio::test]
async fn knowing_a_cases_id_is_not_enough_to_call_back_as_its_psap() {
    let scene = Scene::new().await;
    let (case, _car, _psap) = scene.crash().await;
    let socket = tokio::net::UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let (own, node) = (socket.local_addr().unwrap(), scene.gateway.setup.sip);
    let invite = format!(
        "INVITE sip:case-{case}@{node} SIP/2.0\r\nVia: SIP/2.0/UDP {own};branch=z9hG4bK1\r\n\
         Max-Forwards: 70\r\nFrom: <sip:a@{own}>;tag=1\r\nTo: <sip:b@{node}>\r\nCall-ID: 1\r\n\
         CSeq: 1 INVITE\r\nContact: <sip:a@{own}>\r\nContent-Length: 0\r\n\r\n"
    );
    socket.send_to(invite.as_bytes(), node).await.unwrap();
    let mut answer = [0; 11];
    while answer[8] < b'2' {
        let heard = tokio::time::timeout(SOON, socket.recv(&mut answer));
        heard.await.unwrap().unwrap();
    }
    assert_eq!(str::from_utf8(&answer), Ok("SIP/2.0 404"));
}

#[tokio::test]
async fn a_vehicle_that_lost_coverage_and_redials_rejoins_its_call() {
    let scene = without_automatic_call_backs().await;
    let (_, car, psap) = scene.crash().await;
    car.vanish();
    let car = scene.vehicle.redial().unwrap();
    assert!(car.acknowledged(SOON).await.unwrap());
    assert_talking(&scene, &car, &psap).await;
}

#[tokio::test]
async fn an_advisor_can_ring_the_vehicle() {
    let scene = without_automatic_call_backs().await;
    let call = scene.three_way().await;
    call.car.hang_up();
    scene.leg_is(&call.case, "vehicle", "ended").await;
    scene
        .gateway
        .command(&call.case, "callback", json!({}))
        .await;
    let car = scene.vehicle.next_call(SOON).await.unwrap();
    car.hears(PHONE_TONE, SOON).await.unwrap();
    assert_talking(&scene, &car, &call.psap).await;
}
