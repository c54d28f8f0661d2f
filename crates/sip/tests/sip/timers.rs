//! Session timers (RFC 4028), and asking whether a dialog is alive.

use std::time::Duration;

use mayday_sip::{Options, Session};

use crate::leg::{Leg, NO_EVENTS, Node, to_psap};
use crate::peer::{Seen, Text, invite};

const ALLOWS_UPDATE: &str = "Allow: INVITE, ACK, BYE, UPDATE";

fn timed(request: Text, expires: &str) -> Text {
    request
        .with("Supported: timer")
        .with(&format!("Session-Expires: {expires}"))
}

fn wishing(seconds: u64) -> Node {
    Node::with(Options {
        session_expires: Some(Duration::from_secs(seconds)),
        ..Options::NONE
    })
}

fn we_refresh(allow: &str) -> (Leg, Seen) {
    Leg::called(
        Node::full(),
        &timed(invite().audio(7000), "90;refresher=uas").with(allow),
    )
}

/// The only message of the next `seconds`, which is sent as they end.
#[track_caller]
fn after(leg: &mut Leg, seconds: u64, kind: &str) -> Seen {
    assert_eq!(leg.wait(seconds * 1000 - 1), []);
    let [(_, seen)] = &leg.wait(1)[..] else {
        panic!("not one message")
    };
    assert_eq!(seen.kind(), kind);
    seen.clone()
}

#[test]
fn the_interval_and_the_refresher_follow_the_rfcs_table() {
    for (headers, granted, requires) in [
        (
            &["Supported: timer", "x: 120"][..],
            Some("120;refresher=uac"),
            true,
        ),
        (
            &["Require: timer", "x: 120;refresher=UAS"],
            Some("120;refresher=uas"),
            true,
        ),
        (&["x: 120;refresher=uac"], Some("120;refresher=uas"), false),
        (&["Supported: timer"], Some("1800;refresher=uas"), true),
        (
            &["Supported: timer", "Min-SE: 3600"],
            Some("3600;refresher=uas"),
            true,
        ),
        // An emergency call is not sent back for an interval that is too short.
        (
            &["Supported: timer", "x: 5"],
            Some("90;refresher=uac"),
            true,
        ),
        (&["x: soon"], None, false),
    ] {
        let invite = headers
            .iter()
            .fold(invite().audio(7000), |text, line| text.with(line));
        let (_, ok) = Leg::called(wishing(1800), &invite);
        assert_eq!(ok.headers("Session-Expires").pop(), granted, "{headers:?}");
        assert_eq!(ok.headers("Require") == ["timer"], requires, "{headers:?}");
    }
}

#[test]
fn each_update_or_reinvite_restarts_the_timer_and_without_one_the_call_ends() {
    let (mut leg, _) = Leg::called(Node::full(), &timed(invite().audio(7000), "90"));
    for cseq in 11..15 {
        assert_eq!(leg.wait(45_000), []);
        let refresh = match cseq % 2 {
            0 => leg.request("UPDATE", cseq),
            _ => leg.request("INVITE", cseq).audio(7000),
        };
        let [ok] = leg.exchange(&timed(refresh, "90;refresher=uac"), ["200"]);
        assert_eq!(ok.header("Session-Expires"), "90;refresher=uac");
        leg.exchange(&leg.request("ACK", cseq), []);
    }
    leg.events();
    after(&mut leg, 60, "BYE");
    assert_eq!(leg.events(), ["ended Lost"]);
}

#[test]
fn a_refresh_that_is_too_short_gets_422_unless_it_brings_data() {
    let (mut leg, _) = Leg::offered("m=audio 7000 RTP/AVP 8");
    let [refusal] = leg.exchange(&timed(leg.request("UPDATE", 11), "30"), ["422"]);
    assert_eq!(refusal.header("Min-SE"), "90");
    leg.exchange(&timed(leg.request("UPDATE", 12), "30").msd(), []);
    assert_eq!(leg.events(), ["answer msd"]);
}

#[test]
fn we_refresh_at_half_time_by_update_and_meet_a_422() {
    let (mut leg, _) = we_refresh(ALLOWS_UPDATE);
    let update = after(&mut leg, 45, "UPDATE");
    assert_eq!(
        (update.header("Session-Expires"), &*update.body),
        ("90;refresher=uac", "")
    );
    let [longer] = leg.exchange(&update.response(422).with("Min-SE: 300"), ["UPDATE"]);
    assert_eq!(
        [longer.header("Session-Expires"), longer.header("Min-SE")],
        ["300;refresher=uac", "300"]
    );
    leg.exchange(&timed(longer.response(200), "300;refresher=uac"), []);
    let update = after(&mut leg, 150, "UPDATE");
    leg.exchange(&update.response(200), []);
    assert_eq!((leg.wait(3_600_000), leg.events()), (vec![], vec![]));
}

