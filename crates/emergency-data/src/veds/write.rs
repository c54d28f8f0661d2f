//! Writes VEDS 3.1, with its elements in the standard's order. What is unknown is left out.

use std::fmt::Display;

use bytes::Bytes;
use jiff::Timestamp;

use crate::CrashReport;
use crate::position::compass;
use crate::report::{
    Airbag, Call, Code, Contact, Measure, Organisation, Person, Pulse, Seat, Trigger,
};
use crate::xml::{Tag, values};

pub(crate) fn write(report: &CrashReport, placeholders: &mut Vec<String>) -> Bytes {
    let notification = &report.notification;
    let mut contacts = Contacts::default();
    let mut organisations = |name, prefix, list: &[Organisation]| -> Vec<Tag> {
        let numbered = (1..)
            .zip(list)
            .map(|(number, each)| (format!("{prefix}{number}"), each));
        numbered
            .map(|(id, each)| {
                contacts.add(&each.contacts, Some(("Organization", &id)));
                organisation(name, &id, each)
            })
            .collect()
    };
    let recipients = organisations(
        "veds:NotificationDestinationOrganization",
        "TO",
        &notification.recipients,
    );
    let senders = organisations(
        "veds:NotificationOriginatingOrganization",
        "FROM",
        &notification.senders,
    );
    for (id, person) in numbered_persons(report) {
        contacts.add(&person.contacts, Some(("Person", &id)));
    }
    contacts.add(&report.contacts, None);
    let scene = scene(report);
    let scene_tie = scene.as_ref().map(|_| {
        Tag::new("j:ActivityLocationAssociation")
            .child(reference("nc:ActivityReference", "CRASH"))
            .child(reference("nc:LocationReference", "SCENE"))
    });
    Tag::new(format!("veds:{}", super::ROOT))
        .attribute("xmlns:veds", "http://www.veds.org/acn/3.1")
        .attribute("xmlns:nc", "http://niem.gov/niem/niem-core/2.0")
        .attribute("xmlns:j", "http://niem.gov/niem/domains/jxdm/4.1")
        .attribute("xmlns:m", "http://niem.gov/niem/domains/maritime/2.1")
        .attribute("xmlns:s", "http://niem.gov/niem/structures/2.0")
        .leaves("nc:DocumentDescriptionText", &notification.description)
        .children(time("nc:DocumentPostDate", notification.sent))
        .children(time("nc:DocumentReceivedDate", notification.received))
        .leaves("veds:EventVerifiedIndicator", notification.verified)
        .children(notification.calls.iter().map(call))
        .children(contacts.entries)
        .child(crash(report, placeholders))
        .children(scene)
        .children(recipients)
        .leaves(
            "veds:NotificationDeviceTypeCode",
            triggers(report).into_iter().map(Code::code),
        )
        .children(senders)
        .children(numbered_persons(report).map(|(id, each)| person(&id, each)))
        .children(scene_tie)
        .children(contacts.ties)
        .document()
}

fn triggers(report: &CrashReport) -> Vec<Trigger> {
    match report.automatic {
        Some(true) if report.triggers.is_empty() => vec![Trigger::OtherAutomatic],
        Some(false) if report.triggers.is_empty() => vec![Trigger::Manual],
        _ => report.triggers.clone(),
    }
}

fn numbered_persons(report: &CrashReport) -> impl Iterator<Item = (String, &Person)> {
    (1..)
        .zip(&report.persons)
        .map(|(number, person)| (format!("PERSON{number}"), person))
}

fn wrapped(outer: &str, inner: &str, value: Option<impl Display>) -> Option<Tag> {
    Tag::new(outer).leaves(inner, value).unless_empty()
}

fn time(name: &str, time: Option<Timestamp>) -> Option<Tag> {
    wrapped(
        name,
        "nc:DateTime",
        time.filter(|&time| values::is_writable(time)),
    )
}

fn id(name: &str, id: &Option<String>) -> Option<Tag> {
    issued_id(name, id, &None)
}

