//! Names that lead to several servers (RFC 3263), TLS, and a node with several listeners.

use std::time::Duration;

use mayday_sip::{Addresses, Dial, Hop, Io, Options, Probe, Session, Transport, Unsent};

use crate::leg::{Leg, NO_EVENTS, Node, data, source, to_psap};
use crate::peer::{self, Seen};

const A: (Transport, &str) = (Transport::Udp, "127.0.0.3:5060");
const B: (Transport, &str) = (Transport::Udp, "127.0.0.4:5060");
const C: (Transport, &str) = (Transport::Tcp, "127.0.0.5:5060");

fn found(request: &Seen, targets: &[(Transport, &str)]) -> Unsent {
    let hop = |(transport, address): &(Transport, &str)| Hop {
        name: Some(request.to.host.clone()),
        ..Hop::new(*transport, address.parse().unwrap())
    };
    Unsent {
        branch: request.branch.clone().unwrap(),
        instead: targets.iter().map(hop).collect(),
        patience: Duration::from_millis(700),
    }
}

#[track_caller]
fn locate(leg: &mut Leg, request: &Seen, targets: &[(Transport, &str)]) -> Seen {
    leg.act(|session, io| session.undelivered(&found(request, targets), io));
    let [sent] = leg.sent([request.kind()]);
    sent
}

fn by_name() -> Dial {
    Dial {
        through: Some("sip:psap.test".into()),
        ..to_psap()
    }
}

fn dial(targets: &[(Transport, &str)]) -> (Leg, Seen) {
    let (mut leg, invite) = Leg::dialled(by_name());
    let first = locate(&mut leg, &invite, targets);
    (leg, first)
}

/// The INVITEs of the first target, which has been silent, and of the second.
fn racing() -> (Leg, Seen, Seen) {
    let (mut leg, first) = dial(&[A, B]);
    let (after, second) = leg.wait(700).pop().unwrap();
    assert_eq!((after, &*second.to.host), (700, "127.0.0.4"));
    (leg, first, second)
}

#[test]
fn a_refused_connection_and_a_503_each_lead_to_the_next_target() {
    let (mut leg, first) = dial(&[C, A, B]);
    assert_eq!(
        first.header("Contact"),
        "<sip:case@127.0.0.1:5060;transport=tcp>"
    );
    let [second] = leg.undelivered(&first).sent(["INVITE"]);
    assert_eq!(second.header("Contact"), "<sip:case@127.0.0.1:5060>");
    leg.exchange(&second.response(100), []);
    assert_eq!(leg.wait(5000), []);
    let [ack, third] = leg.exchange(&second.response(503), ["ACK", "INVITE"]);
    assert_eq!(
        (&ack.to, ack.header("Via")),
        (&second.to, second.header("Via"))
    );
    assert_ne!(third.branch, second.branch);
    assert_eq!((third.cseq(), &third.body), (first.cseq(), &first.body));
    leg.exchange(&second.response(503), ["ACK"]);
    leg.exchange(&third.accept(), ["ACK"]);
    assert_eq!(leg.events(), ["progress 100", "media", "answered"]);
}

#[test]
fn only_the_last_failure_or_a_real_refusal_is_heard() {
    let (mut leg, first) = dial(&[A, B]);
    let [_, second] = leg.exchange(&first.response(503), ["ACK", "INVITE"]);
    leg.exchange(&second.response(503), ["ACK"]);
    assert_eq!(leg.events(), ["refused 503"]);

    let (mut leg, first) = dial(&[A, B]);
    leg.exchange(&first.response(486), ["ACK"]);
    assert_eq!(
        (leg.wait(60_000), leg.events()),
        (vec![], vec!["refused 486".to_owned()])
    );

    let (mut leg, ..) = racing();
    leg.wait(31_900);
    assert_eq!(leg.events(), NO_EVENTS);
    leg.finishes();
    assert_eq!(leg.events(), ["refused 408"]);
}

#[test]
fn a_slow_target_still_wins_and_the_cancel_follows_the_winner_from_any_node() {
    for is_moved in [false, true] {
        let (mut leg, first, second) = racing();
        leg.exchange(&first.response(180), []);
        assert_eq!(leg.wait(3000), []);
        let [cancel] = leg.exchange(&second.response(100), ["CANCEL"]);
        assert_eq!(
            (&cancel.to, cancel.header("Via")),
            (&second.to, second.header("Via"))
        );
        leg.exchange(&cancel.response(200), []);
        leg.exchange(&second.response(487), ["ACK"]);
        assert_eq!(leg.events(), ["progress 180"]);
        if is_moved {
            leg.resume()
        } else {
            leg.hang_up()
        };
        let (_, cancel) = leg.wait(0).remove(0);
        assert_eq!(cancel.kind(), "CANCEL");
        assert_eq!(
            (&cancel.to, cancel.header("Via")),
            (&first.to, first.header("Via"))
        );
    }
}

#[test]
fn two_targets_are_never_both_left_on_the_line() {
    let (mut leg, first, second) = racing();
    leg.exchange(&second.response(180), []);
    let [cancel, _] = leg.exchange(&first.accept(), ["CANCEL", "ACK"]);
    assert_eq!(cancel.to, second.to);
    let to = format!("To: {};tag=other", second.header("To"));
    let late = second.accept().without("To").with(&to);
    let [_, bye] = leg.exchange(&late, ["ACK", "BYE"]);
    assert_eq!(bye.tag(), "other");
    assert!(!leg.session.is_ended());
}

