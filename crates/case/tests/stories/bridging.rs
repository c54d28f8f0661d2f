//! When the PSAP is dialled, every way that it can respond, and how a call ends.

use std::time::Duration;

use emergency_data::control::{Action, Capability};
use mayday_announcement::Prompt;
use mayday_case::*;
use mayday_routing::Rule;

use crate::fixtures::*;
use crate::sim::Sim;

#[test]
fn a_crash_is_bridged_at_once_and_three_parties_talk() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    let advisor = sim.advisor_joins();
    assert!(sim.talk(&[vehicle, psap, advisor]));
    assert_eq!(sim[psap].times_spoken_to, 0);
    let shown = sim.view().psap.unwrap();
    assert_eq!(
        (&*shown.id, shown.rule, shown.data),
        ("germany", Some(Rule::Country), DataStatus::Acknowledged)
    );
    // Nothing is waited for, but the note that the call is still up.
    let pulse = sim.now + sim.rules.policy.callback_window / 2;
    assert_eq!(sim.case.next_deadline(&sim.rules), Some(pulse));
}

#[test]
fn each_trigger_has_its_deadline() {
    for (arrival, wait) in [(ecall(MUNICH), 7), (manual_call(), 20)] {
        let mut sim = Sim::new();
        sim.rules.policy.bridge_automatic_after = secs(7);
        sim.arrives(arrival);
        assert_eq!(sim.view().bridges_at, Some(sim.now + secs(wait)));
        sim.advance(secs(wait - 1));
        sim.input(Input::Wake);
        assert!(sim.view().psap.is_none());
        sim.advance(secs(1));
        assert_eq!(sim.psap_data(), DataStatus::Pending);
    }
}

#[test]
fn an_advisor_whose_phone_only_rings_does_not_hold_the_deadline() {
    let mut sim = Sim::new();
    sim.arrives(manual_call());
    sim.command(Command::Join {
        phone: "sip:ada@127.0.0.1".into(),
    });
    sim.command(Command::Join {
        phone: "sip:ada@127.0.0.1".into(),
    });
    sim.advance(secs(20));
    sim.psap_answers();
    let advisor = sim.ringing(Role::Advisor);
    sim.advance(secs(40));
    assert!(sim.has_ended(advisor) && sim.warns_of("advisor's phone"));
}

#[test]
fn an_advisor_filters_a_false_alarm() {
    let mut sim = Sim::new();
    let (vehicle, advisor) = (sim.arrives(manual_call()), sim.advisor_joins());
    sim.advance(secs(600));
    assert!(matches!(
        sim.try_command(Command::Close {
            outcome: " ".into()
        }),
        Err(Refusal::Invalid(_))
    ));
    sim.close();
    assert!(sim.has_ended(vehicle) && sim.has_ended(advisor) && sim.case.is_over());
    assert_eq!(sim.view().outcome.as_deref(), Some("false-alarm"));
    assert_eq!(sim.events.last().unwrap().actor, "ada");
    assert_eq!(sim.try_command(Command::CallBack), Err(Refusal::Closed));
    sim.advance(secs(7200));
    assert_eq!(sim.parties.len(), 2, "nobody else was dialled");
}

#[test]
fn an_advisor_who_leaves_without_deciding_gives_the_call_back_to_the_deadline() {
    let mut sim = Sim::new();
    let (vehicle, advisor) = (sim.arrives(manual_call()), sim.advisor_joins());
    sim.advance(secs(60));
    sim.hangs_up(advisor);
    assert!(sim.hears(vehicle, "en", Prompt::Connecting));
    assert_eq!(sim.psaps_dialled(), ["germany"]);
}

#[test]
fn bridging_twice_makes_one_call() {
    let mut sim = Sim::new();
    sim.router_is_quick = false;
    sim.arrives(manual_call());
    for _ in 0..2 {
        sim.bridge(None);
        sim.bridge(None);
        sim.router_catches_up();
    }
    sim.bridge(Some("germany"));
    sim.psap_answers();
    sim.bridge(None);
    sim.bridge(Some("germany"));
    sim.router_catches_up();
    assert_eq!(sim.psaps_dialled(), ["germany"]);
}

