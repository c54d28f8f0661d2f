//! The built-in synthesiser, SVOX Pico.

use std::path::Path;

use crate::engine::Engine;
use crate::speech::MAX_DURATION;
use crate::voices::Voice;
use crate::{Speech, SpeechError, text};

const RATE: u32 = 16_000;

/// Percent. Pico clips at its usual volume, and no later gain undoes that.
const VOLUME: u32 = 30;

/// Percent. Slightly slow, so that digits survive a telephone line.
const SPEED: u32 = 90;

/// A step yields at most 4 ms of speech.
const STEPS_PER_CHECK: u32 = 1024;

/// Speaks `text`, unless `wanted` turns false on the way.
pub(crate) fn speak(
    voice: &Voice,
    cache_dir: &Path,
    text: &str,
    wanted: impl FnMut() -> bool,
) -> Result<Option<Speech>, SpeechError> {
    let samples = synthesise(voice, cache_dir, text, wanted)?;
    samples.map(|s| Speech::levelled(s, RATE)).transpose()
}

fn synthesise(
    voice: &Voice,
    cache_dir: &Path,
    text: &str,
    mut wanted: impl FnMut() -> bool,
) -> Result<Option<Vec<i16>>, SpeechError> {
    // An engine for each text: it loads quickly, and carries nothing to the next call.
    let mut engine = Engine::load(&voice.unpack(cache_dir)?)?;
    let text = text::for_pico(text);
    // The zero byte makes Pico finish the last sentence.
    let marked_up = format!("<volume level=\"{VOLUME}\"><speed level=\"{SPEED}\">{text}\0");
    let mut unsent = marked_up.as_bytes();
    let mut samples = Vec::new();
    while wanted() {
        for _ in 0..STEPS_PER_CHECK {
            if !engine.step(&mut samples)? {
                if unsent.is_empty() {
                    return Ok(Some(samples));
                }
                unsent = engine.put(unsent)?;
            }
        }
        if samples.len() as u64 > MAX_DURATION.as_secs() * u64::from(RATE) {
            let limit = MAX_DURATION;
            return Err(SpeechError::SpeechTooLong { limit });
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::voices::VOICES;

    #[test]
    fn no_voice_clips() {
        let cache = tempfile::tempdir().unwrap();
        for voice in &VOICES {
            let text = "Alarm! Auto, Oslo, Panama? 0, 1, 2, 3, 4, 5, 6, 7, 8, 9.";
            let samples = synthesise(voice, cache.path(), text, || true).unwrap();
            let peak = samples.unwrap().iter().map(|s| s.unsigned_abs()).max();
            let within = (3000..24_000).contains(&peak.unwrap());
            assert!(within, "{}: {peak:?}", voice.language);
        }
    }

    #[test]
    fn speech_does_not_depend_on_what_was_said_before() {
        let cache = tempfile::tempdir().unwrap();
        let say = |voice| speak(voice, cache.path(), "Nord: 4, 8. Ost: 1, 1.", || true).unwrap();
        let first = say(&VOICES[0]).unwrap();
        for other in &VOICES {
            say(other);
            assert_eq!(say(&VOICES[0]).unwrap().duration(), first.duration());
        }
    }

    #[test]
    fn work_stops_when_nobody_wants_it() {
        let cache = tempfile::tempdir().unwrap();
        let mut answers = [true, true, false].into_iter();
        let text = "This is a long text. ".repeat(20);
        let speech = speak(&VOICES[0], cache.path(), &text, || answers.next().unwrap());
        assert_eq!(speech, Ok(None));
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(112), ..Default::default() })]

        #[test]
        fn any_text_is_spoken(
            voice in 0..VOICES.len(),
            text in "(\\PC|[ -~]{4}|[0-9.,:-]{9}|[A-Z]{35}|<s>| ){0,8}",
        ) {
            let cache = tempfile::tempdir().unwrap();
            let speech = speak(&VOICES[voice], cache.path(), &format!("Auto {text}."), || true);
            prop_assert!(matches!(speech, Ok(Some(_))), "{speech:?}");
        }
    }
}
