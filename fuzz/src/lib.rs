//! What must hold for anything that was read, whatever the input.

use std::fmt::Debug;

use emergency_data::{CrashReport, Explanation, Format, assess, msd, xml};
use serde::{Serialize, de::DeserializeOwned};

/// A snapshot gives the value back.
pub fn survives_storage<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: &T) {
    let json = serde_json::to_string(value).unwrap();
    assert_eq!(&serde_json::from_str::<T>(&json).unwrap(), value);
}

/// XML that we wrote needs no repair.
pub fn well_formed(document: &[u8]) {
    assert_eq!(xml::read(document).unwrap().warnings, [""; 0]);
}

/// An explanation is safe on a terminal.
pub fn explains(explanation: &Explanation) {
    let words = explanation.to_string();
    assert!(!words.chars().any(|c| c.is_control() && c != '\n'));
    survives_storage(explanation);
}

/// A report can be written in both formats, and neither moves the vehicle.
pub fn translates(report: &CrashReport) {
    survives_storage(report);
    survives_storage(&assess(report));
    for format in [Format::Msd, Format::Veds] {
        let bytes = report.write(format, 1).bytes;
        match format {
            Format::Msd => assert!(bytes.len() <= msd::MAX_LENGTH),
            Format::Veds => well_formed(&bytes),
        }
        let read = CrashReport::read(format, &bytes).unwrap().value;
        if let Some(position) = read.position {
            assert!(position.distance_m(report.position.unwrap()) < 0.1);
        }
    }
}
