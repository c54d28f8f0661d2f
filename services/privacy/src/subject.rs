//! Whom a request is about, and the spellings under which they may be stored.

use mayday_case::Number;
use mayday_subscribers::vin_key;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::PrivacyError;

const MAX_VIN_CHARS: usize = 32;

/// At least one of the two. What matches either is the person's.
#[derive(Clone, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = DataSubject, example = json!({"vin": "ZZZEXAMPLE0000001", "number": "+1 202 555 0141"}))]
pub struct Subject {
    /// In any letter case, with any spaces or hyphens.
    pub vin: Option<String>,
    /// With any punctuation. It may lack its country code if only one country's is known.
    pub number: Option<String>,
}

fn given(text: Option<&String>) -> Option<&str> {
    Some(text?.trim()).filter(|text| !text.is_empty())
}

impl Subject {
    /// For the audit log, such as `by vin, number`.
    pub fn kinds(&self) -> String {
        let kinds = [("vin", &self.vin), ("number", &self.number)].into_iter();
        let kinds: Vec<_> = kinds
            .filter_map(|(kind, text)| given(text.as_ref()).and(Some(kind)))
            .collect();
        format!("by {}", kinds.join(", "))
    }

    pub(crate) fn read(&self) -> Result<(Option<String>, Option<Number>), PrivacyError> {
        let invalid = |cause: &str| PrivacyError::Invalid(cause.to_owned());
        // Not held to 17 characters, since a case keeps whatever its vehicle sent.
        let vin = given(self.vin.as_ref()).map(vin_key).map(|vin| {
            if vin.len() > MAX_VIN_CHARS || !vin.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
                Err(invalid("vin: must be one VIN, of letters and digits"))
            } else if vin.bytes().min() == vin.bytes().max() {
                Err(invalid(
                    "vin: is a placeholder, which many vehicles may share",
                ))
            } else {
                Ok(vin)
            }
        });
        let number = given(self.number.as_ref()).map(|text| {
            Number::parse(text).ok_or_else(|| invalid("number: is not a telephone number"))
        });
        match (vin.transpose()?, number.transpose()?) {
            (None, None) => Err(invalid("give a vin, a number, or both")),
            names => Ok(names),
        }
    }
}

/// No country code begins another (E.164), so its first digits tell its length.
fn code_length(digits: &str) -> usize {
    match digits.get(..2).and_then(|first| first.parse().ok()) {
        Some(10..=19 | 70..=79) => 1,
        Some(
            20
            | 27
            | 30..=34
            | 36
            | 39..=41
            | 43..=49
            | 51..=58
            | 60..=66
            | 81
            | 82
            | 84
            | 86
            | 90..=95
            | 98,
        ) => 2,
        _ => 3,
    }
}

/// How a carrier may give an international number within its country: often with a 0 for the code.
pub(crate) fn national_forms(international: &str) -> Vec<String> {
    let rest = international
        .get(code_length(international)..)
        .unwrap_or_default();
    vec![rest.to_owned(), format!("0{rest}")]
}

/// The international numbers that digits without a `+` may stand for, themselves included.
pub(crate) fn international_forms(digits: &str) -> Vec<String> {
    // In Italy the 0 is part of the number.
    let rests = digits.strip_prefix('0').into_iter().chain([digits]);
    let forms = rests.flat_map(|rest| (1..1000).map(move |code: u16| (code.to_string(), rest)));
    let forms = forms.map(|(code, rest)| (code.len(), code + rest));
    let forms = forms.filter_map(|(length, form)| (code_length(&form) == length).then_some(form));
    forms.chain([digits.to_owned()]).collect()
}
