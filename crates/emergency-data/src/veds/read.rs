//! Reads the crash, the vehicle and the scene.

use super::fields::Fields;
use super::{ROOT, parties};
use crate::position::compass;
use crate::report::{Airbag, Place, Pulse, Seat, Trigger, Vehicle, known_vin};
use crate::stored::is_default;
use crate::xml::{self, Element, values};
use crate::{CrashReport, Position, ReadError, Reading, msd};

pub(crate) fn read(bytes: &[u8]) -> Result<Reading<CrashReport>, ReadError> {
    xml::read_rooted(bytes, ROOT).map(from_document)
}

pub(crate) fn from_document(document: Reading<Element>) -> Reading<CrashReport> {
    let root = &document.value;
    let fields = &mut Fields::new(document.warnings);
    let crash = root.find("Crash").unwrap_or(root);
    let car = root.find("CrashVehicle").unwrap_or(root);
    if root.find_all("CrashVehicle").len() > 1 {
        fields
            .warnings
            .add("CrashVehicle: there are several, and all but the first are kept only as text");
    }
    let scene = scene(root);
    let triggers = fields.codes(root, "NotificationDeviceTypeCode");
    let mut report = CrashReport {
        automatic: automatic(&triggers),
        triggers,
        timestamp: fields.time(crash, "ActivityDate"),
        vin: vin(fields, car),
        vehicle: vehicle(fields, car),
        position: scene.and_then(|scene| position(fields, scene)),
        heading: heading(fields, root),
        place: scene.map(|scene| place(fields, scene)).unwrap_or_default(),
        occupants: fields.whole(root, "DrivingIncidentPassengerQuantityText"),
        seats: each(car, "VehicleSeat", |element| seat(fields, element)),
        airbags: each(car, "Airbag", |element| airbag(fields, element)),
        pulses: each(car, "VehicleCrashPulse", |element| pulse(fields, element)),
        rollover: fields.flag(root, "VehicleRolloverIndicator"),
        multiple_impacts: fields.flag(root, "MultipleImpactsIndicator"),
        final_rest: fields.code(root, "VehicleFinalRestOrientationCategoryCode"),
        fire: fields.flag(root, "VehicleFireIndicator"),
        fuel_leak: fields.flag(root, "FuelLeakingIndicator"),
        severe_injury: fields.flag(root, "SevereInjuryIndicator"),
        rollbar_deployed: fields.flag(car, "VehicleRollbarDeployedIndicator"),
        pedestrian_protection_deployed: fields
            .flag(car, "VehiclePedestrianProtectionDeviceDeployedIndicator"),
        ..CrashReport::default()
    };
    parties::read(fields, root, crash, &mut report);
    fields.leftovers(root, &mut report.other);
    std::mem::take(&mut fields.warnings).with(report)
}

/// Reads each element of that name, and drops those that say nothing.
pub(super) fn each<T: Default + PartialEq>(
    within: &Element,
    name: &str,
    read: impl FnMut(&Element) -> T,
) -> Vec<T> {
    within
        .find_all(name)
        .into_iter()
        .map(read)
        .filter(|item| !is_default(item))
        .collect()
}

fn automatic(triggers: &[Trigger]) -> Option<bool> {
    let telling = triggers
        .iter()
        .filter(|&&trigger| trigger != Trigger::Normal);
    telling.map(|&trigger| trigger != Trigger::Manual).max()
}

fn vin(fields: &mut Fields, car: &Element) -> Option<String> {
    let vin = known_vin(&fields.own_id(car.find("VehicleIdentification")?)?)?;
    if !msd::is_vin(&vin) {
        fields
            .warnings
            .add("VehicleIdentification: this is not a standard VIN of 17 characters");
    }
    Some(vin)
}

fn vehicle(fields: &mut Fields, car: &Element) -> Vehicle {
    let plate = car.find("ConveyanceRegistrationPlateIdentification");
    Vehicle {
        category: None,
        body: fields.code(car, "VehicleBodyCategoryCode"),
        make: fields.text(car, "ItemMakeName"),
        model: fields.text(car, "ItemModelName"),
        year: fields.whole(car, "ItemModelYearDate"),
        colour: fields.text(car, "ConveyanceColorPrimaryText"),
        second_colour: fields.text(car, "ConveyanceColorSecondaryText"),
        interior_colour: fields.text(car, "VehicleColorInteriorText"),
        plate: plate.and_then(|plate| fields.own_id(plate)),
        plate_jurisdiction: plate
            .and_then(|plate| fields.text(plate, "IdentificationJurisdictionText")),
        propulsion: fields.codes(car, "VehiclePropulsionStorageCode"),
        convertible: fields.flag(car, "ConvertibleIndicator"),
        unladen_weight: fields.measure(car, "VehicleUnladenWeightMeasure"),
        usdot_number: fields.text(car, "CommercialCarrierUSDOTNumber"),
        power_source: fields.code(car, "PowerSourceCategoryCode"),
        automation: fields.code(car, "VehicleAutonomousModeCode"),
        driver_engaged: fields.flag(car, "VehicleHumanDriverEngagedIndicator"),
        images: fields.texts(car, "BinaryLocationURI"),
    }
}

