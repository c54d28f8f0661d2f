//! The queue, notes, and the results that an advisor sees.

use emergency_data::control::{Action, Reason};
use mayday_case::*;

use crate::console::TAKE;
use crate::fixtures::*;
use crate::sim::Sim;

fn waiting() -> Sim {
    let mut sim = Sim::new();
    sim.arrives(manual_call());
    sim
}

fn note(text: &str) -> Command {
    Command::Note { text: text.into() }
}

fn hand_over(to: &str, force: bool) -> Command {
    let to = to.into();
    Command::HandOver { to, force }
}

#[test]
fn only_one_advisor_has_a_case() {
    let mut sim = waiting();
    assert!(sim.view().waiting);
    sim.command(TAKE);
    sim.command(TAKE);
    let taken = Err(Refusal::Taken { by: "ada".into() });
    for command in [
        TAKE,
        Command::Release { force: false },
        hand_over("bo", false),
    ] {
        assert_eq!(sim.try_as("bo", command), taken);
    }
    let view = sim.view();
    assert_eq!((view.waiting, view.taken_at), (false, Some(sim.now)));
    assert_eq!(sim.count(|what| matches!(what, What::Taken { .. })), 1);

    sim.try_as("sue", Command::Take { force: true }).unwrap();
    let from = Some("ada".into());
    assert_eq!(sim.events.last().unwrap().what, What::Taken { from });
    sim.try_as("sue", Command::Release { force: false })
        .unwrap();
    assert!(sim.view().waiting && sim.advisor().is_none());
}

#[test]
fn taking_alone_does_not_delay_the_psap() {
    let mut sim = waiting();
    sim.command(TAKE);
    sim.browser_offers("ada");
    sim.advance(secs(20));
    assert_eq!(sim.psaps_dialled(), ["germany"]);
}

#[test]
fn joining_takes_a_free_case_and_leaves_a_taken_one() {
    let (mut by_phone, mut by_browser) = (waiting(), waiting());
    by_phone.advisor_joins();
    by_browser.browser_joins("ada");
    for mut sim in [by_phone, by_browser] {
        sim.browser_joins("bo");
        assert_eq!(sim.advisor().as_deref(), Some("ada"));
        assert_eq!(sim.view().answered_at, Some(sim.now));
        sim.try_as("robot", Command::Bridge { psap: None }).unwrap();
        assert_eq!(sim.psaps_dialled(), ["germany"]);
    }
}

#[test]
fn an_advisor_who_hands_over_stays_until_they_leave() {
    let mut sim = waiting();
    let ada = sim.browser_joins("ada");
    sim.command(hand_over("bo", false));
    sim.command(hand_over("bo", false));
    sim.advance(secs(60));
    assert!(sim.talk(&[LegId(1), ada]));
    let bo = sim.browser_joins("bo");
    sim.drop_leg(ada);
    sim.advance(secs(60));
    assert!(sim.talk(&[LegId(1), bo]) && sim.psaps_dialled().is_empty());
    assert_eq!(sim.advisor().as_deref(), Some("bo"));
}

#[test]
fn the_queue_has_no_test_and_nothing_that_a_psap_has_finished() {
    let mut test = Sim::new();
    test.arrives(call(Service::Test, &[]));
    assert!(!test.view().waiting);

    let (mut sim, _, psap) = Sim::bridged(ecall(MUNICH));
    assert!(sim.view().waiting);
    assert_eq!(sim.view().psap_connected_at, Some(sim.now));
    sim.hangs_up(psap);
    assert!(!sim.view().waiting);
    sim.arrives(ecall(MUNICH));
    assert!(sim.view().waiting);
}

#[test]
fn notes_are_checked_bounded_and_taken_after_the_close() {
    let mut sim = waiting();
    for bad in [" ", "a\0b", &"é".repeat(2001)] {
        assert!(matches!(
            sim.try_command(note(bad)),
            Err(Refusal::Invalid(_))
        ));
    }
    for number in 0..60 {
        sim.command(note(&format!("note {number}")));
    }
    sim.close();
    sim.command(note(" two\r\n<lines> "));
    let view = sim.view();
    assert_eq!((view.state, view.notes.len()), (CaseState::Closed, 50));
    assert_eq!(
        (&*view.notes[49].author, &*view.notes[49].text),
        ("ada", "two\n<lines>")
    );
    assert_eq!(sim.count(|what| matches!(what, What::Note { .. })), 61);
}

#[test]
fn paperwork_on_a_case_that_lay_unowned_rings_nobody() {
    let (mut sim, vehicle, _) = Sim::bridged(ecall(MUNICH));
    sim.now += secs(86_400);
    sim.node_dies();
    sim.command(TAKE);
    sim.command(note("left over from yesterday"));
    sim.ends(vehicle, Cause::Lost);
    sim.advance(secs(60));
    assert!(sim.dialled(Role::Vehicle).is_empty() && sim.psaps_dialled().len() == 1);
}

#[test]
fn each_request_shows_its_own_result() {
    let (mut sim, vehicle, psap) = Sim::bridged(acn(DENVER, &[Action::Honk, Action::Lamp]));
    sim.command(Command::Request(request(Action::Lamp)));
    sim.asks(psap, &[request(Action::Honk), request(Action::DoorLock)]);
    let seen = |sim: &Sim| -> Vec<_> {
        let requests = sim.view().requests.into_iter();
        requests.map(|it| (it.by, it.state, it.reason)).collect()
    };
    use RequestState::*;
    let refused = ("psap".to_owned(), Failed, Some(Reason::Unsupported));
    assert_eq!(
        seen(&sim),
        [
            ("ada".into(), Pending, None),
            ("psap".into(), Pending, None),
            refused.clone()
        ]
    );
    let asked = sim.next_info(vehicle);
    sim.sends(
        vehicle,
        &[ack(asked.control().0, None, &[done(Action::Lamp)])],
    );
    sim.advance(secs(10));
    let late = ("psap".into(), Failed, Some(Reason::Unable));
    assert_eq!(seen(&sim), [("ada".into(), Succeeded, None), late, refused]);
}

#[test]
fn a_merge_keeps_one_advisor_every_note_and_each_pending_result() {
    for is_taken in [false, true] {
        let (mut sim, mut other) = (waiting(), Sim::named("case2"));
        let vehicle = other.arrives(from("+12025550177", acn(DENVER, &[Action::Honk])));
        other.try_as("bo", TAKE).unwrap();
        other.try_as("bo", note("first")).unwrap();
        other.command(Command::Request(request(Action::Honk)));
        sim.advance(secs(1));
        sim.command(note("second"));
        sim.command(Command::Request(request(Action::Lamp)));
        if is_taken {
            sim.command(TAKE);
        }
        let vehicle = sim.absorbs(&mut other)[&vehicle];
        let asked = sim.next_info(vehicle);
        sim.sends(
            vehicle,
            &[ack(asked.control().0, None, &[done(Action::Honk)])],
        );

        let view = sim.view();
        assert_eq!(view.advisor.unwrap(), if is_taken { "ada" } else { "bo" });
        assert!(
            view.notes
                .iter()
                .map(|note| &note.text)
                .eq(["first", "second"])
        );
        let states = view.requests.iter().map(|request| request.state);
        assert!(states.eq([RequestState::Succeeded, RequestState::Failed]));
        assert_eq!(other.try_command(note("lost")), Err(Refusal::Closed));
    }
}
