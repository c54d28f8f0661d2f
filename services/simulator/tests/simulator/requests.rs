//! Requests, their answers, and unsolicited data.

use emergency_data::control::{Action, Reason, Request};
use emergency_data::{Edition, Format};
use mayday_simulator::{Behaviour, Call, Fault, Observation};

use crate::{SOON, Scene, acks, assert_faultless, count};

fn request(action: Action, element: Option<&str>, state: Option<&str>) -> Request {
    Request {
        element_id: element.map(Into::into),
        requested_state: state.map(Into::into),
        ..Request::new(action)
    }
}

fn lamp(name: &str) -> Request {
    request(Action::Lamp, Some(name), Some("flash"))
}

async fn outcome(desk: &Call) -> (Action, Option<Reason>) {
    let result = desk.result(SOON).await.unwrap();
    assert_eq!(result.success, result.reason.is_none());
    (result.action, result.reason)
}

#[tokio::test]
async fn all_seven_actions_are_answered_in_every_edition() {
    for edition in [Edition::Rfc, Edition::Draft18, Edition::Draft08] {
        let scene = Scene::new(Some(Format::Veds)).await;
        scene.vehicle.update(|config| config.edition = edition);
        let (car, desk) = scene.talk().await;
        assert_eq!(
            desk.incoming().unwrap().dialect.as_ref().unwrap().edition(),
            edition
        );
        let requests = [
            Request::send_data(Format::Veds),
            Request {
                int_id: Some(1),
                ..Request::new(Action::MsgStatic)
            },
            Request {
                text: Some("Stay <calm>".into()),
                ..Request::new(Action::MsgDynamic)
            },
            Request::new(Action::Honk),
            lamp("hazard"),
            request(Action::EnableCamera, Some("backup"), None),
            request(Action::DoorLock, None, Some("unlocked")),
        ];
        desk.request(requests.clone()).unwrap();
        for request in &requests {
            assert_eq!(&car.requested(SOON).await.unwrap(), request);
        }
        assert!(desk.data(SOON).await.unwrap().solicited);
        for request in &requests[1..] {
            assert_eq!(outcome(&desk).await, (request.action.clone(), None));
        }
        assert_faultless(&desk);
    }
}

#[tokio::test]
async fn a_vehicle_says_why_it_does_not_comply() {
    let scene = Scene::new(Some(Format::Msd)).await;
    scene.vehicle.update(|config| {
        config
            .faults
            .insert(Action::Honk, Fault::Fail(Reason::Damaged));
        config.faults.insert(Action::EnableCamera, Fault::Silence);
    });
    let (_, desk) = scene.talk().await;
    desk.request([
        Request::new(Action::Honk),
        request(Action::EnableCamera, Some("backup"), None),
        lamp("disco"),
        Request::send_data(Format::Veds),
        Request::new(Action::DoorLock),
    ])
    .unwrap();
    assert_eq!(outcome(&desk).await, (Action::Honk, Some(Reason::Damaged)));
    assert_eq!(
        outcome(&desk).await,
        (Action::Lamp, Some(Reason::Unsupported))
    );
    assert_eq!(
        outcome(&desk).await,
        (Action::SendData, Some(Reason::DataUnsupported))
    );
    assert_eq!(
        outcome(&desk).await,
        (Action::DoorLock, Some(Reason::Unable))
    );

    scene.vehicle.update(|config| config.capabilities = None);
    desk.request([lamp("hazard")]).unwrap();
    assert_eq!(
        outcome(&desk).await,
        (Action::Lamp, Some(Reason::Unsupported))
    );
}

#[tokio::test]
async fn only_unsolicited_data_is_acknowledged() {
    let scene = Scene::new(Some(Format::Msd)).await;
    let (car, desk) = scene.talk().await;
    scene
        .vehicle
        .update(|config| config.report.occupants = Some(5));
    desk.request([
        Request::send_data(Format::Msd),
        Request::send_data(Format::Veds),
    ])
    .unwrap();
    let asked = desk.data(SOON).await.unwrap().report.unwrap();
    assert_eq!((asked.message_id, asked.occupants), (Some(2), Some(5)));
    // The request that failed must not make the next data look solicited.
    desk.result(SOON).await.unwrap();

    car.send_data().unwrap();
    let unasked = desk.data(SOON).await.unwrap();
    assert_eq!(
        (unasked.solicited, unasked.report.unwrap().message_id),
        (false, Some(3))
    );
    assert!(car.acknowledged(SOON).await.unwrap());
    assert_eq!(acks(&car), 2);
    assert_eq!(
        count(&desk, |seen| matches!(seen, Observation::SentAck { .. })),
        2
    );
}

#[tokio::test]
async fn requests_in_the_answer_are_carried_out() {
    let scene = Scene::new(Some(Format::Msd)).await;
    let requests = vec![lamp("hazard"), Request::send_data(Format::Msd)];
    scene.psap.set_behaviour(Behaviour {
        requests,
        ..Behaviour::default()
    });
    let (_, desk) = scene.talk().await;
    assert_eq!(outcome(&desk).await, (Action::Lamp, None));
    assert!(desk.data(SOON).await.unwrap().solicited);
}
