//! Any mix of codecs, bands and packet times in one call.

use mayday_media::rtp::{Header, KeyReport, Packet};
use mayday_media::{Clip, Codec, Encoder, Event, Routing, Stream};

use crate::call::{ADVISOR, PSAP, VEHICLE, address, datagram};
use crate::handset::{LEVEL, Meeting, codec, each_codec, format, stream};
use crate::signal::{amplitude, energy, tone_at};

const AMR_WB: u8 = 96;

#[test]
fn every_codec_hears_every_other_and_not_itself() {
    for first in each_codec() {
        for second in each_codec() {
            let mut meeting = Meeting::of(&[(first, &[500]), (second, &[1100])]);
            meeting.run(20);
            for (handset, [own, other]) in meeting.handsets.iter().zip([[500, 1100], [1100, 500]]) {
                let levels = (handset.level(own), handset.level(other));
                let right = levels.0 < 0.03 && (0.6..1.2).contains(&levels.1);
                assert!(right, "{first:?} with {second:?}: {levels:?}");
            }
        }
    }
}

#[test]
fn wideband_parties_keep_their_upper_band_beside_a_narrowband_one() {
    for wide in [Codec::G722, Codec::OPUS, codec(AMR_WB)] {
        let parties: [(_, &[_]); 3] = [
            (wide, &[500, 5000]),
            (Codec::G722, &[5500]),
            (Codec::Pcma, &[1700]),
        ];
        let mut meeting = Meeting::of(&parties);
        meeting.run(30);
        let [vehicle, advisor, psap] = &meeting.handsets[..] else {
            unreachable!()
        };
        let heard = [
            vehicle.level(5500),
            vehicle.level(1700),
            advisor.level(5000),
            psap.level(500),
        ];
        assert!(
            heard.iter().all(|&level| level > 0.4),
            "{wide:?}: {heard:?}"
        );
        // Where 5000 and 5500 Hz would fold to, and where 1700 Hz would be mirrored.
        let ghosts = [psap.level(3000), psap.level(2500), advisor.level(6300)];
        assert!(
            ghosts.iter().all(|&level| level < 0.01),
            "{wide:?}: {ghosts:?}"
        );
    }
}

#[test]
fn narrowband_parties_are_not_resampled_for_each_other_when_a_wideband_one_joins() {
    let heard = |listener| {
        let mut meeting =
            Meeting::of(&[(Codec::Pcma, &[3900]), (Codec::Pcma, &[]), (listener, &[])]);
        meeting.run(20);
        assert!(meeting.handsets[1].level(3900) > 0.98);
        meeting.handsets.remove(1).heard
    };
    assert!(heard(Codec::G722) == heard(Codec::Pcma));
}

#[test]
fn clips_play_in_the_listeners_band() {
    for (rate, hertz) in [(8000, 900), (16_000, 6000), (22_050, 6000), (48_000, 900)] {
        let mut meeting = Meeting::of(&[(Codec::G722, &[]), (Codec::Pcma, &[])]);
        let clip = Clip::new(&tone_at(rate, hertz.into(), LEVEL, rate as usize / 2), rate);
        meeting.conference.play(VEHICLE, clip.clone(), None);
        meeting.conference.play(ADVISOR, clip, None);
        meeting.run(24);
        assert!(meeting.handsets[0].level(hertz) > 0.95, "{rate}");
        assert_eq!(
            meeting.handsets[1].level(hertz) > 0.01,
            hertz < 4000,
            "{rate}"
        );
        assert_eq!(meeting.conference.poll_event(), None);
        meeting.run(1);
        assert_eq!(
            meeting.conference.poll_event(),
            Some(Event::Played(VEHICLE))
        );
    }
}

/// Checks one SSRC and sequence, and a clock that each packet moves on by just its own length.
#[track_caller]
fn assert_steady(got: &[(Header, usize)]) {
    for pair in got.windows(2) {
        let [(before, samples), (after, _)] = [pair[0], pair[1]];
        let codec = codec(before.payload_type);
        let length = samples as u32 * (codec.clock_rate() / 8000) / (codec.sample_rate() / 8000);
        let expected = Header {
            marker: false,
            sequence: before.sequence + 1,
            timestamp: before.timestamp.wrapping_add(length),
            payload_type: after.payload_type,
            ssrc: before.ssrc,
        };
        assert_eq!(after, expected);
    }
}

