//! What real senders do to a stream, and the steadiness of ours.

use mayday_media::rtp::Header;
use mayday_media::{Clip, Codec, Routing, Stream};

use crate::call::{ADVISOR, Call, LEVEL, PSAP, Phone, VEHICLE, quantised, stream};
use crate::signal::{FRAME, amplitude, peak, speech, tone};

#[test]
fn sequence_and_timestamp_wrap_unheard() {
    let voice = quantised(&speech(1, 1));
    let mut call = Call::one_way(voice.clone());
    call.phone(VEHICLE).next.sequence = u16::MAX - 10;
    call.phone(VEHICLE).next.timestamp = u32::MAX - 4000;
    call.run(51);
    assert_eq!(call.phone(ADVISOR).lately(49), &voice[FRAME..]);
    let stats = call.stats(VEHICLE);
    assert_eq!((stats.received, stats.lost, stats.late), (51, 0, 0));
}

#[test]
fn restarted_stream_resumes_within_a_few_packets() {
    let jumps = [0, 77, 800, 1600, 3200, 8000, 1_000_000, i32::MAX];
    for timestamp in jumps.into_iter().flat_map(|jump| [jump, -jump]) {
        for (sequence, ssrc) in [
            (0, 0),
            (-50, 0),
            (-20_000, 0),
            (20_000, 0),
            (0, 1),
            (-9, 1),
            (900, 1),
        ] {
            let mut call = Call::one_way(tone(500, LEVEL));
            call.run(100);
            let phone = call.phone(VEHICLE);
            phone.voice = tone(1100, LEVEL);
            phone.next.sequence = phone.next.sequence.wrapping_add_signed(sequence);
            phone.next.timestamp = phone.next.timestamp.wrapping_add_signed(timestamp);
            phone.next.ssrc += ssrc;
            call.run(30);
            let case = format!("timestamp {timestamp}, sequence {sequence}, SSRC {ssrc}");
            let frames = call.phone(ADVISOR).lately(30).chunks(FRAME);
            let missed = frames.filter(|frame| amplitude(frame, 1100) < 0.6 * LEVEL);
            // A small step forward cannot be told from a pause, and plays as one.
            let allowed = if timestamp == 800 { 6 } else { 4 };
            assert!(missed.count() <= allowed, "{case}");
            assert_eq!(call.stats(VEHICLE).lost, 0, "{case}");
        }
    }
}

#[test]
fn stragglers_of_a_replaced_ssrc_are_dropped() {
    let mut call = Call::one_way(tone(500, LEVEL));
    call.run(20);
    let mut old = std::mem::replace(call.phone(VEHICLE), Phone::new(4000, tone(1100, LEVEL)));
    call.phone(VEHICLE).next.ssrc = 99;
    for _ in 0..10 {
        call.run(1);
        call.deliver(VEHICLE, &old.speak(FRAME));
    }
    assert_eq!(call.phone(ADVISOR).hears(), [ADVISOR]);
    assert_eq!(call.stats(VEHICLE).stray, 10);

    *call.phone(VEHICLE) = old;
    call.run(8);
    assert_eq!(call.phone(ADVISOR).hears(), [VEHICLE], "it can come back");
}

#[test]
fn talkspurts_keep_their_timing_across_silence() {
    // Some senders stop their clock while they are silent.
    for (ticks, clock_runs) in [
        (3, true),
        (20, true),
        (3000, true),
        (20, false),
        (3000, false),
    ] {
        let mut call = Call::one_way(tone(500, LEVEL));
        call.run(50);
        let comfort_noise = call.phone(VEHICLE).packet(13, &[60]);
        call.deliver(VEHICLE, &comfort_noise);
        (0..ticks).for_each(|_| call.tick());
        call.phone(VEHICLE)
            .pause(usize::from(clock_runs) * ticks * FRAME);
        call.run(3);
        assert_eq!(call.phone(ADVISOR).hears(), [VEHICLE]);
        let stats = call.stats(VEHICLE);
        assert_eq!((stats.lost, stats.late, stats.stray), (0, 0, 0));
        assert!(stats.delay.as_millis() <= 20);
    }
}

