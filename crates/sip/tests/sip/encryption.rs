//! SRTP keys by SDES and by DTLS: answering in kind, offering, falling back, and moving.

use mayday_sip::{Dial, Encryption, Options, Transport};
use mayday_srtp::{Fingerprint, Key, Keying, Role};

use crate::leg::{Leg, NO_EVENTS, Node, source, to_psap};
use crate::peer::{Seen, invite};

/// From RFC 4568 4.
pub const KEY: &str = "AES_CM_128_HMAC_SHA1_80 inline:PS1uQCVeeCFCanVmcjkpPywjNWhcYD0mXXtxaVBR";

fn keying(leg: &Leg) -> Keying {
    leg.session.audio().unwrap().path.keying.clone()
}

/// The keys of a message of ours, each with its tag.
fn keys(message: &Seen) -> Vec<(&str, Key)> {
    let lines = message.lines("a=crypto:").into_iter();
    let lines = lines.map(|line| line["a=crypto:".len()..].split_once(' ').unwrap());
    lines
        .map(|(tag, key)| (tag, Key::parse(key).unwrap()))
        .collect()
}

fn sdes(ours: &Key) -> Keying {
    Keying::Sdes {
        ours: ours.clone(),
        theirs: Key::parse(KEY).unwrap(),
    }
}

fn protocols(message: &Seen) -> Vec<&str> {
    let lines = message.lines("m=").into_iter();
    lines.map(|line| line.split(' ').nth(2).unwrap()).collect()
}

fn over_tls() -> Dial {
    Dial {
        through: Some("sips:psap@127.0.0.2".into()),
        ..to_psap()
    }
}

fn choosing(encryption: Encryption) -> Node {
    Node::with(Options {
        encryption,
        ..Options::NONE
    })
}

fn dtls(more: &str) -> String {
    format!(
        "m=audio 9 UDP/TLS/RTP/SAVPF 8 | a=fingerprint:{} | {more}",
        Fingerprint::of(b"peer")
    )
}

#[test]
fn the_first_usable_key_is_answered_under_its_tag_on_any_profile() {
    for profile in ["RTP/SAVP", "RTP/SAVPF", "RTP/AVP"] {
        let offer = format!(
            "m=audio 9 {profile} 8 | a=crypto:1 F8_128_HMAC_SHA1_80 inline:AAAA | \
             a=crypto:2 {KEY} UNENCRYPTED_SRTP | a=crypto:7 {KEY}|2^20"
        );
        let (mut leg, ok) = Leg::offered(&offer);
        let [("7", ours)] = &keys(&ok)[..] else {
            panic!("{ok:?}")
        };
        assert_ne!(*ours, Key::parse(KEY).unwrap());
        assert_eq!((protocols(&ok), keying(&leg)), (vec![profile], sdes(ours)));
        assert_eq!(leg.update(11, &offer, "200").body, ok.body);
        assert!(!format!("{:?}", leg.session).contains(ours.to_sdp().split_once(':').unwrap().1));
    }
}

#[test]
fn without_a_usable_key_only_the_plain_profile_is_taken() {
    let broken = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:c2hvcnQ=";
    let (leg, ok) = Leg::offered(&format!(
        "m=audio 9 RTP/SAVP 8 | {broken} | m=audio 9 UDP/TLS/RTP/SAVP 8 | m=audio 7000 RTP/AVP 8 | {broken}"
    ));
    assert_eq!(
        (leg.audio_port(), keying(&leg), keys(&ok)),
        (7000, Keying::Plain, vec![])
    );
}

#[test]
fn another_node_sends_with_a_new_key_and_keeps_the_peers() {
    let (mut leg, ok) = Leg::offered(&format!("m=audio 9 RTP/SAVP 8 | a=crypto:3 {KEY}"));
    let [moved] = leg.resume().sent(["INVITE"]);
    let [("3", ours)] = &keys(&moved)[..] else {
        panic!("{moved:?}")
    };
    assert_ne!(*ours, keys(&ok)[0].1);
    assert_eq!(
        (protocols(&moved), keying(&leg)),
        (vec!["RTP/SAVP"], sdes(ours))
    );
}

#[test]
fn what_we_offer_follows_the_transport_and_the_option() {
    for (encryption, dial, protocol) in [
        (Encryption::Auto, to_psap(), "RTP/AVP"),
        (Encryption::Auto, over_tls(), "RTP/SAVP"),
        (Encryption::Off, over_tls(), "RTP/AVP"),
        (
            Encryption::Auto,
            Dial {
                encryption: Some(Encryption::Dtls),
                ..to_psap()
            },
            "UDP/TLS/RTP/SAVP",
        ),
        (Encryption::Sdes, to_psap(), "RTP/SAVP"),
        (Encryption::Dtls, to_psap(), "UDP/TLS/RTP/SAVP"),
    ] {
        let (_, invite) = Leg::dialled_on(choosing(encryption), Dial { text: true, ..dial });
        assert_eq!(protocols(&invite), [protocol; 2]);
        let mut keys: Vec<String> = keys(&invite).iter().map(|(_, key)| key.to_sdp()).collect();
        keys.sort();
        keys.dedup();
        assert_eq!(keys.len(), if protocol == "RTP/SAVP" { 4 } else { 0 });
    }
}

