//! Tones, speech, keys and recordings.

use std::f64::consts::TAU;
use std::time::{Duration, Instant};

use emergency_data::Format;
use mayday_media::Clip;
use mayday_simulator::{Call, Observation, PHONE_TONE, PSAP_TONE, Recording, VEHICLE_TONE, Voice};
use mayday_speech::{Config, Synthesizer};
use tokio::time::{sleep, timeout};

use crate::{SOON, Scene};

fn tones(hertz: &[u32], rate: u32, n: usize) -> i16 {
    let tone = |&hertz: &u32| 4000.0 * (TAU * f64::from(hertz) * n as f64 / f64::from(rate)).sin();
    hertz.iter().map(tone).sum::<f64>() as i16
}

/// What the PSAP hears of one whole playing of the clip.
async fn played(clip: Clip) -> Recording {
    let (scene, length) = (Scene::new(Some(Format::Msd)).await, clip.duration());
    scene.vehicle.set_voice(Voice::Clip(clip));
    let (_, desk) = scene.talk().await;
    heard(&desk, desk.began(), length).await
}

async fn heard(call: &Call, since: Instant, length: Duration) -> Recording {
    let enough = async {
        while call.recording_since(since).duration() < length {
            sleep(Duration::from_millis(50)).await;
        }
    };
    timeout(SOON, enough).await.unwrap();
    call.recording_since(since)
}

#[tokio::test]
async fn each_side_hears_the_other_and_not_itself() {
    let scene = Scene::new(Some(Format::Msd)).await;
    let (car, desk) = scene.talk().await;
    car.hears(PSAP_TONE, SOON).await.unwrap();
    desk.hears(VEHICLE_TONE, SOON).await.unwrap();
    let error = car
        .hears(VEHICLE_TONE, Duration::from_millis(700))
        .await
        .unwrap_err();
    assert!(
        error
            .to_string()
            .starts_with("expected a tone of 1800 Hz at the vehicle"),
        "{error}"
    );

    let recording = car.recording();
    assert!(
        recording
            .to_string()
            .ends_with(" s of audio with a tone of 2300 Hz"),
        "{recording}"
    );
    let file = tempfile::NamedTempFile::new().unwrap();
    recording.write_wav(file.path()).unwrap();
    let mut wav = hound::WavReader::open(file.path()).unwrap();
    assert_eq!((wav.spec().sample_rate, wav.spec().channels), (8000, 1));
    assert_eq!(
        wav.samples().collect::<Result<Vec<i16>, _>>().unwrap(),
        recording.samples()
    );
}

#[tokio::test]
async fn tones_are_found_under_speech_and_speech_is_no_tone() {
    let cache = tempfile::tempdir().unwrap();
    let synthesizer = Synthesizer::start(Config::default().settings(cache.path().into())).unwrap();
    let speech = synthesizer
        .speak(
            "en",
            "A car has rolled over on the main road, nine miles north of Rome.",
        )
        .await
        .unwrap();
    let with = |hertz: &[u32]| {
        let mix = |(n, sample): (usize, &i16)| sample.saturating_add(tones(hertz, speech.rate, n));
        played(Clip::new(
            &speech
                .samples
                .iter()
                .enumerate()
                .map(mix)
                .collect::<Vec<_>>(),
            speech.rate,
        ))
    };
    let (alone, mixed, low) = tokio::join!(with(&[]), with(&[PSAP_TONE, PHONE_TONE]), with(&[440]));

    assert!(alone.has_speech() && mixed.has_speech() && low.has_speech());
    assert!(mixed.has_tone(PSAP_TONE) && mixed.has_tone(PHONE_TONE) && low.has_tone(440));
    assert!(!mixed.has_tone(VEHICLE_TONE) && !low.has_tone(480));
    let false_tones: Vec<_> = (200..=3400)
        .step_by(20)
        .filter(|&hertz| alone.has_tone(hertz))
        .collect();
    assert_eq!(false_tones, Vec::<u32>::new());
}

#[tokio::test]
async fn tones_that_keep_breaking_off_are_not_speech() {
    let broken = |n| {
        if n % 1234 < 200 {
            0
        } else {
            tones(&[437, 1850, PSAP_TONE], 8000, n)
        }
    };
    let recording = played(Clip::new(
        &(0..16_000).map(broken).collect::<Vec<_>>(),
        8000,
    ))
    .await;
    assert!(recording.has_sound() && !recording.has_speech());
}

#[tokio::test]
async fn a_gap_counts_whether_packets_are_silent_or_stop() {
    let scene = Scene::new(Some(Format::Msd)).await;
    let (car, desk) = scene.talk().await;
    desk.hears(VEHICLE_TONE, SOON).await.unwrap();
    let since = Instant::now();
    car.say(&Voice::Silence).unwrap();
    heard(&desk, since, Duration::from_millis(400)).await;
    let silence = heard(&desk, Instant::now(), Duration::from_millis(600)).await;
    assert!(!silence.has_sound());
    car.say(&Voice::Tone(VEHICLE_TONE)).unwrap();
    desk.hears(VEHICLE_TONE, SOON).await.unwrap();
    heard(&desk, Instant::now(), Duration::from_secs(1)).await;
    let gap = desk.longest_gap(VEHICLE_TONE, since).unwrap();
    let margin = Duration::from_millis(500);
    assert!(gap > margin && gap < since.elapsed() - margin, "{gap:?}");

    car.vanish();
    let since = Instant::now();
    sleep(2 * margin).await;
    assert!(desk.longest_gap(VEHICLE_TONE, since).unwrap() > margin);
}

#[tokio::test]
async fn a_recording_keeps_only_its_limit_and_says_so() {
    let scene = Scene::new(Some(Format::Msd)).await;
    let limit = Duration::from_secs(3);
    scene.psap.set_recording_limit(limit);
    let (_, desk) = scene.talk().await;
    heard(&desk, desk.began(), limit).await;
    heard(&desk, Instant::now(), Duration::from_millis(200)).await;
    assert_eq!(desk.recording().duration(), limit);
    assert!(desk.longest_gap(VEHICLE_TONE, desk.began()).is_err());
}

#[tokio::test]
async fn each_key_is_heard_once() {
    let scene = Scene::new(Some(Format::Msd)).await;
    let (car, desk) = scene.talk().await;
    assert!(desk.press("1x").is_err());
    desk.press("112#").unwrap();
    let mut keys = String::new();
    while !keys.ends_with('#') {
        let key = car.wait_for("a key", SOON, |seen| match seen {
            Observation::Key(key) => Some(*key),
            _ => None,
        });
        keys.push(key.await.unwrap());
    }
    assert_eq!(keys, "112#");
}
