//! The MSD and its crash severity, and the hex, base64 and text encodings that `decode` takes.
#![no_main]

use emergency_data::msd::{CrashSeverity, Msd};
use emergency_data::{CrashReport, Explanation, Format};
use mayday_fuzz::{explains, survives_storage, translates};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok(msd) = Msd::read(input) {
        survives_storage(&msd);
        if let Ok(bytes) = msd.value.write() {
            assert_eq!(Msd::read(&bytes).unwrap().value, msd.value);
        }
    }
    if let Ok(severity) = CrashSeverity::read(input) {
        assert_eq!(
            CrashSeverity::read(&severity.write().unwrap().data),
            Ok(severity)
        );
    }
    if let Ok(report) = CrashReport::read(Format::Msd, input) {
        translates(&report.value);
    }
    if let Ok(explanation) = Explanation::of_bytes(input) {
        explains(&explanation);
    }
});
