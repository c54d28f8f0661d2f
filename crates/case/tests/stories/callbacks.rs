//! Ours to a dropped vehicle, the PSAP's to us, and the vehicle's redial.

use emergency_data::control::Request;
use emergency_data::{BlockKind, Format};
use mayday_announcement::Prompt;
use mayday_case::*;

use crate::fixtures::*;
use crate::sim::Sim;

#[test]
fn a_dropped_vehicle_is_called_back_at_once_with_its_package() {
    for cause in [Cause::HungUp, Cause::Lost] {
        let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
        sim.ends(vehicle, cause);
        assert!(sim.hears(psap, "de", Prompt::VehicleLost) && sim.view().calling_back);
        let vehicle = sim.vehicle_answers();
        assert_eq!(sim.package(vehicle), Some(Format::Msd));
        assert!(
            sim.talk(&[vehicle, psap]) && sim[psap].hears.is_none() && !sim.view().calling_back
        );
        sim.asks(psap, &[Request::send_data(Format::Msd)]);
        assert_eq!(sim.next_info(vehicle).control().1.requests.len(), 1);
    }
}

#[test]
fn when_the_attempts_are_used_up_the_psaps_leg_is_ended() {
    for attempts in [0, 1, 3] {
        for undialable in [vec![], vec![Role::Vehicle]] {
            let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
            (sim.rules.policy.callback_attempts, sim.undialable) = (attempts, undialable);
            sim.hangs_up(vehicle);
            sim.advance(secs(15));
            assert_eq!(sim.dialled(Role::Vehicle).len(), usize::from(attempts));
            assert!(sim.has_ended(psap) && sim.warns_of("could not be called back"));
            assert_eq!(sim.psaps_dialled(), ["germany"]);
        }
    }
}

#[test]
fn an_advisor_keeps_the_psap_on_the_line_for_as_long_as_they_stay() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    let advisor = sim.advisor_joins();
    sim.hangs_up(vehicle);
    sim.advance(secs(60));
    assert!(sim.talk(&[psap, advisor]) && sim[psap].times_spoken_to == 0);
    sim.hangs_up(advisor);
    assert!(sim.has_ended(psap));
}

#[test]
fn a_psap_hears_the_data_to_its_end_before_it_is_released() {
    for is_heard in [true, false] {
        let (mut sim, vehicle, psap) = Sim::bridged(ecall(PARIS));
        sim.hangs_up(vehicle);
        sim.advance(secs(30));
        assert!(!sim.has_ended(psap));
        if is_heard {
            sim.hears_to_the_end(psap)
        } else {
            sim.advance(secs(120))
        }
        assert!(sim.has_ended(psap));
    }
}

#[test]
fn a_crash_that_drops_before_anyone_has_spoken_still_reaches_the_psap() {
    let mut sim = Sim::new();
    sim.rules.policy.bridge_automatic_after = secs(30);
    sim.rules.policy.callback_window = secs(1);
    let vehicle = sim.arrives(ecall(DENVER));
    sim.hangs_up(vehicle);
    sim.advance(secs(30));
    assert_eq!(sim.dialled(Role::Vehicle).len(), 3);
    let psap = sim.psap_answers();
    assert!(
        sim[psap]
            .hears
            .as_ref()
            .unwrap()
            .text
            .contains("no voice connection")
    );
    sim.hears_to_the_end(psap);
    assert!(sim.has_ended(psap));
}

#[test]
fn a_call_that_can_not_be_answered_is_called_back() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(ecall(MUNICH));
    sim.ends(vehicle, Cause::Lost);
    let (vehicle, psap) = (sim.vehicle_answers(), sim.psap_answers());
    assert!(sim.talk(&[vehicle, psap]));
}

#[test]
fn occupants_who_leave_after_their_advisor_are_rung_only_when_the_psap_wants_them() {
    let mut sim = Sim::new();
    let (vehicle, advisor) = (sim.arrives(manual_call()), sim.advisor_joins());
    sim.hangs_up(advisor);
    sim.hangs_up(vehicle);
    sim.advance(secs(20));
    assert!(sim.dialled(Role::Vehicle).is_empty());
    let (psap, vehicle) = (sim.psap_answers(), sim.vehicle_answers());
    assert!(sim.talk(&[vehicle, psap]));
}

