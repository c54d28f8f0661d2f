//! Answering, triggers, test calls, and whose case a call is.

use emergency_data::report::{Propulsion, Vehicle};
use emergency_data::{BlockKind, CrashReport};
use mayday_case::*;

use crate::fixtures::*;
use crate::sim::{Disk, Sim};

#[test]
fn each_block_of_vehicle_data_is_acknowledged_in_the_answer() {
    let (good, cut) = (veds(&crash(MUNICH)), cut_msd());
    let mut sim = Sim::new();
    let vehicle = sim.arrives(call(
        Service::Automatic,
        &[
            location(MUNICH),
            good.clone(),
            cut.clone(),
            capabilities(&[]),
        ],
    ));
    assert_eq!(
        sim[vehicle].answers[0].0.receipts(),
        [(&*good.content_id, true), (&*cut.content_id, false)]
    );
    assert!(sim.has_on_record(&good) && sim.has_on_record(&cut));
}

#[test]
fn the_ack_waits_for_the_disk_and_the_psap_does_not() {
    let mut sim = Sim::new();
    sim.disk = Disk::Slow;
    let vehicle = sim.arrives(ecall(MUNICH));
    assert!(sim[vehicle].answers.is_empty());
    assert_eq!(sim.psaps_dialled(), ["germany"]);
    sim.disk_catches_up();
    assert!(sim[vehicle].answers[0].0.receipts()[0].1);
}

#[test]
fn a_disk_that_fails_or_hangs_costs_the_ack_and_not_the_call() {
    for disk in [Disk::Broken, Disk::Slow] {
        let mut sim = Sim::new();
        sim.disk = disk;
        let (vehicle, psap) = (sim.arrives(ecall(MUNICH)), sim.psap_answers());
        sim.advance(secs(2));
        sim.disk_catches_up();
        let [(parcel, on_disk)] = &sim[vehicle].answers[..] else {
            panic!("not one answer")
        };
        assert!(!parcel.receipts()[0].1 && !on_disk);
        assert!(sim.talk(&[vehicle, psap]) && sim.warns_of("disk"));
    }
}

#[test]
fn a_call_with_no_data_does_not_wait_for_the_disk() {
    let mut sim = Sim::new();
    sim.disk = Disk::Slow;
    let vehicle = sim.arrives(phone_call());
    assert_eq!(sim[vehicle].answers, [(Parcel::default(), true)]);
}

#[test]
fn the_trigger_is_automatic_if_the_urn_or_the_data_says_so() {
    let (automatic, manual) = (crash(MUNICH), button(MUNICH));
    for (uri, data, trigger) in [
        (
            "urn:service:sos.ecall.automatic",
            &manual,
            Trigger::Automatic,
        ),
        (
            "URN:Service:SOS.eCall.Automatic",
            &manual,
            Trigger::Automatic,
        ),
        (
            "urn:service:sos.ecall.manual",
            &automatic,
            Trigger::Automatic,
        ),
        ("urn:service:sos.ecall.manual", &manual, Trigger::Manual),
        ("urn:service:ecall", &manual, Trigger::Manual),
        ("sip:automatic@assist.example", &manual, Trigger::Manual),
        ("tel:+12025550100", &automatic, Trigger::Automatic),
        (
            "urn:service:test.sos.ecall.automatic",
            &automatic,
            Trigger::Test,
        ),
        ("tel:+12025550100", &flagged_as_test(), Trigger::Test),
    ] {
        let mut sim = Sim::new();
        sim.arrives(call(Service::of_uri(uri), &[msd(data)]));
        assert_eq!(sim.view().trigger, trigger, "{uri}");
        assert_eq!(sim.events[0].what, What::Opened { trigger });
    }
}

#[test]
fn a_test_call_is_acknowledged_echoed_and_kept_from_the_psap() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(call(Service::Test, &[msd(&crash(MUNICH))]));
    assert!(sim[vehicle].answers[0].0.receipts()[0].1);
    assert!(sim[vehicle].mix == Mix::Echo && sim[vehicle].hears.is_none());
    assert_eq!(sim.view().priority, Priority::Test);
    assert_eq!(
        sim.try_command(Command::Bridge { psap: None }),
        Err(Refusal::TestCall)
    );
    sim.advance(secs(60));
    sim.hangs_up(vehicle);
    sim.advance(secs(3600));
    assert_eq!(sim.parties.len(), 1, "nobody was dialled");
    assert_eq!(sim.view().outcome.as_deref(), Some("test"));
    assert!(sim.case.is_over());
}

#[test]
fn a_test_flag_on_an_emergency_urn_is_an_emergency() {
    let mut sim = Sim::new();
    sim.arrives(call(Service::Automatic, &[msd(&flagged_as_test())]));
    assert_eq!(sim.psaps_dialled(), ["germany"]);
    assert!(sim.warns_of("flagged as a test"));
}

