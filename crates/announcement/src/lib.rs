//! What is said aloud to call takers and occupants, in their language.
//!
//! The same text goes to a synthesiser and, as a script, to an advisor. What is not known is said to
//! be unknown or is left out.
//!
//! ```
//! use mayday_announcement::{Phrasebooks, Prompt};
//!
//! let phrasebooks = Phrasebooks::default();
//! assert_eq!(phrasebooks.prompt("de-AT", Prompt::Connecting).language, "de");
//! assert_eq!(phrasebooks.prompt("nl", Prompt::Connecting).language, "en");
//! ```

mod language;
mod phrasebook;
mod script;
mod spoken;
mod vehicle;

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use language::language_code;
pub use phrasebook::{Phrasebook, PhrasebookError};
pub use script::{Facts, Nearby};

const TRANSLATIONS: [(&str, &str); 4] = [
    ("de", include_str!("../phrasebooks/de.toml")),
    ("es", include_str!("../phrasebooks/es.toml")),
    ("fr", include_str!("../phrasebooks/fr.toml")),
    ("it", include_str!("../phrasebooks/it.toml")),
];

/// Something to say.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Utterance {
    /// The language that the text is in: "en" if the one asked for has no phrasebook.
    pub language: String,
    /// Plain text, a topic to a line. Digits are spelt out, and punctuation makes the pauses.
    pub text: String,
}

/// Leaves out the text, so that a position or a number cannot reach a log this way.
impl fmt::Debug for Utterance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Utterance")
            .field("language", &self.language)
            .finish_non_exhaustive()
    }
}

/// A fixed message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Prompt {
    /// To occupants who wait alone.
    Connecting,
    /// To occupants, when the PSAP took their data but declined the call.
    PsapBusy,
    /// To a PSAP, while the vehicle is being called back.
    VehicleLost,
    /// To a party on hold.
    Hold,
    /// To a PSAP, before the occupants' text is read out. It may be empty.
    Typed,
}

/// The phrasebook of each language. The default has English, German, French, Spanish and Italian.
#[derive(Debug, Clone)]
pub struct Phrasebooks(BTreeMap<String, Phrasebook>);

impl Default for Phrasebooks {
    fn default() -> Self {
        let mut books = Self(BTreeMap::from([("en".into(), phrasebook::ENGLISH.clone())]));
        for (language, toml) in TRANSLATIONS {
            // A test parses each of these files.
            if let Ok(book) = Phrasebook::parse(toml) {
                books.add(language, book);
            }
        }
        books
    }
}

impl Phrasebooks {
    /// Adds a language, or replaces its words. Only the tag's primary subtag counts.
    pub fn add(&mut self, language: &str, phrasebook: Phrasebook) {
        self.0.insert(language::key(language), phrasebook);
    }

    /// Every language that an [`Utterance`] can be in, and so needs a voice.
    pub fn languages(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// All that a PSAP which did not take the data must hear.
    pub fn announcement(&self, language: &str, facts: &Facts<'_>) -> Utterance {
        self.say(language, |book| script::announcement(book, facts, true))
    }

    /// The announcement for an advisor to read, who has no keys to offer.
    pub fn script(&self, language: &str, facts: &Facts<'_>) -> Utterance {
        self.say(language, |book| script::announcement(book, facts, false))
    }

    /// Only where the vehicle is: the answer to key 2.
    pub fn position(&self, language: &str, facts: &Facts<'_>) -> Utterance {
        self.say(language, |book| script::position(book, facts))
    }

    pub fn prompt(&self, language: &str, prompt: Prompt) -> Utterance {
        let key = match prompt {
            Prompt::Connecting => "prompt.connecting",
            Prompt::PsapBusy => "prompt.psap_busy",
            Prompt::VehicleLost => "prompt.vehicle_lost",
            Prompt::Hold => "prompt.hold",
            Prompt::Typed => "prompt.typed",
        };
        self.say(language, |book| book.phrase(key).to_owned())
    }

    fn say(&self, language: &str, words: impl FnOnce(&Phrasebook) -> String) -> Utterance {
        let find = |key: &str| self.0.get_key_value(key);
        let found = find(&language::key(language)).or_else(|| find("en"));
        let (language, book) = found.map_or(("en", &*phrasebook::ENGLISH), |(l, book)| (l, book));
        Utterance {
            language: language.to_owned(),
            text: words(book),
        }
    }
}
