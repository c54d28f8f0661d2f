//! Prompts and announcements.

use std::time::Duration;

use mayday_media::{Clip, Event, Routing, Stream};

use crate::call::{ADVISOR, Call, LEVEL, PSAP, VEHICLE, quantised, stream};
use crate::signal::{FRAME, amplitude, energy, peak, speech, tone, tone_at};

fn played(clip: Clip, ticks: usize) -> Vec<i16> {
    let mut call = Call::of([Vec::new()]);
    call.conference.set_routing(VEHICLE, Routing::Apart);
    call.conference.play(VEHICLE, clip, None);
    call.run(ticks);
    call.phones.remove(0).heard
}

#[test]
fn clip_is_mixed_over_what_one_party_hears() {
    let mut call = Call::three_way();
    call.conference
        .play(PSAP, Clip::new(&tone(900, LEVEL), 8000), None);
    call.run(49);
    let level = |party: usize| amplitude(call.phones[party].lately(1), 900) / LEVEL;
    assert!(level(2) > 0.97 && level(0) < 0.03 && level(1) < 0.03);
    assert_eq!(call.phone(PSAP).hears(), [VEHICLE, ADVISOR]);
    assert_eq!(call.events(), []);
    call.run(1);
    assert_eq!(call.events(), [Event::Played(PSAP)]);
    call.run(5);
    assert_eq!(call.events(), []);
    assert!(amplitude(call.phone(PSAP).lately(5), 900) < 100.0);
}

#[test]
fn clip_repeats_after_its_pause_until_stopped() {
    let mut call = Call::of([Vec::new()]);
    let (clip, pause) = (Clip::new(&[1000; 100], 8000), Duration::from_millis(25));
    call.conference.play(VEHICLE, clip, Some(pause));
    call.run(15);
    let expected = quantised(&[vec![1000; 100], vec![0; 200]].concat().repeat(8));
    assert_eq!(call.phone(VEHICLE).heard, expected);
    call.conference.stop(VEHICLE);
    call.run(5);
    assert!(peak(call.phone(VEHICLE).lately(5)) <= 8);
    assert_eq!(call.events(), []);
}

#[test]
fn end_of_a_replaced_clip_is_not_taken_for_the_end_of_the_new_one() {
    let mut call = Call::of([Vec::new()]);
    call.conference
        .play(VEHICLE, Clip::new(&[1000; FRAME], 8000), None);
    call.run(1);
    call.conference
        .play(VEHICLE, Clip::new(&tone(1700, LEVEL), 8000), None);
    call.run(1);
    call.conference
        .play(VEHICLE, Clip::new(&tone(1100, LEVEL), 8000), None);
    call.run(1);
    assert_eq!(call.phone(VEHICLE).hears(), [ADVISOR]);
    assert_eq!(call.events(), []);
}

#[test]
fn clip_waits_for_a_party_that_cannot_be_sent_to() {
    let (mut call, voice) = (Call::of([Vec::new()]), speech(1, 1));
    call.conference.configure(VEHICLE, Stream::default());
    call.conference.play(VEHICLE, Clip::new(&voice, 8000), None);
    call.run(100);
    call.conference.configure(VEHICLE, stream(4000));
    call.run(50);
    assert_eq!(call.phone(VEHICLE).heard, quantised(&voice));
}

#[test]
fn resampling_keeps_the_telephone_band_and_folds_nothing_into_it() {
    for rate in [11_025, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000] {
        let heard = |hertz| {
            let clip = Clip::new(&tone_at(rate, hertz, 20_000.0, rate as usize), rate);
            assert!(clip.duration().abs_diff(Duration::from_secs(1)).as_micros() <= 125);
            played(clip, 45).split_off(5 * FRAME)
        };
        for hertz in [300, 1000, 3400] {
            let heard = heard(hertz.into());
            let level = amplitude(&heard, hertz);
            assert!(
                (level / 20_000.0 - 1.0).abs() < 0.02,
                "{hertz} Hz at {rate}: {level}"
            );
            assert!(level * level / 2.0 * heard.len() as f64 / energy(&heard) > 0.999);
        }
        assert!(peak(&heard(4300.0)) <= 8, "aliasing at {rate}");
    }
}

#[test]
fn odd_clips_do_no_harm() {
    for (length, rate, micros) in [
        (0, 16_000, 0),
        (2, 16_000, 125),
        (60, 6000, 10_000),
        (9, 0, 0),
        (9, u32::MAX, 0),
    ] {
        let clip = Clip::new(&vec![i16::MIN; length], rate);
        assert_eq!(clip.duration().as_micros(), micros);
        let mut call = Call::of([Vec::new()]);
        for repeat_after in [Some(Duration::ZERO), Some(Duration::MAX), None] {
            call.conference.play(VEHICLE, clip.clone(), repeat_after);
            call.run(2);
        }
        assert_eq!(call.events(), [Event::Played(VEHICLE)]);
    }
}
