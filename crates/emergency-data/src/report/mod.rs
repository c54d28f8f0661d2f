//! The one model of a crash, which every format is read into and written from.
//!
//! `None` and an empty list mean unknown, never "no".

mod codes;
mod facts;
mod translate;

use std::fmt;

use bytes::Bytes;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use codes::Code;
pub use codes::{
    AirbagKind, Automation, Body, ContactUse, FinalRest, Impact, Originator, PowerSource,
    Propulsion, Role, SeatPosition, Sex, Trigger, VehicleCategory,
};
pub use facts::Fact;
pub(crate) use facts::{Facts, heading_words};
pub use translate::Translation;

use crate::Position;
use crate::stored::records;

records! {
    pub struct CrashReport {
        /// Counts a vehicle's MSDs, from 1.
        pub message_id: Option<u8>,
        /// Raised by the vehicle's sensors, not by a button.
        pub automatic: Option<bool>,
        pub triggers: Vec<Trigger>,
        pub test: Option<bool>,
        /// When the incident happened.
        pub timestamp: Option<Timestamp>,
        pub vin: Option<String>,
        pub vehicle: Vehicle,
        pub position: Option<Position>,
        /// If false, the position may be more than 150 m off.
        pub position_trusted: Option<bool>,
        /// Where the vehicle was just before, the latest first.
        pub earlier_positions: Vec<Position>,
        /// The direction of travel, in degrees clockwise from north.
        pub heading: Option<f64>,
        pub place: Place,
        pub occupants: Option<u8>,
        pub seats: Vec<Seat>,
        pub airbags: Vec<Airbag>,
        pub pulses: Vec<Pulse>,
        pub rollover: Option<bool>,
        pub multiple_impacts: Option<bool>,
        pub final_rest: Option<FinalRest>,
        pub fire: Option<bool>,
        pub fuel_leak: Option<bool>,
        /// The sender's own estimate that someone is severely injured.
        pub severe_injury: Option<bool>,
        pub rollbar_deployed: Option<bool>,
        pub pedestrian_protection_deployed: Option<bool>,
        pub persons: Vec<Person>,
        /// Contacts that belong to no person or organisation in the report.
        pub contacts: Vec<Contact>,
        pub notification: Notification,
        /// An MSD's additional data, unless it is the crash severity, which is in `pulses`.
        pub addition: Option<Addition>,
        /// What the sender said that has no field here, or is not a valid value of its field.
        pub other: Vec<Fact>,
    }

    #[schema(as = ReportedVehicle)]
    pub struct Vehicle {
        pub category: Option<VehicleCategory>,
        pub body: Option<Body>,
        pub make: Option<String>,
        pub model: Option<String>,
        pub year: Option<u16>,
        #[serde(alias = "color")]
        pub colour: Option<String>,
        pub second_colour: Option<String>,
        pub interior_colour: Option<String>,
        pub plate: Option<String>,
        pub plate_jurisdiction: Option<String>,
        pub propulsion: Vec<Propulsion>,
        pub convertible: Option<bool>,
        pub unladen_weight: Option<Measure>,
        pub usdot_number: Option<String>,
        pub power_source: Option<PowerSource>,
        pub automation: Option<Automation>,
        /// A person, not the automation, was driving.
        pub driver_engaged: Option<bool>,
        /// URIs of pictures.
        pub images: Vec<String>,
    }

    /// The scene in words.
    #[schema(as = Scene)]
    pub struct Place {
        pub address: Option<String>,
        pub cross_streets: Vec<String>,
        pub description: Option<String>,
        /// The geodetic datum that the sender names. Positions are not converted.
        pub datum: Option<String>,
    }

    pub struct Seat {
        pub position: Option<SeatPosition>,
        pub occupied: Option<bool>,
        pub belt_fastened: Option<bool>,
        pub belt_monitored: Option<bool>,
    }

    pub struct Airbag {
        pub kind: Option<AirbagKind>,
        pub deployed: Option<bool>,
    }

    /// One impact.
    pub struct Pulse {
        pub id: Option<String>,
        pub timestamp: Option<Timestamp>,
        /// The change in velocity.
        pub delta_v: Option<Measure>,
        /// The principal direction of force, as on a clock: 12 is head on.
        pub direction: Option<u16>,
        pub rollover_quarter_turns: Option<u16>,
        pub impact: Option<Impact>,
        /// The parts of `delta_v`, where an MSD gives them.
        pub components: Option<DeltaV>,
    }

    #[schema(as = ReportedPerson)]
    pub struct Person {
        pub id: Option<String>,
        pub name: Option<String>,
        pub roles: Vec<Role>,
        /// A name or a tag, as the sender has it.
        pub language: Option<String>,
        pub birth_date: Option<String>,
        pub sex: Option<Sex>,
        pub licence: Option<String>,
        pub licence_jurisdiction: Option<String>,
        pub hearing_impaired: Option<bool>,
        pub mobility_impaired: Option<bool>,
        pub speech_impaired: Option<bool>,
        pub conditions: Vec<String>,
        pub glasgow_coma_scale: Option<u8>,
        pub contacts: Vec<Contact>,
    }

    #[schema(as = ReportedContact)]
    pub struct Contact {
        pub id: Option<String>,
        pub name: Option<String>,
        pub phones: Vec<String>,
        pub emails: Vec<String>,
        pub addresses: Vec<String>,
        pub uses: Vec<ContactUse>,
    }

    /// Who sent the report, to whom, and what they have done so far.
    pub struct Notification {
        pub incident_id: Option<String>,
        pub description: Option<String>,
        pub sent: Option<Timestamp>,
        pub received: Option<Timestamp>,
        /// Someone has confirmed that the incident is real.
        pub verified: Option<bool>,
        pub senders: Vec<Organisation>,
        pub recipients: Vec<Organisation>,
        pub calls: Vec<Call>,
    }

    pub struct Organisation {
        pub id: Option<String>,
        pub name: Option<String>,
        pub employees: Vec<String>,
        pub kind: Option<Originator>,
        pub originated_incident: Option<bool>,
        pub contacts: Vec<Contact>,
    }

    /// A contact that the sender has made about the incident.
    #[schema(as = ReportedCall)]
    pub struct Call {
        pub id: Option<String>,
        pub timestamp: Option<Timestamp>,
        pub phones: Vec<String>,
    }
}

