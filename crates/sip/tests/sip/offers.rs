//! Offers of every shape, and their answers (RFC 3264).

use emergency_data::Envelope;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::leg::Leg;
use crate::peer::{invite, sdp};

/// Streams that we can't take, each with the line that declines it.
const DECLINED: [(&str, &str); 9] = [
    (
        "m=video 9 RTP/AVP 97\r\na=rtpmap:97 H264/90000\r\na=sendonly",
        "m=video 0 RTP/AVP 97",
    ),
    (
        "m=text 9/2 RTP/AVP 98 99\r\nc=IN IP4 127.0.0.7",
        "m=text 0 RTP/AVP 98 99",
    ),
    ("m=audio 9 RTP/SAVP 8", "m=audio 0 RTP/SAVP 8"),
    ("m=audio 0 RTP/AVP 8", "m=audio 0 RTP/AVP 8"),
    (
        "m=audio 9 RTP/AVP 8\r\na=rtpmap:8 AMR/8000",
        "m=audio 0 RTP/AVP 8",
    ),
    ("m=audio 99999 RTP/AVP 8", "m=audio 0 RTP/AVP 8"),
    ("m=application 9 UDP/BFCP *", "m=application 0 UDP/BFCP *"),
    ("m=image 9 udptl", "m=image 0 udptl 0"),
    ("m=video  port  RTP/AVP  31", "m=video 0 RTP/AVP 31"),
];
const NOISE: [&str; 10] = [
    "",
    "b=AS",
    "a=",
    "a=:",
    "a=rtpmap:",
    "a=rtpmap:x y/z",
    "c=IN",
    "t=soon",
    "x=é",
    "words",
];

fn answer(offer: &str) -> (Leg, String) {
    let mut leg = Leg::invited(&invite().body("application/sdp", offer));
    let body = leg.answer().body;
    (leg, body)
}

fn streams(sdp: &str) -> Vec<&str> {
    sdp.lines().filter(|line| line.starts_with("m=")).collect()
}

#[test]
fn the_address_is_the_streams_own_or_else_the_sessions() {
    for (lines, remote) in [
        (
            "c=IN IP4 127.0.0.3\nm=audio 9 RTP/AVP 8\nc=IN IP6 ::1",
            Some("[::1]:9"),
        ),
        (
            "c=IN IP4 127.0.0.3\nc=IN IP4 127.0.0.3\nm=audio 9 RTP/AVP 8",
            Some("127.0.0.3:9"),
        ),
        ("m=audio 9 RTP/AVP 8\nc=IN IP6 [::1]", Some("[::1]:9")),
        ("m=audio 9 RTP/AVP 8\nc=IN IP4 car.example", None),
        ("m=audio 9 RTP/AVP 8\nc=IN IP4 224.0.0.1", None),
        ("m=audio 9 RTP/AVP 8", None),
    ] {
        let found = answer(lines).0.session.audio().unwrap().path.remote;
        assert_eq!(
            found,
            remote.map(|address| address.parse().unwrap()),
            "{lines}"
        );
    }
}

#[test]
fn the_peers_payload_numbers_are_kept_and_never_used_twice() {
    let (mut leg, body) = answer(
        "m=audio 9 RTP/AVP 101 101 8\na=rtpmap:101 pcmu/8000/1\na=rtpmap:8 telephone-event/8000",
    );
    assert_eq!(streams(&body), ["m=audio 4000 RTP/AVP 101 8"]);
    let [_, invite] = leg.resume().sent(["200", "INVITE"]);
    assert_eq!(streams(&invite.body), ["m=audio 4002 RTP/AVP 101 102 8"]);
}

proptest! {
    #![proptest_config(crate::seeded(500))]

    #[test]
    fn the_audio_is_found_among_any_streams_and_each_is_answered_in_its_place(
        others in vec((select(&DECLINED[..]), select(&NOISE[..])), 0..8),
        place: Index,
        line_end in select(&["\r\n", "\n"][..]),
    ) {
        let (mut others, audio) = (others, ("m=audio 7000 RTP/AVP 18 0 8", "m=audio 4000 RTP/AVP 0"));
        others.insert(place.index(others.len() + 1), (audio, "b=AS"));
        let lines: String = others.iter().map(|((offer, _), noise)| format!("{noise}\r\n{offer}\r\n")).collect();
        let (leg, body) = answer(&format!("v=0\r\nc=IN IP4 127.0.0.2\r\n{lines}").replace("\r\n", line_end));
        prop_assert_eq!(streams(&body), others.iter().map(|((_, answer), _)| *answer).collect::<Vec<_>>());
        let audio = &leg.session.audio().unwrap().path;
        prop_assert_eq!((audio.remote, audio.send, audio.receive), ("127.0.0.2:7000".parse().ok(), true, true));
    }

    #[test]
    fn a_damaged_offer_gets_488_or_an_answer_that_is_itself_usable(changes in vec((any::<Index>(), "[ -~\r\n\0é]{0,3}"), 1..6)) {
        let mut offer: Vec<String> = sdp(7000).chars().map(String::from).collect();
        for (at, text) in changes {
            *at.get_mut(&mut offer) = text;
        }
        let mut leg = Leg::invited(&invite().body("application/sdp", &offer.concat()));
        let status = if leg.session.can_answer() { "200" } else { "488" };
        let [response] = leg.act(|session, io| session.answer(Envelope::default(), io)).sent([status]);
        if status == "200" {
            prop_assert_eq!(answer(&response.body).0.audio_port(), 4000);
        }
    }
}