#[test]
fn a_test_flag_may_follow_a_call_to_an_ordinary_number_until_an_advisor_has_it() {
    for (is_attended, trigger) in [(false, Trigger::Test), (true, Trigger::Automatic)] {
        let mut sim = Sim::new();
        let vehicle = sim.arrives(phone_call());
        if is_attended {
            sim.advisor_joins();
        }
        sim.sends(vehicle, &[msd(&flagged_as_test())]);
        assert_eq!(sim.view().trigger, trigger);
    }
}

#[test]
fn a_test_and_an_emergency_never_share_a_case() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(call(Service::Test, &[]));
    sim.hangs_up(vehicle);
    assert!(!sim.admits(&ecall(MUNICH)) && !sim.admits(&phone_call()));

    let (mut sim, vehicle, _) = Sim::bridged(ecall(MUNICH));
    sim.hangs_up(vehicle);
    assert!(!sim.admits(&call(Service::Test, &[msd(&crash(MUNICH))])));
}

#[test]
fn a_number_rejoins_only_once_its_leg_is_gone() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    let again = from("tel:0049-151-555.01234", phone_call());
    assert!(!sim.admits(&again));
    sim.hangs_up(vehicle);
    assert!(!sim.admits(&from("+4915155509999", phone_call())));
    let callback = sim.ringing(Role::Vehicle);
    let vehicle = sim.arrives(again);
    assert!(sim.has_ended(callback) && sim.talk(&[vehicle, psap]));
    assert_eq!(sim.psaps_dialled(), ["germany"]);
}

#[test]
fn the_same_vin_replaces_a_leg_that_still_seems_connected() {
    let (mut sim, dead, psap) = Sim::bridged(ecall(MUNICH));
    let vehicle = sim.arrives(from("anonymous", ecall(AUGSBURG)));
    assert!(sim.has_ended(dead) && sim.talk(&[vehicle, psap]));
    assert!(is_at(
        sim.next_info(psap)
            .report(emergency_data::Format::Msd)
            .position,
        AUGSBURG
    ));
    assert_eq!(sim.view().caller.as_deref(), Some(NUMBER));
    assert!(sim.dialled(Role::Vehicle).is_empty());
}

#[test]
fn callers_are_not_merged_by_what_they_all_lack() {
    for vin in [None, Some("00000000000000000"), Some("XXXXXXXXXXXXXXXXX")] {
        let data = CrashReport {
            vin: vin.map(Into::into),
            ..crash(MUNICH)
        };
        let nameless = from(
            "sip:anonymous@anonymous.invalid",
            call(Service::Automatic, &[msd(&data)]),
        );
        let (mut sim, vehicle, _) = Sim::bridged(nameless.clone());
        sim.hangs_up(vehicle);
        assert!(!sim.case.admits(&nameless, sim.now), "{vin:?}");
        assert_eq!(sim.view().caller, None);
    }
}

#[test]
fn a_caller_who_rings_again_with_another_vin_rejoins_and_the_vehicles_are_kept_apart() {
    let (mut sim, vehicle, psap) =
        Sim::bridged(call(Service::Automatic, &[veds(&on_fire(MUNICH))]));
    let other = call(
        Service::Automatic,
        &[msd(&CrashReport {
            vin: Some(OTHER_VIN.into()),
            ..crash(MUNICH)
        })],
    );
    assert!(!sim.admits(&other), "two vehicles behind one number");
    sim.hangs_up(vehicle);
    sim.arrives(other);
    let view = sim.view();
    assert_eq!(
        (view.vin.as_deref(), view.report.fire),
        (Some(OTHER_VIN), None)
    );
    assert!(sim.warns_of("more than one VIN"));
    assert!(sim.next_info(psap).text(BlockKind::Comment).contains(VIN));
}

#[test]
fn a_call_that_crosses_the_closing_of_its_case_reopens_it() {
    let mut sim = Sim::new();
    sim.arrives(manual_call());
    sim.close();
    assert!(!sim.admits(&ecall(MUNICH)));
    let arrives = Input::VehicleArrives {
        leg: sim.case.next_leg(),
        arrival: Box::new(ecall(MUNICH)),
    };
    sim.case.handle(arrives, sim.now, &sim.rules);
    assert_eq!(sim.view().state, CaseState::Open);
    assert_eq!(sim.view().psap.unwrap().id, "germany");
}

#[test]
fn priority_rises_with_the_data_and_never_falls() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(manual_call());
    assert_eq!(sim.view().priority, Priority::Normal);
    let electric = Vehicle {
        propulsion: vec![Propulsion::Electric],
        ..Vehicle::default()
    };
    sim.sends(
        vehicle,
        &[msd(&CrashReport {
            vehicle: electric,
            ..button(MUNICH)
        })],
    );
    assert_eq!(sim.view().priority, Priority::High);
    sim.sends(vehicle, &[veds(&on_fire(MUNICH))]);
    assert_eq!(sim.view().priority, Priority::Critical);
    sim.sends(
        vehicle,
        &[veds(&CrashReport {
            fire: Some(false),
            ..button(MUNICH)
        })],
    );
    assert_eq!(
        (sim.view().priority, sim.view().trigger),
        (Priority::Critical, Trigger::Automatic)
    );
    assert_eq!(
        sim.count(|what| matches!(what, What::PriorityRaised { .. })),
        2
    );
}
