//! Reads the people, organisations and contacts, which NIEM ties together by `id` and `ref`.

use std::collections::HashMap;

use super::fields::Fields;
use super::read::each;
use crate::CrashReport;
use crate::report::{Call, Code, Contact, ContactUse, Notification, Organisation, Person};
use crate::stored::is_default;
use crate::xml::Element;

pub(super) fn read(fields: &mut Fields, root: &Element, crash: &Element, report: &mut CrashReport) {
    let mut book = ContactBook::new(fields, root);
    report.persons = persons(fields, root, &mut book);
    let mut organisations = |name| {
        each(root, name, |element| {
            organisation(fields, element, &mut book)
        })
    };
    let senders = organisations("NotificationOriginatingOrganization");
    let recipients = organisations("NotificationDestinationOrganization");
    report.notification = Notification {
        incident_id: fields.id(crash, "ActivityIdentification"),
        description: fields.text(root, "DocumentDescriptionText"),
        sent: fields.time(root, "DocumentPostDate"),
        received: fields.time(root, "DocumentReceivedDate"),
        verified: fields.flag(root, "EventVerifiedIndicator"),
        senders,
        recipients,
        calls: each(root, "ContactActivity", |call| Call {
            id: fields.id(call, "ActivityIdentification"),
            timestamp: fields.time(call, "ActivityDate"),
            phones: phones(fields, call),
        }),
    };
    report.contacts = book
        .contacts
        .into_iter()
        .filter(|contact| !is_default(contact))
        .collect();
}

fn reference<'a>(parent: &'a Element, name: &str) -> Option<&'a str> {
    parent.child(name)?.attribute("ref")
}

/// The contacts that nobody has claimed yet. Each goes to its first owner only, so that references
/// cannot multiply the size of a report.
struct ContactBook<'a> {
    contacts: Vec<Contact>,
    /// For an owner's `id`, the places of its contacts.
    owned: HashMap<&'a str, Vec<usize>>,
}

impl<'a> ContactBook<'a> {
    fn new(fields: &mut Fields, root: &'a Element) -> Self {
        let elements = root.find_all("ContactInformation");
        let mut contacts: Vec<_> = elements
            .iter()
            .map(|element| contact(fields, element))
            .collect();
        let places: HashMap<_, _> = elements
            .iter()
            .enumerate()
            .filter_map(|(place, element)| Some((element.attribute("id")?, place)))
            .collect();
        let mut owned: HashMap<_, Vec<_>> = HashMap::new();
        for owner in ["Person", "Organization"] {
            for tie in root.find_all(&format!("{owner}ContactInformationAssociation")) {
                let Some(&place) =
                    reference(tie, "ContactInformationReference").and_then(|id| places.get(id))
                else {
                    continue;
                };
                let mut marked = |mark: &ContactUse| {
                    fields.flag(
                        tie,
                        &format!("ContactInformationIs{}Indicator", mark.code()),
                    )
                };
                if let Some(contact) = contacts.get_mut(place) {
                    contact.uses.extend(
                        ContactUse::ALL
                            .iter()
                            .filter(|mark| marked(mark) == Some(true)),
                    );
                }
                if let Some(id) = reference(tie, &format!("{owner}Reference")) {
                    owned.entry(id).or_default().push(place);
                }
            }
        }
        Self { contacts, owned }
    }

    fn claim(&mut self, owner: &Element) -> Vec<Contact> {
        let places = owner
            .attribute("id")
            .and_then(|id| self.owned.remove(id))
            .unwrap_or_default();
        let claimed = places
            .into_iter()
            .filter_map(|place| self.contacts.get_mut(place).map(std::mem::take));
        claimed.filter(|contact| !is_default(contact)).collect()
    }
}

fn contact(fields: &mut Fields, contact: &Element) -> Contact {
    Contact {
        id: fields.id(contact, "ContactIdentification"),
        name: fields.text(contact, "ContactEntityDescriptionText"),
        phones: phones(fields, contact),
        emails: fields.texts(contact, "ContactEmailID"),
        addresses: fields.all_joined(contact, "ContactMailingAddress"),
        uses: Vec::new(),
    }
}

fn phones(fields: &mut Fields, within: &Element) -> Vec<String> {
    let phone = |phone: &Element| {
        let country = fields.text(phone, "TelephoneCountryCodeID");
        let number = fields
            .text(phone, "TelephoneNumberFullID")
            .or_else(|| fields.text(phone, "TelephoneNumberID"));
        let parts = [
            country.map(|code| format!("+{}", code.trim_start_matches('+'))),
            number.or_else(|| fields.own_text(phone)),
            fields
                .text(phone, "TelephoneSuffixID")
                .map(|suffix| format!("ext. {suffix}")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
    };
    each(within, "ContactTelephoneNumber", phone)
}

/// A `Person` says who someone is, and a `CrashPerson` that refers to it says what part they had.
fn persons(fields: &mut Fields, root: &Element, book: &mut ContactBook) -> Vec<Person> {
    let elements = root.find_all("Person");
    let mut persons: Vec<_> = elements
        .iter()
        .map(|element| person(fields, element, book))
        .collect();
    let mut places: HashMap<_, _> = elements
        .iter()
        .enumerate()
        .filter_map(|(place, element)| Some((element.attribute("id")?, place)))
        .collect();
    for part in root.find_all("CrashPerson") {
        let place = reference(part, "RoleOfPersonReference").and_then(|id| places.remove(id));
        let place = place.unwrap_or_else(|| {
            persons.push(Person::default());
            persons.len() - 1
        });
        if let Some(person) = persons.get_mut(place) {
            person.id = fields.id(part, "CrashPersonIdentification");
            person.roles = fields.codes(part, "CrashPersonRoleCode");
            person.glasgow_coma_scale = fields.whole(part, "GlasgowComaScaleValue");
        }
    }
    persons.retain(|person| !is_default(person));
    persons
}

fn person(fields: &mut Fields, person: &Element, book: &mut ContactBook) -> Person {
    let licence = person.find("DriverLicenseIdentification");
    let mut joined = |name| fields.joined(person.find(name)?);
    Person {
        name: joined("PersonName"),
        language: joined("PersonPrimaryLanguage"),
        birth_date: joined("PersonBirthDate"),
        sex: fields.code(person, "PersonSexCode"),
        licence: licence.and_then(|licence| fields.own_id(licence)),
        licence_jurisdiction: licence
            .and_then(|licence| fields.text(licence, "IdentificationJurisdictionText")),
        hearing_impaired: fields.flag(person, "PersonHearingImpairedIndicator"),
        mobility_impaired: fields.flag(person, "PersonMobilityImpairedIndicator"),
        speech_impaired: fields.flag(person, "PersonSpeechImpairedIndicator"),
        conditions: fields.texts(person, "PersonOtherConditionsText"),
        contacts: book.claim(person),
        ..Person::default()
    }
}

fn organisation(
    fields: &mut Fields,
    organisation: &Element,
    book: &mut ContactBook,
) -> Organisation {
    Organisation {
        id: fields.id(organisation, "OrganizationIdentification"),
        name: fields.text(organisation, "OrganizationName"),
        employees: organisation
            .children_named("EmployeeIdentification")
            .filter_map(|id| fields.own_id(id))
            .collect(),
        kind: fields.code(organisation, "VEDSNotificationOriginatorCode"),
        originated_incident: fields.flag(organisation, "IncidentOriginatorIndicator"),
        contacts: book.claim(organisation),
    }
}
