//! From what was typed to a valid record, for REST and CSV alike, and on to the store's row.

use std::fmt;

use mayday_case::{EmergencyContact, Number, Subscriber};
use mayday_store::SubscriberRow;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::value::{self, Checked};

pub(crate) const MAX_CONTACTS: usize = 5;

/// Contacts count from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Field {
    Vin,
    Number,
    Make,
    Model,
    Colour,
    Plate,
    Fuel,
    Language,
    Name,
    ContactName(usize),
    ContactPhone(usize),
    Consent,
}

/// Its path in the JSON record.
impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Vin => "vin",
            Self::Number => "number",
            Self::Make => "make",
            Self::Model => "model",
            Self::Colour => "colour",
            Self::Plate => "plate",
            Self::Fuel => "fuel",
            Self::Language => "language",
            Self::Name => "name",
            Self::ContactName(index) => return write!(f, "contacts[{index}].name"),
            Self::ContactPhone(index) => return write!(f, "contacts[{index}].phone"),
            Self::Consent => "share_with_psap",
        })
    }
}

/// A record as it was given. Empty text is the same as none.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SubscriberDraft, example = json!({"make": "Example", "plate": "M-AY 112", "fuel": ["electric"]}))]
pub(crate) struct Draft {
    /// If given, the one in the path.
    pub vin: Option<String>,
    /// The vehicle's own, in international form.
    pub number: Option<String>,
    pub make: Option<String>,
    pub model: Option<String>,
    #[serde(alias = "color")]
    pub colour: Option<String>,
    pub plate: Option<String>,
    pub fuel: Option<Vec<String>>,
    pub language: Option<String>,
    pub name: Option<String>,
    #[schema(max_items = 5)]
    pub contacts: Option<Vec<DraftContact>>,
    pub share_with_psap: Option<bool>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct DraftContact {
    pub name: Option<String>,
    pub phone: Option<String>,
}

/// Each faulty field, with the first cause found.
#[derive(Debug, Default)]
pub(crate) struct Faults(pub Vec<(Field, String)>);

impl Faults {
    pub fn add(&mut self, field: Field, cause: impl Into<String>) {
        if self.0.iter().all(|(known, _)| *known != field) {
            self.0.push((field, cause.into()));
        }
    }

    pub fn check<T>(
        &mut self,
        field: Field,
        given: Option<String>,
        rule: fn(&str) -> Checked<T>,
    ) -> Option<T> {
        let text = Some(value::tidy(&given?)).filter(|text| !text.is_empty())?;
        rule(&text).map_err(|cause| self.add(field, cause)).ok()
    }
}

impl Draft {
    /// The record, unless this finds a fault or `faults` already has one.
    pub fn validate(self, mut faults: Faults) -> Result<Subscriber, Faults> {
        let vin = faults.check(Field::Vin, self.vin, value::vin);
        if vin.is_none() {
            faults.add(Field::Vin, "is missing");
        }
        let mut record = Subscriber {
            vin,
            number: faults.check(Field::Number, self.number, value::phone),
            make: faults.check(Field::Make, self.make, value::text),
            model: faults.check(Field::Model, self.model, value::text),
            colour: faults.check(Field::Colour, self.colour, value::text),
            plate: faults.check(Field::Plate, self.plate, value::text),
            fuel: (self.fuel.into_iter().flatten())
                .filter_map(|word| faults.check(Field::Fuel, Some(word), value::fuel))
                .collect(),
            language: faults.check(Field::Language, self.language, value::language),
            name: faults.check(Field::Name, self.name, value::text),
            contacts: contacts(self.contacts.unwrap_or_default(), &mut faults),
            share_with_psap: self.share_with_psap.unwrap_or(false),
        };
        record.fuel.sort();
        record.fuel.dedup();
        if faults.0.is_empty() {
            Ok(record)
        } else {
            Err(faults)
        }
    }
}

fn contacts(drafts: Vec<DraftContact>, faults: &mut Faults) -> Vec<EmergencyContact> {
    if drafts.len() > MAX_CONTACTS {
        let cause = format!("is past the limit of {MAX_CONTACTS} contacts");
        faults.add(Field::ContactPhone(MAX_CONTACTS), cause);
    }
    let contact = |(index, draft): (usize, DraftContact)| {
        let name = faults.check(Field::ContactName(index), draft.name, value::text);
        let phone = faults.check(Field::ContactPhone(index), draft.phone, value::phone);
        if name.is_some() && phone.is_none() {
            faults.add(
                Field::ContactPhone(index),
                "is missing, though the contact has a name",
            );
        }
        Some(EmergencyContact {
            name: name.unwrap_or_default(),
            phone: phone?,
        })
    };
    drafts
        .into_iter()
        .take(MAX_CONTACTS)
        .enumerate()
        .filter_map(contact)
        .collect()
}

/// The stored record with the `fields` of the given one.
pub(crate) fn merge(stored: &Subscriber, given: &Subscriber, fields: &[Field]) -> Subscriber {
    let from = |field| {
        if fields.contains(&field) {
            given
        } else {
            stored
        }
    };
    let has_contacts = fields
        .iter()
        .any(|field| matches!(field, Field::ContactPhone(_)));
    let name = from(Field::Name).name.clone();
    // Consent is a person's, and does not pass to a car's next owner.
    let consent_holds = fields.contains(&Field::Consent) || name == stored.name;
    Subscriber {
        vin: given.vin.clone(),
        number: from(Field::Number).number.clone(),
        make: from(Field::Make).make.clone(),
        model: from(Field::Model).model.clone(),
        colour: from(Field::Colour).colour.clone(),
        plate: from(Field::Plate).plate.clone(),
        fuel: from(Field::Fuel).fuel.clone(),
        language: from(Field::Language).language.clone(),
        name,
        contacts: if has_contacts { given } else { stored }.contacts.clone(),
        share_with_psap: from(Field::Consent).share_with_psap && consent_holds,
    }
}

/// It has no cause, as serde's would quote the record.
#[derive(Debug, thiserror::Error)]
#[error("a subscriber's record is not in this release's form")]
pub(crate) struct Unreadable;

pub(crate) fn read(document: &str) -> Result<Subscriber, Unreadable> {
    serde_json::from_str(document).map_err(|_| Unreadable)
}

pub(crate) fn document(record: &Subscriber) -> Result<String, Unreadable> {
    serde_json::to_string(record).map_err(|_| Unreadable)
}

pub(crate) fn row(record: &Subscriber) -> Result<SubscriberRow, Unreadable> {
    let number = record.number.as_deref().and_then(Number::parse);
    Ok(SubscriberRow {
        vin: record.vin.clone().ok_or(Unreadable)?,
        number: number.map(|number| number.digits().to_owned()),
        plate: record.plate.as_deref().map(value::plate_key),
        document: document(record)?,
    })
}
