//! Times each reader on an input of the usual size, and on ones ten and a hundred times as large.
//! If the work is linear, the time per byte stays level.

use std::hint::black_box;
use std::time::{Duration, Instant};

use bytes::Bytes;
use emergency_data::control::Control;
use emergency_data::{CrashReport, Envelope, Explanation, Format, pidf, xml};

const CRASH: &str = include_str!("../tests/fixtures/crash.xml");
const LOCATION: &str = include_str!("../tests/fixtures/location.xml");
const CONTROL: &str = include_str!("../tests/fixtures/control.xml");

/// The document with all from `first` up to the root's end tag repeated.
fn repeated(document: &str, first: &str, times: usize) -> String {
    let (head, rest) = document.split_at(document.find(first).unwrap_or(0));
    let (body, tail) = rest.split_at(rest.rfind("</").unwrap_or(0));
    format!("{head}{}{tail}", body.repeat(times))
}

/// The fastest of many runs, which is the least disturbed.
fn fastest(work: impl Fn()) -> Duration {
    let timed = |_| {
        let start = Instant::now();
        work();
        start.elapsed()
    };
    (0..50).map(timed).min().unwrap_or_default()
}

fn measure(name: &str, input: impl Fn(usize) -> String, read: impl Fn(&Bytes) -> bool) {
    print!("{name:24}");
    for times in [1, 10, 100] {
        let bytes = Bytes::from(input(times));
        assert!(read(&bytes), "{name} should be readable");
        let time = fastest(|| _ = black_box(read(black_box(&bytes))));
        let per_byte = time.as_nanos() as f64 / bytes.len() as f64;
        print!(
            "{:8} B {:7} µs {per_byte:5.1} ns/B",
            bytes.len(),
            time.as_micros()
        );
    }
    println!();
}

fn main() {
    let veds = |times| repeated(CRASH, "<nc:DocumentDescriptionText>", times);
    measure("VEDS", veds, |bytes| {
        CrashReport::read(Format::Veds, bytes).is_ok()
    });
    measure("VEDS to MSD", veds, |bytes| {
        CrashReport::read(Format::Veds, bytes)
            .is_ok_and(|read| !read.value.write(Format::Msd, 1).bytes.is_empty())
    });
    measure("VEDS in words", veds, |bytes| {
        Explanation::of_bytes(bytes).is_ok_and(|it| !it.to_string().is_empty())
    });
    measure(
        "PIDF-LO",
        |times| repeated(LOCATION, "<tuple", times),
        |bytes| pidf::read(bytes).is_ok(),
    );
    measure(
        "Control",
        |times| repeated(CONTROL, "<ack", times),
        |bytes| Control::read(bytes).is_ok(),
    );

    let headers = [("Content-Type".into(), "multipart/mixed;boundary=b".into())];
    let multipart = |times| {
        format!(
            "--b\r\nContent-Type: application/EmergencyCallData.VEDS+xml\r\n\r\n{}\r\n--b--",
            veds(times)
        )
    };
    measure("Multipart", multipart, |bytes| {
        !Envelope::read(&headers, bytes).blocks.is_empty()
    });

    let prefixes = |times: usize| {
        let declarations: String = (0..200 * times)
            .map(|n| format!(" xmlns:p{n}='u'"))
            .collect();
        format!("<r{declarations}>{}</r>", "<p0:a/>".repeat(200 * times))
    };
    measure("XML, many prefixes", prefixes, |bytes| {
        xml::read(bytes).is_ok()
    });
    let unclosed = |times: usize| {
        format!(
            "<r>{}{}</r>",
            "<a>x".repeat(62),
            "<b>&&</b>".repeat(500 * times)
        )
    };
    measure("XML, deep and unclosed", unclosed, |bytes| {
        xml::read(bytes).is_ok()
    });
}
