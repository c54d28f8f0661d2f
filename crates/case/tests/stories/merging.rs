//! An advisor makes one case of two that are one incident.

use emergency_data::control::{Action, Reason, Request};
use emergency_data::{BlockKind, CrashReport, Format};
use mayday_announcement::Prompt;
use mayday_case::*;

use crate::fixtures::*;
use crate::sim::{Disk, Sim};

const OTHER_NUMBER: &str = "+33612345678";

/// A second case, opened a second after the first.
fn second(arrival: Arrival) -> (Sim, LegId) {
    let mut sim = Sim::named("case2");
    sim.now += secs(1);
    let leg = sim.arrives(arrival);
    (sim, leg)
}

fn other_car() -> Arrival {
    let data = CrashReport {
        vin: Some(OTHER_VIN.into()),
        ..crash(MUNICH)
    };
    from(OTHER_NUMBER, call(Service::Automatic, &[msd(&data)]))
}

fn number_rung(sim: &Sim) -> Option<Number> {
    let Some(Target::Vehicle { caller, .. }) = &sim[sim.ringing(Role::Vehicle)].target else {
        panic!("not a call-back")
    };
    caller.number.clone()
}

#[test]
fn an_anonymous_call_and_its_report_become_one_call_either_way() {
    for keeps_the_call in [true, false] {
        let mut voice = Sim::new();
        let vehicle = voice.arrives(from("anonymous", phone_call()));
        let (data, _) = second(report(Service::Automatic, fields(on_fire(MUNICH))));
        let (mut sim, mut other) = if keeps_the_call {
            (voice, data)
        } else {
            (data, voice)
        };
        let moved = sim.absorbs(&mut other);
        let vehicle = if keeps_the_call {
            vehicle
        } else {
            moved[&vehicle]
        };
        assert!(sim.hears(vehicle, "en", Prompt::Connecting));

        let psap = sim.psap_answers();
        sim.advance(secs(60));
        assert!(sim.talk(&[vehicle, psap]) && sim.dialled(Role::Vehicle).is_empty());
        assert!(is_at(sim.invite(psap).position(), MUNICH));
        let view = sim.view();
        assert_eq!(
            (view.trigger, view.priority, view.caller.as_deref()),
            (Trigger::Automatic, Priority::Critical, Some(NUMBER))
        );
        assert_eq!(view.merged, [other.case.id()]);
    }
}

#[test]
fn the_absorbed_case_closes_and_points_to_the_survivor() {
    let (mut sim, ..) = Sim::bridged(ecall(MUNICH));
    let (mut other, _) = second(other_car());
    other.psap_answers();
    sim.absorbs(&mut other);
    let view = other.view();
    assert_eq!(
        (
            view.state,
            view.outcome.as_deref(),
            view.merged_into.as_deref()
        ),
        (CaseState::Closed, Some("merged"), Some("case1"))
    );
    assert!(other.case.is_over() && other.case.keys().is_empty() && !other.case.has_calls());
    assert_eq!(other.case.next_deadline(&other.rules), None);
    assert_eq!(sim.case.may_absorb(&other.case), Err(Refusal::Closed));
    assert!(sim.events.iter().any(|event| event.actor == "ada"
        && event.what
            == What::Merged {
                case: "case2".into()
            }));
}

#[test]
fn a_case_is_not_merged_with_itself_or_with_a_test() {
    let (sim, ..) = Sim::bridged(ecall(MUNICH));
    let (test, _) = second(call(Service::Test, &[]));
    for (one, other) in [(&sim, &sim), (&sim, &test), (&test, &sim)] {
        assert!(matches!(
            one.case.may_absorb(&other.case),
            Err(Refusal::Invalid(_))
        ));
    }
}