#[test]
fn an_answer_shows_what_became_of_the_data() {
    for (received, status) in [
        (Some(true), DataStatus::Acknowledged),
        (None, DataStatus::Acknowledged),
        (Some(false), DataStatus::Rejected),
    ] {
        let mut sim = Sim::new();
        let (vehicle, psap) = (sim.arrives(ecall(MUNICH)), sim.ringing(Role::Psap));
        sim.answers(psap, &sim.receipt(psap, received));
        assert_eq!(sim.psap_data(), status);
        assert_eq!(sim.hears_the_script(psap), status == DataStatus::Rejected);
        assert!(sim.talk(&[vehicle, psap]));
    }
}

#[test]
fn an_ack_of_something_else_is_no_ack() {
    let mut sim = Sim::new();
    sim.arrives(ecall(MUNICH));
    let psap = sim.answers(
        sim.ringing(Role::Psap),
        &[ack("other@psap.example", Some(true), &[])],
    );
    assert_eq!(sim.psap_data(), DataStatus::Unacknowledged);
    assert!(sim.hears_the_script(psap));
}

#[test]
fn a_psap_that_declines_with_the_data_is_waited_for() {
    for status in [486, 600, 603] {
        let mut sim = Sim::new();
        let (vehicle, psap) = (
            sim.arrives(acn(DENVER, &[Action::MsgStatic])),
            sim.ringing(Role::Psap),
        );
        let reassure = request(Action::MsgStatic);
        sim.refuses(
            psap,
            status,
            &[
                sim.receipt(psap, Some(true)),
                vec![asking(std::slice::from_ref(&reassure))],
            ]
            .concat(),
        );
        assert_eq!(sim.next_info(vehicle).control().1.requests, [reassure]);
        sim.advance(secs(7200));
        assert!(sim.hears(vehicle, "en", Prompt::PsapBusy));
        assert_eq!(
            (sim.psaps_dialled(), sim.psap_data()),
            (vec!["america"], DataStatus::Acknowledged)
        );
        let psap = sim.psap_calls_back();
        assert!(sim.talk(&[vehicle, psap]) && sim[vehicle].hears.is_none());
    }
}

#[test]
fn a_redial_does_not_bypass_a_psap_that_has_just_declined() {
    let mut sim = Sim::new();
    sim.arrives(ecall(MUNICH));
    sim.psap_declines();
    let vehicle = sim.arrives(ecall(MUNICH));
    sim.advance(secs(600));
    assert!(sim.hears(vehicle, "en", Prompt::PsapBusy));
    assert_eq!(sim.psaps_dialled(), ["germany"]);
    sim.arrives(ecall(MUNICH));
    assert_eq!(sim.psaps_dialled(), ["germany", "germany"]);
}

#[test]
fn any_other_refusal_is_followed_by_the_fallback() {
    for (status, received) in [
        (503, Some(true)),
        (488, Some(true)),
        (486, Some(false)),
        (603, None),
    ] {
        let mut sim = Sim::new();
        let (vehicle, first) = (sim.arrives(ecall(MUNICH)), sim.ringing(Role::Psap));
        sim.refuses(first, status, &sim.receipt(first, received));
        sim.refuses(sim.ringing(Role::Psap), 486, &[]);
        let psap = sim.psap_answers();
        assert_eq!(sim.psaps_dialled(), ["germany", "austria", "home"]);
        assert!(sim.talk(&[vehicle, psap]));
        assert_eq!(
            sim.view().psap.map(|psap| (psap.id, psap.rule)),
            Some(("home".into(), None))
        );
    }
}