#[test]
fn an_answer_to_our_keys_may_take_one_or_be_plain() {
    let (mut leg, invite) = Leg::dialled_on(Node::full(), over_tls());
    let answer = format!("m=audio 9 RTP/SAVP 8 | a=crypto:1 {KEY}");
    leg.exchange(&invite.accept().streams(&answer), ["ACK"]);
    assert_eq!(keying(&leg), sdes(&keys(&invite)[0].1));

    let (mut leg, invite) = Leg::dialled_on(Node::full(), over_tls());
    leg.exchange(&invite.accept(), ["ACK"]);
    let [moved] = leg.resume().sent(["INVITE"]);
    assert_eq!(
        (keying(&leg), protocols(&moved), keys(&moved)),
        (Keying::Plain, vec!["RTP/AVP"], vec![])
    );
}

#[test]
fn a_refused_offer_is_made_again_without_encryption_and_then_without_text() {
    let (mut leg, mut invite) = Leg::dialled_on(
        Node::full(),
        Dial {
            text: true,
            ..over_tls()
        },
    );
    for expected in [&["RTP/AVP"; 2][..], &["RTP/SAVP"], &["RTP/AVP"]] {
        let [_, again] = leg.exchange(&invite.response(488), ["ACK", "INVITE"]);
        assert_eq!(
            (&protocols(&again)[..], again.cseq(), again.tag()),
            (expected, invite.cseq() + 1, "")
        );
        assert_eq!((again.to.transport, leg.events()), (Transport::Tls, vec![]));
        invite = again;
    }
    leg.exchange(&invite.response(488), ["ACK"]);
    assert_eq!(leg.events(), ["refused 488"]);
}

#[test]
fn a_peer_that_answers_and_declines_encrypted_audio_is_offered_plain() {
    for (second, sent, event) in [(7000, 1, "media"), (0, 2, "ended NoAudio")] {
        let (mut leg, invite) = Leg::dialled_on(Node::full(), over_tls());
        let declined = invite.accept().streams("m=audio 0 RTP/SAVP 8");
        let [_, again] = leg.exchange(&declined, ["ACK", "INVITE"]);
        assert_eq!(
            (protocols(&again), leg.events()),
            (vec!["RTP/AVP"], vec!["answered".into()])
        );
        assert_eq!(leg.hear(&again.accept().audio(second)).wait(0).len(), sent);
        assert_eq!(leg.events(), [event]);
    }
}

#[test]
fn a_caller_on_tls_that_makes_no_offer_may_take_keys_or_leave_them() {
    for crypto in [format!("a=crypto:1 {KEY}"), "a=sendrecv".to_owned()] {
        let mut leg = Leg::invited_on(Node::full(), &invite(), source(Transport::Tls));
        let ok = leg.answer();
        assert_eq!(
            (protocols(&ok), leg.events()),
            (vec!["RTP/AVP"], NO_EVENTS.map(String::from).to_vec())
        );
        leg.exchange(
            &leg.request("ACK", 10)
                .streams(&format!("m=audio 9 RTP/AVP 8 | {crypto}")),
            [],
        );
        assert_eq!(keying(&leg) == sdes(&keys(&ok)[0].1), crypto.contains(KEY));
    }
}

#[test]
fn dtls_roles_are_opposite_and_an_association_lasts_until_its_id_changes() {
    for (theirs, ours, role) in [
        ("actpass", "passive", Role::Server),
        ("active", "passive", Role::Server),
        ("passive", "active", Role::Client),
    ] {
        let (mut leg, ok) = Leg::offered(&dtls(&format!("a=setup:{theirs} | a=tls-id:one")));
        assert_eq!(ok.lines("a=setup"), [format!("a=setup:{ours}")]);
        assert_eq!(
            ok.lines("a=fingerprint"),
            [format!(
                "a=fingerprint:{}",
                Fingerprint::of(b"127.0.0.1:4000")
            )]
        );
        let (theirs, tls_id) = (vec![Fingerprint::of(b"peer")], Some("one".into()));
        assert_eq!(
            keying(&leg),
            Keying::Dtls {
                role,
                theirs,
                tls_id
            }
        );
        assert_eq!(
            leg.update(11, &dtls("a=setup:actpass | a=tls-id:one"), "200")
                .body,
            ok.body
        );
        let anew = leg.update(12, &dtls("a=setup:actpass | a=tls-id:two"), "200");
        assert_ne!(anew.lines("a=tls-id"), ok.lines("a=tls-id"));
    }
    assert!(
        Leg::offered(&dtls("a=setup:actpass"))
            .1
            .lines("a=tls-id")
            .is_empty()
    );
}

#[test]
fn another_node_asks_for_a_new_dtls_association() {
    let (mut leg, ok) = Leg::offered(&dtls("a=setup:passive | a=tls-id:one"));
    let [moved] = leg.resume().sent(["INVITE"]);
    assert_eq!(moved.lines("a=setup"), ["a=setup:actpass"]);
    for line in ["a=tls-id", "a=fingerprint"] {
        assert_ne!(moved.lines(line)[0], ok.lines(line)[0]);
    }
    assert!(matches!(
        keying(&leg),
        Keying::Dtls {
            role: Role::Server,
            ..
        }
    ));
    leg.exchange(
        &moved
            .accept()
            .streams(&dtls("a=setup:passive | a=tls-id:two")),
        ["ACK"],
    );
    assert!(matches!(
        keying(&leg),
        Keying::Dtls {
            role: Role::Client,
            ..
        }
    ));
}
