//! Mute, hold and drop, none of which may leave anyone without help.

use mayday_announcement::Prompt;
use mayday_case::*;

use crate::fixtures::*;
use crate::sim::Sim;

fn three_way() -> (Sim, LegId, LegId, LegId) {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    let ada = sim.browser_joins("ada");
    (sim, vehicle, psap, ada)
}

/// A crash in France, whose PSAP takes no data, with an advisor connected before it is dialled.
fn advised_crash() -> (Sim, LegId, LegId) {
    let mut sim = Sim::new();
    sim.rules.policy.bridge_automatic_after = secs(5);
    let (vehicle, ada) = (sim.arrives(ecall(PARIS)), sim.browser_joins("ada"));
    (sim, vehicle, ada)
}

#[test]
fn a_muted_party_hears_and_a_held_one_is_told_in_its_language() {
    let (mut sim, vehicle, psap, ada) = three_way();
    sim.mute(vehicle, true);
    assert_eq!((sim[vehicle].mix, &sim[vehicle].hears), (Mix::Muted, &None));
    sim.hold(vehicle, true);
    sim.hold(psap, true);
    assert_eq!((sim[vehicle].mix, sim[psap].mix), (Mix::Apart, Mix::Apart));
    assert!(sim.hears(vehicle, "en", Prompt::Hold) && sim.hears(psap, "de", Prompt::Hold));
    sim.hold(vehicle, false);
    assert_eq!((sim[vehicle].mix, &sim[vehicle].hears), (Mix::Muted, &None));
    sim.mute(vehicle, false);
    sim.hold(psap, false);
    assert!(sim.talk(&[vehicle, psap, ada]));
}

#[test]
fn nobody_is_muted_or_held_with_no_advisor_to_undo_it() {
    let leavings: [fn(&mut Sim, LegId); 3] =
        [Sim::drop_leg, Sim::hangs_up, |sim, ada| sim.hold(ada, true)];
    for leave in leavings {
        let (mut sim, vehicle, psap, ada) = three_way();
        sim.mute(vehicle, true);
        sim.hold(psap, true);
        leave(&mut sim, ada);
        assert!(sim.talk(&[vehicle, psap]) && sim[psap].hears.is_none());
        let (leg, muted) = (vehicle, true);
        assert_eq!(
            sim.try_command(Command::Mute { leg, muted }),
            Err(Refusal::Unsupervised)
        );
    }
}

#[test]
fn a_leg_that_is_unknown_ringing_or_over_is_not_controlled() {
    let (mut sim, vehicle, _, _) = three_way();
    sim.ends(vehicle, Cause::Lost);
    let ringing = sim.ringing(Role::Vehicle);
    let mut hold = |leg| sim.try_command(Command::Hold { leg, held: true });
    assert_eq!(hold(LegId(99)), Err(Refusal::NoSuchLeg));
    assert_eq!(hold(vehicle), Err(Refusal::NotConnected));
    assert_eq!(hold(ringing), Err(Refusal::NotConnected));
}

#[test]
fn an_advisor_who_cannot_be_heard_delays_a_crash_for_half_a_minute() {
    for silence in [Sim::mute, Sim::hold] {
        let (mut sim, vehicle, mut ada) = advised_crash();
        sim.mute(vehicle, true);
        silence(&mut sim, ada, true);
        for _ in 0..3 {
            assert!(sim.psaps_dialled().is_empty());
            sim.ends(ada, Cause::Lost);
            ada = sim.browser_joins("ada");
            sim.advance(secs(10));
        }
        let psap = sim.psap_answers();
        assert!(sim.talk(&[vehicle, psap]) && sim.hears_the_script(psap));
    }
}

#[test]
fn a_phone_that_puts_the_call_on_hold_is_not_heard_either() {
    let mut sim = Sim::new();
    sim.arrives(manual_call());
    let (phone, on_hold) = (sim.advisor_joins(), true);
    sim.negotiates(
        phone,
        LegMedia {
            on_hold,
            ..LegMedia::default()
        },
    );
    assert_eq!(sim.view().bridges_at, Some(sim.now + secs(30)));
}

