//! Each request gets exactly one answer.

use std::slice::from_ref;

use emergency_data::control::{Action, Capabilities, Capability, Control, Reason, Request};
use emergency_data::{BlockKind, Format};
use mayday_case::*;

use crate::fixtures::*;
use crate::sim::Sim;

fn able_vehicle() -> (Sim, LegId, LegId) {
    Sim::bridged(acn(DENVER, &OPTIONAL_ACTIONS))
}

/// Asks, and returns why the gateway refused without troubling the vehicle.
fn refusal(sim: &mut Sim, vehicle: LegId, psap: LegId, request: Request) -> Reason {
    let asked = sim.asks(psap, &[request]);
    let info = sim.next_info(psap);
    let (reference, results) = info.results();
    assert!(reference == asked && sim.is_quiet(vehicle));
    results[0].1.clone().unwrap()
}

#[test]
fn every_action_crosses_and_so_does_every_result() {
    let (mut sim, vehicle, psap) = able_vehicle();
    let reasons = [
        Reason::Damaged,
        Reason::DataUnsupported,
        Reason::SecurityFailure,
        Reason::Unable,
        Reason::Unsupported,
    ];
    for action in OPTIONAL_ACTIONS.into_iter().chain([Action::SendData]) {
        let failures = reasons
            .iter()
            .map(|reason| failed(action.clone(), reason.clone()));
        for result in failures.chain((action != Action::SendData).then(|| done(action.clone()))) {
            let asked = sim.asks(psap, &[request(action.clone())]);
            let info = sim.next_info(vehicle);
            let (content_id, control) = info.control();
            assert_eq!(control.requests, [request(action.clone())]);
            sim.sends(vehicle, &[ack(content_id, None, from_ref(&result))]);
            assert_eq!(
                sim.next_info(psap).results(),
                (&*asked, vec![(action.clone(), result.reason)])
            );
        }
    }
    sim.advance(secs(60));
    assert!(sim.is_quiet(psap) && sim.is_quiet(vehicle));
}

#[test]
fn solicited_data_is_its_own_answer_and_is_not_acknowledged() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    sim.asks(psap, &[Request::send_data(Format::Msd)]);
    let request = sim.next_info(vehicle);
    sim.sends(
        vehicle,
        &[ack(request.control().0, None, &[done(Action::SendData)])],
    );
    let fresh = msd(&crash(AUGSBURG));
    sim.sends(vehicle, from_ref(&fresh));
    assert_eq!(sim.next_info(psap).one(BlockKind::Msd).bytes, fresh.bytes);
    sim.advance(secs(60));
    assert!(sim.is_quiet(vehicle) && sim.is_quiet(psap) && is_at(sim.view().position, AUGSBURG));
}

#[test]
fn one_block_goes_on_as_one_block_in_order_and_gets_one_ack() {
    let (mut sim, vehicle, psap) = Sim::bridged(acn(DENVER, &[Action::Lamp, Action::DoorLock]));
    let requests = [
        request(Action::Lamp),
        request(Action::SendData),
        request(Action::DoorLock),
    ];
    let asked = sim.asks(psap, &[&[request(Action::Honk)], &requests[..]].concat());
    let info = sim.next_info(vehicle);
    let (content_id, control) = info.control();
    assert_eq!(control.requests, requests);

    sim.sends(vehicle, &[ack(content_id, None, &[done(Action::DoorLock)])]);
    sim.sends(vehicle, &[veds(&on_fire(DENVER))]);
    assert!(sim.next_info(psap).controls.is_empty() && sim.is_quiet(psap));
    sim.sends(
        vehicle,
        &[ack(
            content_id,
            None,
            &[failed(Action::Lamp, Reason::Damaged)],
        )],
    );
    let results = vec![
        (Action::Honk, Some(Reason::Unsupported)),
        (Action::Lamp, Some(Reason::Damaged)),
        (Action::DoorLock, None),
    ];
    assert_eq!(sim.next_info(psap).results(), (&*asked, results));
}

#[test]
fn requests_in_the_psaps_answer_are_carried_out() {
    let mut sim = Sim::new();
    let (vehicle, psap) = (
        sim.arrives(acn(DENVER, &[Action::Honk])),
        sim.ringing(Role::Psap),
    );
    let mut both = Control::read(&sim.receipt(psap, Some(true))[0].bytes).unwrap();
    both.requests = vec![request(Action::Honk)];
    let both = control(both);
    sim.answers(psap, from_ref(&both));
    let info = sim.next_info(vehicle);
    assert!(info.control().1.acks.is_empty() && sim.psap_data() == DataStatus::Acknowledged);
    sim.sends(
        vehicle,
        &[ack(info.control().0, None, &[done(Action::Honk)])],
    );
    assert_eq!(
        sim.next_info(psap).results(),
        (&*both.content_id, vec![(Action::Honk, None)])
    );
}

