//! From what was typed to the keys that cases are stored under.

use std::collections::BTreeSet;

use jiff::Timestamp;
use mayday_case::spellings::{international_forms, national_forms};
use mayday_case::{Number, Priority};
use mayday_problem::Problem;
use mayday_store::{AnyOf, Filter};
use mayday_subscribers::{plate_key, vin_key};
use serde::Deserialize;
use utoipa::IntoParams;

use super::bad_request;

const MAX_PAGE: usize = 1000;

/// A case must match all that are given.
#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Search {
    /// A whole case id, VIN, number or plate, in any spelling. A number may lack its country code.
    q: Option<String>,
    #[param(value_type = Option<mayday_case::CaseState>)]
    state: Option<String>,
    #[param(value_type = Option<mayday_case::Trigger>)]
    trigger: Option<String>,
    priority: Option<Priority>,
    /// A telephone number, with its country code.
    #[param(pattern = r"^(\+?[1-9]([ -]?[0-9]){4,19})?$")]
    caller: Option<String>,
    vin: Option<String>,
    /// ISO 3166-1 alpha-2.
    country: Option<String>,
    /// The id of the PSAP that was dialled.
    psap: Option<String>,
    outcome: Option<String>,
    /// Who has the case, or had it when it closed.
    advisor: Option<String>,
    /// Opened at or after this time.
    since: Option<Timestamp>,
    /// Opened before this time.
    until: Option<Timestamp>,
    /// The `next` of the page before.
    cursor: Option<String>,
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<usize>,
}

impl Search {
    pub(super) fn filter(self) -> Result<Filter, Problem> {
        let one_of = |name: &str, value: Option<String>, allowed: &[&str]| match value {
            Some(value) if !allowed.contains(&value.as_str()) => Err(bad_request(format!(
                "{name}: must be one of {}",
                allowed.join(", ")
            ))),
            value => Ok(value),
        };
        // A form sends its empty boxes too.
        let given =
            |text: Option<String>| Some(text?.trim().to_owned()).filter(|text| !text.is_empty());
        let digits = |text: String| match Number::parse(&text) {
            Some(number) => Ok(number.digits().to_owned()),
            None => Err(bad_request("caller: is not a telephone number")),
        };
        let cursor = |text: String| {
            text.parse()
                .map_err(|error| bad_request(format!("cursor: {error}")))
        };
        Ok(Filter {
            any_of: given(self.q).as_deref().map(meanings),
            state: one_of("state", self.state, &["open", "closed"])?,
            trigger: one_of("trigger", self.trigger, &["automatic", "manual", "test"])?,
            priority: self.priority.map(|priority| priority as i32),
            caller: given(self.caller).map(digits).transpose()?,
            vin: given(self.vin).as_deref().map(vin_key),
            country: given(self.country).map(|code| code.to_ascii_uppercase()),
            psap: given(self.psap),
            outcome: given(self.outcome),
            advisor: given(self.advisor),
            since: self.since,
            until: self.until,
            before: given(self.cursor).map(cursor).transpose()?,
            limit: super::limit(self.limit, Filter::default().limit, MAX_PAGE)?,
        })
    }
}

fn meanings(text: &str) -> AnyOf {
    let plain = plate_key(text);
    AnyOf {
        id: plain.to_lowercase(),
        vin: plain.clone(),
        plate: plain,
        callers: Number::parse(text)
            .as_ref()
            .map(spellings)
            .unwrap_or_default(),
    }
}

/// The digits that a number may be stored as.
fn spellings(number: &Number) -> BTreeSet<String> {
    let digits = number.digits();
    let forms = match number.as_str().starts_with('+') {
        true => national_forms(digits),
        false => international_forms(digits),
    };
    forms.into_iter().chain([digits.to_owned()]).collect()
}
