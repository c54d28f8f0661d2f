//! Data by one link, and voice by an ordinary telephone call.

use std::slice::from_ref;

use emergency_data::control::{Action, Reason, Request};
use emergency_data::{BlockKind, CrashReport, Format};
use mayday_case::*;

use crate::fixtures::*;
use crate::sim::{Disk, Sim};

fn crash_report() -> Arrival {
    report(Service::Automatic, fields(crash(MUNICH)))
}

fn moved_to(place: (f64, f64)) -> Delivery {
    fields(CrashReport {
        position: Some(at(place)),
        ..CrashReport::default()
    })
}

#[test]
fn data_and_voice_make_one_standard_call_in_either_order() {
    let data = msd(&crash(MUNICH));
    let halves = [
        report(Service::Automatic, carrying(from_ref(&data))),
        from("sip:004915155501234@carrier.example", phone_call()),
    ];
    for first in [0, 1] {
        let mut sim = Sim::new();
        let mut legs = vec![sim.arrives(halves[first].clone())];
        sim.advance(secs(4));
        assert!(sim.view().psap.is_none());
        legs.push(sim.arrives(halves[1 - first].clone()));
        let psap = sim.psap_answers();
        sim.advance(secs(60));
        assert_eq!(sim.invite(psap).one(BlockKind::Msd).bytes, data.bytes);
        assert!(sim.talk(&[legs[1 - first], psap]) && sim.dialled(Role::Vehicle).is_empty());
        assert_eq!(
            (sim.view().trigger, sim.view().legs.len()),
            (Trigger::Automatic, 2)
        );
    }
}

#[test]
fn a_report_is_accepted_only_once_it_is_on_disk_however_little_it_holds() {
    let mut sim = Sim::new();
    sim.disk = Disk::Slow;
    let link = sim.arrives(report(Service::Automatic, Delivery::default()));
    sim.arrives(phone_call());
    assert!(sim[link].answers.is_empty());
    assert_eq!(sim.psaps_dialled(), ["home"], "both halves are there");
    sim.disk_catches_up();
    assert!(sim[link].answers[0].1);
}

#[test]
fn data_with_no_voice_reaches_the_psap_and_the_vehicle_is_rung() {
    let mut sim = Sim::new();
    sim.arrives(report(Service::Automatic, fields(crash(DENVER))));
    sim.advance(secs(5));
    let psap = sim.psap_answers();
    assert!(is_at(sim.invite(psap).position(), DENVER));
    assert!(
        sim[psap]
            .hears
            .as_ref()
            .unwrap()
            .text
            .contains("no voice connection")
    );
    let vehicle = sim.vehicle_answers();
    assert_eq!(sim.package(vehicle), None);
    assert!(sim.talk(&[vehicle, psap]) && sim[psap].hears.is_none());
}

#[test]
fn a_vehicle_that_never_had_voice_keeps_its_psap_and_takes_requests() {
    for undialable in [vec![], vec![Role::Vehicle]] {
        let mut sim = Sim::new();
        sim.undialable = undialable;
        let link = sim.arrives(crash_report());
        sim.advance(secs(5));
        let psap = sim.psap_answers();
        sim.advance(secs(600));
        sim.asks(psap, &[Request::send_data(Format::Msd)]);
        assert_eq!(sim.next_info(link).control().1.requests.len(), 1);
        assert_eq!(sim.dialled(Role::Vehicle).len(), 3);
    }
}

#[test]
fn voice_with_no_data_is_bridged_and_a_late_report_still_joins() {
    let mut sim = Sim::new();
    sim.rules.policy.bridge_manual_after = secs(0);
    sim.arrives(phone_call());
    assert_eq!(sim.view().bridges_at, Some(sim.now + secs(5)));
    sim.advance(secs(5));
    let psap = sim.psap_answers();
    sim.advance(secs(60));
    sim.arrives(crash_report());
    let info = sim.next_info(psap);
    assert!(is_at(info.report(Format::Msd).position, MUNICH));
    sim.sends(
        psap,
        &[ack(&info.one(BlockKind::Msd).content_id, Some(true), &[])],
    );
    assert_eq!(
        (sim.view().trigger, sim.psap_data()),
        (Trigger::Automatic, DataStatus::Acknowledged)
    );
    assert_eq!(sim.psaps_dialled(), ["home"]);
}

#[test]
fn an_automatic_report_cuts_a_manual_calls_wait_short() {
    let mut sim = Sim::new();
    sim.arrives(phone_call());
    sim.advance(secs(10));
    sim.arrives(crash_report());
    assert_eq!(sim.psaps_dialled(), ["germany"]);
}

#[test]
fn late_voice_joins_the_psap_and_ends_our_own_call() {
    let mut sim = Sim::new();
    sim.arrives(crash_report());
    sim.advance(secs(5));
    let (psap, ours) = (sim.psap_answers(), sim.ringing(Role::Vehicle));
    let vehicle = sim.arrives(phone_call());
    assert!(sim.has_ended(ours) && sim.talk(&[vehicle, psap]) && sim[psap].hears.is_none());
}