fn issued_id(name: &str, id: &Option<String>, jurisdiction: &Option<String>) -> Option<Tag> {
    Tag::new(name)
        .leaves("nc:IdentificationID", id)
        .leaves("nc:IdentificationJurisdictionText", jurisdiction)
        .unless_empty()
}

fn measure(name: &str, measure: Option<&Measure>) -> Option<Tag> {
    let Measure { value, unit } = measure.filter(|measure| measure.value.is_finite())?;
    Some(
        Tag::new(name)
            .leaf("nc:MeasurePointValue", value)
            .leaves("nc:MeasureUnitText", unit),
    )
}

fn reference(name: &str, id: &str) -> Tag {
    Tag::new(name).attribute("s:ref", id)
}

fn crash(report: &CrashReport, placeholders: &mut Vec<String>) -> Tag {
    let heading = report.heading.and_then(compass).map(|value| Measure {
        value,
        unit: Some("degrees".into()),
    });
    let part = |(person_id, person): (String, &Person)| {
        Tag::new("veds:CrashPerson")
            .child(reference("nc:RoleOfPersonReference", &person_id))
            .children(id("veds:CrashPersonIdentification", &person.id))
            .leaves(
                "veds:CrashPersonRoleCode",
                person.roles.iter().map(|role| role.code()),
            )
            .leaves("veds:GlasgowComaScaleValue", person.glasgow_coma_scale)
    };
    Tag::new("veds:Crash")
        .attribute("s:id", "CRASH")
        .children(id(
            "nc:ActivityIdentification",
            &report.notification.incident_id,
        ))
        .children(time("nc:ActivityDate", report.timestamp))
        .leaves("j:DrivingIncidentPassengerQuantityText", report.occupants)
        .children(measure("m:ConveyanceHeadingMeasure", heading.as_ref()))
        .children(numbered_persons(report).map(part))
        .child(vehicle(report, placeholders))
        .leaves("veds:FuelLeakingIndicator", report.fuel_leak)
        .leaves("veds:MultipleImpactsIndicator", report.multiple_impacts)
        .leaves("veds:SevereInjuryIndicator", report.severe_injury)
        .leaves(
            "veds:VehicleFinalRestOrientationCategoryCode",
            report.final_rest.map(Code::code),
        )
        .leaves("veds:VehicleFireIndicator", report.fire)
}

fn vehicle(report: &CrashReport, placeholders: &mut Vec<String>) -> Tag {
    let vehicle = &report.vehicle;
    let body = vehicle.body.or_else(|| {
        let nearest = vehicle.category?.nearest_body()?;
        placeholders
            .push("The VEDS body category is the nearest match to the vehicle type.".into());
        Some(nearest)
    });
    Tag::new("veds:CrashVehicle")
        .leaves("nc:ConveyanceColorPrimaryText", &vehicle.colour)
        .leaves("nc:ConveyanceColorSecondaryText", &vehicle.second_colour)
        .leaves("nc:ItemMakeName", &vehicle.make)
        .leaves("nc:ItemModelName", &vehicle.model)
        .leaves(
            "nc:ItemModelYearDate",
            vehicle.year.map(|year| format!("{year:04}")),
        )
        .children(issued_id(
            "nc:ConveyanceRegistrationPlateIdentification",
            &vehicle.plate,
            &vehicle.plate_jurisdiction,
        ))
        .leaves("nc:VehicleColorInteriorText", &vehicle.interior_colour)
        .children(id("nc:VehicleIdentification", &report.vin))
        .children(report.airbags.iter().filter_map(airbag))
        .leaves("j:CommercialCarrierUSDOTNumber", &vehicle.usdot_number)
        .leaves("veds:ConvertibleIndicator", vehicle.convertible)
        .children(
            vehicle
                .images
                .iter()
                .map(|uri| Tag::new("nc:Image").leaf("nc:BinaryLocationURI", uri)),
        )
        .leaves(
            "veds:PowerSourceCategoryCode",
            vehicle.power_source.map(Code::code),
        )
        .leaves("j:VehicleBodyCategoryCode", body.map(Code::code))
        .leaves(
            "veds:VehicleAutonomousModeCode",
            vehicle.automation.map(Code::code),
        )
        .children(report.pulses.iter().filter_map(pulse))
        .leaves(
            "veds:VehicleHumanDriverEngagedIndicator",
            vehicle.driver_engaged,
        )
        .leaves(
            "veds:VehiclePedestrianProtectionDeviceDeployedIndicator",
            report.pedestrian_protection_deployed,
        )
        .leaves(
            "veds:VehiclePropulsionStorageCode",
            vehicle.propulsion.iter().map(|store| store.code()),
        )
        .leaves(
            "veds:VehicleRollbarDeployedIndicator",
            report.rollbar_deployed,
        )
        .leaves("veds:VehicleRolloverIndicator", report.rollover)
        .children(report.seats.iter().filter_map(seat))
        .children(measure(
            "nc:VehicleUnladenWeightMeasure",
            vehicle.unladen_weight.as_ref(),
        ))
}

