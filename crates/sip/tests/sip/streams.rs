//! Real-time text and video beside the audio, or in place of it.

use emergency_data::Envelope;
use mayday_sip::sdp::Wishes;
use mayday_sip::{Dial, Transport};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::encryption::KEY;
use crate::leg::{Leg, NO_EVENTS, Node, source, to_psap};
use crate::peer::{Seen, invite};

const AUDIO: &str = "m=audio 7000 RTP/AVP 8";
const TEXT: &str = "m=text 7010 RTP/AVP 112 111 | a=rtpmap:111 T140/1000 | a=fmtp:111 cps=20 | \
    a=rtpmap:112 red/1000 | a=fmtp:112 111/111/111";
const TEXT_TAKEN: &str = "m=text 7010 RTP/AVP 98 | a=rtpmap:98 t140/1000";
const VIDEO: &str = "m=video 7020 RTP/AVPF 96 97 98 | a=rtpmap:96 VP8/90000 | \
    a=rtpmap:97 H264/90000 | a=fmtp:97 profile-level-id=42e00d | a=rtpmap:98 H264/90000 | \
    a=fmtp:98 profile-level-id=42e01e;packetization-mode=1;sprop-parameter-sets=Z0Lg,aM4= | \
    a=rtcp-fb:* nack pli | a=rtcp-fb:97 ccm fir | a=sendonly";

fn ports(message: &Seen) -> Vec<String> {
    let words = |line: &str| line.split(' ').take(2).collect::<Vec<_>>().join(" ");
    message.lines("m=").into_iter().map(words).collect()
}

fn wish_text(leg: &mut Leg) -> &mut Leg {
    leg.act(|session, io| {
        session.wish(
            Wishes {
                text: true,
                video: None,
            },
            io,
        )
    })
}

#[test]
fn text_and_video_are_answered_in_place_and_all_else_is_declined() {
    let (leg, ok) = Leg::offered(&format!(
        "{VIDEO} | m=application 9 UDP/BFCP * | {AUDIO} | {TEXT} | {TEXT}"
    ));
    assert_eq!(
        ok.lines("m="),
        [
            "m=video 4020 RTP/AVPF 98",
            "m=application 0 UDP/BFCP *",
            "m=audio 4000 RTP/AVP 8",
            "m=text 4010 RTP/AVP 112 111",
            "m=text 0 RTP/AVP 112 111"
        ]
    );
    assert_eq!(ok.lines("a=fmtp:112"), ["a=fmtp:112 111/111/111"]);
    assert_eq!(
        ok.lines("a=fmtp:98"),
        ["a=fmtp:98 profile-level-id=42e01e;packetization-mode=1"]
    );
    assert_eq!(ok.lines("a=rtcp-fb"), ["a=rtcp-fb:98 nack pli"]);
    assert_eq!(ok.lines("a=recvonly").len(), 1);
    let (text, video) = (
        leg.media().text.as_ref().unwrap(),
        leg.media().video.as_ref().unwrap(),
    );
    assert_eq!((text.t140, text.red, text.cps), (111, Some(112), Some(20)));
    assert_eq!(
        (
            video.fragments(),
            video.parameter_sets(),
            video.pli,
            video.fir
        ),
        (true, Some("Z0Lg,aM4="), true, false)
    );
}

#[test]
fn text_alone_is_a_call_and_video_alone_is_not() {
    for offer in [TEXT.to_owned(), format!("m=audio 9 RTP/AVP 18 | {TEXT}")] {
        let (mut leg, ok) = Leg::offered(&offer);
        assert!(leg.session.audio().is_none() && leg.media().text.is_some());
        let [invite] = leg.resume().sent(["INVITE"]);
        assert_eq!(ports(&invite).len(), ports(&ok).len());
        leg.exchange(&invite.accept().streams(&offer), ["ACK"]);
        assert_eq!(leg.events(), ["media"]);
    }
    let leg = Leg::invited_on(
        Node::full(),
        &invite().streams(VIDEO),
        source(Transport::Udp),
    );
    assert!(!leg.session.can_answer());
}

