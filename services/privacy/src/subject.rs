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
