//! Delay and loss through the jitter buffer. Delays run from sending to playing, in milliseconds.

use std::time::Duration;

use mayday_media::rtp::Header;
use proptest::prelude::*;

use crate::call::{ADVISOR, Call, LEVEL, VEHICLE, datagram};
use crate::network::Talker;
use crate::signal::{FRAME, Random, amplitude, tone};

#[track_caller]
fn at_most(figure: f64, limit: f64) {
    assert!(figure <= limit, "{figure} is over {limit}");
}

#[test]
fn clean_network_costs_at_most_two_ticks_and_no_audio() {
    for latency in [0.0, 0.1, 10.0, 19.9] {
        let outcome = Talker::lasting(10).speak(|sent| Some(sent + latency));
        at_most(outcome.longest_delay(0..10) - latency, 40.0);
        assert_eq!(outcome.spoiled(1..10), 0.0);
        assert_eq!(outcome.stats.concealed_frames, 0);
        assert_eq!(outcome.stats.delay, Duration::from_millis(20));
    }
}

#[test]
fn packets_that_race_the_tick_play_smoothly() {
    for latency in [18.2, 19.0, 19.8] {
        let mut random = Random(1);
        let outcome = Talker::lasting(30).speak(|sent| Some(sent + latency + 2.0 * random.unit()));
        at_most(outcome.longest_delay(0..30) - latency, 45.0);
        assert_eq!(outcome.stats.concealed_frames, 0);
    }
}

#[test]
fn every_packet_time_plays_without_a_gap() {
    for packet_ms in [5, 10, 15, 30, 40, 50, 60, 100, 240] {
        let mut talker = Talker::lasting(8);
        talker.packet_ms = packet_ms;
        let outcome = talker.speak(|sent| Some(sent + 7.0));
        assert_eq!(outcome.stats.concealed_frames, 0, "{packet_ms} ms");
        assert_eq!(outcome.spoiled(1..8), 0.0, "{packet_ms} ms");
        at_most(outcome.longest_delay(0..8), 50.0);
    }
}

#[test]
fn every_packet_time_survives_jitter() {
    for packet_ms in [10, 30, 40, 60] {
        let (mut talker, mut random) = (Talker::lasting(30), Random(2));
        talker.packet_ms = packet_ms;
        let outcome = talker.speak(|sent| Some(sent + 80.0 * random.unit()));
        at_most(outcome.spoiled(3..30), 0.01);
        at_most(outcome.longest_delay(3..30), 110.0);
    }
}

#[test]
fn drift_either_way_leaves_delay_bounded() {
    for drift in [-5000.0, -200.0, 200.0, 5000.0] {
        let mut talker = Talker::lasting(120);
        talker.drift = drift;
        let outcome = talker.speak(Some);
        at_most(outcome.longest_delay(0..120), 65.0);
        at_most(outcome.spoiled(1..120), 1.5 * drift.abs() / 1e6);
        assert_eq!(outcome.stats.late, 0);
    }
}

#[test]
fn delay_grows_with_jitter_and_shrinks_when_it_ends() {
    let mut random = Random(3);
    let rough = |sent: f64| f64::from((5000.0..20_000.0).contains(&sent));
    let outcome =
        Talker::lasting(30).speak(|sent| Some(sent + 200.0 * random.unit() * rough(sent)));
    at_most(outcome.spoiled(7..20), 0.01);
    at_most(outcome.longest_delay(7..20), 240.0);
    at_most(outcome.longest_delay(27..30), 30.0);
}

#[test]
fn burst_after_a_short_stall_is_played_whole_and_caught_up() {
    let held = |sent| {
        if (5000.0..5400.0).contains(&sent) {
            5400.0
        } else {
            sent
        }
    };
    let outcome = Talker::lasting(12).speak(|sent| Some(held(sent)));
    assert_eq!((outcome.stats.late, outcome.stats.lost), (0, 0));
    assert_eq!(outcome.stats.concealed_frames, 4, "one fade");
    // The last few milliseconds wait for a place where their cut is not heard.
    at_most(outcome.spoiled(9..12), 0.005);
    at_most(outcome.longest_delay(9..12), 30.0);
}