#[test]
fn a_psap_may_ask_for_data_before_it_answers() {
    let mut sim = Sim::new();
    let (vehicle, psap) = (sim.arrives(ecall(MUNICH)), sim.ringing(Role::Psap));
    sim.asks(psap, &[Request::send_data(Format::Msd)]);
    sim.sends(vehicle, &[msd(&crash(AUGSBURG))]);
    assert!(is_at(
        sim.next_info(psap).report(Format::Msd).position,
        AUGSBURG
    ));
    sim.psap_answers();
    assert!(sim.is_quiet(psap));
}

#[test]
fn results_go_to_whoever_asked_in_whatever_order_they_come() {
    let (mut sim, vehicle, psap) = able_vehicle();
    let first = sim.asks(psap, &[request(Action::Honk)]);
    sim.command(Command::Request(request(Action::Honk)));
    let second = sim.asks(psap, &[request(Action::Honk)]);
    let infos: Vec<Parcel> = (0..3).map(|_| sim.next_info(vehicle)).collect();
    for (info, reason) in
        infos
            .iter()
            .rev()
            .zip([Reason::Damaged, Reason::SecurityFailure, Reason::Unable])
    {
        sim.sends(
            vehicle,
            &[ack(info.control().0, None, &[failed(Action::Honk, reason)])],
        );
    }
    assert_eq!(
        sim.next_info(psap).results(),
        (&*second, vec![(Action::Honk, Some(Reason::Damaged))])
    );
    assert_eq!(
        sim.next_info(psap).results(),
        (&*first, vec![(Action::Honk, Some(Reason::Unable))])
    );
    assert!(sim.is_quiet(psap));
    let shown: Vec<_> = sim
        .events
        .iter()
        .map(|event| (&*event.actor, serde_json::to_value(&event.what).unwrap()))
        .collect();
    assert!(
        shown
            .iter()
            .any(|(actor, what)| *actor == "ada" && what["action"] == "honk")
    );
    assert!(
        shown
            .iter()
            .any(|(actor, what)| *actor == "vehicle" && what["reason"] == "security-failure")
    );
}

#[test]
fn data_that_two_parties_ask_for_answers_both_and_is_never_acknowledged() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    sim.command(Command::Request(Request::new(Action::SendData)));
    sim.asks(psap, &[Request::send_data(Format::Msd)]);
    for _ in 0..2 {
        assert_eq!(
            sim.next_info(vehicle).control().1.requests,
            [Request::send_data(Format::Msd)]
        );
        sim.sends(vehicle, &[msd(&crash(AUGSBURG))]);
        assert!(sim.next_info(psap).controls.is_empty());
    }
    sim.advance(secs(60));
    assert!(sim.is_quiet(vehicle) && sim.is_quiet(psap));
}

#[test]
fn the_psaps_format_is_asked_in_the_vehicles_own_even_if_it_has_both() {
    let both = Capability {
        supported_values: vec!["VEDS".into(), "eCall.MSD".into()],
        ..Capability::new(Action::SendData)
    };
    let both = control(Control {
        capabilities: Some(Capabilities(vec![both])),
        ..Control::default()
    });
    let (mut sim, vehicle, psap) =
        Sim::bridged(call(Service::Automatic, &[veds(&crash(MUNICH)), both]));
    sim.asks(psap, &[Request::send_data(Format::Msd)]);
    assert_eq!(
        sim.next_info(vehicle).control().1.requests,
        [Request::send_data(Format::Veds)]
    );
}

#[test]
fn what_the_vehicle_lacks_is_refused_on_its_behalf() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    for action in OPTIONAL_ACTIONS.into_iter().chain([Action::from("eject")]) {
        assert_eq!(
            refusal(&mut sim, vehicle, psap, request(action)),
            Reason::Unsupported
        );
    }
    for datatype in ["VEDS", "Horoscope"] {
        let request = Request {
            datatype: Some(datatype.into()),
            ..Request::new(Action::SendData)
        };
        assert_eq!(
            refusal(&mut sim, vehicle, psap, request),
            Reason::DataUnsupported
        );
    }
}

