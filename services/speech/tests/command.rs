#![cfg(test)]
//! A configured command, through the public API. Needs espeak-ng.

use std::fs;
use std::path::Path;
use std::time::Duration;

use mayday_speech::{Command, Config, Settings, SpeechError, Synthesizer};
use tempfile::{TempDir, tempdir};
use tokio::task::JoinSet;

/// A synthesiser whose command is a shell script, run in the directory that is returned.
fn scripted(script: &str, languages: &[&str]) -> (Synthesizer, TempDir) {
    let directory = tempdir().unwrap();
    let script = format!("cd \"$0\"; {script}");
    let path = directory.path().to_str().unwrap();
    let command = Some(Command {
        command: ["sh", "-c", &script, path, "{language}"]
            .map(String::from)
            .into(),
        languages: languages.iter().map(|&tag| tag.into()).collect(),
    });
    let cache_dir = directory.path().into();
    let synthesizer = Synthesizer::start(Settings { cache_dir, command });
    (synthesizer.unwrap(), directory)
}

fn configured(section: &str) -> Result<Synthesizer, SpeechError> {
    let config: Config = toml::from_str(section).unwrap();
    Synthesizer::start(config.settings("unused".into()))
}

#[tokio::test]
async fn espeak_adds_a_language() {
    let section = r#"
        command = ["espeak-ng", "-v", "{language}", "--stdin", "--stdout"]
        languages = ["nl", "pl"]
    "#;
    let synthesizer = configured(section).unwrap();
    assert!(synthesizer.supports("nl-BE") && synthesizer.supports("de"));
    assert!(!synthesizer.supports("sv"));
    let speech = synthesizer.speak("nl-BE", "Blijf aan de lijn, alstublieft.");
    let speech = speech.await.unwrap();
    assert_eq!(speech.rate, 22_050);
    assert!((1..4).contains(&speech.duration().as_secs()), "{speech:?}");
}

#[tokio::test]
async fn the_command_gets_text_as_input_and_only_configured_arguments() {
    let script = "echo \"$@\" >> arguments; tee text | espeak-ng --stdout";
    let (synthesizer, directory) = scripted(script, &["pt", "pt-BR"]);
    let text = "-w $(id); `id` 'São' \"Paulo\"";
    synthesizer.speak("PT-br", text).await.unwrap();
    synthesizer.speak("pt-../../x", text).await.unwrap();
    let read = |name| fs::read_to_string(directory.path().join(name)).unwrap();
    assert_eq!(read("arguments"), "pt-BR\npt\n");
    assert_eq!(read("text"), format!("{text}\n"));
}

#[tokio::test]
async fn a_command_replaces_a_built_in_voice_until_it_fails() {
    let (synthesizer, directory) = scripted("test ! -e broken && espeak-ng --stdout", &["en"]);
    assert_eq!(synthesizer.speak("en", "One.").await.unwrap().rate, 22_050);
    fs::write(directory.path().join("broken"), "").unwrap();
    assert_eq!(synthesizer.speak("en", "Two.").await.unwrap().rate, 16_000);
}

#[tokio::test]
async fn failures_are_named_without_the_text() {
    for (script, cause) in [
        ("cat >&2; exit 3", "ended with exit status: 3"),
        ("cat", "wrote no usable WAV: it has no RIFF WAVE header"),
        ("cat /dev/zero", "wrote more than 16 MiB"),
    ] {
        let (synthesizer, _directory) = scripted(script, &["nl"]);
        let error = synthesizer.speak("nl", "vier, acht").await.unwrap_err();
        assert_eq!(error.to_string(), format!("the speech command {cause}"));
    }
    let missing = configured("command = ['./no-such-program']\nlanguages = ['nl']").unwrap();
    let error = missing.speak("nl", "vier").await.unwrap_err().to_string();
    assert!(error.contains("\"./no-such-program\" could not be started"));
}

#[tokio::test]
async fn a_stuck_command_fills_only_its_own_queue_and_abandoned_texts_are_skipped() {
    let script = "echo >> runs; until test -e go; do sleep 0.05; done; espeak-ng --stdout";
    let (synthesizer, directory) = scripted(script, &["nl"]);
    let mut calls = JoinSet::new();
    for number in 0..300 {
        let synthesizer = synthesizer.clone();
        calls.spawn(async move { synthesizer.speak("nl", &number.to_string()).await });
    }
    let first_answer = calls.join_next().await.unwrap().unwrap();
    assert_eq!(first_answer, Err(SpeechError::Busy));
    synthesizer.speak("en", "Still here.").await.unwrap();

    calls.shutdown().await;
    fs::write(directory.path().join("go"), "").unwrap();
    while let Err(error) = synthesizer.speak("nl", "Laatste.").await {
        assert_eq!(error, SpeechError::Busy);
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    // One for each of at most eight threads, and the last.
    let runs = fs::read(directory.path().join("runs")).unwrap().len();
    assert!(runs <= 9, "{runs}");
}

#[test]
fn a_faulty_section_names_its_key() {
    for (section, expected) in [
        ("languages = ['nl']", "speech.command: must name a program"),
        ("command = ['x']", "speech.languages: must list"),
        ("command = ['x']\nlanguages = ['Dutch']", "\"Dutch\" is not"),
    ] {
        let error = configured(section).err().unwrap().to_string();
        assert!(error.contains(expected), "{error}");
    }
    let error = toml::from_str::<Config>("voice = 'x'").unwrap_err();
    assert!(error.message().contains("unknown field `voice`"));
}

#[test]
fn paths_are_relative_to_the_configuration_file() {
    for (program, expected) in [("bin/say", "/etc/mayday/bin/say"), ("say", "say")] {
        let section = format!("command = ['{program}', 'a/b']\nphrasebooks.nl = 'nl.toml'");
        let mut config: Config = toml::from_str(&section).unwrap();
        config.resolve_paths(Path::new("/etc/mayday"));
        assert_eq!(config.command, [expected, "a/b"]);
        assert_eq!(config.phrasebooks["nl"], Path::new("/etc/mayday/nl.toml"));
    }
}
