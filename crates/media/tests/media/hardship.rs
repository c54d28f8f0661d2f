//! Each codec on a bad network, and from a bad sender.

use mayday_media::rtp::Header;
use mayday_media::{Codec, Encoder, Stream};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::call::{VEHICLE, datagram};
use crate::handset::{Handset, LEVEL, Meeting, codec, each_codec, stream};
use crate::signal::{FRAME, Random, energy};

#[test]
fn restarted_stream_resumes_within_a_few_packets_in_each_codec() {
    for codec in each_codec() {
        for (timestamp, ssrc) in [(0, 0), (-500_000, 0), (500_000, 0), (-500_000, 1)] {
            let mut meeting = Meeting::of(&[(codec, &[500]), (Codec::Pcma, &[])]);
            meeting.run(10);
            let handset = &mut meeting.handsets[0];
            (handset.encoder, handset.hertz) = (Encoder::new(codec), vec![1100]);
            handset.next.sequence -= 5000;
            handset.next.timestamp = handset.next.timestamp.wrapping_add_signed(timestamp);
            handset.next.ssrc += ssrc;
            meeting.run(10);
            // A predictive codec that has missed the start of a pure tone is slow to build it up.
            let [old, new] = [500, 1100].map(|hertz| meeting.handsets[1].level(hertz));
            assert!(
                old < 0.05 && new > 0.2,
                "{codec:?} {timestamp} {ssrc}: {old} {new}"
            );
        }
    }
}

/// The margins are those of the hour in G.711, widened for a run this short.
#[test]
fn each_codec_comes_through_loss_jitter_and_drift() {
    for (codec, drift) in each_codec().flat_map(|codec| [(codec, -0.002), (codec, 0.002)]) {
        let mut meeting = Meeting::of(&[(codec, &[500]), (Codec::Pcma, &[])]);
        meeting.conference.configure(
            VEHICLE,
            Stream {
                send: false,
                ..stream(codec)
            },
        );
        let payloads: Vec<_> = (0..60).map(|_| meeting.handsets[0].hum(20)).collect();
        let (mut random, mut flying, mut sent, mut lost) = (Random(6), Vec::new(), 0, 0);
        for tick in 0..1500 {
            while sent as f64 * (1.0 + drift) <= f64::from(tick) {
                let packet = meeting.handsets[0].wrap(&payloads[10 + sent % 50], 20);
                let arrival = sent as f64 * (1.0 + drift) + 3.0 * random.unit();
                if random.unit() < 0.05 {
                    lost += 1
                } else {
                    flying.push((arrival, packet))
                }
                sent += 1;
            }
            flying.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (_, packet) in flying.extract_if(.., |(arrival, _)| *arrival <= f64::from(tick)) {
                meeting.deliver(&packet);
            }
            meeting.tick();
            assert!(meeting.stats().delay.as_millis() <= 120, "{codec:?}");
        }
        let stats = meeting.stats();
        let frames = meeting.handsets[1].heard.chunks(FRAME);
        let silent = frames.filter(|frame| energy(frame) / (FRAME as f64) < LEVEL * LEVEL / 200.0);
        let silent = silent.count();
        assert!(
            stats.late <= 7 && stats.lost.abs_diff(lost) <= 3,
            "{codec:?}: {stats:?}"
        );
        assert!(silent as u64 <= lost, "{codec:?}: {silent} silent");
    }
}

#[test]
fn opus_redundancy_stands_in_for_a_lost_packet_at_no_cost_in_delay() {
    let concealed = |loss| {
        let mut meeting = Meeting::of(&[(Codec::OPUS, &[]), (Codec::Pcma, &[])]);
        let mut encoder = Encoder::new(Codec::OPUS);
        encoder.expect_loss(loss);
        let voice = crate::signal::speech(3, 4);
        for (number, frame) in voice.chunks(FRAME).enumerate() {
            let (wide, mut payload): (Vec<_>, _) =
                (frame.iter().flat_map(|&s| [s, s]).collect(), Vec::new());
            encoder.encode(&wide, &mut payload);
            let packet = meeting.handsets[0].wrap(&payload, 20);
            if number % 10 != 5 {
                meeting.deliver(&packet);
            }
            meeting.tick();
            assert!(meeting.stats().delay.as_millis() <= 20);
        }
        meeting.stats().concealed_frames
    };
    assert_eq!(concealed(0), 20);
    // Only speech is sent twice.
    assert!(concealed(10) <= 6, "{}", concealed(10));
}

proptest! {
    #![proptest_config(crate::seeded(40))]

    #[test]
    fn any_jumble_of_codecs_and_timestamps_leaves_the_others_clock_steady_and_heals(
        packets in vec((
            prop::sample::select(vec![8, 9, 96, 99, 111]),
            -3..4i16,
            prop_oneof![-2000..2000, any::<i32>()],
            prop::option::of(vec(any::<u8>(), 0..60)),
            0..4usize,
        ), 0..40),
    ) {
        let mut meeting = Meeting::of(&[(Codec::G722, &[500]), (Codec::Pcma, &[])]);
        let mut ticks = 0;
        for (payload_type, sequence, timestamp, garbage, wait) in packets {
            let next = meeting.handsets[0].next;
            let header = Header {
                payload_type,
                sequence: next.sequence.wrapping_add_signed(sequence),
                timestamp: next.timestamp.wrapping_add_signed(timestamp),
                ..next
            };
            let real = || Handset::new(codec(payload_type), &[1100]).hum(40);
            meeting.deliver(&datagram(header, &garbage.unwrap_or_else(real)));
            meeting.run(wait);
            ticks += wait;
        }
        meeting.run(100);
        prop_assert_eq!(meeting.stats().codec, Some(Codec::G722));
        prop_assert_eq!(meeting.handsets[1].heard.len(), (ticks + 100) * FRAME);
        prop_assert!(meeting.handsets[1].level(500) > 0.9);
    }
}
