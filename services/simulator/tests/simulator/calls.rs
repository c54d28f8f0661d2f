//! Setting calls up, refusing them, and ending them.

use std::time::Duration;

use emergency_data::control::{Action, Request};
use emergency_data::{BlockKind, Format};
use mayday_simulator::{Behaviour, End, Error, LOOPBACK, Observation, Phone, Psap, Reply, Service};
use mayday_sip::Transport;

use crate::{SOON, Scene, acks, assert_faultless, count};

#[tokio::test]
async fn both_formats_cross_both_transports() {
    let formats = [
        (
            Format::Msd,
            vec![BlockKind::Msd, BlockKind::Control],
            11.5756,
        ),
        (
            Format::Veds,
            vec![BlockKind::Veds, BlockKind::Pidf, BlockKind::Control],
            -104.9903,
        ),
    ];
    for (format, kinds, longitude) in formats {
        for (name, transport) in [("udp", Transport::Udp), ("tcp", Transport::Tcp)] {
            let scene = Scene::new(Some(format)).await;
            let through = format!("{};transport={name}", scene.psap.uri("county"));
            let (car, desk) = scene.dial(Service::Automatic, &through).await;

            let invite = desk.incoming().unwrap();
            assert_eq!(invite.uri, "urn:service:sos.ecall.automatic");
            assert_eq!(invite.user.as_deref(), Some("county"));
            assert_eq!(invite.caller.as_deref(), Some("+12025550123"));
            assert_eq!(invite.source.transport, transport);
            assert_eq!(invite.headers.get("Recv-Info"), Some(format.package()));
            assert_eq!(
                invite
                    .blocks
                    .iter()
                    .map(|block| block.kind.clone())
                    .collect::<Vec<_>>(),
                kinds
            );
            let report = desk.data(SOON).await.unwrap().report.unwrap();
            assert_eq!(report.vin.as_deref(), Some("WMAYDAY0123456789"));
            assert!((report.position.unwrap().longitude() - longitude).abs() < 1e-6);
            assert!(car.acknowledged(SOON).await.unwrap());

            desk.request([Request::send_data(format)]).unwrap();
            assert!(desk.data(SOON).await.unwrap().solicited);
            desk.hang_up();
            assert_eq!(car.ended(SOON).await.unwrap(), End::PeerHungUp);
            assert_eq!(desk.end(), Some(End::HungUp));
            assert!(matches!(car.send_data(), Err(Error::Over)));
            assert_faultless(&car);
            assert_faultless(&desk);
        }
    }
}

#[tokio::test]
async fn the_service_sets_the_urn_and_the_flags() {
    let scene = Scene::new(Some(Format::Msd)).await;
    let hotline = scene.psap.uri("+12025550100");
    for (service, uri, automatic, test) in [
        (
            Service::Manual,
            "urn:service:sos.ecall.manual",
            false,
            false,
        ),
        (Service::Test, "urn:service:test.sos.ecall", false, true),
        (
            Service::Number("+1 202 555 0100".into()),
            hotline.as_str(),
            true,
            false,
        ),
    ] {
        let (_, desk) = scene.dial(service, &scene.psap.uri("psap")).await;
        assert_eq!(desk.incoming().unwrap().uri, uri);
        let report = desk.data(SOON).await.unwrap().report.unwrap();
        assert_eq!(
            (report.automatic, report.test, report.message_id),
            (Some(automatic), Some(test), Some(1))
        );
    }
}

#[tokio::test]
async fn a_phone_answers_a_voice_call_that_carries_no_data() {
    let (scene, phone) = (Scene::new(None).await, Phone::bind(LOOPBACK).await.unwrap());
    scene.vehicle.update(|config| config.number = None);
    let car = scene
        .vehicle
        .dial(Service::Number("100".into()), &phone.uri("x"))
        .unwrap();
    car.connected(SOON).await.unwrap();
    let call = phone.next_call(SOON).await.unwrap();
    let invite = call.incoming().unwrap();
    assert_eq!(
        (invite.user.as_deref(), invite.blocks.len()),
        (Some("100"), 0)
    );
    assert_eq!(
        (
            invite.dialect.as_ref(),
            invite.headers.get("P-Asserted-Identity")
        ),
        (None, None)
    );
    car.hears(mayday_simulator::PHONE_TONE, SOON).await.unwrap();
}

