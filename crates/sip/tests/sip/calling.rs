//! We call.

use mayday_sip::{Dial, Message, Probe, Session, Transport, UriError};

use crate::leg::{BACKOFF, Leg, NO_EVENTS, Node, data, read, source, to_psap};
use crate::peer::{CONTACT, PACKAGE, PEER, Seen, Text};

fn large() -> Dial {
    Dial {
        envelope: data("x".repeat(4000)),
        ..to_psap()
    }
}

/// A reliable 183 from the fork with this number.
fn reliable(invite: &Seen, fork: u16, rseq: u32) -> Text {
    let response = invite.response(183).fork(&format!("fork{fork}"));
    response
        .with(&format!("Contact: <sip:taker{fork}@127.0.0.3>"))
        .with(&format!("Record-Route: <sip:127.0.0.4:{fork};lr>"))
        .with("Require: 100rel")
        .with(&format!("RSeq: {rseq}"))
        .audio(fork)
}

#[test]
fn a_call_is_dialled_answered_and_hung_up() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    assert_eq!(invite.uri(), "urn:service:sos.ecall.automatic");
    assert_eq!(invite.header("To"), "<urn:service:sos.ecall.automatic>");
    assert_eq!(invite.header("Route"), "<sip:psap@127.0.0.2:5070;lr>");
    assert_eq!(
        [invite.header("Recv-Info"), invite.header("Supported")],
        [PACKAGE, "100rel, timer, precondition, norefersub"]
    );
    leg.hear(&invite.response(100)).hear(&invite.response(180));
    assert_eq!(leg.wait(120_000), []);
    let ok = invite.accept().msd();
    let [ack] = leg.exchange(&ok, ["ACK"]);
    assert_eq!(
        (ack.uri(), ack.header("CSeq"), ack.tag()),
        ("sip:peer@127.0.0.2:5070", "1 ACK", "peer")
    );
    assert!(ack.branch != invite.branch && ack.headers("Route").is_empty());
    for pause in [500, 40_000] {
        leg.wait(pause);
        assert_eq!(leg.exchange(&ok, ["ACK"])[0], ack);
    }
    leg.exchange(&invite.response(180), []);
    assert_eq!(
        leg.events(),
        ["progress 100", "progress 180", "media", "answered msd"]
    );
    let [bye] = leg.hang_up().sent(["BYE"]);
    assert_eq!(bye.header("CSeq"), "2 BYE");
    assert_eq!(leg.repeats(&bye, 60_000), BACKOFF);
    leg.finishes();
}

#[test]
fn silence_is_a_408_after_timer_b_and_a_later_answer_is_dismissed() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    assert_eq!(
        leg.repeats(&invite, 31_999),
        [500, 1500, 3500, 7500, 15500, 31500]
    );
    assert_eq!(leg.events(), NO_EVENTS);
    leg.wait(1);
    assert_eq!(leg.events(), ["refused 408"]);
    leg.exchange(&invite.accept(), ["ACK", "BYE"]);
    assert_eq!(leg.events(), NO_EVENTS);
    leg.finishes();
}

#[test]
fn a_refusal_is_acknowledged_each_time_and_reported_once_with_its_blocks() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    for _ in 0..2 {
        let [ack] = leg.exchange(&invite.response(486).msd(), ["ACK"]);
        assert_eq!(
            (ack.uri(), ack.tag(), &ack.to),
            (invite.uri(), "peer", &invite.to)
        );
        assert_eq!(
            [ack.header("Via"), ack.header("Route")],
            [invite.header("Via"), invite.header("Route")]
        );
    }
    assert_eq!(leg.events(), ["refused 486 msd"]);
    leg.finishes();
}

#[test]
fn an_answer_without_audio_is_acknowledged_and_ended() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    leg.exchange(&invite.accept().audio(0), ["ACK", "BYE"]);
    assert_eq!(leg.events(), ["ended NoAudio"]);
}

