//! INFO packages.

use mayday_sip::{Session, Transport};

use crate::leg::{BACKOFF, Leg, NO_EVENTS, data, source, to_psap};
use crate::peer::{PACKAGE, RECV_INFO, Text, invite};

fn info(leg: &Leg, cseq: u32) -> Text {
    leg.request("INFO", cseq)
        .with(&format!("Info-Package: {PACKAGE}"))
        .msd()
}

#[test]
fn data_arrives_once_and_unaltered_however_the_package_is_spelt() {
    let mut leg = Leg::established();
    let request = info(&leg, 11).edit(
        "Info-Package: EmergencyCallData",
        "info-package : emergencycalldata",
    );
    assert_eq!(
        leg.exchange(&request, ["200"]),
        leg.exchange(&request, ["200"])
    );
    assert_eq!(leg.events(), ["data msd"]);
}

#[test]
fn unknown_packages_and_bodies_are_refused_and_end_nothing() {
    let mut leg = Leg::established();
    let [refusal] = leg.exchange(
        &leg.request("INFO", 11).with("Info-Package: weather"),
        ["469"],
    );
    assert_eq!(refusal.header("Recv-Info"), PACKAGE);
    leg.exchange(
        &leg.request("INFO", 12).body("text/plain", "hello"),
        ["415"],
    );
    leg.exchange(&leg.request("INFO", 13), ["200"]);
    leg.exchange(
        &leg.request("INFO", 14)
            .body("application/dtmf-relay", "Signal= 2\r\nDuration=160\r\n"),
        ["200"],
    );
    assert_eq!(leg.events(), ["key 2"]);
}

#[test]
fn one_info_is_outstanding_at_a_time() {
    let mut leg = Leg::established();
    let [first] = leg.send_info(1).send_info(2).send_info(3).sent(["INFO"]);
    assert_eq!(
        [
            first.header("Info-Package"),
            first.header("Content-Disposition")
        ],
        [PACKAGE, "Info-Package"]
    );
    assert!(first.body.contains("data 1") && first.headers("Recv-Info").is_empty());
    leg.session.withdraw_info(1);
    leg.session.withdraw_info(2);
    leg.exchange(&first.response(100), []);
    let [next] = leg.exchange(&first.response(200), ["INFO"]);
    assert!(next.body.contains("data 3") && next.cseq() == first.cseq() + 1);
    leg.exchange(&first.response(200), []);
    assert_eq!(leg.events(), ["info 1: 200"]);
}

#[test]
fn the_queue_has_a_limit() {
    let mut leg = Leg::established();
    for id in 1..=129 {
        leg.send_info(id);
    }
    assert_eq!(leg.events(), ["info 129: 503"]);
}

#[test]
fn an_info_that_fails_or_times_out_does_not_end_the_call() {
    let mut leg = Leg::connected();
    for status in [405, 408, 415, 469, 500, 501, 503] {
        let [info] = leg.send_info(1).sent(["INFO"]);
        leg.exchange(&info.response(status), []);
        assert_eq!(leg.events(), [format!("info 1: {status}")]);
    }
    let [info] = leg.send_info(2).sent(["INFO"]);
    assert_eq!(leg.repeats(&info, 60_000), BACKOFF);
    assert_eq!(leg.events(), ["info 2: 408"]);
    assert!(!leg.session.is_ended());
}

#[test]
fn a_481_shows_that_the_call_is_gone() {
    let mut leg = Leg::connected();
    let [info] = leg.send_info(1).sent(["INFO"]);
    leg.exchange(&info.response(481), ["BYE"]);
    assert_eq!(leg.events(), ["info 1: 481", "ended Lost"]);
}

#[test]
fn a_large_info_tries_tcp_and_then_udp() {
    let mut leg = Leg::established();
    let [by_tcp] = leg
        .act(|session, io| session.send_info(1, data("x".repeat(2000)), io))
        .sent(["INFO"]);
    let [by_udp] = leg.undelivered(&by_tcp).sent(["INFO"]);
    assert_eq!(
        [by_tcp.to.transport, by_udp.to.transport],
        [Transport::Tcp, Transport::Udp]
    );
    leg.hear(&by_udp.response(200));
    assert_eq!(leg.events(), ["info 1: 200"]);
}

