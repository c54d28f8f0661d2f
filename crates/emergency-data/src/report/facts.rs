//! A report in plain English. `decode` prints these lines, and a translation lists those it lost.

use std::fmt::{self, Display};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{
    Airbag, Call, Contact, CrashReport, Notification, Organisation, Person, Pulse, Seat, Vehicle,
};

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
pub struct Fact {
    pub label: String,
    pub value: String,
}

impl Display for Fact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.label, self.value)
    }
}

#[derive(Default)]
pub(crate) struct Facts(pub Vec<Fact>);

impl Facts {
    /// One fact for each value: none for `None`.
    pub fn each(&mut self, label: &str, values: impl IntoIterator<Item = impl Display>) {
        let values = values
            .into_iter()
            .map(|value| value.to_string())
            .filter(|value| !value.is_empty());
        self.0.extend(values.map(|value| Fact {
            label: label.into(),
            value,
        }));
    }

    /// One fact for all the values.
    pub fn list(&mut self, label: &str, values: impl IntoIterator<Item = impl Display>) {
        self.each(label, [Phrase::default().and("", values)]);
    }

    pub fn flag(&mut self, label: &str, value: Option<bool>) {
        self.each(label, either(value, "yes", "no"));
    }
}

/// Details joined by commas.
#[derive(Default)]
struct Phrase(Vec<String>);

impl Phrase {
    fn and(mut self, lead: &str, values: impl IntoIterator<Item = impl Display>) -> Self {
        self.0
            .extend(values.into_iter().map(|value| format!("{lead}{value}")));
        self
    }

    fn flag(self, value: Option<bool>, yes: &'static str, no: &'static str) -> Self {
        self.and("", either(value, yes, no))
    }
}

impl Display for Phrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join(", "))
    }
}

fn either(value: Option<bool>, yes: &'static str, no: &'static str) -> Option<&'static str> {
    value.map(|value| if value { yes } else { no })
}

fn time(time: Option<Timestamp>) -> Option<impl Display> {
    time.map(|time| time.strftime("%Y-%m-%d %H:%M:%S UTC"))
}

pub(crate) fn heading_words(degrees: f64) -> String {
    format!("{degrees}° ({})", crate::compass_point(degrees))
}

impl CrashReport {
    /// Everything that is known, in plain English with units. Values are the sender's text.
    pub fn facts(&self) -> Vec<Fact> {
        let mut facts = Facts::default();
        facts.each("Activation", either(self.automatic, "automatic", "manual"));
        facts.list("Triggered by", &self.triggers);
        facts.flag("Test call", self.test);
        facts.each("Time of incident", time(self.timestamp));
        facts.each("Position", self.position);
        facts.each(
            "Position can be trusted",
            either(
                self.position_trusted,
                "yes",
                "no, it may be more than 150 m off",
            ),
        );
        for (number, position) in (1..).zip(&self.earlier_positions) {
            facts.each(&format!("Earlier position {number}"), [position]);
        }
        facts.each("Heading", self.heading.map(heading_words));
        facts.each("Address", &self.place.address);
        facts.each("Cross street", &self.place.cross_streets);
        facts.each("Place", &self.place.description);
        facts.each("Geodetic datum", &self.place.datum);
        facts.flag("Fire", self.fire);
        facts.flag("Fuel leak", self.fuel_leak);
        facts.flag("Severe injury likely", self.severe_injury);
        facts.flag("Rollover", self.rollover);
        facts.flag("Multiple impacts", self.multiple_impacts);
        facts.each("Came to rest", self.final_rest);
        facts.each("Crash pulse", self.pulses.iter().map(pulse));
        facts.each(
            "Delta-v components",
            self.pulses.iter().filter_map(|pulse| {
                let parts = pulse.components?;
                Some(format!(
                    "{} km/h lengthwise, {} km/h sideways, sensor range {} km/h",
                    parts.x, parts.y, parts.range_limit
                ))
            }),
        );
        facts.each("Occupants", self.occupants);
        facts.each("Seat", self.seats.iter().map(seat));
        facts.each("Airbag", self.airbags.iter().map(airbag));
        facts.flag("Roll bar deployed", self.rollbar_deployed);
        facts.flag(
            "Pedestrian protection deployed",
            self.pedestrian_protection_deployed,
        );
        facts.each("VIN", &self.vin);
        vehicle(&mut facts, &self.vehicle);
        facts.each("Person", self.persons.iter().map(person));
        facts.each("Contact", self.contacts.iter().map(contact));
        notification(&mut facts, &self.notification);
        facts.each("Message number", self.message_id);
        facts.each(
            "Additional data",
            self.addition.as_ref().map(|addition| {
                let arcs: Vec<_> = addition.oid.iter().map(u32::to_string).collect();
                format!(
                    "OID {}, hex {}",
                    arcs.join("."),
                    hex::encode_upper(&addition.data)
                )
            }),
        );
        facts.0.extend(self.other.iter().cloned());
        facts.0
    }
}

