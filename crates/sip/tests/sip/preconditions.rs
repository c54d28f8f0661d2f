//! Callers that reserve a bearer before they want an answer (RFC 3312).

use mayday_sip::Transport;

use crate::leg::{Leg, Node, data, source};
use crate::peer::{Seen, Text, cancel, invite};

fn offer(local: &str) -> String {
    format!(
        "m=audio 7000 RTP/AVP 8 | a=curr:qos local {local} | a=curr:qos remote none | \
         a=des:qos mandatory local sendrecv | a=des:qos optional remote sendrecv"
    )
}

fn statuses(message: &Seen) -> Vec<&str> {
    message
        .body
        .lines()
        .filter(|line| line.contains(":qos "))
        .collect()
}

/// The 183 that a phone gets, whose MSD is waiting to be acknowledged.
fn reserving(header: &str) -> (Leg, Seen) {
    let invite = invite()
        .streams(&offer("none"))
        .with("Supported: 100rel")
        .with(header);
    let mut leg = Leg::invited_on(Node::full(), &invite, source(Transport::Udp));
    let [progress] = leg
        .act(|session, io| session.answer(data("receipt"), io))
        .sent(["183"]);
    (leg, progress)
}

fn prack(leg: &Leg, progress: &Seen) -> Text {
    leg.request("PRACK", 11)
        .with(&format!("RAck: {} 10 INVITE", progress.header("RSeq")))
}

#[test]
fn a_phone_gets_a_reliable_183_and_its_200_as_soon_as_its_bearer_is_up() {
    for header in ["Supported: precondition", "Require: precondition"] {
        let (mut leg, progress) = reserving(header);
        assert_eq!(progress.header("Require"), "100rel, precondition");
        assert!(!progress.body.contains("receipt"));
        assert_eq!(
            statuses(&progress),
            [
                "a=curr:qos local sendrecv",
                "a=des:qos optional local sendrecv",
                "a=curr:qos remote none",
                "a=des:qos mandatory remote sendrecv",
                "a=conf:qos remote sendrecv"
            ]
        );
        assert_eq!(leg.repeats(&progress, 600), [500]);
        leg.exchange(&prack(&leg, &progress), ["200"]);
        assert_eq!(leg.wait(1000), []);
        let update = leg.request("UPDATE", 12).streams(&offer("sendrecv"));
        let [updated, ok] = leg.exchange(&update, ["200", "200"]);
        assert_eq!(
            updated.lines("a=c"),
            ["a=curr:qos local sendrecv", "a=curr:qos remote sendrecv"]
        );
        assert_eq!(ok.header("CSeq"), "10 INVITE");
        assert!(ok.body.contains("receipt") && ok.lines("m=").is_empty());
        leg.exchange(&leg.request("ACK", 10), []);
        assert_eq!((leg.wait(60_000), leg.audio_port()), (vec![], 7000));
    }
}

#[test]
fn the_prack_itself_may_say_that_the_bearer_is_up() {
    let (mut leg, progress) = reserving("Supported: precondition");
    let [ok, _] = leg.exchange(
        &prack(&leg, &progress).streams(&offer("sendrecv")),
        ["200", "200"],
    );
    assert_eq!(
        ok.lines("a=curr:qos remote"),
        ["a=curr:qos remote sendrecv"]
    );
}

#[test]
fn the_call_waits_two_seconds_at_most() {
    let (mut leg, progress) = reserving("Supported: precondition");
    leg.exchange(&prack(&leg, &progress), ["200"]);
    assert_eq!(leg.wait_for("200").0, 2000);
    leg.update(12, &offer("sendrecv"), "200");

    // With no PRACK the 183 may be lost, so the 200 has the same answer.
    let (mut leg, progress) = reserving("Supported: precondition");
    let (after, ok) = leg.wait_for("200");
    assert!(after == 2000 && ok.body.contains(&progress.body));
    leg.exchange(&prack(&leg, &progress), ["200"]);
}

#[test]
fn a_caller_that_is_ready_or_cannot_wait_is_answered_at_once() {
    let end_to_end = "m=audio 9 RTP/AVP 8 | a=curr:qos e2e send | a=des:qos mandatory e2e sendrecv";
    for (supported, offer, status) in [
        (
            "100rel, precondition",
            offer("sendrecv"),
            "a=curr:qos remote sendrecv",
        ),
        (
            "100rel, precondition",
            offer("none").replace("mandatory", "optional"),
            "a=curr:qos remote none",
        ),
        (
            "100rel, precondition",
            end_to_end.to_owned(),
            "a=curr:qos e2e sendrecv",
        ),
        ("precondition", offer("send"), "a=conf:qos remote send"),
    ] {
        let invite = invite()
            .streams(&offer)
            .with(&format!("Supported: {supported}"));
        let (_, ok) = Leg::called(Node::full(), &invite);
        assert!(statuses(&ok).contains(&status), "{ok:?}");
        assert_eq!(ok.header("Require"), "precondition");
    }
}

#[test]
fn the_wait_ends_with_a_cancel_or_a_move() {
    let (mut leg, _) = reserving("Supported: precondition");
    leg.exchange(&cancel(), ["200", "487"]);
    leg.finishes();

    let (mut leg, _) = reserving("Supported: precondition");
    let [ok] = leg.resume().sent(["200"]);
    assert!(ok.body.contains("receipt"));
    assert_eq!(leg.wait_for("INVITE").1.lines("m=audio 4002 ").len(), 1);
}
