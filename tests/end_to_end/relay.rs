//! Data and requests between the vehicle and the PSAP, in each one's own format and dialect.

use emergency_data::control::{Action, Reason, Request};
use emergency_data::{BlockKind, Dialect, Edition, Format};
use mayday_simulator::{Behaviour, Fault, PSAP_TONE, Service};
use serde_json::{Value, json};

use crate::harness::{SOON, Scene, Setup, assert_faultless, vehicle};

fn request(attributes: Value) -> Request {
    serde_json::from_value(attributes).unwrap()
}

fn unlock() -> Value {
    json!({"action": "door-lock", "requested_state": "unlocked"})
}

#[tokio::test]
async fn a_block_of_requests_crosses_in_order_and_each_gets_its_answer() {
    let scene = Scene::new().await;
    let (_, car, psap) = scene.crash().await;
    let requests = [
        json!({"action": "msg-static", "int_id": 1}),
        json!({"action": "msg-dynamic", "text": "Help is <5 km> away & coming"}),
        json!({"action": "honk"}),
        json!({"action": "lamp", "element_id": "hazard", "requested_state": "flash"}),
        json!({"action": "enable-camera", "element_id": "backup"}),
        unlock(),
    ]
    .map(request);
    psap.request(requests.clone()).unwrap();
    for request in requests {
        assert_eq!(car.requested(SOON).await.unwrap(), request);
        let result = psap.result(SOON).await.unwrap();
        assert_eq!((result.action, result.success), (request.action, true));
    }
    assert_faultless(&car);
    assert_faultless(&psap);
}

#[tokio::test]
async fn a_request_that_fails_comes_back_with_the_reason() {
    let scene =
        Scene::with(|psaps| Setup::new(&psaps).set("policy", "request_timeout = '4s'")).await;
    scene.vehicle.update(|config| {
        config.faults = [
            (Action::DoorLock, Fault::Fail(Reason::Damaged)),
            (Action::Honk, Fault::Silence),
        ]
        .into();
    });
    let (_, _, psap) = scene.crash().await;
    for (attributes, reason) in [
        (unlock(), Reason::Damaged),
        (
            json!({"action": "enable-camera", "element_id": "night-vision"}),
            Reason::Unsupported,
        ),
        (
            json!({"action": "send-data", "datatype": "weather"}),
            Reason::DataUnsupported,
        ),
        (json!({"action": "honk"}), Reason::Unable),
    ] {
        psap.request([request(attributes)]).unwrap();
        assert_eq!(psap.result(SOON).await.unwrap().reason, Some(reason));
    }
}

#[tokio::test]
async fn a_forbidden_action_is_refused_on_the_record_and_only_to_whom_it_is_forbidden() {
    let policy = "forbid = [{ action = 'door-lock', asker = 'psap' }]";
    let scene = Scene::with(|psaps| Setup::new(&psaps).set("policy", policy)).await;
    let (case, car, psap) = scene.crash().await;
    psap.request([request(
        json!({"action": "door-lock", "requested_state": "locked"}),
    )])
    .unwrap();
    assert_eq!(
        psap.result(SOON).await.unwrap().reason,
        Some(Reason::SecurityFailure)
    );
    assert_eq!(
        scene.gateway.event(&case, "result").await["reason"],
        "security-failure"
    );

    scene.gateway.command(&case, "requests", unlock()).await;
    assert_eq!(car.requested(SOON).await.unwrap(), request(unlock()));
}

#[tokio::test]
async fn a_request_in_the_answer_and_unsolicited_data_both_cross() {
    let scene = Scene::new().await;
    let requests = vec![Request::new(Action::Honk)];
    scene.psaps.set_behaviour(Behaviour {
        requests,
        ..Behaviour::default()
    });
    let (case, car, psap) = scene.crash().await;
    assert!(psap.result(SOON).await.unwrap().success);

    scene
        .vehicle
        .update(|config| config.report.occupants = Some(4));
    car.send_data().unwrap();
    for occupants in [2, 4] {
        assert!(car.acknowledged(SOON).await.unwrap());
        assert_eq!(
            psap.data(SOON).await.unwrap().report.unwrap().occupants,
            Some(occupants)
        );
    }
    scene
        .gateway
        .case_when(&case, |case| case["occupants"] == 4)
        .await;
}

