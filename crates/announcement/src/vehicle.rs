//! What rescuers should look for.

use emergency_data::report::{Body, Vehicle, VehicleCategory};

use crate::phrasebook::Phrasebook;
use crate::spoken;

const MAX_FIELD_CHARS: usize = 40;

/// Kind, make, model and colour, as far as they are known. Empty if none is.
pub(crate) fn describe(book: &Phrasebook, vehicle: &Vehicle) -> String {
    let sent = |field: &Option<String>| spoken::words(field.as_deref()?, MAX_FIELD_CHARS);
    let kind = vehicle.body.and_then(body);
    let kind = kind.or_else(|| vehicle.category.and_then(category));
    let name = match (sent(&vehicle.make), sent(&vehicle.model)) {
        (Some(make), Some(model)) => Some(format!("{make} {model}")),
        (make, model) => make.or(model),
    };
    let kind = kind.map(|key| book.phrase(key).to_owned());
    let parts: Vec<String> = [kind, name].into_iter().flatten().collect();
    let mut sentences = Vec::new();
    if !parts.is_empty() {
        sentences.push(book.fill("vehicle.description", &[("vehicle", &parts.join(", "))]));
    }
    if let Some(colour) = sent(&vehicle.colour) {
        sentences.push(book.fill("vehicle.colour", &[("colour", &colour)]));
    }
    sentences.join(" ")
}

fn body(body: Body) -> Option<&'static str> {
    use Body::*;
    Some(match body {
        PassengerCar => "vehicle.car",
        UtilityVehicle => "vehicle.off_road",
        PassengerVan | CargoVan => "vehicle.van",
        Pickup | LightTruck => "vehicle.light_truck",
        HeavyTruck => "vehicle.heavy_truck",
        MotorHome => "vehicle.motor_home",
        SchoolBus => "vehicle.school_bus",
        TransitBus | MotorCoach | OtherBus => "vehicle.bus",
        Motorcycle => "vehicle.motorcycle",
        Moped => "vehicle.moped",
        LowSpeedVehicle => "vehicle.light_vehicle",
        Other => return None,
    })
}

fn category(category: VehicleCategory) -> Option<&'static str> {
    use VehicleCategory::*;
    Some(match category {
        M1 => "vehicle.car",
        M2 | M3 => "vehicle.bus",
        N1 => "vehicle.light_truck",
        N2 | N3 => "vehicle.heavy_truck",
        L1e | L2e => "vehicle.moped",
        L3e | L4e | L5e => "vehicle.motorcycle",
        L6e | L7e => "vehicle.light_vehicle",
        O => "vehicle.trailer",
        R | S | T => "vehicle.agricultural",
        G => "vehicle.off_road",
        Sa => "vehicle.motor_home",
        Sc => "vehicle.ambulance",
        Sb | Sd => "vehicle.special",
        Other => return None,
    })
}