#[test]
fn a_request_that_times_out_is_withdrawn_and_its_late_result_is_only_recorded() {
    let (mut sim, vehicle, psap) = able_vehicle();
    let asked = sim.asks(psap, &[request(Action::Honk), request(Action::DoorLock)]);
    let (id, info) = sim[vehicle].inbox[0].clone();
    sim.sends(
        vehicle,
        &[ack(info.control().0, None, &[done(Action::Honk)])],
    );
    sim.advance(secs(9));
    assert!(sim.is_quiet(psap));
    sim.advance(secs(1));
    assert_eq!(
        sim.next_info(psap).results(),
        (
            &*asked,
            vec![
                (Action::Honk, None),
                (Action::DoorLock, Some(Reason::Unable))
            ]
        )
    );
    assert_eq!(sim[vehicle].withdrawn, [id]);
    sim.sends(
        vehicle,
        &[ack(info.control().0, None, &[done(Action::DoorLock)])],
    );
    assert!(sim.is_quiet(psap));
    assert_eq!(
        sim.count(|what| matches!(what, What::LateResult { success: true, .. })),
        1
    );
}

#[test]
fn one_request_for_data_timing_out_leaves_the_next_solicited() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    for _ in 0..2 {
        sim.asks(psap, &[Request::send_data(Format::Msd)]);
        sim.next_info(vehicle);
        sim.advance(secs(6));
    }
    sim.sends(vehicle, &[msd(&crash(AUGSBURG))]);
    assert!(sim.is_quiet(vehicle));
    sim.sends(vehicle, &[msd(&crash(AUGSBURG))]);
    assert!(sim.next_info(vehicle).receipts()[0].1);
}

#[test]
fn a_request_that_can_not_arrive_fails_at_once() {
    let mishaps: [fn(&mut Sim, LegId, u32, &str); 4] = [
        |sim, leg, id, _| {
            sim.input(Input::NotDelivered {
                leg,
                id,
                status: 408,
            })
        },
        |sim, leg, _, content_id| sim.sends(leg, &[ack(content_id, Some(false), &[])]),
        |sim, leg, _, _| sim.hangs_up(leg),
        |sim, _, _, _| sim.close(),
    ];
    for mishap in mishaps {
        let (mut sim, vehicle, psap) = able_vehicle();
        let asked = sim.asks(psap, &[request(Action::Honk)]);
        let (id, info) = sim[vehicle].inbox[0].clone();
        mishap(&mut sim, vehicle, id, info.control().0);
        assert_eq!(
            sim.next_info(psap).results(),
            (&*asked, vec![(Action::Honk, Some(Reason::Unable))])
        );
    }
}

#[test]
fn with_the_vehicle_gone_a_request_is_unable() {
    let (mut sim, vehicle, psap) = able_vehicle();
    sim.hangs_up(vehicle);
    let ringing = sim.ringing(Role::Vehicle);
    assert_eq!(
        refusal(&mut sim, ringing, psap, request(Action::Honk)),
        Reason::Unable
    );
}

#[test]
fn an_unreadable_answer_goes_to_a_psap_that_knows_its_format() {
    for (place, format) in [(MUNICH, Format::Msd), (DENVER, Format::Veds)] {
        let (mut sim, vehicle, psap) = Sim::bridged(ecall(place));
        sim.asks(psap, &[Request::send_data(format)]);
        sim.sends(vehicle, &[cut_msd()]);
        let info = sim.next_info(psap);
        match format {
            Format::Msd => assert_eq!(info.one(BlockKind::Msd).bytes, cut_msd().bytes),
            Format::Veds => {
                assert_eq!(info.results().1, [(Action::SendData, Some(Reason::Unable))])
            }
        }
        sim.advance(secs(60));
        assert!(sim.is_quiet(psap));
    }
}

#[test]
fn policy_forbids_by_who_asks_and_who_placed_the_call() {
    let (mut sim, vehicle, psap) = able_vehicle();
    sim.rules.policy.forbid = vec![
        Prohibition {
            action: Action::EnableCamera,
            asker: Some(Asker::Psap),
            call: None,
        },
        Prohibition {
            action: Action::DoorLock,
            asker: None,
            call: Some(CallOrigin::Outgoing),
        },
    ];
    assert_eq!(
        refusal(&mut sim, vehicle, psap, request(Action::EnableCamera)),
        Reason::SecurityFailure
    );
    sim.command(Command::Request(request(Action::EnableCamera)));
    sim.command(Command::Request(request(Action::DoorLock)));
    assert_eq!(sim[vehicle].inbox.len(), 2);

    sim.hangs_up(vehicle);
    let vehicle = sim.vehicle_answers();
    sim.command(Command::Request(request(Action::DoorLock)));
    assert_eq!(
        refusal(&mut sim, vehicle, psap, request(Action::DoorLock)),
        Reason::SecurityFailure
    );
    assert_eq!(sim.count(|what| matches!(what, What::Result(result) if result.reason == Some(Reason::SecurityFailure))), 3);
}