#[test]
fn only_a_call_back_that_lasts_earns_fresh_attempts() {
    for (lasts, rung) in [(1, 3), (30, 5)] {
        let (mut sim, mut vehicle, psap) = Sim::bridged(ecall(MUNICH));
        for _ in 0..5 {
            sim.hangs_up(vehicle);
            if sim.has_ended(psap) {
                break;
            }
            vehicle = sim.vehicle_answers();
            sim.advance(secs(lasts));
        }
        assert_eq!(sim.dialled(Role::Vehicle).len(), rung);
    }
}

#[test]
fn a_psap_that_hangs_up_ends_the_call_backs() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    sim.hangs_up(vehicle);
    sim.hangs_up(psap);
    sim.advance(secs(60));
    assert!(sim.dialled(Role::Vehicle).len() == 1 && !sim.case.has_calls());
}

#[test]
fn a_psaps_call_back_rings_the_vehicle_whatever_the_attempts() {
    for attempts in [0, 3] {
        let (mut sim, _, psap) = Sim::bridged(ecall(MUNICH));
        sim.rules.policy.callback_attempts = attempts;
        sim.hangs_up(psap);
        sim.advance(secs(3599));
        let (psap, vehicle) = (sim.psap_calls_back(), sim.vehicle_answers());
        sim.advance(secs(60));
        assert!(sim.talk(&[vehicle, psap]));
        assert_eq!(sim.view().state, CaseState::Open);
    }
}

#[test]
fn a_psap_that_calls_while_the_vehicle_rings_does_not_end_the_attempts() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(ecall(MUNICH));
    sim.psap_declines();
    sim.hangs_up(vehicle);
    let psap = sim.psap_calls_back();
    sim.refuses(sim.ringing(Role::Vehicle), 480, &[]);
    sim.advance(secs(3));
    let vehicle = sim.vehicle_answers();
    assert!(sim.talk(&[vehicle, psap]));
}

#[test]
fn a_psap_that_calls_back_gets_what_came_meanwhile() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(ecall(MUNICH));
    sim.psap_declines();
    let fresh = msd(&crash(AUGSBURG));
    sim.sends(vehicle, std::slice::from_ref(&fresh));
    let psap = sim.psap_calls_back();
    assert_eq!(sim.next_info(psap).one(BlockKind::Msd).bytes, fresh.bytes);
}

#[test]
fn a_psaps_call_back_reopens_a_closed_case_within_the_window_only() {
    for (after, state) in [(3599, CaseState::Open), (3600, CaseState::Closed)] {
        let (mut sim, ..) = Sim::bridged(ecall(MUNICH));
        sim.close();
        sim.advance(secs(after));
        assert_eq!(sim.case.is_over(), state == CaseState::Closed);
        let psap = sim.psap_calls_back();
        assert_eq!(
            (sim.view().state, sim.has_ended(psap)),
            (state, state == CaseState::Closed)
        );
    }
}

#[test]
fn a_redial_after_the_psap_has_gone_reaches_it_again() {
    let (mut sim, _, psap) = Sim::bridged(ecall(MUNICH));
    sim.hangs_up(psap);
    sim.advance(secs(3599));
    let (vehicle, psap) = (sim.arrives(phone_call()), sim.psap_answers());
    sim.advance(secs(60));
    assert!(sim.talk(&[vehicle, psap]));
    assert_eq!(
        sim.invite(psap).report(Format::Msd).vin.as_deref(),
        Some(VIN)
    );
}

#[test]
fn occupants_whom_an_advisor_rings_are_not_left_waiting_alone() {
    for (joins, psap_calls) in [(true, 1), (false, 2)] {
        let (mut sim, _, psap) = Sim::bridged(ecall(MUNICH));
        sim.hangs_up(psap);
        sim.command(Command::CallBack);
        sim.command(Command::CallBack);
        sim.vehicle_answers();
        if joins {
            sim.advisor_joins();
        }
        sim.advance(secs(20));
        assert_eq!(sim.psaps_dialled().len(), psap_calls);
    }
}

#[test]
fn a_vehicle_that_left_no_way_back_is_not_dialled() {
    let (mut sim, vehicle, psap) = Sim::bridged(Arrival {
        caller: Caller::default(),
        ..ecall(MUNICH)
    });
    sim.hangs_up(vehicle);
    assert!(sim.has_ended(psap) && sim.dialled(Role::Vehicle).is_empty());
    assert_eq!(sim.try_command(Command::CallBack), Err(Refusal::NoWayBack));
}