#[test]
fn other_traffic_on_the_port_is_counted_and_harms_nothing() {
    let voice = quantised(&speech(2, 1));
    let mut call = Call::one_way(voice.clone());
    call.run(1);
    for _ in 0..49 {
        let phone = call.phone(VEHICLE);
        let packets = [
            vec![0x80, 201, 0, 1, 0, 0, 0, 7], // An RTCP receiver report.
            phone.packet(13, &[60]),
            phone.packet(8, &[]),
            phone.packet(96, &[1; 60]),
            vec![0, 1, 0, 0, 0x21, 0x12, 0xa4, 0x42, 0, 0, 0, 0, 0], // STUN.
            Vec::new(),
            Phone::new(4000, Vec::new()).packet(8, &[1; 2000]),
        ];
        packets
            .iter()
            .for_each(|packet| call.deliver(VEHICLE, packet));
        call.run(1);
    }
    assert_eq!(call.phone(ADVISOR).lately(48), &voice[FRAME..49 * FRAME]);
    let stats = call.stats(VEHICLE);
    assert_eq!(
        (stats.received, stats.stray, stats.malformed),
        (50 + 2 * 49, 49, 3 * 49)
    );
    assert_eq!((stats.lost, stats.late), (0, 0));
}

#[test]
fn party_that_switches_codec_is_followed() {
    let mut call = Call::three_way();
    for payload_type in [8, 0, 8, 0] {
        call.phone(PSAP).next.payload_type = payload_type;
        call.run(3);
        assert_eq!(
            call.phone(PSAP).got.last().unwrap().1.payload_type,
            payload_type
        );
        assert_eq!(call.phone(PSAP).hears(), [VEHICLE, ADVISOR]);
        assert_eq!(call.phone(VEHICLE).hears(), [ADVISOR, PSAP]);
    }
    let formats = vec![(8, Codec::Pcma)];
    call.conference.configure(
        PSAP,
        Stream {
            formats,
            ..stream(4004)
        },
    );
    call.run(1);
    assert_eq!(call.phone(PSAP).got.last().unwrap().1.payload_type, 8);
}

#[test]
fn outgoing_stream_is_steady_whatever_it_carries() {
    let mut call = Call::three_way();
    call.conference
        .play(VEHICLE, Clip::new(&tone(900, LEVEL), 8000), None);
    for routing in [
        Routing::Apart,
        Routing::Echo,
        Routing::ListenOnly,
        Routing::Mixed,
    ] {
        call.conference.set_routing(VEHICLE, routing);
        call.conference.configure(VEHICLE, stream(5000));
        call.conference.join(VEHICLE, 999);
        call.run(20);
    }
    call.conference.configure(
        VEHICLE,
        Stream {
            send: false,
            ..stream(5000)
        },
    );
    call.run(7);
    call.conference.configure(VEHICLE, stream(5000));
    call.run(20);

    let got = &call.phones[0].got;
    assert_eq!(got.len(), 100);
    for (&(_, header), count) in got.iter().zip(0u16..) {
        let first = got[0].1;
        let tick = u32::from(count) + if count < 80 { 0 } else { 7 };
        let expected = Header {
            marker: count == 0 || count == 80,
            sequence: first.sequence + count,
            timestamp: first.timestamp.wrapping_add(tick * 160),
            ..first
        };
        assert_eq!(header, expected);
    }
    assert_ne!(got[0].1.ssrc, call.phones[1].got[0].1.ssrc);
}

#[test]
fn party_whose_audio_is_not_taken_is_unheard_but_known_to_be_there() {
    let mut call = Call::one_way(tone(500, LEVEL));
    call.conference.configure(
        VEHICLE,
        Stream {
            receive: false,
            ..stream(4000)
        },
    );
    call.run(10);
    assert!(peak(&call.phone(ADVISOR).heard) <= 8);
    assert_eq!(call.stats(VEHICLE).ticks_since_packet, Some(1));
}

#[test]
fn stream_stored_by_an_earlier_version_still_opens() {
    let stored = r#"{"remote":"127.0.0.1:4000","formats":[[8,"pcma"],[0,"pcmu"]],"events_payload_type":101,"send":true,"receive":true}"#;
    assert_eq!(
        serde_json::from_str::<Stream>(stored).unwrap(),
        stream(4000)
    );
}