#[test]
fn connected_parties_all_stay_and_each_psap_learns_what_the_other_case_knew() {
    let (mut sim, vehicle, psap) =
        Sim::bridged(call(Service::Automatic, &[veds(&on_fire(MUNICH))]));
    let (mut other, their_vehicle) = second(other_car());
    let theirs = [their_vehicle, other.psap_answers(), other.advisor_joins()];
    let moved = sim.absorbs(&mut other);
    sim.advance(secs(60));
    assert!(sim.talk(&[vehicle, psap]) && sim.talk(&theirs.map(|leg| moved[&leg])));

    let view = sim.view();
    assert_eq!(
        (view.vin.as_deref(), view.report.fire, view.priority),
        (Some(OTHER_VIN), None, Priority::Critical)
    );
    assert!(sim.warns_of("more than one VIN") && sim.warns_of(OTHER_NUMBER));
    for leg in [psap, moved[&theirs[1]]] {
        let info = sim.next_info(leg);
        assert_eq!(info.report(Format::Msd).vin.as_deref(), Some(OTHER_VIN));
        assert!(
            info.text(BlockKind::Comment).contains(VIN)
                && info.text(BlockKind::Comment).contains("Fire: yes")
        );
    }
}

#[test]
fn at_most_one_psap_goes_on_ringing_with_its_fallbacks() {
    let mut sim = Sim::new();
    sim.arrives(ecall(MUNICH));
    let ours = sim.ringing(Role::Psap);
    sim.absorbs(&mut second(other_car()).0);
    assert_eq!(sim.ringing(Role::Psap), ours);

    let mut sim = Sim::new();
    sim.arrives(phone_call());
    sim.absorbs(&mut second(other_car()).0);
    sim.advance(secs(2));
    assert_eq!(sim.psaps_dialled(), ["germany", "austria"]);

    let (mut sim, _, psap) = Sim::bridged(ecall(MUNICH));
    sim.absorbs(&mut second(other_car()).0);
    assert!(sim.all_ringing(Role::Psap).is_empty() && sim.talk(&[psap]));
}

#[test]
fn newer_data_comes_first_whichever_case_survives() {
    for keeps_the_older in [true, false] {
        let mut older = Sim::new();
        let delivery = Delivery {
            warnings: vec!["a field was cut".into()],
            ..fields(on_fire(MUNICH))
        };
        older.arrives(report(Service::Manual, delivery));
        let (newer, _) = second(from(
            OTHER_NUMBER,
            call(
                Service::Manual,
                &[msd(&CrashReport {
                    vin: None,
                    occupants: Some(4),
                    ..button(AUGSBURG)
                })],
            ),
        ));
        let opened_at = older.view().opened_at;
        let (mut sim, mut other) = if keeps_the_older {
            (older, newer)
        } else {
            (newer, older)
        };
        sim.absorbs(&mut other);
        let view = sim.view();
        assert!(is_at(view.position, AUGSBURG) && sim.warns_of("a field was cut"));
        assert_eq!(
            (
                view.occupants,
                view.report.fire,
                view.vin.as_deref(),
                view.opened_at
            ),
            (Some(4), Some(true), Some(VIN), opened_at)
        );
        assert!(
            sim.invite(sim.ringing(Role::Psap))
                .text(BlockKind::Comment)
                .contains("Occupants: 2")
        );
    }
}

#[test]
fn requests_in_flight_and_acks_that_wait_for_the_disk_move_with_their_legs() {
    let mut sim = Sim::new();
    sim.arrives(from("anonymous", phone_call()));
    let (mut other, vehicle) = second(acn(DENVER, &OPTIONAL_ACTIONS));
    let psap = other.psap_answers();
    other.disk = Disk::Slow;
    let fresh = veds(&on_fire(DENVER));
    other.sends(vehicle, std::slice::from_ref(&fresh));
    other.next_info(psap);
    let asked = [
        request(Action::Honk),
        request(Action::Lamp),
        Request::send_data(Format::Veds),
    ]
    .map(|request| other.asks(psap, &[request]));
    let (honk, lamp_id) = (other.next_info(vehicle), other[vehicle].inbox[0].0);
    other.parties.get_mut(&vehicle).unwrap().inbox.clear();

    let moved = sim.absorbs(&mut other);
    let (vehicle, psap) = (moved[&vehicle], moved[&psap]);
    assert_eq!(
        sim.next_info(vehicle).receipts(),
        [(&*fresh.content_id, true)]
    );
    assert!(sim.has_on_record(&fresh));
    sim.sends(
        vehicle,
        &[ack(honk.control().0, None, &[done(Action::Honk)])],
    );
    assert_eq!(
        sim.next_info(psap).results(),
        (&*asked[0], vec![(Action::Honk, None)])
    );
    sim.input(Input::NotDelivered {
        leg: vehicle,
        id: lamp_id,
        status: 408,
    });
    assert_eq!(
        sim.next_info(psap).results(),
        (&*asked[1], vec![(Action::Lamp, Some(Reason::Unable))])
    );
    sim.sends(vehicle, &[veds(&crash(DENVER))]);
    sim.next_info(psap);
    sim.advance(secs(60));
    assert!(sim.is_quiet(vehicle) && sim.is_quiet(psap));
}