#[test]
fn silence_and_ringing_have_their_own_time_outs() {
    let mut sim = Sim::new();
    sim.arrives(ecall(MUNICH));
    let silent = sim.ringing(Role::Psap);
    sim.advance(secs(2));
    let leg = sim.ringing(Role::Psap);
    sim.input(Input::Reached { leg });
    sim.advance(secs(14));
    sim.input(Input::Reached { leg });
    assert!(sim.has_ended(silent) && sim[leg].mix == Mix::Heard && !sim.has_ended(leg));
    sim.advance(secs(1));
    assert!(sim.has_ended(leg));
    assert_eq!(sim.psaps_dialled(), ["germany", "austria", "home"]);
}

#[test]
fn when_all_have_failed_supervisors_are_alerted_and_it_starts_over() {
    let mut sim = Sim::new();
    sim.undialable = vec![Role::Psap];
    let vehicle = sim.arrives(ecall(MUNICH));
    assert!(sim.view().alert.is_some());
    assert_eq!(sim.count(|what| matches!(what, What::Alert { .. })), 1);
    sim.undialable.clear();
    sim.advance(secs(1));
    assert_eq!(
        sim.psaps_dialled(),
        ["germany", "austria", "home", "germany"]
    );
    let psap = sim.psap_answers();
    assert!(sim.talk(&[vehicle, psap]) && sim.view().alert.is_none());
}

#[test]
fn a_psap_that_cannot_take_the_data_is_next_dialled_without_it_and_hears_it() {
    for (status, by_voice) in [(415, true), (513, true), (503, false)] {
        let mut sim = Sim::new();
        let vehicle = sim.arrives(ecall(MUNICH));
        for _ in ["germany", "austria", "home"] {
            sim.refuses(sim.ringing(Role::Psap), status, &[]);
        }
        sim.advance(secs(1));
        let psap = sim.ringing(Role::Psap);
        assert_eq!(sim.invite(psap).blocks.is_empty(), by_voice, "{status}");
        sim.answers(psap, &[]);
        assert!(sim.talk(&[vehicle, psap]) && sim.hears_the_script(psap));
    }
}

#[test]
fn a_psap_that_keeps_losing_the_call_is_dialled_once_more_and_then_passed_over() {
    for answers_first in [false, true] {
        let mut sim = Sim::new();
        let vehicle = sim.arrives(ecall(MUNICH));
        for _ in 0..2 {
            let psap = if answers_first {
                sim.psap_answers()
            } else {
                sim.ringing(Role::Psap)
            };
            sim.ends(psap, Cause::Lost);
        }
        assert_eq!(sim.psaps_dialled(), ["germany", "germany", "austria"]);
        assert!(sim.hears(vehicle, "en", Prompt::Connecting));
    }
}

#[test]
fn a_look_up_that_is_never_answered_does_not_stop_the_call() {
    let mut sim = Sim::new();
    sim.arrives(manual_call());
    sim.router_is_quick = false;
    sim.advance(secs(30));
    assert_eq!(
        sim.psaps_dialled(),
        ["germany"],
        "by the route found on arrival"
    );

    let mut sim = Sim::new();
    sim.router_is_quick = false;
    sim.arrives(ecall(MUNICH));
    sim.router_is_quick = true;
    sim.advance(secs(10));
    assert_eq!(sim.psaps_dialled(), ["germany"], "by asking again");
}

#[test]
fn the_first_position_overtakes_a_look_up_without_one() {
    let mut sim = Sim::new();
    sim.router_is_quick = false;
    let vehicle = sim.arrives(phone_call());
    sim.bridge(None);
    sim.sends(vehicle, &[location(PARIS)]);
    sim.router_catches_up();
    assert_eq!(sim.psaps_dialled(), ["france"]);
}

#[test]
fn an_advisor_picks_a_psap_before_the_call_or_while_it_rings() {
    let mut sim = Sim::new();
    sim.arrives(manual_call());
    sim.bridge(Some("france"));
    assert_eq!(sim.view().psap.unwrap().rule, Some(Rule::Pick));
    sim.bridge(Some("austria"));
    sim.psap_answers();
    assert_eq!(sim.psaps_dialled(), ["france", "austria"]);
}