fn airbag(airbag: &Airbag) -> Option<Tag> {
    Tag::new("veds:Airbag")
        .leaves("veds:AirbagCategoryCode", airbag.kind.map(Code::code))
        .leaves("veds:AirbagDeployedIndicator", airbag.deployed)
        .unless_empty()
}

fn pulse(pulse: &Pulse) -> Option<Tag> {
    Tag::new("veds:VehicleCrashPulse")
        .children(id("nc:ActivityIdentification", &pulse.id))
        .children(time("nc:ActivityDate", pulse.timestamp))
        .children(measure(
            "veds:CrashPulseChangeInVelocityMeasure",
            pulse.delta_v.as_ref(),
        ))
        .leaves(
            "veds:CrashPulsePrincipalDirectionOfForceValue",
            pulse.direction,
        )
        .leaves(
            "veds:CrashPulseRolloverQuarterTurnsValue",
            pulse.rollover_quarter_turns,
        )
        .unless_empty()
}

fn seat(seat: &Seat) -> Option<Tag> {
    Tag::new("veds:VehicleSeat")
        .leaves(
            "veds:VehicleSeatLocationCategoryCode",
            seat.position.map(Code::code),
        )
        .leaves("veds:VehicleSeatOccupiedIndicator", seat.occupied)
        .leaves("veds:VehicleSeatbeltFastenedIndicator", seat.belt_fastened)
        .leaves(
            "veds:VehicleSeatbeltMonitoredIndicator",
            seat.belt_monitored,
        )
        .unless_empty()
}

fn scene(report: &CrashReport) -> Option<Tag> {
    let place = &report.place;
    let (latitude, longitude) = report
        .position
        .map(|at| (at.latitude(), at.longitude()))
        .unzip();
    let coordinates = Tag::new("nc:LocationTwoDimensionalGeographicCoordinate")
        .leaves("nc:GeographicDatumCode", &place.datum)
        .children(wrapped(
            "nc:GeographicCoordinateLatitude",
            "nc:LatitudeDegreeValue",
            latitude,
        ))
        .children(wrapped(
            "nc:GeographicCoordinateLongitude",
            "nc:LongitudeDegreeValue",
            longitude,
        ));
    Tag::new("nc:Location")
        .attribute("s:id", "SCENE")
        .children(wrapped(
            "nc:LocationAddress",
            "nc:AddressFullText",
            place.address.as_ref(),
        ))
        .children(
            Tag::new("nc:LocationCrossStreet")
                .leaves("nc:CrossStreetDescriptionText", &place.cross_streets)
                .unless_empty(),
        )
        .leaves("nc:LocationDescriptionText", &place.description)
        .children(coordinates.unless_empty())
        .unless_empty()
}

