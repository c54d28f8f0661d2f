//! Another node takes over from a snapshot.

use emergency_data::control::Action;
use mayday_announcement::Prompt;
use mayday_case::*;

use crate::fixtures::*;
use crate::sim::{Disk, Sim};

#[test]
fn a_three_way_call_is_mixed_again_and_nobody_is_dialled() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    let advisor = sim.advisor_joins();
    sim.node_dies();
    sim.advance(secs(60));
    assert!(sim.talk(&[vehicle, psap, advisor]) && sim.parties.len() == 3);
    assert_eq!(sim.count(|what| matches!(what, What::Resumed { .. })), 1);
}

#[test]
fn a_psap_that_was_ringing_is_dialled_again_and_the_prompt_goes_on() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(ecall(MUNICH));
    sim.node_dies();
    assert!(sim.hears(vehicle, "en", Prompt::Connecting));
    assert_eq!(sim.psaps_dialled(), ["germany", "germany"]);
}

#[test]
fn an_announcement_begins_again() {
    let (mut sim, _, psap) = Sim::bridged(ecall(PARIS));
    sim.node_dies();
    assert!(sim.hears_the_script(psap));
}

#[test]
fn a_write_and_a_look_up_that_were_lost_are_done_again() {
    let mut sim = Sim::new();
    (sim.disk, sim.router_is_quick) = (Disk::Slow, false);
    let vehicle = sim.arrives(ecall(MUNICH));
    (sim.disk, sim.router_is_quick) = (Disk::Quick, true);
    sim.now += secs(3);
    sim.node_dies();
    assert!(sim[vehicle].answers[0].0.receipts()[0].1);
    assert_eq!(
        sim.count(|what| matches!(what, What::DataReceived { .. })),
        2
    );
    assert_eq!(sim.psaps_dialled(), ["germany"]);
}

#[test]
fn a_request_in_flight_is_answered_and_no_content_id_is_used_twice() {
    let (mut sim, vehicle, psap) = Sim::bridged(acn(DENVER, &[Action::Honk]));
    let asked = sim.asks(psap, &[request(Action::Honk)]);
    let (info, mut dying) = (sim.next_info(vehicle), sim.case.clone());
    let unsaved = dying
        .command(
            Command::Request(request(Action::Honk)),
            "ada",
            sim.now,
            &sim.rules,
        )
        .unwrap();
    let Some(Effect::Send {
        parcel: unsaved, ..
    }) = unsaved.last()
    else {
        panic!("nothing was sent")
    };

    sim.node_dies();
    sim.command(Command::Request(request(Action::Honk)));
    assert_ne!(sim.next_info(vehicle).control().0, unsaved.control().0);
    sim.sends(
        vehicle,
        &[ack(info.control().0, None, &[done(Action::Honk)])],
    );
    assert_eq!(
        sim.next_info(psap).results(),
        (&*asked, vec![(Action::Honk, None)])
    );
}

#[test]
fn deadlines_that_passed_with_no_owner_are_met_at_once() {
    let mut sim = Sim::new();
    sim.arrives(manual_call());
    sim.now += secs(300);
    sim.node_dies();
    assert_eq!(sim.psaps_dialled(), ["germany"]);
}

const DAYS: std::time::Duration = std::time::Duration::from_secs(3 * 86_400);

fn dialled(sim: &Sim) -> usize {
    sim.count(|what| matches!(what, What::Dialled { .. }))
}

#[test]
fn legs_from_days_ago_are_not_rung_again_whichever_is_found_lost_first() {
    for order in [
        [0, 1, 2],
        [0, 2, 1],
        [1, 0, 2],
        [1, 2, 0],
        [2, 0, 1],
        [2, 1, 0],
    ] {
        let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
        let legs = [vehicle, psap, sim.advisor_joins()];
        sim.now += DAYS;
        sim.node_dies();
        // A second restart does not make the case fresh.
        sim.node_dies();
        for leg in order.map(|index| legs[index]) {
            if !sim.has_ended(leg) {
                sim.ends(leg, Cause::Lost);
            }
        }
        sim.advance(secs(3601));
        assert_eq!(dialled(&sim), 2, "{order:?}");
        assert_eq!(sim.view().outcome.as_deref(), Some("handed-over"));
    }
}

#[test]
fn an_old_case_that_never_reached_a_psap_alerts_and_reaches_one_without_ringing_the_occupants() {
    for arrival in [ecall(MUNICH), manual_call()] {
        let mut sim = Sim::new();
        let vehicle = sim.arrives(arrival);
        sim.now += DAYS;
        sim.node_dies();
        assert!(sim.view().alert.is_some());
        sim.ends(vehicle, Cause::Lost);
        let psap = sim.psap_answers();
        assert!(sim.hears_the_script(psap));
        sim.advance(secs(600));
        assert_eq!(dialled(&sim), sim.psaps_dialled().len());
    }
}

#[test]
fn occupants_who_held_the_line_through_a_long_absence_get_a_psap_again() {
    for psap_is_lost_first in [true, false] {
        let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
        sim.now += DAYS;
        sim.node_dies();
        if !psap_is_lost_first {
            sim.input(Input::Moved { leg: vehicle });
        }
        sim.ends(psap, Cause::Lost);
        sim.input(Input::Moved { leg: vehicle });
        assert_eq!(sim.psaps_dialled(), ["germany", "germany"]);
    }
}

#[test]
fn an_advisor_can_ring_the_occupants_of_an_old_case() {
    let (mut sim, vehicle, _) = Sim::bridged(ecall(MUNICH));
    sim.now += DAYS;
    sim.node_dies();
    sim.ends(vehicle, Cause::Lost);
    assert_eq!(dialled(&sim), 1);
    sim.command(Command::CallBack);
    sim.ringing(Role::Vehicle);
}

#[test]
fn neither_a_long_quiet_call_nor_a_short_window_makes_a_failover_look_old() {
    for window in [secs(3600), secs(1)] {
        let (mut sim, vehicle, _) = Sim::bridged(ecall(MUNICH));
        sim.rules.policy.callback_window = window;
        sim.advance(secs(3 * 3600 + 29));
        sim.now += secs(5);
        sim.node_dies();
        sim.ends(vehicle, Cause::Lost);
        sim.ringing(Role::Vehicle);
    }
}