#[test]
fn change_of_codec_is_followed_with_or_without_sdp_and_the_clock_stays_steady() {
    for signalled in [false, true] {
        let mut meeting = Meeting::of(&[(Codec::Pcma, &[500]), (Codec::G722, &[1100])]);
        meeting.run(10);
        for next in [111, 96, 97, 9, 98, 0, 111, 8].map(codec) {
            if signalled {
                let formats = vec![format(next)];
                meeting.conference.configure(
                    VEHICLE,
                    Stream {
                        formats,
                        ..stream(next)
                    },
                );
            }
            meeting.handsets[0].encoder = Encoder::new(next);
            meeting.run(12);
            assert_eq!(meeting.stats().codec, Some(next));
            let [vehicle, advisor] = &meeting.handsets[..] else {
                unreachable!()
            };
            assert!(
                vehicle.level(1100) > 0.6 && advisor.level(500) > 0.6,
                "{next:?}"
            );
        }
        meeting
            .handsets
            .iter()
            .for_each(|handset| assert_steady(&handset.got));
        let stats = meeting.stats();
        assert_eq!((stats.lost, stats.late, stats.concealed_frames), (0, 0, 0));
        assert!(stats.delay.as_millis() <= 20);
    }
}

#[test]
fn straggler_in_the_old_codec_does_not_change_it_back() {
    let mut meeting = Meeting::of(&[(Codec::OPUS, &[500]), (Codec::Pcma, &[])]);
    meeting.run(10);
    let straggler = meeting.handsets[0].speak(20);
    meeting.handsets[0].encoder = Encoder::new(Codec::Pcma);
    meeting.run(5);
    meeting.deliver(&straggler);
    meeting.run(5);
    assert!(
        meeting.handsets[0].got[13..]
            .iter()
            .all(|(header, _)| header.payload_type == 8)
    );
    assert!(meeting.stats().late == 1 && meeting.handsets[1].level(500) > 0.95);
}

#[test]
fn codec_that_the_answer_renumbered_is_sent_under_the_answers_number() {
    let mut meeting = Meeting::of(&[(Codec::OPUS, &[])]);
    let formats = vec![(8, Codec::Pcma), (120, Codec::OPUS), (111, Codec::OPUS)];
    meeting.conference.configure(
        VEHICLE,
        Stream {
            formats,
            ..stream(Codec::Pcma)
        },
    );
    let packet = meeting.handsets[0].speak(20);
    meeting.deliver(&packet);
    let mut sent = Vec::new();
    (0..3).for_each(|_| {
        meeting
            .conference
            .tick(|_, _, packet| sent.push(packet[1] & 0x7f))
    });
    assert_eq!(sent, [8, 120, 120]);
}

#[test]
fn each_packet_time_is_sent_as_asked_and_received_without_a_gap() {
    for codec in each_codec() {
        for wanted in [10, 30, 60, 120] {
            let mut meeting = Meeting::of(&[(codec, &[500])]);
            let asked = Stream {
                ptime: Some(wanted),
                ..stream(codec)
            };
            meeting.conference.configure(VEHICLE, asked);
            meeting.conference.set_routing(VEHICLE, Routing::Echo);
            let ptime = usize::from(codec.packet_time(Some(wanted), None));
            for millisecond in (0..600).step_by(10) {
                if millisecond % ptime == 0 {
                    let packet = meeting.handsets[0].speak(ptime);
                    meeting.deliver(&packet);
                }
                if millisecond % 20 == 0 {
                    meeting.tick();
                }
            }
            let (handset, case) = (&meeting.handsets[0], format!("{codec:?} in {ptime} ms"));
            assert_eq!(handset.got.len(), 600 / ptime, "{case}");
            assert_eq!(
                handset.heard.len() as u32,
                codec.sample_rate() * 6 / 10,
                "{case}"
            );
            assert_steady(&handset.got);
            assert!(handset.level(500) > 0.6, "{case}");
            assert_eq!(meeting.stats().concealed_frames, 0, "{case}");
        }
    }
}