#[test]
fn a_call_that_was_given_up_rings_no_further_target() {
    let (mut leg, invite) = Leg::dialled(by_name());
    leg.hang_up();
    leg.act(|session, io| session.undelivered(&found(&invite, &[A]), io))
        .sent([]);
    assert!(leg.session.is_finished());

    let (mut leg, first) = dial(&[C, B]);
    assert_eq!(leg.hang_up().wait(5000), []);
    leg.exchange(&first.response(503), ["ACK"]);
    leg.finishes();
}

#[test]
fn a_large_request_tries_tcp_and_then_udp_at_each_target() {
    let envelope = data("x".repeat(2000));
    let (mut leg, invite) = Leg::dialled(Dial {
        envelope,
        ..by_name()
    });
    let mut request = locate(&mut leg, &invite, &[A, B]);
    assert_eq!(request.destination(), "Tcp 127.0.0.3:5060");
    for next in [
        "Udp 127.0.0.3:5060",
        "Tcp 127.0.0.4:5060",
        "Udp 127.0.0.4:5060",
    ] {
        [request] = leg.undelivered(&request).sent(["INVITE"]);
        assert_eq!(request.destination(), next);
    }
}

#[test]
fn a_dialog_with_a_name_prefers_the_server_that_answered() {
    let (mut leg, _, second) = racing();
    let ok = second
        .accept()
        .without("Contact")
        .with("Contact: <sip:psap.test>");
    let [ack] = leg.exchange(&ok, ["ACK"]);
    assert_eq!(locate(&mut leg, &ack, &[A, B]).to, second.to);
    let [bye] = leg.hang_up().sent(["BYE"]);
    let bye = locate(&mut leg, &bye, &[A, B]);
    assert_eq!(bye.to, second.to);
    let [other] = leg.exchange(&bye.response(503), ["BYE"]);
    assert_eq!(other.destination(), "Udp 127.0.0.3:5060");
}

#[test]
fn a_dialog_that_began_on_tls_stays_there() {
    for contact in [
        "<sip:127.0.0.3>",
        "<sip:127.0.0.3;transport=tcp>",
        "<sips:127.0.0.3>",
    ] {
        let contact = format!("Contact: {contact}");
        let (mut leg, invite) = dial(&[(Transport::Tls, "127.0.0.3:5061")]);
        let [ack] = leg.exchange(&invite.accept().without("Contact").with(&contact), ["ACK"]);
        assert_eq!(ack.to, invite.to, "{contact}");

        let invite = peer::invite().audio(7000).without("Contact").with(&contact);
        let mut leg = Leg::established_by(&invite, source(Transport::Tls));
        let [bye] = leg.hang_up().sent(["BYE"]);
        assert_eq!(
            (bye.to.transport, bye.to.flow),
            (Transport::Tls, Some(leg.source.address))
        );
    }
}

#[test]
fn via_and_contact_name_the_listener_that_fits_the_peer() {
    let parse = |addresses: [&str; 2]| addresses.map(|text| text.parse().unwrap()).to_vec();
    for (uri, tls_name, via, contact) in [
        (
            "sip:127.0.0.2",
            None,
            "UDP 127.0.0.8:5060;",
            "<sip:case@127.0.0.8:5060>",
        ),
        (
            "sip:[::1]",
            None,
            "UDP [::1]:5062;",
            "<sip:case@[::1]:5062>",
        ),
        (
            "sips:[::1]",
            None,
            "TLS [::1]:5063;",
            "<sips:case@[::1]:5063>",
        ),
        (
            "sip:127.0.0.2;transport=tls",
            Some("n.test"),
            "TLS n.test:5061;",
            "<sip:case@n.test:5061;transport=tls>",
        ),
    ] {
        let addresses = Addresses {
            plain: parse(["127.0.0.8:5060", "[::1]:5062"]),
            tls: parse(["127.0.0.8:5061", "[::1]:5063"]),
            tls_name: tls_name.map(str::to_owned),
        };
        let (options, mut node) = (
            &Options {
                addresses,
                ..Options::NONE
            },
            Node::default(),
        );
        let (through, setup) = (Some(uri.into()), node.setup("ours"));
        Session::dial(
            Dial {
                through,
                ..to_psap()
            },
            setup,
            &mut Io {
                options,
                ..node.io()
            },
        )
        .unwrap();
        let invite = Seen::new(node.transmits.remove(0));
        assert!(invite.header("Via").contains(via), "{}", invite.head);
        assert_eq!(invite.header("Contact"), contact);
    }
}

#[test]
fn a_probe_goes_through_the_outbound_proxy() {
    let proxy = Some("sip:127.0.0.7;transport=tcp".into());
    let (options, mut node) = (
        &Options {
            proxy,
            ..Options::NONE
        },
        Node::default(),
    );
    Probe::send(
        "sip:psap.test",
        "probe",
        &mut Io {
            options,
            ..node.io()
        },
    )
    .unwrap();
    let probe = Seen::new(node.transmits.remove(0));
    assert_eq!(
        (probe.uri(), &*probe.destination()),
        ("sip:psap.test", "Tcp 127.0.0.7:5060")
    );
    assert_eq!(probe.header("Route"), "<sip:127.0.0.7;transport=tcp;lr>");
}