#[tokio::test]
async fn each_psap_of_a_directory_behaves_in_its_own_way() {
    let scene = Scene::new(Some(Format::Msd)).await;
    for (user, reply, refusal, ack) in [
        ("legacy", Reply::Legacy, None, None),
        ("choosy", Reply::RejectData, None, Some(false)),
        ("busy", Reply::Busy, Some(486), Some(true)),
        ("broken", Reply::Fail(500), Some(500), None),
    ] {
        scene.psap.set_behaviour_for(user, reply);
        let (car, _) = scene.dial(Service::Automatic, &scene.psap.uri(user)).await;
        match refusal {
            Some(status) => assert_eq!(car.ended(SOON).await.unwrap(), End::Refused(status)),
            None => car.connected(SOON).await.unwrap(),
        }
        assert_eq!(car.acknowledged(Duration::ZERO).await.ok(), ack, "{user}");
    }
    scene.talk().await;
}

#[tokio::test]
async fn unreadable_data_is_sent_as_it_is_and_rejected() {
    let scene = Scene::new(Some(Format::Msd)).await;
    scene
        .vehicle
        .update(|config| config.raw_data = Some(b"\x03\0\r\n".to_vec().into()));
    let (car, desk) = scene.crash().await;
    let data = desk.data(SOON).await.unwrap();
    assert_eq!(
        (&data.bytes[..], data.report.is_err()),
        (&b"\x03\0\r\n"[..], true)
    );
    assert!(!car.acknowledged(SOON).await.unwrap());
    assert_eq!(car.end(), None);
}

#[tokio::test]
async fn ringing_ends_in_an_answer_or_a_cancel() {
    let scene = Scene::new(Some(Format::Msd)).await;
    let ring = Duration::from_millis(300);
    scene.psap.set_behaviour(Behaviour {
        ring,
        ..Behaviour::default()
    });
    let (car, _) = scene.talk().await;
    assert!(car.began().elapsed() >= ring);
    assert_eq!(count(&car, |seen| *seen == Observation::Ringing), 1);

    scene.psap.set_behaviour(Reply::RingForever);
    let (car, desk) = scene.crash().await;
    car.wait_for("ringing", SOON, |seen| {
        (*seen == Observation::Ringing).then_some(())
    })
    .await
    .unwrap();
    car.hang_up();
    assert_eq!(desk.ended(SOON).await.unwrap(), End::Cancelled);
    assert_eq!(acks(&car), 0);
}

#[tokio::test]
async fn a_wait_that_fails_tells_what_happened_instead() {
    let scene = Scene::new(Some(Format::Msd)).await;
    scene.psap.set_behaviour(Reply::Silent);
    let (car, _) = scene.crash().await;
    let error = car
        .connected(Duration::from_millis(300))
        .await
        .unwrap_err()
        .to_string();
    assert!(
        error.starts_with("expected an answer at the vehicle within 300ms"),
        "{error}"
    );
    assert!(error.ends_with("the vehicle sends MSD number 1"), "{error}");
}

