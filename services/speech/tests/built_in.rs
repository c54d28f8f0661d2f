#![cfg(test)]
//! The built-in voices, through the public API.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use mayday_speech::{Settings, SpeechError, Synthesizer};
use tempfile::tempdir;
use tokio::task::JoinSet;

fn start(cache_dir: &Path) -> Synthesizer {
    let (cache_dir, command) = (cache_dir.to_owned(), None);
    Synthesizer::start(Settings { cache_dir, command }).unwrap()
}

#[tokio::test]
async fn each_language_has_its_own_voice() {
    let cache = tempdir().unwrap();
    let synthesizer = start(&cache.path().join("not/yet/there"));
    let mut lengths = Vec::new();
    for language in ["en-GB", "DE", "fr_CA", "es-419", "it"] {
        assert!(synthesizer.supports(language));
        let speech = synthesizer.speak(language, "1, 2, 3, 4.").await.unwrap();
        assert_eq!(speech.rate, 16_000);
        assert!((2..6).contains(&speech.duration().as_secs()), "{speech:?}");
        assert!(!lengths.contains(&speech.samples.len()));
        lengths.push(speech.samples.len());
    }
}

#[tokio::test]
async fn a_long_text_is_spoken_to_its_end() {
    let cache = tempdir().unwrap();
    let synthesizer = start(cache.path());
    let sentence = "Fünf Insassen, größte Vorsicht. ";
    let one = synthesizer.speak("de", sentence).await.unwrap();
    let all = synthesizer.speak("de", &sentence.repeat(20)).await.unwrap();
    let times = all.duration().div_duration_f64(one.duration());
    assert_eq!(times.round(), 20.0);
}

#[tokio::test]
async fn a_thousand_callers_share_one_synthesis() {
    let cache = tempdir().unwrap();
    let synthesizer = start(cache.path());
    let mut calls = JoinSet::new();
    for _ in 0..1000 {
        let synthesizer = synthesizer.clone();
        calls.spawn(async move { synthesizer.speak("en", "Please hold.").await.unwrap() });
    }
    let heard = calls.join_all().await;
    let later = synthesizer.speak("EN-us", "Please hold.").await.unwrap();
    for speech in heard {
        assert!(Arc::ptr_eq(&speech.samples, &later.samples));
    }
}

#[tokio::test]
async fn markup_is_spoken_and_not_obeyed() {
    let cache = tempdir().unwrap();
    let synthesizer = start(cache.path());
    let file = cache.path().join("written.wav");
    let text = format!("<genfile file=\"{}\">Hello.</genfile>", file.display());
    synthesizer.speak("en", &text).await.unwrap();
    assert!(!file.exists());
    // The second is in look-alike brackets, which transliteration must not turn into real ones.
    for text in ["<ignore>A red estate car", "＜ignore＞A red estate car"] {
        let speech = synthesizer.speak("en", text).await.unwrap();
        assert!(speech.duration().as_secs() >= 1);
    }
}

#[tokio::test]
async fn damaged_voices_are_repaired_while_running() {
    let cache = tempdir().unwrap();
    let synthesizer = start(cache.path());
    synthesizer.speak("it", "Uno.").await.unwrap();
    let paths = ["it-IT_ta.bin", "it-IT_cm0_sg.bin"].map(|name| cache.path().join(name));
    let read = || paths.each_ref().map(|path| fs::read(path).unwrap());
    let intact = read();
    fs::write(&paths[0], &intact[0][..1000]).unwrap();
    fs::write(&paths[1], vec![0; intact[1].len()]).unwrap();
    synthesizer.speak("it", "Due.").await.unwrap();
    assert!(read() == intact);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn no_file_stays_open() {
    let cache = tempdir().unwrap();
    start(cache.path()).speak("es", "Uno.").await.unwrap();
    let descriptors = fs::read_dir("/proc/self/fd").unwrap().flatten();
    let mut open = descriptors.filter_map(|entry| fs::read_link(entry.path()).ok());
    assert_eq!(open.find(|path| path.starts_with(cache.path())), None);
}

#[tokio::test]
async fn an_unusable_cache_directory_does_not_stop_speech() {
    let cache = tempdir().unwrap();
    let file = cache.path().join("file");
    fs::write(&file, "").unwrap();
    let too_long_for_pico = cache.path().join("long-name/".repeat(70));
    for cache_dir in [file.join("voices"), too_long_for_pico] {
        let speech = start(&cache_dir).speak("fr", "Bonjour.").await.unwrap();
        assert!(speech.duration().as_millis() > 300);
    }
}

#[tokio::test]
async fn what_cannot_be_spoken_is_refused() {
    let cache = tempdir().unwrap();
    let synthesizer = start(cache.path());
    let refusal = async |language, text: &str| synthesizer.speak(language, text).await.unwrap_err();
    assert!(!synthesizer.supports("nl") && !synthesizer.supports(""));
    assert_eq!(refusal("nl", "Hallo.").await, SpeechError::Language);
    assert_eq!(refusal("en", " <.> ").await, SpeechError::Empty);
    let too_long = SpeechError::TextTooLong { limit: 4096 };
    assert_eq!(refusal("en", &"a".repeat(4097)).await, too_long);
}