#[test]
fn a_cancel_waits_for_a_provisional_response_and_mirrors_the_invite() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    leg.hang_up().sent([]);
    let [cancel] = leg.exchange(&invite.response(100), ["CANCEL"]);
    for name in ["Via", "From", "To", "Call-ID", "Route"] {
        assert_eq!(cancel.header(name), invite.header(name));
    }
    assert_eq!(
        (cancel.uri(), cancel.header("CSeq")),
        (invite.uri(), "1 CANCEL")
    );
    leg.exchange(&invite.response(180), []);
    leg.hear(&cancel.response(200));
    assert!(leg.session.is_clearing());
    leg.exchange(&invite.response(487), ["ACK"]);
    assert!(!leg.session.is_clearing());
    assert_eq!(leg.events(), NO_EVENTS);
    leg.finishes();
}

#[test]
fn a_cancelled_invite_is_forgotten_even_if_no_487_comes() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    let [cancel] = leg.hear(&invite.response(180)).hang_up().sent(["CANCEL"]);
    leg.hear(&cancel.response(200)).finishes();
}

#[test]
fn an_answer_that_crosses_our_cancel_gets_ack_and_bye_along_its_route() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    leg.hear(&invite.response(180)).hang_up().sent(["CANCEL"]);
    let ok = invite.accept().with("Record-Route: <sip:127.0.0.4;lr>");
    for request in leg.exchange(&ok, ["ACK", "BYE"]) {
        assert_eq!(request.header("Route"), "<sip:127.0.0.4;lr>");
        assert_eq!(request.destination(), "Udp 127.0.0.4:5060");
    }
    leg.exchange(&ok, ["ACK"]);
    assert_eq!(leg.events(), ["progress 180"]);
    leg.finishes();
}

#[test]
fn a_large_invite_goes_once_by_tcp_and_its_small_cancel_follows_it() {
    let (mut leg, invite) = Leg::dialled(large());
    assert_eq!(invite.destination(), "Tcp 127.0.0.2:5070");
    assert!(invite.header("Via").starts_with("SIP/2.0/TCP "));
    assert_eq!(leg.wait(5000), []);
    let [cancel] = leg.hear(&invite.response(180)).hang_up().sent(["CANCEL"]);
    assert_eq!(
        (cancel.destination(), cancel.header("Via")),
        (invite.destination(), invite.header("Via"))
    );
    leg.undelivered(&cancel).sent([]);
}

#[test]
fn a_large_invite_falls_back_to_udp_and_so_does_its_cancel() {
    let (mut leg, by_tcp) = Leg::dialled(large());
    let [invite] = leg.undelivered(&by_tcp).sent(["INVITE"]);
    assert_eq!(
        (invite.destination().as_str(), &invite.body),
        ("Udp 127.0.0.2:5070", &by_tcp.body)
    );
    assert!(invite.header("Via").starts_with("SIP/2.0/UDP "));
    assert_eq!(leg.repeats(&invite, 1000), [500]);
    let [cancel] = leg.hear(&invite.response(180)).hang_up().sent(["CANCEL"]);
    assert_eq!(
        (&cancel.to, cancel.header("Via")),
        (&invite.to, invite.header("Via"))
    );
}

#[test]
fn an_invite_that_fits_no_datagram_is_refused_as_too_large() {
    let (mut leg, by_tcp) = Leg::dialled(Dial {
        envelope: data("x".repeat(70_000)),
        ..to_psap()
    });
    leg.undelivered(&by_tcp).sent([]);
    assert_eq!(leg.events(), ["refused 513"]);
}

#[test]
fn no_fallback_rings_a_peer_that_was_given_up_or_asked_for_tcp() {
    let (mut leg, invite) = Leg::dialled(large());
    leg.hang_up().undelivered(&invite).sent([]);
    assert!(leg.session.is_finished());

    let through = Some(format!("sip:{PEER};transport=tcp"));
    let (mut leg, invite) = Leg::dialled(Dial {
        through,
        ..to_psap()
    });
    assert_eq!(
        invite.header("Contact"),
        "<sip:case@127.0.0.1:5060;transport=tcp>"
    );
    leg.undelivered(&invite).sent([]);
    assert_eq!(leg.events(), ["refused 503"]);
}

#[test]
fn each_fork_gets_its_own_pracks_once_and_in_order() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    for (fork, rseq, cseq) in [(7002, 50, 2), (7004, 9, 2), (7002, 51, 3)] {
        let [prack] = leg.exchange(&reliable(&invite, fork, rseq), ["PRACK"]);
        assert_eq!(prack.header("RAck"), format!("{rseq} 1 INVITE"));
        assert_eq!((prack.tag(), prack.cseq()), (&*format!("fork{fork}"), cseq));
        assert_eq!(prack.uri(), format!("sip:taker{fork}@127.0.0.3"));
        assert_eq!(prack.destination(), format!("Udp 127.0.0.4:{fork}"));
        leg.exchange(&reliable(&invite, fork, rseq), []);
        leg.exchange(&reliable(&invite, fork, rseq + 2).audio(9), []);
        assert_eq!(leg.audio_port(), fork);
    }
}