#[test]
fn our_call_to_a_vehicle_that_the_other_case_has_on_the_line_is_ended() {
    let mut sim = Sim::new();
    sim.arrives(report(Service::Manual, fields(button(MUNICH))));
    sim.advance(secs(5));
    let ours = sim.ringing(Role::Vehicle);
    sim.absorbs(&mut second(from("anonymous", phone_call())).0);
    sim.advance(secs(60));
    assert!(sim.has_ended(ours) && sim.dialled(Role::Vehicle) == [ours]);
}

#[test]
fn each_of_two_vehicles_is_called_back_and_finds_the_survivor_without_cutting_the_other_off() {
    let (mut sim, first, psap) = Sim::bridged(ecall(MUNICH));
    let (mut other, leg) = second(other_car());
    let second = sim.absorbs(&mut other)[&leg];
    sim.hangs_up(second);
    assert_eq!(number_rung(&sim), Number::parse(OTHER_NUMBER));
    let second = sim.arrives(from(OTHER_NUMBER, phone_call()));
    assert!(sim.talk(&[first, second, psap]) && sim.all_ringing(Role::Vehicle).is_empty());
    assert!(sim.admits(&ecall(MUNICH)) && !sim.admits(&phone_call()));

    sim.hangs_up(second);
    sim.refuses(sim.ringing(Role::Vehicle), 480, &[]);
    sim.hangs_up(first);
    assert_eq!(number_rung(&sim), Number::parse(NUMBER));
}

#[test]
fn a_second_vehicle_that_has_only_reported_is_still_rung() {
    let (mut sim, ..) = Sim::bridged(other_car());
    sim.absorbs(&mut second(report(Service::Automatic, fields(crash(MUNICH)))).0);
    assert_eq!(number_rung(&sim), Number::parse(NUMBER));
}

#[test]
fn the_survivor_takes_the_call_back_of_the_other_cases_psap_and_its_subscriber() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(from("anonymous", phone_call()));
    let (mut other, _) = second(report(Service::Manual, fields(button(DENVER))));
    other.input(Input::SubscriberFound(Box::new(subscriber(false))));
    other.bridge(None);
    other.psap_declines();
    sim.absorbs(&mut other);
    assert!(sim.hears(vehicle, "de", Prompt::Connecting));
    assert_eq!(
        sim.view().psap.unwrap().profile,
        mayday_routing::Profile::NgAcn
    );
    let psap = sim.psap_calls_back();
    sim.advance(secs(60));
    assert!(sim.talk(&[vehicle, psap]) && sim.psaps_dialled().is_empty());
}

#[test]
fn a_vehicle_that_was_given_up_is_rung_by_the_number_that_a_merge_brings() {
    let mut sim = Sim::new();
    sim.arrives(report(Service::Automatic, fields(crash(MUNICH))));
    sim.advance(secs(5));
    let psap = sim.psap_answers();
    sim.hears_to_the_end(psap);
    sim.advance(secs(60));
    let (mut other, vehicle) = second(Arrival {
        caller: Caller::default(),
        ..phone_call()
    });
    other.hangs_up(vehicle);
    sim.absorbs(&mut other);
    let vehicle = sim.vehicle_answers();
    assert!(sim.talk(&[vehicle, psap]));
}