#[test]
fn audio_is_not_lost_to_an_offer_of_which_only_the_text_is_usable() {
    let (mut leg, _) = Leg::offered(AUDIO);
    leg.update(11, &format!("m=audio 9 RTP/AVP 18 | {TEXT}"), "488");
    assert_eq!((leg.audio_port(), &leg.media().text), (7000, &None));
}

#[test]
fn only_a_party_for_whom_text_suffices_may_decline_the_audio() {
    for (text_suffices, sent) in [(true, &["ACK"][..]), (false, &["ACK", "BYE"])] {
        let dial = Dial {
            text: true,
            text_suffices,
            ..to_psap()
        };
        let (mut leg, invite) = Leg::dialled_on(Node::full(), dial);
        assert_eq!(invite.lines("m=text"), ["m=text 4010 RTP/AVP 100 98"]);
        leg.hear(
            &invite
                .accept()
                .streams(&format!("m=audio 0 RTP/AVP 8 | {TEXT_TAKEN}")),
        );
        let seen = leg.wait(0);
        assert_eq!(
            seen.iter().map(|(_, it)| it.kind()).collect::<Vec<_>>(),
            sent
        );
    }
}

#[test]
fn text_that_comes_later_is_offered_once_and_in_the_place_of_a_declined_line() {
    let (mut leg, _) = Leg::offered(&format!("m=text 0 RTP/AVP 98 | {AUDIO}"));
    let [invite] = wish_text(&mut leg).sent(["INVITE"]);
    assert_eq!(ports(&invite), ["m=text 4010", "m=audio 4000"]);
    assert!(!leg.session.is_moving());
    leg.exchange(
        &invite.accept().streams(&format!("{TEXT_TAKEN} | {AUDIO}")),
        ["ACK"],
    );
    assert_eq!(leg.media().text.as_ref().map(|text| text.red), Some(None));
    assert_eq!(wish_text(&mut leg).wait(60_000), []);
}

#[test]
fn text_that_is_wished_for_while_ringing_is_offered_after_the_answer() {
    let (mut leg, invite) = Leg::dialled_on(Node::full(), to_psap());
    wish_text(&mut leg).sent([]);
    let [_, again] = leg.exchange(&invite.accept(), ["ACK", "INVITE"]);
    assert_eq!(ports(&again), ["m=audio 4000", "m=text 4010"]);
}

#[test]
fn a_stream_that_is_refused_declined_left_out_or_never_answered_costs_nothing() {
    for outcome in 0..6 {
        let (mut leg, _) = Leg::offered(AUDIO);
        let [invite] = wish_text(&mut leg).sent(["INVITE"]);
        match outcome {
            0 => leg.hear(&invite.response(488)),
            1 => leg.hear(&invite.response(603)),
            2 => leg.hear(
                &invite
                    .accept()
                    .streams(&format!("{AUDIO} | m=text 0 RTP/AVP 98")),
            ),
            3 => leg.hear(&invite.accept()),
            4 => leg.hear(&invite.response(180)),
            _ => &mut leg,
        };
        let sent = leg.wait(200_000);
        let count = |kind| {
            sent.iter()
                .filter(|(_, it)| it.kind() == kind && it != &invite)
                .count()
        };
        assert_eq!(
            (count("BYE"), count("INVITE"), count("CANCEL") > 0),
            (0, 0, outcome == 4)
        );
        assert_eq!((leg.audio_port(), &leg.media().text), (7000, &None));
        let [moved] = leg.resume().sent(["INVITE"]);
        let declined = matches!(outcome, 2 | 3).then_some("m=text 0");
        assert_eq!(
            ports(&moved),
            ["m=audio 4002"]
                .into_iter()
                .chain(declined)
                .collect::<Vec<_>>()
        );
    }
}

#[test]
fn a_move_that_is_refused_for_a_new_stream_is_made_again_without_it() {
    let (mut leg, _) = Leg::offered(AUDIO);
    wish_text(&mut leg).sent(["INVITE"]);
    let [moved] = leg.resume().sent(["INVITE"]);
    assert_eq!(ports(&moved), ["m=audio 4002", "m=text 4012"]);
    leg.exchange(&moved.response(488), ["ACK"]);
    assert_eq!(ports(&leg.wait_for("INVITE").1), ["m=audio 4002"]);
    assert_eq!(leg.events(), NO_EVENTS);
}

