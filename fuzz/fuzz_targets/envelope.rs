//! Multipart bodies, the headers that point into them, and dialects.
#![no_main]

use bytes::Bytes;
use emergency_data::{Carriage, Dialect, Envelope, Explanation, Format};
use mayday_fuzz::{explains, survives_storage};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let end = input
        .windows(4)
        .position(|window| window == b"\r\n\r\n")
        .unwrap_or(input.len());
    let head = String::from_utf8_lossy(&input[..end]);
    let fields = head.split("\r\n").filter_map(|line| line.split_once(':'));
    let headers: Vec<_> = fields
        .map(|(name, value)| (name.into(), value.into()))
        .collect();
    let body = Bytes::copy_from_slice(input.get(end + 4..).unwrap_or_default());

    let envelope = Envelope::read(&headers, &body);
    survives_storage(&envelope);
    explains(&Explanation::of_message("INVITE", &headers, &body));

    let dialect = Dialect::detect(&headers, &envelope).unwrap_or(Dialect::rfc(Format::Msd));
    let (headers, body) = envelope.write(Carriage::Info, &dialect);
    assert!(
        !headers
            .iter()
            .any(|(_, value)| value.chars().any(char::is_control))
    );
    let again = Envelope::read(&headers, &body);
    let payloads = |envelope: &Envelope| -> Vec<_> {
        envelope
            .blocks
            .iter()
            .map(|block| block.bytes.clone())
            .collect()
    };
    assert_eq!(payloads(&again), payloads(&envelope));
    assert_eq!(again.sdp, envelope.sdp);
});
