//! One language's phrases, and the checks that make a translation complete.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use toml::{Table, Value};

/// With the limits on the values filled in, this keeps an announcement short enough to synthesise.
const MAX_PHRASE_CHARS: usize = 200;

type Phrases = BTreeMap<String, String>;

/// English is the pattern: every phrasebook has its keys, and its placeholders in each phrase.
pub(crate) static ENGLISH: LazyLock<Phrasebook> = LazyLock::new(|| {
    // The tests read every phrase of this file, so it cannot be malformed in a release.
    Phrasebook(read(include_str!("../phrasebooks/en.toml")).unwrap_or_default())
});

/// Everything that is said, in one language.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Phrasebook(Phrases);

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PhrasebookError {
    #[error("{0}")]
    Syntax(String),
    #[error("key `{0}` is missing")]
    MissingKey(String),
    #[error("key `{0}` is unknown")]
    UnknownKey(String),
    #[error("key `{0}` must be a text of 1 to {MAX_PHRASE_CHARS} characters")]
    NotAPhrase(String),
    #[error("key `{key}` must have the same placeholders as the English: {english:?}")]
    Placeholders { key: String, english: String },
}

impl Phrasebook {
    /// Reads a translation of `phrasebooks/en.toml`. Whatever it accepts can say every announcement.
    pub fn parse(toml: &str) -> Result<Self, PhrasebookError> {
        let mut phrases = read(toml)?;
        // A translation may do without these.
        let connecting = phrases.get("prompt.connecting").cloned();
        let hold = phrases.entry("prompt.hold".into());
        hold.or_insert(connecting.unwrap_or_default());
        phrases.entry("prompt.typed".into()).or_default();
        if let Some(key) = phrases.keys().find(|key| !ENGLISH.0.contains_key(*key)) {
            return Err(PhrasebookError::UnknownKey(key.clone()));
        }
        for (key, english) in &ENGLISH.0 {
            let Some(phrase) = phrases.get(key) else {
                return Err(PhrasebookError::MissingKey(key.clone()));
            };
            if placeholders(phrase) != placeholders(english) {
                let (key, english) = (key.clone(), english.clone());
                return Err(PhrasebookError::Placeholders { key, english });
            }
        }
        Ok(Self(phrases))
    }

    pub(crate) fn phrase(&self, key: &str) -> &str {
        debug_assert!(self.0.contains_key(key), "no phrase {key}");
        self.0.get(key).map_or("", String::as_str)
    }

    /// The phrase with its placeholders filled in. Values hold no braces.
    pub(crate) fn fill(&self, key: &str, values: &[(&str, &str)]) -> String {
        let phrase = self.phrase(key).to_owned();
        values.iter().fold(phrase, |phrase, (name, value)| {
            phrase.replace(&format!("{{{name}}}"), value)
        })
    }
}

/// The phrases by their dotted keys.
fn read(toml: &str) -> Result<Phrases, PhrasebookError> {
    let sections: Table = toml
        .trim_start_matches('\u{feff}')
        .parse()
        .map_err(|error: toml::de::Error| PhrasebookError::Syntax(error.to_string()))?;
    let mut phrases = Phrases::new();
    for (section, entries) in sections {
        let Value::Table(entries) = entries else {
            return Err(PhrasebookError::UnknownKey(section));
        };
        for (name, value) in entries {
            let key = format!("{section}.{name}");
            let phrase = value.as_str().unwrap_or_default().trim();
            if !(1..=MAX_PHRASE_CHARS).contains(&phrase.chars().count()) {
                return Err(PhrasebookError::NotAPhrase(key));
            }
            phrases.insert(key, phrase.to_owned());
        }
    }
    Ok(phrases)
}

/// Each `{name}`, sorted. None if a brace has no partner.
fn placeholders(phrase: &str) -> Option<Vec<&str>> {
    let opened = phrase.split('{').skip(1);
    let names = opened.map(|rest| Some(rest.split_once('}')?.0));
    let mut names: Vec<&str> = names.collect::<Option<_>>()?;
    names.sort_unstable();
    (names.len() == phrase.matches('}').count()).then_some(names)
}