fn person(id: &str, person: &Person) -> Tag {
    let licence = issued_id(
        "nc:DriverLicenseIdentification",
        &person.licence,
        &person.licence_jurisdiction,
    );
    Tag::new("veds:Person")
        .attribute("s:id", id)
        .children(wrapped(
            "nc:PersonBirthDate",
            "nc:Date",
            person.birth_date.as_ref(),
        ))
        .children(wrapped(
            "nc:PersonName",
            "nc:PersonFullName",
            person.name.as_ref(),
        ))
        .children(wrapped(
            "nc:PersonPrimaryLanguage",
            "nc:LanguageName",
            person.language.as_ref(),
        ))
        .leaves("nc:PersonSexCode", person.sex.map(Code::code))
        .children(
            Tag::new("nc:DriverLicense")
                .children(licence)
                .unless_empty(),
        )
        .leaves(
            "veds:PersonHearingImpairedIndicator",
            person.hearing_impaired,
        )
        .leaves(
            "veds:PersonMobilityImpairedIndicator",
            person.mobility_impaired,
        )
        .leaves("veds:PersonOtherConditionsText", &person.conditions)
        .leaves("veds:PersonSpeechImpairedIndicator", person.speech_impaired)
}

fn organisation(name: &str, own_id: &str, organisation: &Organisation) -> Tag {
    let employee = |id| Tag::new("nc:EmployeeIdentification").leaf("nc:IdentificationID", id);
    Tag::new(name)
        .attribute("s:id", own_id)
        .children(id("nc:OrganizationIdentification", &organisation.id))
        .leaves("nc:OrganizationName", &organisation.name)
        .children(organisation.employees.iter().map(employee))
        .leaves(
            "veds:IncidentOriginatorIndicator",
            organisation.originated_incident,
        )
        .leaves(
            "veds:VEDSNotificationOriginatorCode",
            organisation.kind.map(Code::code),
        )
}

fn call(call: &Call) -> Tag {
    Tag::new("veds:ContactActivity")
        .children(id("nc:ActivityIdentification", &call.id))
        .children(time("nc:ActivityDate", call.timestamp))
        .children(call.phones.iter().map(|number| phone(number)))
}

fn phone(number: &str) -> Tag {
    Tag::new("nc:ContactTelephoneNumber")
        .child(Tag::new("nc:FullTelephoneNumber").leaf("nc:TelephoneNumberFullID", number))
}

/// Contacts stand apart from their owners, and associations at the end tie them together.
#[derive(Default)]
struct Contacts {
    entries: Vec<Tag>,
    ties: Vec<Tag>,
}

impl Contacts {
    /// `owner` is NIEM's word for its kind, and its `id`.
    fn add(&mut self, contacts: &[Contact], owner: Option<(&str, &str)>) {
        for contact in contacts {
            let own_id = format!("CONTACT{}", self.entries.len() + 1);
            let address =
                |text| Tag::new("nc:ContactMailingAddress").leaf("nc:AddressFullText", text);
            self.entries.push(
                Tag::new("veds:ContactInformation")
                    .attribute("s:id", &own_id)
                    .leaves("nc:ContactEmailID", &contact.emails)
                    .children(contact.addresses.iter().map(address))
                    .children(contact.phones.iter().map(|number| phone(number)))
                    .leaves("nc:ContactEntityDescriptionText", &contact.name)
                    .children(id("veds:ContactIdentification", &contact.id)),
            );
            if let Some((kind, owner_id)) = owner {
                let mark = |mark: &_| {
                    Tag::new(format!(
                        "nc:ContactInformationIs{}Indicator",
                        Code::code(*mark)
                    ))
                    .text(true)
                };
                self.ties.push(
                    Tag::new(format!("nc:{kind}ContactInformationAssociation"))
                        .child(reference(&format!("nc:{kind}Reference"), owner_id))
                        .child(reference("nc:ContactInformationReference", &own_id))
                        .children(contact.uses.iter().map(mark)),
                );
            }
        }
    }
}
