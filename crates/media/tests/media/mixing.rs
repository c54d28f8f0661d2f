//! Who hears whom, and how loudly.

use std::time::Duration;

use mayday_media::{Clip, PartyId, Routing};

use crate::call::{ADVISOR, Call, LEVEL, PSAP, VEHICLE, quantised};
use crate::signal::{FRAME, Random, amplitude, energy, peak, speech, steepest, tone};

fn hearing(call: &mut Call) -> Vec<Vec<PartyId>> {
    call.run(3);
    call.phones.iter().map(|phone| phone.hears()).collect()
}

#[test]
fn each_routing_decides_who_hears_whom() {
    let mut call = Call::three_way();
    call.phone(ADVISOR).next.payload_type = 0;
    let cases: [(_, [&[_]; 3]); 5] = [
        (
            Routing::Muted,
            [&[ADVISOR], &[VEHICLE], &[VEHICLE, ADVISOR]],
        ),
        (
            Routing::Mixed,
            [&[ADVISOR, PSAP], &[VEHICLE, PSAP], &[VEHICLE, ADVISOR]],
        ),
        (Routing::Apart, [&[ADVISOR], &[VEHICLE], &[]]),
        (
            Routing::ListenOnly,
            [&[ADVISOR, PSAP], &[VEHICLE, PSAP], &[]],
        ),
        (Routing::Echo, [&[ADVISOR], &[VEHICLE], &[PSAP]]),
    ];
    for (routing, expected) in cases {
        call.conference.set_routing(PSAP, routing);
        assert_eq!(hearing(&mut call), expected, "{routing:?}");
    }
}

#[test]
fn any_party_can_leave_and_the_others_talk_on() {
    let mut call = Call::three_way();
    call.run(10);
    call.conference.leave(ADVISOR);
    call.run(1);
    assert_eq!(call.phone(VEHICLE).hears(), [PSAP]);
    assert_eq!(call.phone(PSAP).hears(), [VEHICLE]);
    assert_eq!(call.phone(ADVISOR).got.len(), 10);
    assert_eq!(call.conference.stats(ADVISOR), None);
    call.conference.leave(PSAP);
    assert!(!call.conference.is_empty());
    call.conference.leave(VEHICLE);
    assert!(call.conference.is_empty());
}

#[test]
fn one_speaker_passes_unchanged_even_at_full_scale() {
    let voice = quantised(&tone(437, 32_767.0));
    let mut call = Call::one_way(voice.clone());
    call.run(51);
    assert_eq!(call.phone(ADVISOR).lately(49), &voice[FRAME..]);
}

#[test]
fn loud_speakers_are_turned_down_and_not_clipped() {
    for pitches in [&[437, 1093][..], &[437, 1093, 1721]] {
        let voices = pitches.iter().map(|&hertz| tone(hertz, 31_000.0));
        let mut call = Call::of([Vec::new()].into_iter().chain(voices));
        call.run(60);
        let heard = call.phone(VEHICLE).lately(50);
        let levels: Vec<_> = pitches
            .iter()
            .map(|&hertz| amplitude(heard, hertz))
            .collect();
        assert!(
            levels
                .iter()
                .all(|level| level * pitches.len() as f64 > 30_000.0),
            "{levels:?}"
        );
        // Clipping would put a twentieth of the energy into other frequencies.
        let tones: f64 = levels.iter().map(|level| level * level / 2.0).sum();
        let distortion = 1.0 - tones * heard.len() as f64 / energy(heard);
        assert!(distortion < 0.001, "{distortion}");
    }
}

#[test]
fn limiter_meets_a_sudden_shout_smoothly_and_lets_go_after_it() {
    let voice = quantised(&tone(200, 30_000.0));
    let mut call = Call::one_way(voice.clone());
    call.run(11);
    call.conference
        .play(ADVISOR, Clip::new(&voice[..1600], 8000), None);
    call.run(10);
    let shout = call.phone(ADVISOR).lately(11);
    let at_ceiling = |samples: &[i16]| samples.iter().all(|s| s.unsigned_abs() >= 32_000);
    assert!(!shout.windows(5).any(at_ceiling), "a flat top");
    assert!(steepest(shout) < 2 * steepest(&voice));
    call.run(1);
    assert!(peak(call.phone(ADVISOR).lately(1)) < 20_000);
    call.run(29);
    assert_eq!(call.phone(ADVISOR).lately(1), &voice[49 * FRAME..]);
}

#[test]
fn running_call_allocates_nothing() {
    let mut call = Call::of([1, 2, 3].map(|seed| speech(seed, 2)));
    let (mut random, mut arrivals) = (Random(1), vec![Vec::new(); 2004]);
    for tick in 0..2000 {
        for party in [VEHICLE, ADVISOR, PSAP] {
            let phone = call.phone(party);
            let (packet, lag) = (phone.speak(FRAME), (random.unit() * 4.0) as usize);
            if random.unit() > 0.05 {
                arrivals[tick + lag].push((party, phone.source, packet));
            }
        }
    }
    let (clip, pause) = (Clip::new(&tone(900, LEVEL), 8000), Some(mayday_media::TICK));
    call.conference.play(PSAP, clip, pause);
    let mut run = |ticks: &[Vec<(_, _, Vec<u8>)>]| {
        for due in ticks {
            for (party, source, packet) in due {
                call.conference.receive(*party, *source, packet);
            }
            call.conference.tick(|_, _, _| {});
            call.conference.report(Duration::ZERO, |_, _, _| {});
        }
    };
    let warming = allocation_counter::measure(|| run(&arrivals[..1000]));
    assert!(warming.bytes_max < 16 * 1024, "{warming:?}");
    assert_eq!(
        allocation_counter::measure(|| run(&arrivals[1000..])).count_total,
        0
    );
}
