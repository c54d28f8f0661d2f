//! Between an MSD's units and "unknown" values, and the model.

use jiff::Timestamp;

use super::{
    CrashSeverity, MAX_LENGTH, Msd, Step, UNKNOWN_COORDINATE, UNKNOWN_DIRECTION, UNKNOWN_OCCUPANTS,
    UNKNOWN_VIN, is_vin,
};
use crate::position::{compass, wrap};
use crate::reading::Warnings;
use crate::report::{
    Addition, Fact, Impact, Propulsion, Pulse, Vehicle, VehicleCategory, known_vin,
};
use crate::{CrashReport, Position, ReadError, Reading};

const MAS_PER_DEGREE: f64 = 3_600_000.0;
const MAS_PER_STEP: f64 = 100.0;

pub(crate) fn read_report(bytes: &[u8]) -> Result<Reading<CrashReport>, ReadError> {
    let Reading {
        value: msd,
        mut warnings,
    } = Msd::read(bytes)?;
    let report = msd.report();
    warnings.extend(report.warnings);
    Ok(Reading {
        value: report.value,
        warnings,
    })
}

impl Msd {
    /// What the MSD says. An impossible value is unknown, with a warning.
    pub fn report(&self) -> Reading<CrashReport> {
        let mut warnings = Warnings::default();
        let position = self.position(&mut warnings);
        if (180..UNKNOWN_DIRECTION).contains(&self.direction) {
            warnings.add(format!(
                "vehicleDirection: {} is not 0 to 179, so the heading is unknown",
                self.direction
            ));
        }
        let mut report = CrashReport {
            message_id: Some(self.message_id),
            automatic: Some(self.automatic),
            test: Some(self.test),
            timestamp: Timestamp::from_second(self.timestamp.into())
                .ok()
                .filter(|_| self.timestamp != 0),
            vin: known_vin(&self.vin).filter(|vin| is_vin(vin)),
            vehicle: Vehicle {
                category: self.vehicle_type,
                propulsion: self.propulsion.clone(),
                ..Vehicle::default()
            },
            position,
            position_trusted: position.map(|_| self.position_trusted),
            earlier_positions: position
                .map(|_| self.earlier_positions())
                .unwrap_or_default(),
            heading: (self.direction < 180).then(|| f64::from(self.direction) * 2.0),
            occupants: self
                .occupants
                .filter(|&occupants| occupants != UNKNOWN_OCCUPANTS),
            ..CrashReport::default()
        };
        if !is_vin(&self.vin) {
            report.other.push(Fact {
                label: "Partly readable VIN".into(),
                value: self.vin.clone(),
            });
        }
        if let Some(addition) = &self.addition {
            add(&mut report, addition, &mut warnings);
        }
        warnings.with(report)
    }

    fn position(&self, warnings: &mut Warnings) -> Option<Position> {
        let coordinates = [self.latitude, self.longitude];
        if coordinates.contains(&UNKNOWN_COORDINATE) || coordinates == [0, 0] {
            return None;
        }
        let [latitude, longitude] = coordinates.map(|mas| f64::from(mas) / MAS_PER_DEGREE);
        Position::new(latitude, longitude)
            .inspect_err(|error| {
                warnings.add(format!(
                    "vehicleLocation: {error}, so the position is unknown"
                ))
            })
            .ok()
    }

    fn earlier_positions(&self) -> Vec<Position> {
        let (mut north, mut east) = (f64::from(self.latitude), f64::from(self.longitude));
        let follow = |step: Option<Step>| {
            north += f64::from(step?.north) * MAS_PER_STEP;
            east += f64::from(step?.east) * MAS_PER_STEP;
            Position::new(north / MAS_PER_DEGREE, wrap(east / MAS_PER_DEGREE)).ok()
        };
        [self.recent_n1, self.recent_n2]
            .into_iter()
            .map_while(follow)
            .collect()
    }