#[test]
fn a_short_window_does_not_part_a_report_from_its_call() {
    let mut sim = Sim::new();
    (sim.rules.policy.callback_window, sim.undialable) = (secs(1), vec![Role::Vehicle]);
    sim.arrives(report(Service::Manual, fields(button(MUNICH))));
    sim.advance(secs(15));
    assert!(sim.admits(&phone_call()));
}

#[test]
fn another_vehicles_report_from_the_same_number_is_another_case() {
    let mut sim = Sim::new();
    sim.arrives(crash_report());
    let other = CrashReport {
        vin: Some(OTHER_VIN.into()),
        ..crash(MUNICH)
    };
    assert!(!sim.admits(&report(Service::Automatic, fields(other))));
}

#[test]
fn a_test_report_and_its_call_are_one_test_in_either_order() {
    let halves = [
        report(Service::Test, fields(crash(MUNICH))),
        call(Service::Number, &[location(MUNICH)]),
    ];
    for first in [0, 1] {
        let mut sim = Sim::new();
        let legs = [
            sim.arrives(halves[first].clone()),
            sim.arrives(halves[1 - first].clone()),
        ];
        sim.advance(secs(60));
        assert_eq!(
            (
                sim.view().trigger,
                sim[legs[1 - first]].mix,
                sim.parties.len()
            ),
            (Trigger::Test, Mix::Echo, 2)
        );
    }
}

#[test]
fn a_call_long_after_a_test_report_is_an_emergency() {
    let mut sim = Sim::new();
    sim.arrives(report(Service::Test, fields(crash(MUNICH))));
    sim.advance(secs(5));
    assert!(!sim.admits(&phone_call()) && sim.parties.len() == 1);
}

#[test]
fn requests_go_down_the_data_link_and_results_come_back_one_by_one() {
    let mut sim = Sim::new();
    let link = sim.arrives(report(
        Service::Automatic,
        carrying(&[veds(&crash(DENVER)), capabilities(&OPTIONAL_ACTIONS)]),
    ));
    let (voice, psap) = (sim.arrives(phone_call()), sim.psap_answers());
    let asked = sim.asks(psap, &[request(Action::DoorLock), request(Action::Honk)]);
    sim.hangs_up(voice);
    let info = sim.next_info(link);
    for result in [
        failed(Action::Honk, Reason::Damaged),
        done(Action::DoorLock),
    ] {
        assert!(sim.is_quiet(psap));
        sim.sends(link, &[ack(info.control().0, None, &[result])]);
    }
    assert_eq!(
        sim.next_info(psap).results(),
        (
            &*asked,
            vec![
                (Action::DoorLock, None),
                (Action::Honk, Some(Reason::Damaged))
            ]
        )
    );
    assert!(sim.is_quiet(voice));
}

#[test]
fn a_fresh_position_is_never_sent_as_the_old_bytes() {
    let mut sim = Sim::new();
    let link = sim.arrives(report(Service::Automatic, carrying(&[msd(&crash(MUNICH))])));
    let (_, psap) = (sim.arrives(phone_call()), sim.psap_answers());
    sim.asks(psap, &[Request::send_data(Format::Msd)]);
    sim.delivers(link, moved_to(AUGSBURG));
    let made = sim.next_info(psap).report(Format::Msd);
    assert!(is_at(made.position, AUGSBURG));
    assert_eq!((made.vin.as_deref(), made.message_id), (Some(VIN), Some(2)));
}

#[test]
fn a_position_beside_veds_reaches_the_psap_as_a_location() {
    let data = || {
        vec![veds(&CrashReport {
            position: None,
            ..crash(DENVER)
        })]
    };
    let mut sim = Sim::new();
    let link = sim.arrives(report(
        Service::Automatic,
        Delivery {
            blocks: data(),
            ..moved_to(DENVER)
        },
    ));
    let (_, psap) = (sim.arrives(phone_call()), sim.psap_answers());
    assert!(is_at(sim.invite(psap).position(), DENVER));
    sim.delivers(
        link,
        Delivery {
            blocks: data(),
            ..moved_to((39.75, -105.0))
        },
    );
    assert!(is_at(sim.next_info(psap).position(), (39.75, -105.0)));
}

#[test]
fn a_broken_msd_beside_good_fields_is_still_passed_on() {
    let mut sim = Sim::new();
    sim.arrives(report(
        Service::Automatic,
        Delivery {
            blocks: vec![cut_msd()],
            ..moved_to(MUNICH)
        },
    ));
    let (_, psap) = (sim.arrives(phone_call()), sim.psap_answers());
    assert_eq!(sim.invite(psap).one(BlockKind::Msd).bytes, cut_msd().bytes);
    assert!(is_at(sim.invite(psap).position(), MUNICH) && sim.warns_of("can't be read"));
}

#[test]
fn late_data_never_replaces_newer_data_and_fills_its_gaps() {
    let mut sim = Sim::new();
    let link = sim.arrives(report(Service::Automatic, moved_to(AUGSBURG)));
    sim.delivers(
        link,
        Delivery {
            superseded: true,
            ..fields(on_fire(MUNICH))
        },
    );
    let view = sim.view();
    assert!(is_at(view.position, AUGSBURG) && sim.warns_of("after newer data"));
    assert_eq!(
        (view.report.fire, view.heading, view.priority),
        (Some(true), None, Priority::Critical)
    );
}
