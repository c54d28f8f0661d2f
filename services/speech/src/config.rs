//! What an operator can set.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::SpeechError;

/// What a [`Synthesizer`](crate::Synthesizer) is started with.
#[derive(Debug, Clone)]
pub struct Settings {
    /// Where the built-in voices are unpacked. Created if it is missing.
    pub cache_dir: PathBuf,
    pub command: Option<Command>,
}

/// A program that reads UTF-8 text on standard input and writes 16-bit WAV to standard output.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Command {
    /// The program and its arguments. `{language}` stands for the entry of `languages` in use.
    pub command: Vec<String>,
    /// Language tags. A built-in language listed here uses its built-in voice if the program fails.
    pub languages: Vec<String>,
}

/// The `[speech]` section of the configuration.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub command: Vec<String>,
    pub languages: Vec<String>,
    /// The file with each added language's words, by language tag.
    pub phrasebooks: BTreeMap<String, PathBuf>,
}

impl Config {
    /// Makes the phrasebooks' paths, and the program's if it has a `/`, relative to `directory`.
    pub fn resolve_paths(&mut self, directory: &Path) {
        if let Some(program) = self.command.first_mut().filter(|name| name.contains('/')) {
            *program = directory.join(&program).to_string_lossy().into_owned();
        }
        for path in self.phrasebooks.values_mut() {
            *path = directory.join(&path);
        }
    }

    pub fn settings(&self, cache_dir: PathBuf) -> Settings {
        let configured = !self.command.is_empty() || !self.languages.is_empty();
        let command = configured.then(|| Command {
            command: self.command.clone(),
            languages: self.languages.clone(),
        });
        Settings { cache_dir, command }
    }
}

impl Command {
    pub(crate) fn check(&self) -> Result<(), SpeechError> {
        let fault = |key, cause: &str| {
            let cause = cause.to_owned();
            Err(SpeechError::Config { key, cause })
        };
        if self.command.first().is_none_or(String::is_empty) {
            return fault("command", "must name a program, followed by its arguments");
        }
        if self.languages.is_empty() {
            return fault("languages", "must list the languages the command speaks");
        }
        match self.languages.iter().find(|tag| !is_tag(tag)) {
            Some(tag) => fault("languages", &format!("{tag:?} is not a language tag")),
            None => Ok(()),
        }
    }

    /// The entry of `languages` that serves `tag`: the same tag, else the first of that language.
    pub(crate) fn language_for(&self, tag: &str) -> Option<&str> {
        let entries = || self.languages.iter().map(String::as_str);
        entries()
            .find(|entry| entry.eq_ignore_ascii_case(tag))
            .or_else(|| entries().find(|entry| same_language(entry, tag)))
    }
}

/// Whether two tags have the same primary subtag (RFC 5646 section 2.2.1).
pub(crate) fn same_language(one: &str, other: &str) -> bool {
    primary(one).eq_ignore_ascii_case(primary(other))
}

fn primary(tag: &str) -> &str {
    tag.trim().split(['-', '_']).next().unwrap_or_default()
}

fn is_tag(tag: &str) -> bool {
    let language = primary(tag);
    (2..=3).contains(&language.len())
        && language.chars().all(|c| c.is_ascii_alphabetic())
        && tag
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
}