    /// A valid MSD of version 3. Each field that has no "unknown" value, and so had to be given
    /// another, is explained in `placeholders`.
    pub(crate) fn from_report(
        report: &CrashReport,
        message_id: u8,
        placeholders: &mut Vec<String>,
    ) -> Self {
        let mut note =
            |needed: bool, line: &str| placeholders.extend(needed.then(|| line.to_owned()));
        let vin = report
            .vin
            .as_deref()
            .and_then(known_vin)
            .filter(|vin| is_vin(vin));
        note(
            vin.is_none(),
            "The MSD's VIN of all zeros is a placeholder: no valid VIN is known.",
        );
        let Vehicle { category, body, .. } = report.vehicle;
        note(
            category.is_none(),
            match body {
                Some(_) => "The MSD's vehicle type is the nearest match to the body type.",
                None => "The MSD's vehicle type \"other\" is a placeholder: the type is not known.",
            },
        );
        note(
            report.automatic.is_none(),
            "The MSD says \"automatic\" as a placeholder: how the call was raised is not known.",
        );
        note(
            report.vehicle.propulsion.is_empty(),
            "The MSD lists no energy store because none is known.",
        );
        note(
            report.position.is_some() && report.position_trusted.is_none(),
            "The MSD marks the position as trusted as a placeholder: its accuracy is not known.",
        );
        let [latitude, longitude] = report.position.map_or([UNKNOWN_COORDINATE; 2], |position| {
            [position.latitude(), position.longitude()]
                .map(|degrees| (degrees * MAS_PER_DEGREE).round() as i32)
        });
        let steps = steps([latitude, longitude], report);
        note(
            report.position.is_some() && steps.len() < 2,
            "Where the MSD's earlier positions repeat the one before, they are placeholders.",
        );
        let store = |&store| {
            if store == Propulsion::Ethanol {
                Propulsion::Other
            } else {
                store
            }
        };
        let mut msd = Self {
            version: 3,
            message_id,
            // Of the two possible mistakes, treating a crash as a button press is the dangerous one.
            automatic: report.automatic.unwrap_or(true),
            test: report.test.unwrap_or(false),
            position_trusted: report.position.is_some() && report.position_trusted.unwrap_or(true),
            vehicle_type: category
                .or(body.map(|body| body.nearest_category()))
                .or(Some(VehicleCategory::Other)),
            vin: vin.unwrap_or_else(|| UNKNOWN_VIN.into()),
            propulsion: report.vehicle.propulsion.iter().map(store).collect(),
            timestamp: report
                .timestamp
                .and_then(|time| time.as_second().try_into().ok())
                .unwrap_or(0),
            latitude,
            longitude,
            direction: report
                .heading
                .and_then(compass)
                .map_or(UNKNOWN_DIRECTION, |degrees| {
                    (degrees / 2.0).round() as u8 % 180
                }),
            recent_n1: Some(steps.first().copied().unwrap_or_default()),
            recent_n2: Some(steps.get(1).copied().unwrap_or_default()),
            occupants: report.occupants,
            addition: severity(report).or_else(|| report.addition.clone()),
        };
        if msd.encode().len() > MAX_LENGTH {
            msd.addition = None;
        }
        msd
    }
}

fn add(report: &mut CrashReport, addition: &Addition, warnings: &mut Warnings) {
    match (addition.oid == CrashSeverity::OID).then(|| CrashSeverity::read(&addition.data)) {
        Some(Ok(CrashSeverity {
            impact,
            rollover,
            delta_v,
        })) => {
            report.rollover = rollover;
            report.pulses.push(Pulse {
                impact: Some(impact),
                delta_v: Some(delta_v.magnitude()),
                components: Some(delta_v),
                ..Pulse::default()
            });
            return;
        }
        Some(Err(error)) => warnings.add(format!(
            "optionalAdditionalData: the crash severity cannot be read ({error})"
        )),
        None => {}
    }
    report.addition = Some(addition.clone());
}

/// Only measured components are written: a magnitude and a clock direction don't determine them.
fn severity(report: &CrashReport) -> Option<Addition> {
    report.pulses.iter().find_map(|pulse| {
        let impact = pulse.impact.unwrap_or(Impact::Unknown);
        CrashSeverity {
            impact,
            rollover: report.rollover,
            delta_v: pulse.components?,
        }
        .write()
    })
}

/// The steps back through the earlier positions, as far as a step can reach.
fn steps(from: [i32; 2], report: &CrashReport) -> Vec<Step> {
    let [mut north, mut east] = from.map(|mas| f64::from(mas) / MAS_PER_DEGREE);
    let step_to = |earlier: &Position| {
        report.position?;
        let count = |degrees: f64| (degrees * MAS_PER_DEGREE / MAS_PER_STEP).round() as i16;
        let step = Step {
            north: count(earlier.latitude() - north),
            east: count(wrap(earlier.longitude() - east)),
        };
        north += f64::from(step.north) * MAS_PER_STEP / MAS_PER_DEGREE;
        east += f64::from(step.east) * MAS_PER_STEP / MAS_PER_DEGREE;
        step.in_range().then_some(step)
    };
    report
        .earlier_positions
        .iter()
        .take(2)
        .map_while(step_to)
        .collect()
}