#[test]
fn glare_over_text_ends_when_the_peer_offers_it_first() {
    let (mut leg, _) = Leg::offered(AUDIO);
    let [invite] = wish_text(&mut leg).sent(["INVITE"]);
    let both = format!("{AUDIO} | {TEXT}");
    leg.update(11, &both, "491");
    leg.exchange(&invite.response(491), ["ACK"]);
    leg.update(12, &both, "200");
    assert_eq!(leg.wait(60_000), []);
}

#[test]
fn a_viewer_is_offered_the_cameras_own_format_and_every_stream_moves() {
    let (vehicle, _) = Leg::offered(&format!("{AUDIO} | {VIDEO}"));
    let video = vehicle.media().video.as_ref().map(|it| it.format.clone());
    let (mut leg, _) = Leg::offered(&format!("{AUDIO} | {TEXT}"));
    let [invite] = leg
        .act(|session, io| session.wish(Wishes { text: true, video }, io))
        .sent(["INVITE"]);
    let format =
        ["a=fmtp:102 profile-level-id=42e01e;packetization-mode=1;sprop-parameter-sets=Z0Lg,aM4="];
    assert_eq!(
        (
            invite.lines("a=fmtp:102 p"),
            invite.lines("a=sendonly").len()
        ),
        (format.to_vec(), 1)
    );
    let taken =
        "m=video 7020 RTP/AVP 102 | a=rtpmap:102 H264/90000 | a=fmtp:102 packetization-mode=1";
    leg.exchange(
        &invite
            .accept()
            .streams(&format!("{AUDIO} | {TEXT} | {taken}")),
        ["ACK"],
    );
    let path = &leg.media().video.as_ref().unwrap().path;
    assert_eq!((path.send, path.receive), (true, false));

    let [moved] = leg.resume().sent(["INVITE"]);
    assert_eq!(
        ports(&moved),
        ["m=audio 4002", "m=text 4012", "m=video 4022"]
    );
    assert_eq!(
        (moved.lines("a=fmtp:102 p"), moved.lines("a=fmtp:112")),
        (format.to_vec(), vec!["a=fmtp:112 111/111/111"])
    );
}

proptest! {
    #![proptest_config(crate::seeded(400))]

    /// Whatever is done to an offer, our answer has a line for each of its streams, could itself be
    /// answered, and leaves a leg that can move.
    #[test]
    fn a_damaged_offer_of_everything_is_refused_or_answered_soundly(
        changes in vec((any::<Index>(), "[ -{\r\n\t\0é]{0,3}"), 0..12),
    ) {
        let whole = format!(
            "m=audio 7000 RTP/SAVP 96 8 97 | a=rtpmap:96 AMR-WB/16000 | a=fmtp:96 mode-set=1,2 | b=AS:40 | \
             a=rtpmap:97 telephone-event/16000 | a=crypto:1 {KEY} | a=rtcp:7 IN IP6 ::1 | a=mid:0 | a=ptime:20 | \
             a=curr:qos local none | a=des:qos mandatory local sendrecv | {TEXT} | {VIDEO}"
        );
        let mut offer: Vec<String> = whole.replace(" | ", "\r\n").chars().map(String::from).collect();
        for (at, text) in changes {
            *at.get_mut(&mut offer) = text;
        }
        let offer = offer.concat();
        let mut leg = Leg::invited_on(Node::full(), &invite().streams(&offer), source(Transport::Udp));
        let status = if leg.session.can_answer() { "200" } else { "488" };
        let [response] = leg.act(|session, io| session.answer(Envelope::default(), io)).sent([status]);
        if status == "200" {
            let offered = offer.split(['\r', '\n']).filter(|line| line.trim().starts_with("m=")).count();
            prop_assert_eq!(ports(&response).len(), offered);
            prop_assert!(!response.body.replace("\r\n", "").contains(char::is_control));
            let (_, echo) = Leg::called(Node::full(), &invite().body("application/sdp", &response.body));
            prop_assert_eq!(ports(&echo), ports(&response));
            let [_, moved] = leg.resume().sent(["200", "INVITE"]);
            prop_assert_eq!(ports(&moved).len(), offered);
        }
    }
}