#[tokio::test]
async fn a_busy_psap_calls_back_and_gets_fresh_data() {
    for format in [Format::Msd, Format::Veds] {
        let scene = Scene::new(Some(format)).await;
        let message = Request {
            int_id: Some(1),
            ..Request::new(Action::MsgStatic)
        };
        scene.psap.set_behaviour(Behaviour {
            requests: vec![message.clone()],
            ..Reply::Busy.into()
        });
        let (car, desk) = scene.crash().await;
        assert_eq!(car.ended(SOON).await.unwrap(), End::Refused(486));
        assert!(car.acknowledged(SOON).await.unwrap());
        assert_eq!(car.requested(SOON).await.unwrap(), message);

        let desk = scene.psap.call_back(&desk).unwrap();
        let car = scene.vehicle.next_call(SOON).await.unwrap();
        assert_eq!(
            car.incoming().unwrap().headers.get("Priority"),
            Some("psap-callback")
        );
        desk.request([Request::send_data(format)]).unwrap();
        let data = desk.data(SOON).await.unwrap();
        assert_eq!((data.format, data.solicited), (format, true));
        car.hears(mayday_simulator::PSAP_TONE, SOON).await.unwrap();
    }
}

#[tokio::test]
async fn a_vehicle_that_vanished_redials_about_the_same_incident() {
    let scene = Scene::new(Some(Format::Msd)).await;
    let (car, desk) = scene.crash().await;
    let first = desk.data(SOON).await.unwrap().report.unwrap();
    car.connected(SOON).await.unwrap();
    car.send_data().unwrap();
    desk.data(SOON).await.unwrap();
    car.vanish();
    desk.request([Request::new(Action::Honk)]).unwrap();
    assert_eq!(desk.ended(SOON).await.unwrap(), End::Lost);

    scene.vehicle.redial().unwrap();
    let desk = scene.psap.next_call(SOON).await.unwrap();
    let again = desk.data(SOON).await.unwrap().report.unwrap();
    assert_eq!(
        (again.message_id, again.timestamp),
        (Some(3), first.timestamp)
    );
}

#[tokio::test]
async fn the_stream_tells_a_call_in_order_and_then_ends() {
    let scene = Scene::new(Some(Format::Msd)).await;
    let (mut car, _) = scene.talk().await;
    drop(scene);
    let mut words = Vec::new();
    while let Some(entry) = car.next().await {
        words.push(entry.what.to_string());
    }
    let story = "dials urn:service:sos.ecall.automatic; sends MSD number 1; is connected; \
        is told that its data was received; drops out without a word";
    assert_eq!(words.join("; "), story);
}

#[tokio::test(flavor = "multi_thread")]
async fn one_psap_keeps_many_calls_apart() {
    let scene = Scene::new(Some(Format::Msd)).await;
    let dial = |number: u8| {
        scene
            .vehicle
            .update(|config| config.report.occupants = Some(number));
        scene
            .vehicle
            .dial(Service::Automatic, &scene.psap.uri(&number.to_string()))
            .unwrap()
    };
    let cars: Vec<_> = (1..=30).map(dial).collect();
    for car in &cars {
        let desk = scene.psap.next_call(SOON).await.unwrap();
        let occupants = desk.data(SOON).await.unwrap().report.unwrap().occupants;
        assert_eq!(
            desk.incoming().unwrap().user,
            occupants.map(|number| number.to_string())
        );
        assert!(car.acknowledged(SOON).await.unwrap());
    }
    scene.psap.hang_up_all().await;
    for car in &cars {
        assert_eq!(car.ended(SOON).await.unwrap(), End::PeerHungUp);
    }
}

#[tokio::test]
async fn bad_addresses_and_numbers_are_named() {
    let scene = Scene::new(None).await;
    let taken = Psap::bind(scene.psap.address())
        .await
        .err()
        .unwrap()
        .to_string();
    assert!(
        taken.starts_with(&format!("cannot listen on {}", scene.psap.address())),
        "{taken}"
    );
    let error = scene
        .vehicle
        .dial(Service::Manual, "tel:100")
        .unwrap_err()
        .to_string();
    assert_eq!(error, "tel:100: it is not a sip: or sips: URI");
    let error = scene
        .vehicle
        .dial(Service::Number("1\r\nX: y".into()), &scene.psap.uri("a"))
        .unwrap_err();
    assert!(error.to_string().ends_with("it is not a telephone number"));
}