#[test]
fn an_info_and_a_reinvite_finish_independently() {
    let mut leg = Leg::established();
    let [ours] = leg.send_info(1).sent(["INFO"]);
    leg.exchange(&leg.request("INVITE", 11).audio(7002), ["200"]);
    leg.exchange(&info(&leg, 12), ["200"]);
    leg.hear(&leg.request("ACK", 11)).hear(&ours.response(200));
    assert_eq!(leg.events(), ["media", "data msd", "info 1: 200"]);
    assert_eq!(leg.wait(60_000), []);
}

#[test]
fn the_callee_takes_info_while_ringing_and_sends_its_own_after_the_ack() {
    let mut leg = Leg::invited(&invite().audio(7000));
    leg.act(Session::ring).send_info(1).sent(["180"]);
    leg.exchange(&info(&leg, 11), ["200"]);
    assert_eq!(leg.events(), ["data msd"]);
    leg.answer();
    leg.exchange(&leg.request("ACK", 10), ["INFO"]);
}

#[test]
fn an_early_dialog_carries_info_and_its_end_spares_the_fork_that_answered() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    leg.hear(&invite.response(180).fork("early").with(RECV_INFO))
        .hear(&invite.response(180));
    leg.exchange(&info(&leg, 1).fork("early"), ["200"]);
    let [reply] = leg.send_info(1).sent(["INFO"]);
    assert_eq!(reply.tag(), "early");
    leg.exchange(&invite.accept(), ["ACK"]);
    leg.exchange(&reply.response(481), []);
    assert_eq!(
        leg.events()[2..],
        ["data msd", "media", "answered", "info 1: 481"]
    );
}

#[test]
fn an_info_that_overtakes_the_200_is_taken_when_it_comes_again() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    leg.source = source(Transport::Tcp);
    assert_eq!(
        leg.exchange(&info(&leg, 1), ["500"])[0].header("Retry-After"),
        "1"
    );
    leg.source = source(Transport::Udp);
    leg.exchange(&info(&leg, 2), []);
    leg.exchange(&invite.accept(), ["ACK"]);
    leg.exchange(&info(&leg, 2), ["200"]);
    assert_eq!(leg.events(), ["media", "answered", "data msd"]);
}

#[test]
fn a_peer_that_withdraws_the_package_is_sent_no_info() {
    let mut leg = Leg::established();
    leg.exchange(
        &leg.request("UPDATE", 11)
            .with("Recv-Info:")
            .audio(9)
            .edit("AVP 8", "AVP 18"),
        ["488"],
    );
    let [sent] = leg.send_info(1).sent(["INFO"]);
    leg.hear(&sent.response(200));
    leg.exchange(&leg.request("UPDATE", 12).with("Recv-Info:"), ["200"]);
    leg.exchange(&info(&leg, 13), ["200"]);
    leg.send_info(2).sent([]);
    assert_eq!(leg.events(), ["info 1: 200", "data msd", "info 2: 469"]);
}

#[test]
fn a_caller_without_recv_info_is_sent_none_and_gets_info_only_if_it_sent_data() {
    let voice = invite().without("Recv-Info").audio(7000);
    assert!(
        Leg::invited(&voice)
            .answer()
            .headers("Recv-Info")
            .is_empty()
    );
    let mut leg = Leg::established_by(&voice, source(Transport::Udp));
    leg.send_info(1).sent([]);
    assert_eq!(leg.events(), ["info 1: 469"]);
    let mut leg = Leg::established_by(&voice.msd(), source(Transport::Udp));
    leg.send_info(1).sent(["INFO"]);
    assert_eq!(leg.events(), NO_EVENTS);
}

#[test]
fn a_peer_is_spoken_to_in_its_own_package() {
    let draft = "emergencyCallData.eCall";
    let mut leg = Leg::established_by(
        &invite().edit(PACKAGE, draft).audio(7000),
        source(Transport::Udp),
    );
    assert_eq!(
        leg.send_info(1).sent(["INFO"])[0].header("Info-Package"),
        draft
    );
    leg.exchange(
        &leg.request("INFO", 11)
            .with(&format!("Info-Package: {draft}")),
        ["200"],
    );
}
