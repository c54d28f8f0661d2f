use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use emergency_data::msd::{Msd, UNKNOWN_COORDINATE};
use emergency_data::{
    Block, BlockKind, Carriage, CrashReport, Dialect, Envelope, Explanation, Format, MAX_INPUT,
};
use serde_json::json;

use crate::{CONTROL, CRASH, LOCATION, PROVIDER, assert_warns, at, msd};

fn explained(bytes: &[u8]) -> Explanation {
    Explanation::of_bytes(bytes).unwrap()
}

fn encodings(text: &str) -> [Vec<u8>; 7] {
    let marked = format!("\u{FEFF}{text}");
    let little = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big = |text: &str| text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let latin1 = text.chars().map(|c| u8::try_from(c).unwrap()).collect();
    [
        text.into(),
        little(text),
        big(text),
        little(&marked),
        big(&marked),
        marked.into(),
        latin1,
    ]
}

fn invite(msd: &[u8]) -> Explanation {
    let blocks = vec![
        Block::new(BlockKind::Pidf, "l@car", LOCATION),
        Block::new(BlockKind::Msd, "m@car", msd.to_vec()),
    ];
    let (headers, body) = Envelope {
        blocks,
        ..Envelope::default()
    }
    .write(Carriage::Invite, &Dialect::rfc(Format::Msd));
    Explanation::of_message(
        "INVITE urn:service:sos.ecall.automatic SIP/2.0",
        &headers,
        &body,
    )
}

#[test]
fn every_spelling_of_an_msd_is_the_same_msd() {
    let binary = msd::sample().write().unwrap();
    let octets: Vec<_> = binary.iter().map(|byte| format!("{byte:02X}")).collect();
    let base64 = BASE64_STANDARD.encode(&binary);
    for spelling in [
        hex::encode(&binary),
        format!("  {}\r\n", octets.join(" ")),
        octets.join(":"),
        format!("0x{}", octets.join(", 0x")),
        format!("\"{base64}\""),
        format!("{}\r\n {}\n", &base64[..9], &base64[9..]),
        BASE64_URL_SAFE_NO_PAD.encode(&binary),
    ] {
        for bytes in encodings(&spelling) {
            assert_eq!(explained(&bytes), explained(&binary), "{spelling}");
        }
        assert_warns(
            &CrashReport::read(Format::Msd, spelling.as_bytes())
                .unwrap()
                .warnings,
            &["not as binary"],
        );
    }
}

#[test]
fn every_block_is_recognised_in_every_encoding() {
    for (document, kind) in [
        (CRASH, BlockKind::Veds),
        (LOCATION, BlockKind::Pidf),
        (CONTROL, BlockKind::Control),
        (PROVIDER, BlockKind::ProviderInfo),
    ] {
        let clean = explained(document.as_bytes());
        assert_eq!(clean.blocks[0].kind, kind);
        for bytes in encodings(document) {
            assert_eq!(explained(&bytes), clean);
        }
    }
}

#[test]
fn an_msd_is_told_in_plain_words() {
    let expected = "\
eCall Minimum Set of Data (MSD), version 3
  Activation               automatic
  Test call                no
  Time of incident         2026-03-14 09:26:53 UTC
  Position                 latitude 47.500000°, longitude -11.250000°
  Position can be trusted  yes
  Earlier position 1       latitude 47.510000°, longitude -11.250000°
  Earlier position 2       latitude 47.510000°, longitude -11.260000°
  Heading                  226° (south-west)
  Occupants                2
  VIN                      WXMPL23A4RT000042
  Vehicle type             passenger car (M1)
  Propulsion               electric
  Message number           1

For rescuers
  Hazard  high voltage: the vehicle stores electric energy for propulsion
";
    assert_eq!(
        explained(&msd::sample().write().unwrap()).to_string(),
        expected
    );
}

#[test]
fn a_message_without_data_has_nulls() {
    let explanation = Explanation::of_message("OPTIONS sip:a@b SIP/2.0", &[], &bytes::Bytes::new());
    assert!(explanation.to_string().contains("none in the body"));
    let expected = json!({
        "vin": null, "position": null, "heading": null, "occupants": null, "warnings": [],
        "hazards": [], "severity": [], "blocks": [],
        "message": {"start_line": "OPTIONS sip:a@b SIP/2.0", "dialect": null, "has_sdp": false, "references": []},
    });
    assert_eq!(serde_json::to_value(explanation).unwrap(), expected);
}

#[test]
fn the_vehicle_data_has_the_position_and_else_the_location_does() {
    let whole = msd::sample().write().unwrap();
    assert_eq!(
        (invite(&whole).position, invite(&whole).heading),
        (Some(at(47.5, -11.25)), Some(226.0))
    );
    let lost = Msd {
        latitude: UNKNOWN_COORDINATE,
        direction: 255,
        ..msd::sample()
    }
    .write()
    .unwrap();
    assert_eq!(
        (invite(&lost).position, invite(&lost).heading),
        (Some(at(47.2504, 11.4101)), Some(285.0))
    );
    let cut = invite(&whole[..9]);
    assert_eq!((cut.position, cut.vin), (Some(at(47.2504, 11.4101)), None));
    assert_warns(
        &cut.warnings,
        &["eCall.MSD: unreadable: vehicleIdentificationNumber"],
    );
}

#[test]
fn a_senders_text_cannot_drive_the_terminal() {
    let words = explained(
        CRASH
            .replace("Exemplar", "&#27;[2J&#x9B;&#x202E;x")
            .as_bytes(),
    )
    .to_string();
    assert!(words.contains("\u{FFFD}[2J\u{FFFD}\u{FFFD}x"));
}

#[test]
fn refusals_name_the_cause() {
    for (input, cause) in [
        (&b" \n"[..], "empty"),
        (b"{\"vin\": 1}", "not recognised"),
        (b"03 24 1g", "hex digit 6: this is not a hex digit"),
        (b"03241", "odd"),
        (b"AyQ*", "base64"),
        (b"<html/>", "the root element is <html>"),
        (&vec![b'0'; MAX_INPUT + 1], "1 MiB"),
    ] {
        let refusal = Explanation::of_bytes(input).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}
