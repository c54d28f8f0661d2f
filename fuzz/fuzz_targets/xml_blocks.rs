//! The XML reader, and on it the control block, PIDF-LO and the RFC 7852 blocks.
#![no_main]

use emergency_data::additional::AdditionalData;
use emergency_data::control::Control;
use emergency_data::explain::Content;
use emergency_data::{Dialect, Edition, Explanation, Format, pidf};
use mayday_fuzz::{explains, well_formed};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(explanation) = Explanation::of_bytes(input) else {
        return;
    };
    explains(&explanation);
    match &explanation.blocks[0].content {
        Content::Control(control) => {
            for edition in [Edition::Rfc, Edition::Draft08] {
                let bytes = control.write(&Dialect::new(edition, Format::Veds));
                well_formed(&bytes);
                assert_eq!(
                    Control::read(&bytes).unwrap().requests.len(),
                    control.requests.len()
                );
            }
        }
        Content::Locations(locations) => {
            let bytes = pidf::write("pres:car@fleet.example", locations);
            well_formed(&bytes);
            let shapes = |list: &[pidf::Location]| -> Vec<_> {
                list.iter()
                    .filter_map(|location| location.shape.clone())
                    .collect()
            };
            assert_eq!(
                shapes(&pidf::read(&bytes).unwrap().value),
                shapes(locations)
            );
        }
        Content::Data(data) => {
            let bytes = data.write();
            well_formed(&bytes);
            AdditionalData::read(data.kind(), &bytes).unwrap();
        }
        Content::Report(_) | Content::Unreadable(_) => {}
    }
});