#[tokio::test]
async fn unreadable_data_is_refused_and_still_reaches_the_psap() {
    let scene = Scene::new().await;
    let rubbish = &b"\x03\xff\r\n--\x00"[..];
    scene
        .vehicle
        .update(|config| config.raw_data = Some(rubbish.into()));
    let (case, car, psap) = scene.crash().await;
    assert!(!car.acknowledged(SOON).await.unwrap());
    assert_eq!(psap.data(SOON).await.unwrap().bytes, rubbish);
    let warning = scene.gateway.event(&case, "warning").await;
    assert!(
        warning["text"].as_str().unwrap().contains("MSD"),
        "{warning}"
    );
    car.hears(PSAP_TONE, SOON).await.unwrap();
}

#[tokio::test]
async fn a_vehicle_of_an_earlier_draft_is_answered_in_its_dialect_and_the_psap_in_the_rfcs() {
    for edition in [Edition::Draft08, Edition::Draft18] {
        let mut scene =
            Scene::with(|psaps| Setup::new(&psaps.with("default", json!({"profile": "ng-acn"}))))
                .await;
        scene.vehicle = vehicle(Some(Format::Veds)).await;
        scene.vehicle.update(|config| config.edition = edition);
        let (_, car, psap) = scene.crash().await;
        assert!(car.acknowledged(SOON).await.unwrap());
        assert_eq!(
            psap.incoming().unwrap().headers.get("Recv-Info"),
            Some("EmergencyCallData.VEDS")
        );
        psap.request([request(unlock())]).unwrap();
        assert!(psap.result(SOON).await.unwrap().success);
        assert_faultless(&car);
        assert_faultless(&psap);

        car.hang_up();
        let call_back = scene.vehicle.next_call(SOON).await.unwrap();
        let package = call_back.incoming().unwrap().headers.get("Recv-Info");
        assert_eq!(package, Some(Dialect::new(edition, Format::Veds).package()));
    }
}

#[tokio::test]
async fn data_is_translated_for_the_invite_and_for_each_later_request() {
    for (own, profile, wanted) in [
        (Format::Veds, "ng-ecall", Format::Msd),
        (Format::Msd, "ng-acn", Format::Veds),
    ] {
        let mut scene =
            Scene::with(|psaps| Setup::new(&psaps.with("default", json!({"profile": profile}))))
                .await;
        scene.vehicle = vehicle(Some(own)).await;
        let (case, car, psap) = scene.crash().await;
        let blocks = &psap.incoming().unwrap().blocks;
        let comment = blocks
            .iter()
            .find(|block| block.kind == BlockKind::Comment)
            .unwrap();
        assert!(String::from_utf8_lossy(&comment.bytes).contains("translated"));

        scene
            .vehicle
            .update(|config| config.report.occupants = Some(3));
        psap.request([Request::send_data(wanted)]).unwrap();
        assert_eq!(car.requested(SOON).await.unwrap(), Request::send_data(own));
        for occupants in [2, 3] {
            let data = psap.data(SOON).await.unwrap();
            let report = data.report.unwrap();
            assert_eq!((data.format, report.occupants), (wanted, Some(occupants)));
            assert_eq!(report.vin.as_deref(), Some("WMAYDAY0123456789"));
        }
        let original = scene.gateway.event(&case, "data-received").await;
        assert!(
            original["blocks"].to_string().contains(own.package()),
            "{original}"
        );
        assert_faultless(&psap);
    }
}

#[tokio::test]
async fn a_north_american_psap_gets_its_priority_and_identifiers() {
    let scene =
        Scene::with(|psaps| Setup::new(&psaps.with("default", json!({"profile": "ng-acn"})))).await;
    scene.dial(Service::Automatic).await;
    let (psap, case) = (
        scene.call_to("default").await,
        scene.gateway.newest_case().await,
    );
    let headers = &psap.incoming().unwrap().headers;
    assert_eq!(headers.get("Resource-Priority"), Some("esnet.1"));
    for (kind, purpose) in [("callid", "CallId"), ("incidentid", "IncidentId")] {
        let is_it = |value: &str| {
            value.starts_with(&format!("<urn:emergency:uid:{kind}:{case}"))
                && value.ends_with(&format!(":assist.example>;purpose=emergency-{purpose}"))
        };
        assert!(headers.values("Call-Info").any(is_it), "{headers:?}");
    }
}