fn vehicle(facts: &mut Facts, vehicle: &Vehicle) {
    facts.each("Vehicle type", vehicle.category);
    facts.each("Body", vehicle.body);
    facts.each("Make", &vehicle.make);
    facts.each("Model", &vehicle.model);
    facts.each("Model year", vehicle.year);
    facts.each("Colour", &vehicle.colour);
    facts.each("Second colour", &vehicle.second_colour);
    facts.each("Interior colour", &vehicle.interior_colour);
    facts.each("Plate", &vehicle.plate);
    facts.each("Plate issued in", &vehicle.plate_jurisdiction);
    facts.list(
        "Propulsion",
        vehicle
            .propulsion
            .iter()
            .collect::<std::collections::BTreeSet<_>>(),
    );
    facts.flag("Convertible", vehicle.convertible);
    facts.each("Unladen weight", &vehicle.unladen_weight);
    facts.each("USDOT number", &vehicle.usdot_number);
    facts.each("Power source", vehicle.power_source);
    facts.each("Driving automation", vehicle.automation);
    facts.flag("Human driver engaged", vehicle.driver_engaged);
    facts.each("Image", &vehicle.images);
}

fn notification(facts: &mut Facts, notification: &Notification) {
    facts.each("Incident ID", &notification.incident_id);
    facts.each("Description", &notification.description);
    facts.flag("Incident verified", notification.verified);
    facts.each("Report sent", time(notification.sent));
    facts.each("Report received", time(notification.received));
    facts.each("Sent by", notification.senders.iter().map(organisation));
    facts.each("Sent to", notification.recipients.iter().map(organisation));
    facts.each("Contact made", notification.calls.iter().map(call));
}

fn pulse(pulse: &Pulse) -> Phrase {
    let direction = pulse.direction.map(|direction| match direction {
        1..=12 => format!("force from {direction} o'clock"),
        _ => format!("direction of force {direction}"),
    });
    Phrase::default()
        .and("", pulse.impact)
        .and("delta-v ", &pulse.delta_v)
        .and("", direction)
        .and("quarter turns rolled: ", pulse.rollover_quarter_turns)
        .and("at ", time(pulse.timestamp))
        .and("ID ", &pulse.id)
}

fn seat(seat: &Seat) -> Phrase {
    Phrase::default()
        .and("", seat.position)
        .flag(seat.occupied, "occupied", "empty")
        .flag(seat.belt_fastened, "belt fastened", "belt not fastened")
        .flag(seat.belt_monitored, "belt monitored", "belt not monitored")
}

fn airbag(airbag: &Airbag) -> Phrase {
    Phrase::default()
        .and("", airbag.kind)
        .flag(airbag.deployed, "deployed", "not deployed")
}

fn person(person: &Person) -> Phrase {
    Phrase::default()
        .and("", &person.name)
        .and("", &person.roles)
        .and("", person.sex)
        .and("born ", &person.birth_date)
        .and("speaks ", &person.language)
        .flag(
            person.hearing_impaired,
            "hearing impaired",
            "hearing not impaired",
        )
        .flag(
            person.mobility_impaired,
            "mobility impaired",
            "mobility not impaired",
        )
        .flag(
            person.speech_impaired,
            "speech impaired",
            "speech not impaired",
        )
        .and("condition: ", &person.conditions)
        .and("Glasgow Coma Scale ", person.glasgow_coma_scale)
        .and("licence ", &person.licence)
        .and("licence issued in ", &person.licence_jurisdiction)
        .and("ID ", &person.id)
        .and("contact ", bracketed(&person.contacts))
}

fn contact(contact: &Contact) -> Phrase {
    Phrase::default()
        .and("", &contact.name)
        .and("phone ", &contact.phones)
        .and("email ", &contact.emails)
        .and("address ", &contact.addresses)
        .and("", &contact.uses)
        .and("ID ", &contact.id)
}

fn bracketed(contacts: &[Contact]) -> impl Iterator<Item = String> {
    contacts.iter().map(|each| format!("({})", contact(each)))
}

fn organisation(organisation: &Organisation) -> Phrase {
    Phrase::default()
        .and("", &organisation.name)
        .and("", organisation.kind)
        .flag(
            organisation.originated_incident,
            "first to report",
            "not first to report",
        )
        .and("ID ", &organisation.id)
        .and("employee ", &organisation.employees)
        .and("contact ", bracketed(&organisation.contacts))
}

fn call(call: &Call) -> Phrase {
    Phrase::default()
        .and("phone ", &call.phones)
        .and("at ", time(call.timestamp))
        .and("ID ", &call.id)
}
