//! What is heard in place of lost packets.

use crate::call::{ADVISOR, Call, LEVEL, VEHICLE};
use crate::network::Talker;
use crate::signal::{FRAME, energy, error, peak, speech, steepest, tone};

fn heard(voice: Vec<i16>, seconds: usize, lost: impl Fn(usize) -> bool) -> Vec<i16> {
    let network = |sent: f64| (!lost(sent as usize / 20)).then_some(sent);
    let mut call = Talker::lasting(seconds).send(voice, network);
    // The buffer's one frame of delay.
    call.phone(ADVISOR).heard.split_off(FRAME)
}

#[test]
fn lost_packet_of_a_tone_is_rebuilt_in_phase() {
    for hertz in [70, 123, 217, 440, 500, 1100, 1700] {
        let voice = tone(hertz, LEVEL);
        let heard = heard(voice.clone(), 1, |packet| packet == 20);
        let gap = 20 * FRAME..22 * FRAME;
        let wrong = error(&heard[gap.clone()], &voice[gap.clone()]) / energy(&voice[gap]);
        assert!(wrong < 0.01, "{hertz} Hz: {wrong}");
    }
}

#[test]
fn concealed_speech_is_closer_to_the_truth_than_silence_is() {
    let voice = speech(7, 20);
    let heard = heard(voice.clone(), 20, |packet| packet % 10 == 5);
    let (mut wrong, mut made, mut missing) = (0.0, 0.0, 0.0);
    for (heard, sent) in heard
        .chunks(FRAME)
        .zip(voice.chunks(FRAME))
        .skip(5)
        .step_by(10)
    {
        wrong += error(heard, sent);
        made += energy(heard);
        missing += energy(sent);
    }
    // Silence would score 1, and noise of the right level 2.
    assert!(wrong / missing < 0.4, "{}", wrong / missing);
    assert!((0.8..1.2).contains(&(made / missing)));
}

#[test]
fn long_loss_fades_to_silence_without_a_click() {
    let voice = tone(123, LEVEL);
    let heard = heard(voice.clone(), 1, |packet| (20..30).contains(&packet));
    let peaks: Vec<_> = heard.chunks(FRAME).map(peak).collect();
    assert!(
        peaks[20] > 5800 && peaks[20..25].is_sorted_by(|a, b| a >= b),
        "{peaks:?}"
    );
    assert!(peaks[24..30].iter().all(|&peak| peak <= 8), "{peaks:?}");
    assert!(peaks[30] > 5800);
    assert!(steepest(&heard) < steepest(&voice) + 300);
}

#[test]
fn stretching_and_catching_up_make_no_click() {
    let voice = tone(123, LEVEL);
    let held = |sent: f64| {
        if sent % 3000.0 < 2900.0 {
            sent
        } else {
            (sent / 3000.0).ceil() * 3000.0
        }
    };
    let mut call = Talker::lasting(8).send(voice.clone(), |sent| Some(held(sent)));
    assert!(call.stats(VEHICLE).concealed_frames > 0 && call.stats(VEHICLE).delay.as_millis() < 30);
    assert!(steepest(&call.phone(ADVISOR).heard) < steepest(&voice) + 400);
}

#[test]
fn party_that_stops_sending_is_not_concealed_for_ever() {
    let mut call = Call::one_way(tone(500, LEVEL));
    assert_eq!(call.stats(VEHICLE).ticks_since_packet, None);
    call.run(10);
    (0..100).for_each(|_| call.tick());
    let stats = call.stats(VEHICLE);
    assert_eq!((stats.concealed_frames, stats.lost), (4, 0));
    assert_eq!(stats.ticks_since_packet, Some(101));
    assert!(peak(call.phone(ADVISOR).lately(95)) <= 8);
}
