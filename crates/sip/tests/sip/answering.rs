//! The peer calls.

use emergency_data::Envelope;
use mayday_sip::{Session, Transport};

use crate::leg::{BACKOFF, Leg, NO_EVENTS, data, read, source};
use crate::peer::{PACKAGE, cancel, invite};

#[test]
fn a_call_is_rung_answered_and_ended() {
    let mut leg = Leg::invited(&invite().audio(7000).msd());
    let (after, trying) = leg.wait_for("100");
    assert_eq!((after, trying.header("CSeq")), (200, "10 INVITE"));
    let [ringing] = leg.act(Session::ring).sent(["180"]);
    let [ok] = leg
        .act(|session, io| session.answer(data("ack"), io))
        .sent(["200"]);
    for response in [&ringing, &ok] {
        assert_eq!(
            response.header("To"),
            "<urn:service:sos.ecall.automatic>;tag=ours"
        );
        assert_eq!(response.header("Contact"), "<sip:case@127.0.0.1:5060>");
        assert_eq!(response.header("Recv-Info"), PACKAGE);
        assert_eq!(response.destination(), "Udp 127.0.0.2:5070");
    }
    assert!(ok.body.contains("m=audio 4000 RTP/AVP 8\r\n") && ok.body.contains("\r\n\r\nack\r\n"));
    leg.exchange(&leg.request("ACK", 10), []);
    assert_eq!((leg.audio_port(), leg.wait(3_600_000)), (7000, vec![]));
    let bye = leg.request("BYE", 11);
    assert_eq!(leg.exchange(&bye, ["200"]), leg.exchange(&bye, ["200"]));
    assert_eq!(leg.events(), ["media", "ended Bye"]);
    leg.finishes();
}

#[test]
fn a_repeated_invite_gets_the_latest_response_and_nothing_else() {
    let call = invite().audio(7000);
    let mut leg = Leg::invited(&call);
    let ringing = leg.act(Session::ring).sent(["180"]);
    assert_eq!(leg.exchange(&call, ["180"]), ringing);
    let ok = leg.answer();
    assert_eq!(leg.exchange(&call, ["200"]), [ok]);
    leg.hear(&leg.request("ACK", 10)).exchange(&call, []);
    assert_eq!(leg.events(), ["media"]);
}

#[test]
fn the_same_invite_by_another_path_is_a_loop_that_spares_the_call() {
    let mut leg = Leg::invited(&invite().audio(7000));
    leg.exchange(
        &invite().audio(7000).edit("z9hG4bK", "z9hG4bKother"),
        ["482"],
    );
    assert!(leg.answer().header("Via").ends_with("z9hG4bKINVITE10"));
}

#[test]
fn a_200_that_is_never_acknowledged_is_repeated_and_then_ended_by_bye() {
    for transport in [Transport::Udp, Transport::Tcp] {
        let mut leg = Leg::invited_from(&invite().audio(7000), source(transport));
        let ok = leg.answer();
        assert_eq!(leg.repeats(&ok, 31_990), BACKOFF);
        assert_eq!(leg.wait_for("BYE").0, 10);
        assert_eq!(leg.events(), ["media", "ended Lost"]);
        leg.finishes();
    }
}

#[test]
fn a_peer_that_uses_the_dialog_keeps_its_call_though_every_ack_is_lost() {
    let (mut leg, ok) = Leg::answered();
    leg.exchange(&leg.request("INFO", 11), ["200"]);
    assert_eq!(leg.repeats(&ok, 100_000), BACKOFF);
    assert_eq!(leg.events(), NO_EVENTS);
}

#[test]
fn an_ack_may_reuse_the_branch_of_its_invite() {
    let (mut leg, _) = Leg::answered();
    leg.hear(&leg.request("ACK", 10).edit("z9hG4bKACK", "z9hG4bKINVITE"));
    assert_eq!(leg.wait(60_000), []);
}

#[test]
fn our_bye_waits_for_the_ack() {
    let (mut leg, _) = Leg::answered();
    leg.hang_up().sent([]);
    let [bye] = leg.exchange(&leg.request("ACK", 10), ["BYE"]);
    assert_eq!((bye.uri(), bye.tag()), ("sip:peer@127.0.0.2:5070", "peer"));
    assert!(leg.session.is_clearing());
    leg.hear(&bye.response(200));
    assert!(!leg.session.is_clearing());
    assert_eq!(leg.events(), NO_EVENTS);
    leg.finishes();
}