#[test]
fn burst_after_a_long_stall_keeps_only_its_end() {
    for end in [5700.0, 7000.0, 7900.0] {
        let held = |sent| {
            if (5000.0..end).contains(&sent) {
                end
            } else {
                sent
            }
        };
        let outcome = Talker::lasting(16).speak(|sent| Some(held(sent)));
        at_most(outcome.longest_delay(0..16), 520.0);
        assert_eq!(outcome.stats.concealed_frames, 4, "one fade");
        assert_eq!(outcome.spoiled(13..16), 0.0);
        at_most(outcome.longest_delay(13..16), 30.0);
    }
}

#[test]
fn link_that_always_delivers_in_bursts_is_learnt() {
    let outcome = Talker::lasting(20).speak(|sent| Some((sent / 160.0).ceil() * 160.0));
    assert_eq!(outcome.spoiled(2..20), 0.0);
    at_most(outcome.longest_delay(2..20), 180.0);
}

#[test]
fn outage_adds_no_delay() {
    let outcome =
        Talker::lasting(10).speak(|sent| (!(2000.0..5000.0).contains(&sent)).then_some(sent));
    assert_eq!((outcome.stats.lost, outcome.stats.late), (150, 0));
    assert_eq!(outcome.longest_delay(5..10), 20.0);
}

#[test]
fn straggler_is_dropped_and_disturbs_nothing() {
    let lag = |sent: f64| f64::from(sent % 1000.0 == 500.0) * 2000.0;
    let outcome = Talker::lasting(10).speak(|sent| Some(sent + lag(sent)));
    assert_eq!((outcome.stats.late, outcome.stats.lost), (8, 2));
    assert_eq!(outcome.stats.concealed_frames, 10);
    assert_eq!(outcome.longest_delay(0..10), 20.0);
}

#[test]
fn stall_of_our_own_heals_whether_ticks_are_made_up_or_skipped() {
    for (missed, made_up) in [(5, 5), (10, 3), (10, 0), (100, 3)] {
        let mut call = Call::one_way(tone(500, LEVEL));
        call.run(250);
        for _ in 0..missed {
            let packet = call.phone(VEHICLE).speak(FRAME);
            call.deliver(VEHICLE, &packet);
        }
        (0..made_up).for_each(|_| call.tick());
        call.run(400);
        let stats = call.stats(VEHICLE);
        assert_eq!(stats.delay.as_millis(), 20);
        // Only a backlog too long to keep leaves a joint.
        assert_eq!(stats.concealed_frames, u64::from(missed > 25));
        let frames = call.phone(ADVISOR).lately(600).chunks(FRAME);
        let weak = frames.filter(|frame| amplitude(frame, 500) < 0.9 * LEVEL);
        assert_eq!(weak.count(), 0, "{missed} missed, {made_up} made up");
    }
}

#[test]
fn tones_from_a_sender_on_a_busy_machine_stay_pure() {
    for hertz in [440, 500, 1100, 1700] {
        let (mut random, mut busy_until) = (Random(4), 0.0);
        let mut call = Talker::lasting(30).send(tone(hertz, LEVEL), |sent| {
            let stall = if random.unit() < 0.02 { 120.0 } else { 15.0 };
            busy_until = f64::max(busy_until, sent + stall * random.unit());
            Some(busy_until)
        });
        let frames = call.phone(ADVISOR).heard.chunks(FRAME).skip(5);
        let weak = frames.filter(|frame| amplitude(frame, hertz) < 0.8 * LEVEL);
        at_most(weak.count() as f64 / 1500.0, 0.01);
    }
}

/// The margin is 0.3% of frames beyond what the network lost, and 120 ms of delay in all.
#[test]
fn an_hour_of_loss_jitter_and_drift_costs_little_more_than_the_network_lost() {
    for drift in [-300.0, 300.0] {
        let (mut talker, mut random) = (Talker::lasting(3600), Random(5));
        let (mut sent_count, mut lost) = (0.0, 0.0);
        talker.drift = drift;
        let outcome = talker.speak(|sent| {
            let arrives = random.unit() >= 0.05;
            sent_count += 1.0;
            lost += f64::from(!arrives);
            arrives.then(|| sent + 60.0 * random.unit())
        });
        let (spoiled, delay) = (outcome.spoiled(0..3600), outcome.longest_delay(0..3600));
        let (loss, heard) = (lost / sent_count, outcome.frames_heard.len() as f64);
        let unheard = 1.0 - heard / sent_count;
        println!("lost {loss:.4}, unheard {unheard:.4}, spoiled {spoiled:.4}, {delay:.0} ms");
        at_most((unheard - loss).abs(), 0.003);
        // Real audio fades back in over 5 ms after each loss.
        at_most(spoiled, loss + 0.025);
        at_most(delay, 120.0);
        at_most(outcome.stats.late as f64 / sent_count, 0.001);
        at_most((outcome.stats.lost as f64 - lost).abs(), 3.0);
    }
}