#[test]
fn a_peer_without_update_is_refreshed_by_an_invite_that_changes_nothing() {
    for allow in ["Allow: INVITE, ACK, BYE", ALLOWS_UPDATE] {
        let (mut leg, ok) = we_refresh(allow);
        let (_, mut refresh) = leg.wait(45_000).remove(0);
        if allow == ALLOWS_UPDATE {
            (_, refresh) = leg.hear(&refresh.response(405)).wait_for("INVITE");
        }
        assert_eq!((refresh.kind(), &refresh.body), ("INVITE", &ok.body));
        leg.exchange(&timed(refresh.accept(), "90;refresher=uac"), ["ACK"]);
        assert_eq!(after(&mut leg, 45, "INVITE").body, ok.body);
    }
}

#[test]
fn a_refresh_ends_the_call_only_if_the_peer_is_gone() {
    for allow in ["Allow: INVITE", ALLOWS_UPDATE] {
        for (status, rounds, ends) in [
            (481, 1, true),
            (408, 2, true),
            (403, 5, false),
            (422, 5, false),
        ] {
            let (mut leg, _) = we_refresh(allow);
            for _ in 0..rounds {
                assert!(!leg.session.is_ended());
                let mut waits = std::iter::repeat_with(|| leg.wait(400)).take(200).flatten();
                let (_, refresh) = waits.find(|(_, it)| it.kind() != "ACK").unwrap();
                leg.hear(&refresh.response(status));
            }
            assert_eq!(leg.session.is_ended(), ends, "{allow} {status}");
        }
        let (mut leg, _) = we_refresh(allow);
        let (at, _) = leg
            .wait(200_000)
            .into_iter()
            .find(|(_, it)| it.kind() == "BYE")
            .unwrap();
        assert_eq!((at, leg.events()), (111_000, vec!["ended Lost".into()]));
    }
}

#[test]
fn our_call_asks_for_a_timer_and_is_placed_again_after_each_higher_422() {
    let (mut leg, first) = Leg::dialled_on(wishing(90), to_psap());
    assert_eq!(first.header("Session-Expires"), "90");
    let [_, second] = leg.exchange(&first.response(422).with("Min-SE: 600"), ["ACK", "INVITE"]);
    assert_eq!(
        [second.header("Session-Expires"), second.header("Min-SE")],
        ["600"; 2]
    );
    assert_eq!(
        (second.cseq(), second.header("From"), leg.events()),
        (2, first.header("From"), vec![])
    );
    leg.exchange(&timed(second.accept(), "600;refresher=uas"), ["ACK"]);
    after(&mut leg, 568, "BYE");

    let (mut leg, first) = Leg::dialled_on(wishing(90), to_psap());
    let [_, second] = leg.exchange(&first.response(422).with("Min-SE: 600"), ["ACK", "INVITE"]);
    leg.exchange(&second.response(422).with("Min-SE: 600"), ["ACK"]);
    assert_eq!(leg.events(), ["refused 422"]);
}

#[test]
fn a_move_refreshes_a_session_whose_saved_timer_has_run_out() {
    let (mut leg, _) = Leg::called(Node::full(), &timed(invite().audio(7000), "90"));
    leg.node.now += Duration::from_secs(70);
    let [moved] = leg.resume().sent(["INVITE"]);
    assert_eq!(moved.header("Session-Expires"), "90;refresher=uas");
    leg.exchange(&timed(moved.accept(), "90;refresher=uas"), ["ACK"]);
    after(&mut leg, 60, "BYE");
}

#[test]
fn only_the_peers_own_answer_shows_life_and_only_481_ends_the_call() {
    for (status, events) in [
        (200, &["alive"][..]),
        (405, &["alive"]),
        (408, &NO_EVENTS),
        (503, &NO_EVENTS),
        (481, &["ended Lost"]),
    ] {
        let mut leg = Leg::established();
        let [options] = leg.act(Session::check_alive).sent(["OPTIONS"]);
        assert_eq!(options.tag(), "peer");
        assert_eq!(leg.hear(&options.response(status)).events(), events);
    }
}