fn seat(fields: &mut Fields, seat: &Element) -> Seat {
    Seat {
        position: fields.code(seat, "VehicleSeatLocationCategoryCode"),
        occupied: fields.flag(seat, "VehicleSeatOccupiedIndicator"),
        belt_fastened: fields.flag(seat, "VehicleSeatbeltFastenedIndicator"),
        belt_monitored: fields.flag(seat, "VehicleSeatbeltMonitoredIndicator"),
    }
}

fn airbag(fields: &mut Fields, airbag: &Element) -> Airbag {
    Airbag {
        kind: fields.code(airbag, "AirbagCategoryCode"),
        deployed: fields.flag(airbag, "AirbagDeployedIndicator"),
    }
}

fn pulse(fields: &mut Fields, pulse: &Element) -> Pulse {
    let delta_v = fields.measure(pulse, "CrashPulseChangeInVelocityMeasure");
    if delta_v
        .as_ref()
        .is_some_and(|measure| measure.kmh().is_none())
    {
        fields
            .warnings
            .add("CrashPulseChangeInVelocityMeasure: its unit is missing, or is not one of speed");
    }
    Pulse {
        id: fields.id(pulse, "ActivityIdentification"),
        timestamp: fields.time(pulse, "ActivityDate"),
        delta_v,
        direction: fields.whole(pulse, "CrashPulsePrincipalDirectionOfForceValue"),
        rollover_quarter_turns: fields.whole(pulse, "CrashPulseRolloverQuarterTurnsValue"),
        ..Pulse::default()
    }
}

fn heading(fields: &mut Fields, root: &Element) -> Option<f64> {
    let measure = root.find("ConveyanceHeadingMeasure")?;
    let unit = measure.child("MeasureUnitText");
    if let Some(unit) = unit.filter(|unit| unit.value().is_some()) {
        let degrees = |unit: &str| {
            (unit == "°" || unit.to_ascii_lowercase().starts_with("deg")).then_some(())
        };
        fields.take(unit, "degrees, so the heading is unknown", degrees)?;
    }
    let degrees = |text: &str| {
        values::number(text)
            .filter(|&degrees| degrees >= 0.0)
            .and_then(compass)
    };
    fields.take(
        measure.child("MeasurePointValue").unwrap_or(measure),
        "a heading of 0 to 360 degrees",
        degrees,
    )
}

/// The location that the document ties to the crash, or else the first with coordinates.
fn scene(root: &Element) -> Option<&Element> {
    let tied = root
        .find("ActivityLocationAssociation")
        .and_then(|tie| tie.child("LocationReference")?.attribute("ref"));
    root.find_all("Location")
        .into_iter()
        .min_by_key(|location| {
            (
                tied.is_none() || location.attribute("id") != tied,
                location.find("LatitudeDegreeValue").is_none(),
            )
        })
}

fn position(fields: &mut Fields, scene: &Element) -> Option<Position> {
    let fault = match ["Latitude", "Longitude"].map(|axis| coordinate(fields, scene, axis)) {
        [None, None] => return None,
        [Some(latitude), Some(longitude)] => match Position::reported(latitude, longitude) {
            Ok(position) => return Some(position),
            Err(fault) => fault,
        },
        _ => "latitude or longitude is missing".into(),
    };
    fields.warnings.add(format!(
        "LocationTwoDimensionalGeographicCoordinate: {fault}, so the position is unknown"
    ));
    None
}

/// NIEM lets minutes and seconds follow the degrees, whose sign is theirs too.
fn coordinate(fields: &mut Fields, scene: &Element, axis: &str) -> Option<f64> {
    // No angle has thousands, so a comma can only be the decimal mark.
    let angle = |text: &str| values::number(&text.replace(',', "."));
    let mut degrees = fields.take(
        scene.find(&format!("{axis}DegreeValue"))?,
        "a number of degrees",
        angle,
    )?;
    for (unit, per_degree) in [("Minute", 60.0), ("Second", 3600.0)] {
        if let Some(part) = scene
            .find(&format!("{axis}{unit}Value"))
            .filter(|part| part.value().is_some())
        {
            let below_60 = |text: &str| angle(text).filter(|part| (0.0..60.0).contains(part));
            degrees +=
                (fields.take(part, "a number below 60", below_60)? / per_degree).copysign(degrees);
        }
    }
    Some(degrees)
}

fn place(fields: &mut Fields, scene: &Element) -> Place {
    Place {
        address: scene
            .find("LocationAddress")
            .and_then(|address| fields.joined(address)),
        cross_streets: fields.texts(scene, "CrossStreetDescriptionText"),
        description: fields.text(scene, "LocationDescriptionText"),
        datum: fields.text(scene, "GeographicDatumCode"),
    }
}
