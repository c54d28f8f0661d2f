//! Audio formats, their parameters and their numbers, and where their packets go.

use std::collections::HashMap;

use mayday_sip::sdp::Rtcp;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::leg::{Leg, Node, to_psap};
use crate::peer::Seen;

/// As a VoLTE phone lists them.
const PHONE: &str = "m=audio 7000 RTP/AVP 109 104 110 102 105 100 | b=AS:49 | b=RS:600 | b=RR:2000 | \
    a=rtpmap:109 EVS/16000 | a=rtpmap:104 AMR-WB/16000/1 | a=fmtp:104 mode-set=0,1,2; max-red=220 | \
    a=rtpmap:110 AMR-WB/16000/1 | a=fmtp:110 octet-align=1 | a=rtpmap:102 AMR/8000/1 | \
    a=rtpmap:105 telephone-event/16000 | a=rtpmap:100 telephone-event/8000 | a=ptime:20 | a=maxptime:240";

fn numbers(message: &Seen) -> &str {
    message.lines("m=audio")[0].splitn(4, ' ').last().unwrap()
}

fn sent_with(leg: &Leg) -> (u8, &str) {
    let format = &leg.session.audio().unwrap().formats[0];
    (format.payload_type, &format.name)
}

#[test]
fn a_phone_is_answered_in_its_first_wideband_format_with_its_modes_and_its_bandwidth() {
    let (leg, ok) = Leg::offered(PHONE);
    assert_eq!(numbers(&ok), "104 105");
    assert_eq!(
        ok.lines("a=rtpmap"),
        [
            "a=rtpmap:104 AMR-WB/16000",
            "a=rtpmap:105 telephone-event/16000"
        ]
    );
    let modes = ok.lines("a=fmtp:104")[0];
    assert!(modes.contains("mode-set=0,1,2") && !modes.contains("octet-align=1"));
    assert_eq!(ok.lines("b="), ["b=AS:49", "b=RS:600", "b=RR:2000"]);
    assert_eq!(sent_with(&leg), (104, "AMR-WB"));
}

#[test]
fn each_packing_is_echoed_and_one_that_we_lack_is_passed_over() {
    for (first, chosen, is_aligned) in [
        ("octet-align=1", 96, true),
        ("OCTET-ALIGN = 1; mode-set=8", 96, true),
        ("octet-align=0", 96, false),
        ("octet-align=1;crc=1", 97, false),
        ("robust-sorting=1", 97, false),
        ("interleaving=4", 97, false),
        ("mode-set=9", 97, false),
    ] {
        let (_, ok) = Leg::offered(&format!(
            "m=audio 9 RTP/AVP 95 96 97 | a=rtpmap:95 AMR-WB/16000/2 | a=rtpmap:96 AMR-WB/16000 | \
             a=fmtp:96 {first} | a=rtpmap:97 amr-wb/16000"
        ));
        assert_eq!(numbers(&ok), chosen.to_string(), "{first}");
        assert_eq!(ok.body.contains("octet-align=1"), is_aligned, "{first}");
    }
}

#[test]
fn wideband_is_preferred_and_key_presses_follow_its_clock_where_they_can() {
    let maps = "a=rtpmap:96 opus/48000/2 | a=rtpmap:97 telephone-event/8000 | \
                a=rtpmap:98 telephone-event/48000 | a=rtpmap:99 AMR/8000";
    for (offered, answered) in [
        ("0 8 9 98 97", "9 97"),
        ("8 96 9 97 98", "96 98"),
        ("8 96 97", "96 97"),
        ("99 8", "99"),
        ("18 0 8 97", "0 97"),
    ] {
        let (_, ok) = Leg::offered(&format!("m=audio 9 RTP/AVP {offered} | {maps}"));
        assert_eq!(numbers(&ok), answered);
        assert_eq!(ok.body.contains("opus/48000/2"), answered.starts_with("96"));
    }
}

#[test]
fn comfort_noise_is_never_invited_and_is_known_if_it_comes() {
    let (leg, ok) = Leg::offered("m=audio 9 RTP/AVP 9 13 118 | a=rtpmap:118 CN/16000");
    assert_eq!(numbers(&ok), "9");
    assert_eq!(leg.session.audio().unwrap().comfort_noise, [118]);
}

#[test]
fn our_offer_has_every_codec_and_a_g711_peer_takes_it() {
    let (mut leg, invite) = Leg::dialled_on(Node::full(), to_psap());
    assert_eq!(numbers(&invite), "9 96 97 111 8 0 98 99 101 102 103");
    for map in [
        "101 telephone-event/8000",
        "102 telephone-event/16000",
        "9 G722/8000",
    ] {
        assert_eq!(invite.lines(&format!("a=rtpmap:{map}")).len(), 1, "{map}");
    }
    leg.exchange(&invite.accept(), ["ACK"]);
    assert_eq!(sent_with(&leg), (8, "PCMA"));
}

#[test]
fn an_answer_that_renumbers_is_sent_its_own_numbers_and_heard_under_ours() {
    let (mut leg, invite) = Leg::dialled_on(Node::full(), to_psap());
    let answer = "m=audio 9 RTP/AVP 120 121 | a=rtpmap:120 opus/48000/2 | a=rtpmap:121 telephone-event/48000";
    leg.exchange(&invite.accept().streams(answer), ["ACK"]);
    let audio = leg.session.audio().unwrap();
    let heard: Vec<u8> = audio.formats.iter().map(|it| it.payload_type).collect();
    assert_eq!(heard, [120, 111]);
    assert_eq!(
        (audio.events_payload_type, &audio.other_events),
        (Some(121), &vec![103])
    );
}

