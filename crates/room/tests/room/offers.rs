//! What a browser may offer, and what becomes of one that never comes.

use mayday_room::{Browser, Event, Kind, OfferError};
use proptest::prelude::*;

use crate::bench::*;

fn offer() -> String {
    let transport = format!(
        "c=IN IP4 0.0.0.0\na=ice-ufrag:Ab12\na=ice-pwd:0123456789abcdefghijklmn\n\
         a=fingerprint:{}\na=setup:actpass\na=rtcp-mux",
        IDENTITY.fingerprint()
    );
    format!(
        "v=0\no=- 1 2 IN IP4 127.0.0.1\ns=-\nt=0 0\na=group:BUNDLE 0 1\n\
         m=audio 9 UDP/TLS/RTP/SAVPF 109 0\n{transport}\na=mid:0\na=sendrecv\n\
         a=candidate:1 1 udp 2113937151 0d6f3c1e-8c1b-4b52-9d6a-3f0b2a7c9e11.local 5000 typ host\n\
         a=candidate:2 1 udp 2113937150 127.0.0.9 5000 typ host\n\
         a=rtpmap:109 opus/48000/2\na=rtpmap:0 PCMU/8000\n\
         m=video 9 UDP/TLS/RTP/SAVPF 96 126\n{transport}\na=mid:1\na=recvonly\n\
         a=rtpmap:96 VP8/90000\na=rtpmap:126 H264/90000\n\
         a=fmtp:126 profile-level-id=42e01f;level-asymmetry-allowed=1;packetization-mode=1\n"
    )
}

fn answer(offer: &str) -> Result<(Browser, String), OfferError> {
    let address = "127.0.0.7:20000".parse().unwrap();
    Browser::answer(offer, address, &IDENTITY, std::time::Instant::now())
}

#[test]
fn the_answer_is_ice_lite_on_the_given_address_with_the_nodes_certificate() {
    let (_, answer) = answer(&offer()).unwrap();
    for expected in [
        "a=ice-lite",
        " 127.0.0.7 20000 typ host",
        &format!("a=fingerprint:{}", IDENTITY.fingerprint()),
        "m=audio 9 UDP/TLS/RTP/SAVPF 109\r\n",
        "m=video 9 UDP/TLS/RTP/SAVPF 126\r\n",
    ] {
        assert!(answer.contains(expected), "no {expected:?} in {answer}");
    }
}

#[test]
fn a_browser_without_h264_or_a_microphone_still_gets_the_audio() {
    answer(&offer().replace("H264", "H263")).unwrap();
    answer(&offer().replace("a=sendrecv", "a=recvonly")).unwrap();
}

#[test]
fn a_bad_offer_is_refused_with_its_cause() {
    for (offer, cause) in [
        (String::new(), "no `v=0` line"),
        (
            offer().replace("a=fingerprint", "a=x"),
            "no `a=fingerprint` line",
        ),
        (offer().replace("a=ice-pwd", "a=x"), "no `a=ice-pwd` line"),
        (
            offer().replace("SAVPF 109", "SAVPF opus"),
            "not a WebRTC session",
        ),
        (offer().replace("opus", "speex"), "no Opus audio"),
        (offer().replace("a=sendrecv", "a=sendonly"), "no Opus audio"),
        (offer().repeat(5), "more than 8 streams"),
        (offer() + &"a=x\n".repeat(20_000), "longer than 64 KiB"),
    ] {
        let refusal = answer(&offer).err().unwrap().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn a_browser_that_never_comes_is_sent_nothing_and_is_lost_once() {
    let (browser, _) = answer(&offer()).unwrap();
    let mut bench = Bench::new();
    bench.room.join_browser(ADVISOR, 3, browser);
    for stray in [&tone(1)[..], &[22; 40], &[0; 20], &[]] {
        bench.receive(ADVISOR, Kind::Audio, stray);
    }
    bench.wait(14_000);
    assert_eq!(bench.news(), []);
    bench.wait(20_000);
    assert_eq!(bench.news(), [Event::Lost(ADVISOR)]);
    assert!(bench.sent.is_empty());
    assert_eq!(bench.dropped().stray, 4);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_offer_is_refused_or_leaves_a_room_that_runs(
        edits in prop::collection::vec(any::<(prop::sample::Index, prop::sample::Index)>(), 1..4),
    ) {
        let offer = offer();
        let mut lines: Vec<&str> = offer.lines().collect();
        for (from, to) in edits {
            let to = to.index(lines.len());
            lines[to] = *from.get(&lines);
        }
        if let Ok((browser, _)) = answer(&lines.join("\n")) {
            let mut bench = Bench::new();
            bench.room.join_browser(ADVISOR, 3, browser);
            bench.wait(100);
            prop_assert!(bench.sent.is_empty());
        }
    }
}