#[test]
fn an_advisors_incomplete_request_is_refused_by_name() {
    let (mut sim, vehicle, _) = able_vehicle();
    let refusal = sim
        .try_command(Command::Request(Request::new(Action::Lamp)))
        .unwrap_err();
    assert!(refusal.to_string().contains("element_id") && sim.is_quiet(vehicle));
}

#[test]
fn an_advisors_misspelt_action_is_refused() {
    let (mut sim, vehicle, _) = able_vehicle();
    let refusal = sim.try_command(Command::Request(Request::new("hoot".into())));
    assert!(matches!(refusal, Err(Refusal::Invalid(_))) && sim.is_quiet(vehicle));
}

#[test]
fn a_vehicles_own_request_is_unsupported() {
    let (mut sim, vehicle, psap) = able_vehicle();
    let asked = sim.asks(vehicle, &[request(Action::Honk)]);
    assert_eq!(
        sim.next_info(vehicle).results(),
        (&*asked, vec![(Action::Honk, Some(Reason::Unsupported))])
    );
    assert!(sim.is_quiet(psap));
}

#[test]
fn a_flood_of_requests_is_cut_off_and_each_is_still_answered() {
    let (mut sim, vehicle, psap) = able_vehicle();
    for _ in 0..10 {
        sim.asks(psap, &vec![request(Action::Honk); 32]);
    }
    assert_eq!((sim[vehicle].inbox.len(), sim[psap].inbox.len()), (4, 6));
    sim.advance(secs(10));
    assert_eq!(sim[psap].inbox.len(), 10);
}

#[test]
fn a_repeated_action_goes_on_in_a_block_of_its_own() {
    let head_lamp = Request {
        element_id: Some("head".into()),
        ..request(Action::Lamp)
    };
    let requests = [request(Action::Lamp), head_lamp, request(Action::Honk)];
    let (lit, damaged) = (done(Action::Lamp), failed(Action::Lamp, Reason::Damaged));
    let second = vec![damaged, done(Action::Honk)];
    // Each block's own ack, the last first; or one ack for the whole message.
    for acks in [
        vec![(1, second.clone()), (0, vec![lit.clone()])],
        vec![(0, [vec![lit], second].concat())],
    ] {
        let (mut sim, vehicle, psap) = Sim::bridged(acn(DENVER, &[Action::Lamp, Action::Honk]));
        let asked = sim.asks(psap, &requests);
        let blocks = sim.next_info(vehicle).controls;
        assert!(
            blocks
                .iter()
                .map(|(_, block)| &block.requests[..])
                .eq([&requests[..1], &requests[1..]])
        );
        for (block, results) in acks {
            assert!(sim.is_quiet(psap));
            sim.sends(vehicle, &[ack(&blocks[block].0, None, &results)]);
        }
        let results = vec![
            (Action::Lamp, None),
            (Action::Lamp, Some(Reason::Damaged)),
            (Action::Honk, None),
        ];
        assert_eq!(sim.next_info(psap).results(), (&*asked, results));
    }
}

#[test]
fn data_that_is_asked_for_and_does_not_come_is_answered_by_a_failure_with_its_reason() {
    for (arrival, format) in [
        (ecall(MUNICH), Format::Msd),
        (acn(DENVER, &[]), Format::Veds),
    ] {
        let (mut sim, vehicle, psap) = Sim::bridged(arrival);
        let failure = |reason| vec![(Action::SendData, Some(reason))];

        let asked = sim.asks(psap, &[Request::send_data(format)]);
        let info = sim.next_info(vehicle);
        let damaged = failed(Action::SendData, Reason::Damaged);
        sim.sends(vehicle, &[ack(info.control().0, None, &[damaged])]);
        assert_eq!(
            sim.next_info(psap).results(),
            (&*asked, failure(Reason::Damaged))
        );

        let asked = sim.asks(psap, &[Request::send_data(format)]);
        sim.advance(sim.rules.policy.request_timeout);
        assert_eq!(
            sim.next_info(psap).results(),
            (&*asked, failure(Reason::Unable))
        );
    }
}