#[test]
fn a_pick_during_the_call_replaces_the_psap_only_when_it_answers() {
    let (mut sim, vehicle, first) = Sim::bridged(ecall(MUNICH));
    sim.bridge(Some("france"));
    sim.refuses(sim.ringing(Role::Psap), 503, &[]);
    assert!(sim.talk(&[vehicle, first]) && sim.warns_of("picked"));
    sim.bridge(Some("austria"));
    assert!(sim.talk(&[vehicle, first]));
    let second = sim.psap_answers();
    assert!(sim.has_ended(first) && sim.talk(&[vehicle, second]));
    assert_eq!(sim.psaps_dialled(), ["germany", "france", "austria"]);
}

#[test]
fn a_pick_that_leads_back_to_the_connected_psap_makes_no_second_call() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    sim.bridge(Some("austria"));
    sim.bridge(Some("germany"));
    sim.bridge(Some("dropped-from-the-directory"));
    assert!(sim.all_ringing(Role::Psap).is_empty() && sim.talk(&[vehicle, psap]));
    assert_eq!(sim.psaps_dialled(), ["germany", "austria"]);
}

#[test]
fn a_psap_that_hangs_up_ends_the_call_and_the_window_ends_the_case() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    sim.hangs_up(psap);
    assert!(sim.has_ended(vehicle) && !sim.case.has_calls());
    sim.advance(secs(3599));
    assert_eq!((sim.view().state, sim.parties.len()), (CaseState::Open, 2));
    sim.advance(secs(1));
    assert_eq!(sim.view().outcome.as_deref(), Some("handed-over"));
    assert!(sim.case.is_over() && !sim.admits(&ecall(MUNICH)));
}

#[test]
fn whoever_leaves_first_the_others_talk_on_and_the_last_clears_down() {
    for psap_first in [true, false] {
        let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
        let advisor = sim.advisor_joins();
        let (first, last) = if psap_first {
            (psap, advisor)
        } else {
            (advisor, psap)
        };
        sim.hangs_up(first);
        sim.advance(secs(60));
        assert!(sim.talk(&[vehicle, last]));
        sim.hangs_up(last);
        assert!(!sim.case.has_calls() && sim.has_ended(vehicle));
    }
}

#[test]
fn an_advisor_whose_leg_is_lost_is_rung_once_more() {
    let (mut sim, ..) = Sim::bridged(ecall(MUNICH));
    let advisor = sim.advisor_joins();
    sim.ends(advisor, Cause::Lost);
    sim.ends(sim.ringing(Role::Advisor), Cause::Lost);
    assert_eq!(sim.dialled(Role::Advisor).len(), 2);
}

#[test]
fn a_window_too_long_for_the_calendar_never_ends() {
    let (mut sim, _, psap) = Sim::bridged(ecall(MUNICH));
    sim.rules.policy.callback_window = Duration::MAX;
    sim.hangs_up(psap);
    sim.advance(secs(1_000_000_000));
    assert!(sim.case.takes_psap_callback());
}

#[test]
fn an_american_psap_is_always_told_that_veds_can_be_asked_for() {
    for arrival in [
        acn(DENVER, &[]),
        ecall(DENVER),
        call(Service::Automatic, &[location(DENVER)]),
    ] {
        let mut sim = Sim::new();
        sim.arrives(arrival);
        sim.advance(secs(5));
        let invite = sim.invite(sim.dialled(Role::Psap)[0]);
        let listed = &invite.control().1.capabilities.as_ref().unwrap().0;
        let lists_veds = |it: &Capability| {
            it.action == Action::SendData && it.supported_values.contains(&"VEDS".into())
        };
        assert!(listed.iter().any(lists_veds));
    }
}