#[test]
fn the_first_fork_to_answer_brings_its_own_audio_and_the_second_is_dismissed() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    leg.exchange(&reliable(&invite, 7002, 1), ["PRACK"]);
    leg.exchange(&reliable(&invite, 7004, 1), ["PRACK"]);
    leg.events();
    leg.exchange(
        &invite.response(200).fork("fork7002").with(CONTACT),
        ["ACK"],
    );
    assert_eq!(leg.events(), ["media", "answered"]);
    let [ack, bye] = leg.exchange(&invite.accept().fork("fork7004"), ["ACK", "BYE"]);
    assert_eq!(
        (ack.tag(), bye.tag(), bye.cseq()),
        ("fork7004", "fork7004", 3)
    );
    leg.exchange(&leg.request("BYE", 1).fork("fork7004"), ["481"]);
    assert_eq!((leg.audio_port(), leg.events()), (7002, vec![]));
    assert_eq!(leg.hang_up().sent(["BYE"])[0].tag(), "fork7002");
}

#[test]
fn early_media_follows_each_description() {
    let (mut leg, invite) = Leg::dialled(to_psap());
    leg.exchange(&invite.response(180), []);
    leg.exchange(&leg.request("UPDATE", 1).audio(9), ["491"]);
    for port in [7002, 7004] {
        leg.exchange(&invite.response(183).audio(port), []);
        assert_eq!(leg.audio_port(), port);
    }
    let [ok] = leg.exchange(&leg.request("UPDATE", 2).audio(7006), ["200"]);
    assert!(ok.body.contains("m=audio 4000 "));
    leg.exchange(&invite.response(200).with(CONTACT), ["ACK"]);
    assert_eq!(leg.audio_port(), 7006);
}

#[test]
fn no_text_that_is_dialled_can_add_a_header() {
    let mut node = Node::default();
    for uri in [
        "tel:+1 SIP/2.0\r\nRoute: <sip:x>",
        "urn:service:sos>",
        "tel:+1 2",
        "sip:a@b?Route=x",
        "",
    ] {
        let dial = Dial {
            uri: uri.into(),
            ..to_psap()
        };
        let dialled = Session::dial(dial, node.setup("ours"), &mut node.io());
        assert_eq!(dialled.err(), Some(UriError::Malformed), "{uri}");
    }
    assert_eq!(node.transmits, []);
    let (_, invite) = Leg::dialled(Dial {
        from: "<sip:a@b>\r\nSubject: x".into(),
        ..to_psap()
    });
    assert!(invite.headers("Subject").is_empty());
}

#[test]
fn a_probe_finds_a_peer_up_unless_it_is_silent_unreachable_or_out_of_service() {
    let probe = |then: &dyn Fn(&mut Probe, &Seen, &mut Node)| {
        let mut node = Node::default();
        let mut probe = Probe::send(&format!("sip:{PEER}"), "probe", &mut node.io()).unwrap();
        assert_eq!(probe.is_up(), None);
        then(&mut probe, &Seen::new(node.transmits.remove(0)), &mut node);
        probe.is_up()
    };
    for (status, is_up) in [
        (100, None),
        (200, Some(true)),
        (405, Some(true)),
        (503, Some(false)),
    ] {
        let found = probe(&|probe, options, node| {
            let message = read(&options.response(status), source(Transport::Udp));
            let Message::Response(response) = message else {
                panic!()
            };
            probe.receive(&response, &mut node.io());
        });
        assert_eq!(found, is_up, "{status}");
    }
    let unreachable = probe(&|probe, options, node| {
        probe.undelivered(&options.branch.clone().unwrap().into(), &mut node.io())
    });
    let silent = probe(&|probe, _, node| {
        while let Some(deadline) = probe.next_deadline() {
            node.now = deadline;
            probe.wake(&mut node.io());
        }
    });
    assert_eq!([unreachable, silent], [Some(false); 2]);
}
