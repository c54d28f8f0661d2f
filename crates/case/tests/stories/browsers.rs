//! An advisor in a browser, which can be gone for a moment.

use mayday_case::*;

use crate::fixtures::*;
use crate::sim::Sim;

/// A manual call, well past its deadline, and the advisor who has been talking to it.
fn talking() -> (Sim, LegId, LegId) {
    let mut sim = Sim::new();
    let (vehicle, ada) = (sim.arrives(manual_call()), sim.browser_joins("ada"));
    sim.advance(secs(60));
    assert!(sim.talk(&[vehicle, ada]) && sim.shown(ada).via == Via::Browser);
    (sim, vehicle, ada)
}

#[test]
fn a_second_offer_replaces_the_first_with_no_gap() {
    let (mut sim, vehicle, old) = talking();
    let abandoned = sim.browser_offers("ada");
    let new = sim.browser_offers("ada");
    assert!(sim.talk(&[vehicle, old]) && sim.has_ended(abandoned));
    sim.answers(new, &[]);
    assert!(sim.talk(&[vehicle, new]) && sim.psaps_dialled().is_empty());
    assert_eq!(sim.shown(old).cause, Some(Cause::Released));
}

#[test]
fn an_advisor_who_is_back_within_the_grace_has_lost_nothing() {
    let losses: [fn(&mut Sim, LegId); 2] = [
        |sim, leg| sim.ends(leg, Cause::Lost),
        |sim, _| sim.node_dies(),
    ];
    for lose in losses {
        let (mut sim, vehicle, ada) = talking();
        sim.mute(ada, true);
        sim.hold(vehicle, true);
        lose(&mut sim, ada);
        assert_eq!(sim.view().reconnecting, ["ada"]);
        assert_eq!(sim.view().bridges_at, Some(sim.now + secs(10)));
        sim.advance(secs(9));
        let ada = sim.browser_joins("ada");
        sim.advance(secs(9));
        assert_eq!((sim[ada].mix, sim.shown(vehicle).held), (Mix::Muted, true));
        assert!(sim.psaps_dialled().is_empty() && sim.view().reconnecting.is_empty());
    }
}

#[test]
fn after_the_grace_the_psap_is_dialled_and_the_case_is_back_in_the_queue() {
    let (mut sim, vehicle, ada) = talking();
    sim.mute(vehicle, true);
    sim.ends(ada, Cause::Lost);
    sim.advance(secs(10));
    let psap = sim.psap_answers();
    assert!(sim.talk(&[vehicle, psap]) && sim.view().waiting);
}

#[test]
fn offers_that_never_connect_do_not_stretch_the_grace() {
    let (mut sim, _, ada) = talking();
    sim.ends(ada, Cause::Lost);
    for _ in 0..5 {
        let attempt = sim.browser_offers("ada");
        sim.advance(secs(2));
        sim.ends(attempt, Cause::Lost);
    }
    assert_eq!(sim.psaps_dialled(), ["germany"]);
}

#[test]
fn the_call_is_cleared_down_only_once_the_grace_is_over() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    let ada = sim.browser_joins("ada");
    sim.advance(secs(60));
    sim.ends(ada, Cause::Lost);
    sim.hangs_up(psap);
    sim.advance(secs(9));
    assert!(!sim.has_ended(vehicle));
    sim.advance(secs(1));
    assert!(sim.has_ended(vehicle) && sim.psaps_dialled().len() == 1);
}

#[test]
fn a_vehicle_that_drops_during_the_grace_is_called_back() {
    let (mut sim, vehicle, ada) = talking();
    sim.ends(ada, Cause::Lost);
    sim.ends(vehicle, Cause::Lost);
    sim.ringing(Role::Vehicle);
}

#[test]
fn hanging_up_has_no_grace() {
    for was_lost in [false, true] {
        let (mut sim, _, ada) = talking();
        if was_lost {
            sim.ends(ada, Cause::Lost);
        }
        sim.drop_leg(ada);
        assert_eq!(sim.psaps_dialled(), ["germany"]);
    }
}

#[test]
fn an_advisor_whose_case_is_absorbed_has_the_grace_in_the_survivor() {
    let (mut other, _, _) = talking();
    let mut sim = Sim::named("case2");
    sim.now = other.now;
    sim.arrives(from("+12025550177", phone_call()));
    sim.absorbs(&mut other);
    assert_eq!(sim.view().reconnecting, ["ada"]);
    assert!(sim.psaps_dialled().is_empty());
    sim.advance(secs(10));
    assert_eq!(sim.psaps_dialled(), ["germany"]);
}

#[test]
fn a_full_call_takes_no_newcomer_and_still_lets_an_advisor_reload() {
    let (mut sim, _, _) = talking();
    for name in ["bo", "cy", "di"] {
        sim.browser_joins(name);
    }
    assert_eq!(sim.try_as("ed", Command::Voice), Err(Refusal::Crowded));
    sim.browser_joins("ada");
}
