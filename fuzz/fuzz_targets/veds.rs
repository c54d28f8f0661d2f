//! VEDS, and its translation.
#![no_main]

use emergency_data::{CrashReport, Format};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok(report) = CrashReport::read(Format::Veds, input) {
        mayday_fuzz::translates(&report.value);
    }
});