#[derive(Clone, Debug)]
enum Upset {
    Ticks(u8),
    Burst(u8),
    Packet {
        sequence: i16,
        timestamp: i32,
        ssrc: u32,
        payload_type: u8,
        length: usize,
    },
    Jump {
        sequence: i16,
        timestamp: i32,
    },
}

fn upset() -> impl Strategy<Value = Upset> {
    let sequence = || prop_oneof![-200..200i16, any::<i16>()];
    let timestamp = || prop_oneof![-1000..1000, -20_000..20_000, any::<i32>()];
    let length = prop_oneof![0..8usize, Just(FRAME), 0..2500usize];
    let payload_type = prop::sample::select(vec![0, 8, 8, 13, 101, 96]);
    prop_oneof![
        (0..4u8).prop_map(Upset::Ticks),
        (0..60u8).prop_map(Upset::Ticks),
        (0..40u8).prop_map(Upset::Burst),
        (sequence(), timestamp(), 4000..4002u32, payload_type, length).prop_map(
            |(sequence, timestamp, ssrc, payload_type, length)| {
                Upset::Packet {
                    sequence,
                    timestamp,
                    ssrc,
                    payload_type,
                    length,
                }
            }
        ),
        (sequence(), timestamp()).prop_map(|(sequence, timestamp)| Upset::Jump {
            sequence,
            timestamp
        }),
    ]
}

fn moved(mut header: Header, sequence: i16, timestamp: i32) -> Header {
    header.sequence = header.sequence.wrapping_add_signed(sequence);
    header.timestamp = header.timestamp.wrapping_add_signed(timestamp);
    header
}

proptest! {
    #![proptest_config(crate::seeded(150))]

    #[test]
    fn steady_stream_recovers_from_anything(upsets in prop::collection::vec(upset(), 0..40)) {
        let mut call = Call::one_way(tone(500, LEVEL));
        for upset in upsets {
            let next = call.phone(VEHICLE).next;
            match upset {
                Upset::Ticks(count) => (0..count).for_each(|_| call.tick()),
                Upset::Burst(count) => for _ in 0..count {
                    let packet = call.phone(VEHICLE).speak(FRAME);
                    call.deliver(VEHICLE, &packet);
                },
                Upset::Packet { sequence, timestamp, ssrc, payload_type, length } => {
                    let header = Header { ssrc, payload_type, ..moved(next, sequence, timestamp) };
                    call.deliver(VEHICLE, &datagram(header, &vec![0x80; length]));
                }
                Upset::Jump { sequence, timestamp } => {
                    call.phone(VEHICLE).next = moved(next, sequence, timestamp);
                }
            }
            prop_assert!(call.stats(VEHICLE).delay <= Duration::from_secs(1));
        }
        call.run(450);
        let frames = call.phone(ADVISOR).lately(400).chunks(FRAME);
        let weak = frames.filter(|frame| amplitude(frame, 500) < 0.8 * LEVEL);
        prop_assert!(weak.count() <= 4, "audio is back within a second");
        prop_assert!(call.stats(VEHICLE).delay <= Duration::from_millis(40));
    }

    #[test]
    fn any_order_within_the_margin_plays_the_same(swaps in prop::collection::vec(any::<bool>(), 50)) {
        let voice = crate::signal::tone_at(8000, 333.3, LEVEL, 20_000);
        let (mut ordered, mut shuffled) = (Call::one_way(voice.clone()), Call::one_way(voice));
        ordered.run(110);
        shuffled.run(10);
        for swap in swaps {
            let [first, second] = [FRAME; 2].map(|length| shuffled.phone(VEHICLE).speak(length));
            if !swap {
                shuffled.deliver(VEHICLE, &first);
            }
            shuffled.tick();
            // Each comes at least once, and the first perhaps again.
            shuffled.deliver(VEHICLE, &second);
            shuffled.deliver(VEHICLE, &first);
            shuffled.tick();
        }
        prop_assert!(ordered.phone(ADVISOR).heard == shuffled.phone(ADVISOR).heard);
        prop_assert_eq!(shuffled.stats(VEHICLE).lost, 0);
    }
}
