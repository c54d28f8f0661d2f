//! A message as loose fields, so that a broken one costs no other.

use std::collections::BTreeMap;
use std::fmt::Display;

use bytes::Bytes;
use emergency_data::text::printable;
use emergency_data::{Block, BlockKind};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::Failure;

const MAX_WARNINGS: usize = 16;
const MAX_QUOTED_CHARS: usize = 60;

pub struct Fields {
    /// Those that have not been taken yet.
    values: Map<String, Value>,
    source: Bytes,
    pub warnings: Warnings,
}

/// Each begins with the name of its field.
#[derive(Default)]
pub struct Warnings(Vec<String>);

impl Warnings {
    pub fn add(&mut self, field: impl Display, cause: impl Display) {
        if self.0.len() < MAX_WARNINGS {
            self.0.push(printable(&format!("{field}: {cause}")));
        }
    }

    /// For a value that is left out. Its start is quoted, since an advisor may make sense of it.
    pub fn reject(&mut self, field: impl Display, value: &Value, expected: &str) {
        let text = value.to_string();
        let quoted: String = text.chars().take(MAX_QUOTED_CHARS).collect();
        let more = if quoted.len() < text.len() { "…" } else { "" };
        self.add(field, format!("{quoted}{more} is not {expected}"));
    }

    pub fn unknown(&mut self, field: impl Display) {
        self.add(field, "this field is not known, and is only on the record");
    }
}

impl Fields {
    pub(super) fn parse(source: Bytes) -> Result<Self, Failure> {
        let (text, mut warnings) = (String::from_utf8_lossy(&source), Warnings::default());
        if text.as_bytes() != source {
            warnings.add("body", "some of it is not UTF-8");
        }
        let text = mend(text.trim_start_matches('\u{FEFF}'));
        let raw: BTreeMap<String, &RawValue> =
            serde_json::from_str(&text).map_err(|error| Failure::Unreadable(error.to_string()))?;
        let mut values = Map::new();
        for (name, raw) in raw {
            // Well-formed JSON can still hold `1e999`, half a surrogate pair, or nesting without end.
            match serde_json::from_str(raw.get()) {
                Ok(value) => drop(values.insert(name, value)),
                Err(error) => warnings.add(name, format!("can't be read: {error}")),
            }
        }
        Ok(Self {
            values,
            source,
            warnings,
        })
    }

    pub fn of(values: Map<String, Value>) -> Self {
        Self {
            source: serde_json::to_vec(&values).unwrap_or_default().into(),
            values,
            warnings: Warnings::default(),
        }
    }

    /// `null` and blank text say nothing.
    pub fn take(&mut self, name: &str) -> Option<Value> {
        self.values.remove(name).filter(|value| !is_blank(value))
    }

    /// A field that `read` makes nothing of is left out, with a warning.
    pub fn read<T>(
        &mut self,
        name: &str,
        expected: &str,
        read: impl FnOnce(&Value) -> Option<T>,
    ) -> Option<T> {
        let value = self.take(name)?;
        let read = read(&value);
        if read.is_none() {
            self.warnings.reject(name, &value, expected);
        }
        read
    }

    pub fn lacks(&self, name: &str) -> bool {
        self.values.get(name).is_none_or(is_blank)
    }

    /// The message as it came, and what was wrong with it. What nobody took is not known.
    pub fn finish(mut self) -> (Block, Vec<String>) {
        for name in self.values.keys() {
            self.warnings.unknown(name);
        }
        let source = Block {
            kind: BlockKind::Other("Telematics".to_owned()),
            content_id: String::new(),
            media_type: "application/json".to_owned(),
            bytes: self.source,
        };
        (source, self.warnings.0)
    }
}

fn is_blank(value: &Value) -> bool {
    value.is_null() || value.as_str().is_some_and(|text| text.trim().is_empty())
}

/// A name or number, whether or not it was quoted.
pub fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        _ => None,
    }
}

/// Makes JSON of two things that common encoders write: a bare `NaN` or `Infinity`, as from a
/// receiver without a fix, and a raw control character in a string.
fn mend(text: &str) -> String {
    let (mut mended, mut rest) = (String::with_capacity(text.len()), text);
    let (mut in_string, mut is_escaped) = (false, false);
    while let Some(c) = rest.chars().next() {
        let mut words = ["NaN", "Infinity", "-Infinity"].into_iter();
        if !in_string && let Some(word) = words.find(|word| rest.starts_with(word)) {
            mended.extend(["\"", word, "\""]);
            rest = &rest[word.len()..];
            continue;
        }
        if in_string && c < ' ' {
            mended += &format!("\\u{:04x}", u32::from(c));
        } else {
            mended.push(c);
        }
        in_string ^= c == '"' && !is_escaped;
        is_escaped = in_string && c == '\\' && !is_escaped;
        rest = &rest[c.len_utf8()..];
    }
    mended
}