#[test]
fn a_muted_advisor_does_not_bring_back_a_psap_that_has_finished() {
    let (mut sim, vehicle, psap, ada) = three_way();
    sim.hangs_up(psap);
    sim.mute(ada, true);
    sim.advance(secs(300));
    assert!(!sim.has_ended(vehicle) && sim.psaps_dialled().len() == 1);
}

#[test]
fn the_data_is_spoken_if_the_advisor_falls_silent_before_they_can_have_read_it() {
    let silences: [fn(&mut Sim, LegId); 2] = [
        |sim, ada| sim.mute(ada, true),
        |sim, ada| sim.ends(ada, Cause::Lost),
    ];
    for silence in silences {
        for (after, is_spoken) in [(2, true), (20, false)] {
            let (mut sim, _, ada) = advised_crash();
            sim.bridge(None);
            let psap = sim.psap_answers();
            sim.advance(secs(after));
            assert!(sim[psap].hears.is_none());
            silence(&mut sim, ada);
            assert_eq!(sim.hears_the_script(psap), is_spoken);
        }
    }
}

#[test]
fn a_dropped_vehicle_is_not_rung_and_its_crash_still_reaches_a_psap() {
    let (mut sim, vehicle, ada) = advised_crash();
    sim.drop_leg(vehicle);
    assert_eq!(sim.events.last().unwrap().actor, "ada");
    assert_eq!(sim.shown(vehicle).cause, Some(Cause::Dropped));
    sim.drop_leg(ada);
    sim.advance(secs(5));
    let psap = sim.psap_answers();
    assert!(sim.hears_the_script(psap));
    sim.hears_to_the_end(psap);
    sim.advance(secs(60));
    assert!(sim.has_ended(psap) && sim.dialled(Role::Vehicle).is_empty());
}

#[test]
fn a_person_can_still_have_a_dropped_vehicle_rung() {
    let (mut sim, vehicle, psap, ada) = three_way();
    sim.drop_leg(vehicle);
    sim.command(Command::CallBack);
    sim.drop_leg(sim.ringing(Role::Vehicle));
    sim.advance(secs(60));
    assert_eq!(sim.dialled(Role::Vehicle).len(), 1);
    sim.hangs_up(psap);
    let psap = sim.psap_calls_back();
    let vehicle = sim.vehicle_answers();
    assert!(sim.talk(&[vehicle, psap, ada]));
}

#[test]
fn a_dropped_psap_is_dialled_again_only_if_the_advisor_is_lost() {
    for (cause, dialled) in [(Cause::HungUp, 1), (Cause::Lost, 2)] {
        let (mut sim, vehicle, psap, ada) = three_way();
        sim.drop_leg(psap);
        sim.advance(secs(60));
        sim.ends(ada, cause);
        sim.advance(secs(10));
        assert_eq!(sim.psaps_dialled().len(), dialled);
        assert_eq!(sim.has_ended(vehicle), cause == Cause::HungUp);
    }
}

#[test]
fn the_only_party_that_the_occupants_have_is_not_dropped() {
    let (mut sim, _, leg) = Sim::bridged(ecall(MUNICH));
    assert_eq!(
        sim.try_command(Command::Drop { leg }),
        Err(Refusal::WouldStrand)
    );
}

#[test]
fn dropping_a_ringing_psap_leaves_it_to_the_advisor_or_else_the_fallback() {
    let (mut sim, _, ada) = advised_crash();
    sim.bridge(Some("home"));
    sim.drop_leg(sim.ringing(Role::Psap));
    sim.advance(secs(60));
    assert_eq!(sim.psaps_dialled(), ["home"]);
    sim.drop_leg(ada);
    sim.drop_leg(sim.ringing(Role::Psap));
    assert_eq!(sim.psaps_dialled(), ["home", "france", "home"]);
}

#[test]
fn mute_and_hold_survive_a_failover_and_a_redial() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    let phone = sim.advisor_joins();
    sim.mute(phone, true);
    sim.hold(vehicle, true);
    sim.node_dies();
    assert!(sim.hears(vehicle, "en", Prompt::Hold) && sim.talk(&[psap]));
    sim.ends(phone, Cause::Lost);
    let phone = sim.answers(sim.ringing(Role::Advisor), &[]);
    assert_eq!(sim[phone].mix, Mix::Muted);
}