#[test]
fn clock_runs_on_through_hold_at_each_rate() {
    for codec in each_codec() {
        let mut meeting = Meeting::of(&[(codec, &[])]);
        for (send, ticks) in [(true, 3), (false, 10), (true, 2)] {
            let stream = Stream {
                send,
                ptime: Some(40),
                ..stream(codec)
            };
            meeting.conference.configure(VEHICLE, stream);
            meeting.run(ticks);
        }
        let [(before, _), (after, _)] = meeting.handsets[0].got[..] else {
            panic!()
        };
        let elapsed = after.timestamp.wrapping_sub(before.timestamp);
        assert_eq!(
            (elapsed, after.marker),
            (13 * codec.clock_rate() / 50, true)
        );
    }
}

#[test]
fn keys_count_once_at_each_clock_rate() {
    for (codec, payload_type) in [(Codec::G722, 101), (codec(AMR_WB), 102), (Codec::OPUS, 103)] {
        let mut meeting = Meeting::of(&[(codec, &[500])]);
        let other_events = vec![102, 103];
        meeting.conference.configure(
            VEHICLE,
            Stream {
                other_events,
                ..stream(codec)
            },
        );
        // Two seconds overflow the duration field at 48 kHz.
        for (key, ticks) in [('1', 5), ('1', 100), ('#', 3)] {
            meeting.run(3);
            let start = meeting.handsets[0].next.timestamp;
            for tick in 1..=ticks {
                let (held, handset) = (tick * codec.clock_rate() / 50, &mut meeting.handsets[0]);
                let header = Header {
                    marker: tick == 1,
                    payload_type,
                    timestamp: start + held / 0xffff * 0xffff,
                    ..handset.next
                };
                handset.wrap(&[], 20);
                let report = KeyReport {
                    key,
                    end: tick == ticks,
                    duration: (held % 0xffff) as u16,
                };
                meeting.deliver(&datagram(header, &report.payload().unwrap()));
                meeting.tick();
            }
            assert_eq!(
                meeting.conference.poll_event(),
                Some(Event::Key(VEHICLE, key))
            );
            assert_eq!(meeting.conference.poll_event(), None);
        }
        assert_eq!((meeting.stats().lost, meeting.stats().stray), (0, 0));
    }
}

#[test]
fn amr_mode_request_is_obeyed_unless_a_stray_makes_it() {
    for (source, mode) in [(4000, 0), (6000, 2)] {
        let (mut meeting, mut sent) = (Meeting::of(&[(codec(97), &[500])]), 0);
        meeting.run(5);
        for _ in 0..6 {
            let mut packet = meeting.handsets[0].speak(20);
            packet[12] = 0;
            meeting
                .conference
                .receive(VEHICLE, address(source), &packet);
            let read = |packet: &[u8]| Packet::parse(packet).unwrap().payload[1] >> 3;
            meeting.conference.tick(|_, _, packet| sent = read(packet));
        }
        assert_eq!(sent, mode);
    }
}

#[test]
fn amr_in_the_wrong_packing_is_counted_and_not_played() {
    let mut meeting = Meeting::of(&[(codec(97), &[500]), (Codec::Pcma, &[])]);
    for _ in 0..10 {
        let mut packet = meeting.handsets[0].speak(20);
        packet[1] = AMR_WB;
        meeting.deliver(&packet);
        meeting.tick();
    }
    assert_eq!(meeting.stats().malformed, 10);
    assert!(crate::signal::peak(&meeting.handsets[1].heard) <= 8);
}

#[test]
fn recording_tap_gives_each_voice_alone_in_its_own_band() {
    let mut meeting = Meeting::of(&[
        (Codec::G722, &[5000]),
        (Codec::Pcma, &[500]),
        (Codec::Pcma, &[]),
    ]);
    meeting.conference.set_routing(ADVISOR, Routing::Muted);
    meeting.run(5);
    let voices: Vec<_> = meeting.conference.voices().collect();
    let shapes: Vec<_> = voices
        .iter()
        .map(|v| (v.party, v.routing, v.rate, v.samples.len()))
        .collect();
    assert_eq!(
        shapes,
        [
            (VEHICLE, Routing::Mixed, 16_000, 320),
            (ADVISOR, Routing::Muted, 8000, 160),
            (PSAP, Routing::Mixed, 8000, 160),
        ]
    );
    assert!(crate::signal::amplitude_at(16_000, voices[0].samples, 5000) > 0.95 * LEVEL);
    assert!(amplitude(voices[1].samples, 500) > 0.95 * LEVEL);
    assert_eq!(energy(voices[2].samples), 0.0);
}
