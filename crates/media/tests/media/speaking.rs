//! Who is shown to be speaking.

use mayday_media::{PartyId, Routing};

use crate::call::{ADVISOR, Call, PSAP, VEHICLE};
use crate::signal::{Random, speech, tone};

fn speaking(call: &Call) -> Vec<PartyId> {
    call.conference.speaking().collect()
}

#[test]
fn speaker_is_shown_at_once_and_through_a_short_pause() {
    let mut call = Call::of([tone(500, 1000.0), vec![0]]);
    call.run(3);
    assert_eq!(speaking(&call), [VEHICLE]);
    call.phone(VEHICLE).voice = vec![0];
    call.run(15);
    assert_eq!(speaking(&call), [VEHICLE]);
    call.run(10);
    assert_eq!(speaking(&call), []);
}

#[test]
fn only_those_who_are_heard_are_shown_however_long_they_go_on() {
    let mut call = Call::three_way();
    call.run(500);
    assert_eq!(speaking(&call), [VEHICLE, ADVISOR, PSAP]);
    call.conference.set_routing(ADVISOR, Routing::Muted);
    call.conference.set_routing(PSAP, Routing::Apart);
    assert_eq!(speaking(&call), [VEHICLE]);
}

#[test]
fn road_noise_is_learnt_and_speech_over_it_is_shown() {
    let mut random = Random(1);
    let road: Vec<_> = (0..16_000)
        .map(|_| (2000.0 * (random.unit() - 0.5)) as i16)
        .collect();
    let mut call = Call::one_way(road.clone());
    call.run(150);
    assert_eq!(speaking(&call), []);
    call.phone(VEHICLE).voice = speech(1, 2).iter().zip(road).map(|(a, b)| a + b).collect();
    let shown = (0..100).filter(|_| {
        call.run(1);
        speaking(&call) == [VEHICLE]
    });
    assert!(shown.count() > 75);
}