#[test]
fn a_cancel_ends_a_ringing_call_and_the_487_is_repeated_until_acknowledged() {
    let mut leg = Leg::invited(&invite().audio(7000));
    leg.exchange(&cancel().edit("z9hG4bK", "z9hG4bKother"), ["481"]);
    let [ok, terminated] = leg.exchange(&cancel(), ["200", "487"]);
    assert_eq!(
        [ok.header("CSeq"), terminated.header("CSeq")],
        ["10 CANCEL", "10 INVITE"]
    );
    assert_eq!(leg.events(), ["ended Cancelled"]);
    assert_eq!(leg.repeats(&terminated, 2000), [500, 1500]);
    leg.hear(&leg.request("ACK", 10).edit("z9hG4bKACK", "z9hG4bKINVITE"));
    assert_eq!(leg.wait(60_000), []);
    leg.finishes();
}

#[test]
fn a_cancel_that_crosses_our_200_changes_nothing() {
    let (mut leg, _) = Leg::answered();
    leg.exchange(&cancel(), ["200"]);
    leg.exchange(&leg.request("ACK", 10), []);
    assert_eq!(leg.events(), NO_EVENTS);
    assert!(!leg.session.is_ended());
}

#[test]
fn a_bye_in_the_early_dialog_ends_the_invite_too() {
    let mut leg = Leg::invited(&invite().audio(7000));
    leg.act(Session::ring).sent(["180"]);
    leg.exchange(&leg.request("BYE", 11), ["200", "487"]);
    assert_eq!(leg.events(), ["ended Bye"]);
    leg.finishes();
}

#[test]
fn an_offer_that_we_cannot_take_gets_488_with_the_blocks_and_its_retry_is_a_new_leg() {
    let unusable = invite().audio(7000).edit("RTP/AVP 8", "RTP/AVP 18");
    let mut leg = Leg::invited(&unusable);
    assert!(!leg.session.can_answer());
    let [refusal] = leg
        .act(|session, io| session.answer(data("ack"), io))
        .sent(["488"]);
    assert!(refusal.body.contains("\r\nack\r\n") && !refusal.body.contains("m=audio"));
    assert!(leg.session.is_ended());
    let retry = invite()
        .audio(7000)
        .edit("10 INVITE", "11 INVITE")
        .edit("INVITE10", "INVITE11");
    assert!(leg.session.owns(&read(&unusable, leg.source)));
    assert!(!leg.session.owns(&read(&retry, leg.source)));
    assert_eq!(leg.repeats(&refusal, 60_000), BACKOFF);
    leg.finishes();
}

#[test]
fn a_refusal_on_a_stream_is_sent_once() {
    let mut leg = Leg::invited_from(&invite().audio(7000), source(Transport::Tcp));
    let [busy] = leg
        .act(|session, io| session.refuse(486, &Envelope::default(), io))
        .sent(["486"]);
    assert_eq!(busy.to.flow, Some(leg.source.address));
    assert_eq!(leg.wait(10_000), []);
    leg.hear(&leg.request("ACK", 10).edit("z9hG4bKACK", "z9hG4bKINVITE"));
    assert!(leg.session.is_finished());
}

#[test]
fn an_invite_without_an_offer_gets_ours_and_the_ack_answers_it() {
    let mut leg = Leg::invited(&invite());
    assert!(
        leg.answer()
            .body
            .contains("m=audio 4000 RTP/AVP 8 0 101\r\n")
    );
    leg.exchange(&leg.request("UPDATE", 11).audio(7002), ["491"]);
    assert_eq!(leg.session.audio(), None);
    leg.exchange(&leg.request("ACK", 10).audio(7004), []);
    assert_eq!(leg.events(), ["media"]);
    assert_eq!(leg.audio_port(), 7004);
}

#[test]
fn an_ack_that_owes_an_answer_and_has_none_ends_the_call() {
    let mut leg = Leg::invited(&invite());
    leg.answer();
    leg.exchange(&leg.request("ACK", 10), ["BYE"]);
    assert_eq!(leg.events(), ["ended NoAudio"]);
}

#[test]
fn a_caller_that_requires_reliability_gets_no_unreliable_180() {
    let mut leg = Leg::invited(&invite().with("Require: 100rel").audio(7000));
    leg.act(Session::ring).sent([]);
    leg.answer();
}

#[test]
fn other_calls_and_other_tags_are_not_ours() {
    let leg = Leg::established();
    let bye = || leg.request("BYE", 11);
    for stranger in [
        bye().edit("Call-ID: call", "Call-ID: other"),
        bye().edit("tag=ours", "tag=x"),
        invite().fork("x"),
    ] {
        assert!(
            !leg.session.owns(&read(&stranger, leg.source)),
            "{stranger:?}"
        );
    }
}