/// A quantity in the sender's own unit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Measure {
    pub value: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
}

impl Measure {
    pub(crate) const KMH_PER_MPH: f64 = 1.609_344;

    /// The value in km/h, if the unit is a known one of speed.
    pub fn kmh(&self) -> Option<f64> {
        let unit = self
            .unit
            .as_ref()?
            .to_ascii_lowercase()
            .replace("per", "/")
            .replace([' ', '.'], "");
        let factor = match unit.replace("metre", "meter").replace("s/", "/").as_str() {
            "km/h" | "km/hr" | "kph" | "kmh" | "kmph" | "kilometer/hour" => 1.0,
            "mph" | "mi/h" | "mile/hour" => Self::KMH_PER_MPH,
            "m/s" | "mps" | "meter/second" => 3.6,
            "ft/s" | "fps" | "feet/second" => 1.097_28,
            _ => return None,
        };
        Some(self.value * factor)
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {}",
            self.value,
            self.unit.as_deref().unwrap_or("(no unit given)")
        )?;
        match self.kmh() {
            Some(kmh) if kmh != self.value => write!(f, " ({kmh:.1} km/h)"),
            _ => Ok(()),
        }
    }
}

/// A change in velocity along the vehicle (x) and across it (y), taken to be in km/h.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct DeltaV {
    /// The most that the sensor can measure: 100 to 255.
    pub range_limit: u8,
    pub x: i16,
    pub y: i16,
}

impl DeltaV {
    pub(crate) fn magnitude(self) -> Measure {
        let value = (f64::from(self.x).hypot(f64::from(self.y)) * 10.0).round() / 10.0;
        Measure {
            value,
            unit: Some("km/h".into()),
        }
    }
}

/// An MSD's optional additional data.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Addition {
    /// The relative object identifier that names its format.
    pub oid: Vec<u32>,
    #[serde(with = "crate::stored::base64_bytes")]
    #[schema(value_type = String, content_encoding = "base64")]
    pub data: Bytes,
}

/// Copies each named field that is unknown.
macro_rules! fill {
    ($to:expr, $from:expr; $($field:ident)*) => {$(
        if crate::stored::is_default(&$to.$field) {
            $to.$field.clone_from(&$from.$field);
        }
    )*};
}

impl CrashReport {
    /// Takes from `other` only what is unknown here. A list is taken whole or not at all, and what
    /// qualifies a position stays with that position.
    pub fn fill_from(&mut self, other: &Self) {
        if self.position.is_none() && other.position.is_some() {
            self.position = other.position;
            self.position_trusted = other.position_trusted;
            self.earlier_positions.clone_from(&other.earlier_positions);
            self.place.datum.clone_from(&other.place.datum);
        } else if self.position == other.position {
            fill!(self, other; position_trusted earlier_positions);
            fill!(self.place, other.place; datum);
        }
        if self.automatic.is_none() || self.automatic == other.automatic {
            fill!(self, other; automatic triggers);
        }
        fill!(self, other; message_id test timestamp vin heading occupants seats airbags pulses rollover
            multiple_impacts final_rest fire fuel_leak severe_injury rollbar_deployed
            pedestrian_protection_deployed persons contacts addition other);
        fill!(self.vehicle, other.vehicle; category body make model year colour second_colour interior_colour
            plate plate_jurisdiction propulsion convertible unladen_weight usdot_number power_source
            automation driver_engaged images);
        fill!(self.place, other.place; address cross_streets description);
        fill!(self.notification, other.notification; incident_id description sent received verified
            senders recipients calls);
    }
}

/// A VIN in upper case. All zeros is the placeholder for none.
pub(crate) fn known_vin(text: &str) -> Option<String> {
    let vin = text.trim().to_ascii_uppercase();
    vin.chars().any(|c| c != '0').then_some(vin)
}
