//! What an in-vehicle system sends, and how it answers requests (RFC 8147 §6, RFC 8148 §9).

use std::collections::HashMap;

use bytes::Bytes;
use emergency_data::control::{Action, ActionResult, Capabilities, Capability, Reason, Request};
use emergency_data::report::{Propulsion, Vehicle, VehicleCategory};
use emergency_data::{CrashReport, Dialect, Edition, Format, Location, Position, pidf};
use jiff::Timestamp;

/// What a vehicle dials.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Service {
    /// `urn:service:sos.ecall.automatic`
    Automatic,
    /// `urn:service:sos.ecall.manual`
    Manual,
    /// `urn:service:test.sos.ecall`
    Test,
    /// An ordinary number, such as a provider's hotline.
    Number(String),
}

/// How a vehicle mishandles requests for an action.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Fault {
    Fail(Reason),
    /// The INFO gets its 200, and the request no answer.
    Silence,
}

#[derive(Debug, Clone, PartialEq)]
pub struct VehicleConfig {
    /// Where `automatic`, `test` and `timestamp` are unknown, the dialling sets them.
    pub report: CrashReport,
    /// With `None`, calls are ordinary voice calls. VEDS comes with PIDF-LO.
    pub format: Option<Format>,
    /// With `None`, the caller is anonymous.
    pub number: Option<String>,
    /// With `None`, none are sent, and only `send-data` works.
    pub capabilities: Option<Capabilities>,
    /// Sent as they are, in place of the report.
    pub raw_data: Option<Bytes>,
    pub edition: Edition,
    pub faults: HashMap<Action, Fault>,
}

impl VehicleConfig {
    /// A vehicle with a fictional number that can do all seven actions.
    pub fn new(report: CrashReport, format: Option<Format>) -> Self {
        Self {
            report,
            format,
            number: Some("+12025550123".into()),
            capabilities: format.map(all_capabilities),
            raw_data: None,
            edition: Edition::Rfc,
            faults: HashMap::new(),
        }
    }

    /// The same vehicle as a plain telephone, for when its data goes by [`Telematics`](crate::Telematics).
    pub fn voice_only(&self) -> Self {
        Self {
            number: self.number.clone(),
            ..Self::new(CrashReport::default(), None)
        }
    }

    /// A made-up car with two on board: in Denver if it sends VEDS, and otherwise in Munich.
    pub fn sample(format: Option<Format>) -> Self {
        let position = match format {
            Some(Format::Veds) => Position::new(39.7392, -104.9903),
            _ => Position::new(48.1372, 11.5756),
        };
        let report = CrashReport {
            vin: Some("WMAYDAY0123456789".into()),
            vehicle: Vehicle {
                category: Some(VehicleCategory::M1),
                propulsion: vec![Propulsion::Electric],
                ..Vehicle::default()
            },
            position: position.ok(),
            position_trusted: Some(true),
            heading: Some(90.0),
            occupants: Some(2),
            ..CrashReport::default()
        };
        Self::new(report, format)
    }
}

fn all_capabilities(format: Format) -> Capabilities {
    let with = |action, values: &str| Capability {
        supported_values: values.split_whitespace().map(Into::into).collect(),
        ..Capability::new(action)
    };
    let lamps = "head interior fog-front fog-rear brake brake-center position-front position-rear turn-left turn-right hazard";
    Capabilities(vec![
        with(Action::SendData, format.datatype()),
        Capability {
            int_id: Some(1),
            ..Capability::new(Action::MsgStatic)
        },
        Capability::new(Action::MsgDynamic),
        Capability::new(Action::Honk),
        with(Action::Lamp, lamps),
        with(Action::EnableCamera, "backup interior"),
        Capability::new(Action::DoorLock),
    ])
}

/// One block of vehicle data to send.
pub(crate) struct Fresh {
    pub format: Format,
    pub message_id: u8,
    pub bytes: Bytes,
    pub pidf: Option<Bytes>,
}

pub(crate) enum Answer {
    Data(Fresh),
    Result(ActionResult),
}

pub(crate) struct Ivs {
    pub config: VehicleConfig,
    /// What the dialling adds to the report.
    incident: CrashReport,
    message_id: u8,
}

impl Ivs {
    pub fn new(config: VehicleConfig) -> Self {
        Self {
            config,
            incident: CrashReport::default(),
            message_id: 0,
        }
    }

    /// EN 15722: the message identifier counts from 1 within an incident, whose timestamp stays.
    pub fn begin_incident(&mut self, service: &Service, now: Timestamp) {
        self.message_id = 0;
        self.incident = CrashReport {
            automatic: Some(matches!(service, Service::Automatic | Service::Number(_))),
            test: Some(*service == Service::Test),
            timestamp: Timestamp::from_second(now.as_second()).ok(),
            ..CrashReport::default()
        };
    }

    pub fn dialect(&self) -> Option<Dialect> {
        Some(Dialect::new(self.config.edition, self.config.format?))
    }

    pub fn fresh(&mut self, now: Timestamp) -> Option<Fresh> {
        let format = self.config.format?;
        self.message_id = self.message_id.checked_add(1).unwrap_or(1);
        let mut report = self.config.report.clone();
        report.fill_from(&self.incident);
        let raw = self.config.raw_data.clone();
        let pidf = report
            .position
            .filter(|_| format == Format::Veds)
            .map(|position| {
                let location = Location {
                    heading: report.heading,
                    method: Some("GPS".into()),
                    timestamp: Some(now),
                    ..Location::point(position)
                };
                pidf::write("pres:vehicle@simulator.invalid", &[location])
            });
        Some(Fresh {
            format,
            message_id: self.message_id,
            bytes: raw.unwrap_or_else(|| report.write(format, self.message_id).bytes),
            pidf,
        })
    }

    pub fn answer(&mut self, request: &Request, now: Timestamp) -> Option<Answer> {
        let outcome = match self.config.faults.get(&request.action) {
            Some(Fault::Silence) => return None,
            Some(Fault::Fail(reason)) => Err((reason.clone(), None)),
            None => self.check(request),
        };
        if outcome.is_ok() && request.action == Action::SendData {
            return self.fresh(now).map(Answer::Data);
        }
        let (reason, details) = outcome.err().unzip();
        Some(Answer::Result(ActionResult {
            action: request.action.clone(),
            success: reason.is_none(),
            reason,
            details: details.flatten(),
        }))
    }

    fn check(&self, request: &Request) -> Result<(), (Reason, Option<String>)> {
        let format = self.config.format.ok_or((Reason::Unsupported, None))?;
        let mandatory = Capabilities::mandatory(format);
        let capabilities = self.config.capabilities.as_ref().unwrap_or(&mandatory);
        capabilities
            .check(request)
            .map_err(|reason| (reason, None))?;
        request
            .validate()
            .map_err(|error| (Reason::Unable, Some(error.to_string())))?;
        let asked = request.datatype.as_deref().and_then(Format::from_datatype);
        if request.action == Action::SendData && asked != Some(format) {
            return Err((Reason::DataUnsupported, None));
        }
        Ok(())
    }
}