#[test]
fn an_answer_that_changes_the_packing_is_used_only_if_there_is_nothing_else() {
    for (listed, sent) in [("97 8", 8), ("97", 97)] {
        let (mut leg, invite) = Leg::dialled_on(Node::full(), to_psap());
        let answer = format!("m=audio 9 RTP/AVP {listed} | a=rtpmap:97 AMR-WB/16000");
        leg.exchange(&invite.accept().streams(&answer), ["ACK"]);
        assert_eq!(sent_with(&leg).0, sent);
    }
}

#[test]
fn packet_times_are_noted_and_a_usable_one_is_echoed() {
    for (lines, times, echoed) in [
        (
            "a=ptime:30 | a=maxptime:60",
            (Some(30), Some(60)),
            "a=ptime:30",
        ),
        ("a=ptime:40.0", (Some(40), None), "a=ptime:40"),
        ("a=ptime:500", (Some(500), None), "a=ptime:20"),
        ("a=ptime:0 | a=maxptime:x", (None, None), "a=ptime:20"),
    ] {
        let (leg, ok) = Leg::offered(&format!("m=audio 9 RTP/AVP 8 | {lines}"));
        let audio = leg.session.audio().unwrap();
        assert_eq!(
            ((audio.ptime, audio.max_ptime), ok.lines("a=ptime")),
            (times, vec![echoed])
        );
    }
}

#[test]
fn rtcp_goes_where_the_peer_says() {
    let at = |address: &str| Rtcp::At(address.parse().unwrap());
    for (lines, rtcp) in [
        ("a=sendrecv", Rtcp::NextPort),
        ("a=rtcp:77", at("127.0.0.2:77")),
        ("a=rtcp:77 IN IP4 127.0.0.5", at("127.0.0.5:77")),
        ("a=rtcp:9 IN IP4 0.0.0.0 | a=rtcp-mux", Rtcp::Muxed),
        ("a=rtcp:0", Rtcp::NextPort),
        ("b=RS:0 | b=RR:0", Rtcp::Off),
    ] {
        let (leg, ok) = Leg::offered(&format!("m=audio 9 RTP/AVPF 8 | {lines}"));
        assert_eq!(leg.session.audio().unwrap().path.rtcp, rtcp);
        assert_eq!(ok.body.contains("a=rtcp-mux"), rtcp == Rtcp::Muxed);
        assert_eq!(ok.lines("m="), ["m=audio 4000 RTP/AVPF 8"]);
    }
}

#[test]
fn each_stream_is_answered_in_its_own_ip_version() {
    let (_, ok) = Leg::offered(
        "m=audio 9 RTP/AVP 8 | c=IN IP6 ::1 | m=text 11 RTP/AVP 98 | a=rtpmap:98 t140/1000",
    );
    assert_eq!(ok.lines("c="), ["c=IN IP6 ::1", "c=IN IP4 127.0.0.1"]);
}

#[test]
fn audio_that_is_taken_away_is_offered_again_when_we_are_asked_for_an_offer() {
    let (mut leg, _) = Leg::offered("m=audio 7000 RTP/AVP 8");
    let ok = leg.update(11, "m=audio 0 RTP/AVP 8", "200");
    assert_eq!(
        (ok.lines("m="), leg.session.audio()),
        (vec!["m=audio 0 RTP/AVP 8"], None)
    );
    let [ok] = leg.exchange(&leg.request("INVITE", 12), ["200"]);
    assert_eq!(
        (ok.lines("m=").len(), ok.lines("m=audio 4000 ").len()),
        (1, 1)
    );
    leg.exchange(&leg.request("ACK", 12).audio(7002), []);
    assert_eq!(leg.audio_port(), 7002);
}

#[test]
fn the_sdp_version_moves_only_with_a_change() {
    let version = |message: &Seen| message.lines("o=")[0].split(' ').nth(2).unwrap().to_owned();
    let (mut leg, first) = Leg::offered(PHONE);
    assert_eq!(leg.update(11, PHONE, "200").body, first.body);
    leg.update(12, "m=audio 9 RTP/AVP 18", "488");
    let held = leg.update(13, &format!("{PHONE} | a=sendonly"), "200");
    assert_eq!([version(&first), version(&held)], ["1", "2"]);
}

const ENCODINGS: [&str; 8] = [
    "EVS/16000",
    "G729/8000",
    "AMR-WB/16000",
    "AMR/8000",
    "opus/48000/2",
    "PCMU/8000",
    "telephone-event/8000",
    "telephone-event/16000",
];

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn a_number_keeps_its_meaning_in_our_later_offers(listed in vec((96..116_u8, select(&ENCODINGS[..])), 0..12)) {
        let meant: HashMap<u8, &str> = listed.iter().copied().collect();
        let all: String = listed.iter().map(|(number, _)| format!("{number} ")).collect();
        let maps: String = listed.iter().map(|(n, _)| format!(" | a=rtpmap:{n} {}", meant[n])).collect();
        let (mut leg, ok) = Leg::offered(&format!("m=audio 9 RTP/AVP {all}8{maps}"));
        let [invite] = leg.resume().sent(["INVITE"]);
        let mut seen = Vec::new();
        for map in invite.lines("a=rtpmap:") {
            let (number, encoding) = map["a=rtpmap:".len()..].split_once(' ').unwrap();
            let number: u8 = number.parse().unwrap();
            prop_assert!(!seen.contains(&number) && meant.get(&number).is_none_or(|it| *it == encoding), "{map}");
            seen.push(number);
        }
        prop_assert_eq!(numbers(&invite).split(' ').next(), numbers(&ok).split(' ').next());
        for needed in ["PCMA/8000", "PCMU/8000", "telephone-event/8000"] {
            prop_assert!(invite.body.contains(needed));
        }
    }
}
