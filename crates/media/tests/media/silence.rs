//! Senders that stop sending while nobody speaks.

use mayday_media::{Codec, Stream};

use crate::call::{ADVISOR, Call, LEVEL, VEHICLE, stream};
use crate::handset::{Meeting, codec};
use crate::signal::{FRAME, energy, peak, tone};

fn rms(samples: &[i16]) -> f64 {
    (energy(samples) / samples.len() as f64).sqrt()
}

#[test]
fn comfort_noise_fills_the_pause_and_ends_with_it() {
    for payload_type in [13, 104] {
        let mut call = Call::one_way(tone(500, LEVEL));
        let comfort_noise = vec![104];
        call.conference.configure(
            VEHICLE,
            Stream {
                comfort_noise,
                ..stream(4000)
            },
        );
        call.run(10);
        for (level, expected) in [(40, 328.0), (50, 104.0)] {
            let packet = call.phone(VEHICLE).packet(payload_type, &[level]);
            call.deliver(VEHICLE, &packet);
            (0..100).for_each(|_| call.tick());
            call.phone(VEHICLE).pause(100 * FRAME);
            let ratio = rms(call.phone(ADVISOR).lately(90)) / expected;
            assert!((0.9..1.1).contains(&ratio), "{ratio}");
        }
        call.run(5);
        assert_eq!(call.stats(VEHICLE).concealed_frames, 0);
        (0..10).for_each(|_| call.tick());
        assert!(peak(call.phone(ADVISOR).lately(3)) <= 8);
    }
}

#[test]
fn comfort_noise_ends_when_the_party_goes_on_hold() {
    let mut call = Call::one_way(Vec::new());
    let packet = call.phone(VEHICLE).packet(13, &[40]);
    call.deliver(VEHICLE, &packet);
    call.run(2);
    assert!(peak(call.phone(ADVISOR).lately(1)) > 300);
    call.conference.configure(
        VEHICLE,
        Stream {
            receive: false,
            ..stream(4000)
        },
    );
    call.deliver(VEHICLE, &packet);
    call.run(1);
    assert!(peak(call.phone(ADVISOR).lately(1)) <= 8);
}

#[test]
fn pause_in_amr_or_opus_is_no_loss_and_speech_resumes_on_time() {
    let cases: [(_, &[u8], _); 3] = [
        // Silence descriptors, every 160 ms.
        (codec(99), &[0xf0, 0x44, 0, 0, 0, 0, 0x0e], 8),
        (codec(97), &[0xf0, 0x4c, 0, 0, 0, 0, 0x02], 8),
        // A packet without audio, every 400 ms.
        (Codec::OPUS, &[0x48], 20),
    ];
    for (codec, payload, interval) in cases {
        let mut meeting = Meeting::of(&[(codec, &[500]), (Codec::Pcma, &[])]);
        meeting.run(10);
        for _ in 0..10 {
            let packet = meeting.handsets[0].wrap(payload, 20 * interval);
            meeting.deliver(&packet);
            (0..interval).for_each(|_| meeting.tick());
        }
        meeting.handsets[0].hertz = vec![1100];
        meeting.run(9);
        assert!(meeting.handsets[1].level(1100) > 0.6, "{codec:?}");
        let stats = meeting.stats();
        let faults = (
            stats.lost,
            stats.late,
            stats.malformed,
            stats.concealed_frames,
        );
        assert_eq!(
            (faults, stats.delay.as_millis()),
            ((0, 0, 0, 0), 20),
            "{codec:?}"
        );
    }
}

#[test]
fn codec_conceals_a_party_that_vanished_for_at_most_a_second() {
    for codec in [Codec::OPUS, codec(96), codec(98)] {
        let mut meeting = Meeting::of(&[(codec, &[500]), (Codec::Pcma, &[])]);
        meeting.run(20);
        (0..60).for_each(|_| meeting.tick());
        let frames: Vec<_> = meeting.handsets[1].heard.chunks(FRAME).map(rms).collect();
        assert!(frames[21] > 0.2 * frames[19], "{codec:?}: {frames:?}");
        assert!(frames[36] < 0.1 * frames[19], "{codec:?}: {frames:?}");
        assert!(frames[73..].iter().all(|&level| level <= 8.0));
    }
}
