use emergency_data::report::Propulsion;
use mayday_case::EmergencyContact;
use proptest::{prelude::*, sample::Index, test_runner::RngSeed};
use serde_json::json;

use super::*;

const VIN: &str = "ZZZEXAMPLE0000001";

/// The records with their lines, and the faults as they are printed.
fn read(input: impl Read) -> (Vec<(u64, Subscriber)>, Vec<String>) {
    let (mut records, mut faults) = (Vec::new(), Vec::new());
    let outcome = Reader::new(input).and_then(|mut reader| {
        while let Some(Row { line, record }) = reader.next_row()? {
            match record {
                Ok(record) => records.push((line, record)),
                Err(found) => faults.extend(found),
            }
        }
        Ok(())
    });
    match outcome {
        Err(Stop::Fault(fault)) => faults.push(fault),
        other => other.unwrap(),
    }
    (records, faults.iter().map(Fault::to_string).collect())
}

/// Each `$` stands for a VIN.
fn file(template: &[u8]) -> Vec<u8> {
    template
        .split(|byte| *byte == b'$')
        .collect::<Vec<_>>()
        .join(VIN.as_bytes())
}

#[test]
fn what_spreadsheets_and_people_add_is_read_past() {
    let expected = Subscriber {
        vin: Some(VIN.into()),
        number: Some("+12025550123".into()),
        ..Subscriber::default()
    };
    for template in [
        &b"VIN;;\nVIN;Number;;\n$;+12025550123;;\n"[..],
        b"\"Fleet, 5\" wheels\n\nvin, number\n$ , \"+12025550123\" \n\x1a",
        b"sep=:\nvin:number\n$:'+12025550123",
        b"vin,number\n$,\"=\"\"+12025550123\"\"\"\n",
        b"vin\tnumber\n$\t=\"+12025550123\"\n",
        b"vin,number\n$,\xE2\x80\xAA+1\xC2\xA0202 555 0123\xE2\x80\xAC\n",
        b",vin,\"Phone\r\nnumber\",notes\r\n0,$,+12025550123,\"a\r\nb\"\r\n",
        b"vin,number,make,fuel,consent\n$,+12025550123,NULL,-,\n",
        b"vin,number,make,model\n$,+12025550123\n",
        b"\xEF\xBB\xBFvin,number\n\xEF\xBB\xBFvin,number\n$,+12025550123\n",
    ] {
        let (records, faults) = read(&*file(template));
        let records: Vec<_> = records.into_iter().map(|(_, record)| record).collect();
        assert_eq!(
            (records, faults),
            (vec![expected.clone()], vec![]),
            "{}",
            template.escape_ascii()
        );
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    for (template, expected) in [
        (&b""[..], "line 1: the file is empty"),
        (b"PK\x03\x04", "line 1: this is a workbook"),
        (b"\xFF\xFE\0\0v\0\0\0", "line 1: this is UTF-32"),
        (
            b"$,+12025550123\nvin,number\n",
            "line 1: there is no header",
        ),
        (
            b"vin,phone,mobile\n",
            "line 1, column 3 (\"mobile\"): means the same as column 2",
        ),
        (
            b"vin,contact 2\n",
            "line 1, column 2 (\"contact 2\"): needs a column contact_2_phone",
        ),
        (
            b"vin,contact 6 phone\n",
            "line 1, column 2 (\"contact 6 phone\"): contacts are numbered",
        ),
        (
            b"Fleet\r\rvin,Tel\r\r$,4.9152E+12\r",
            "line 5, column 2 (\"Tel\"): a spreadsheet rounded",
        ),
        (
            b"vin;tel\n$;4,9152E+12\n",
            "line 2, column 2 (\"tel\"): a spreadsheet rounded",
        ),
        (
            b"vin\n1.23457E+16\n",
            "line 2, column 1 (\"vin\"): a spreadsheet rounded",
        ),
        (
            b"vin,tel\n$,12025550123\n",
            "line 2, column 2 (\"tel\"): must begin with +",
        ),
        (
            b"vin,make\n$,#REF!\n",
            "line 2, column 2 (\"make\"): \"#REF!\" is a spreadsheet's",
        ),
        (
            b"vin,make\n$,a\x1b[2J\n",
            "line 2, column 2 (\"make\"): has a control",
        ),
        (
            b"vin,make\n$,\"a\nb\"\n,c\n",
            "line 4, column 1 (\"vin\"): is missing",
        ),
        (
            b"vin,fuel\n$,hybrid\n",
            "line 2, column 2 (\"fuel\"): \"hybrid\" is not",
        ),
        (
            b"vin,consent\n$,maybe\n",
            "line 2, column 2 (\"consent\"): \"maybe\" is neither",
        ),
        (
            b"vin,contact 1,contact 1 tel\n$,Depot,\n",
            "line 2, column 3 (\"contact 1 tel\"): is missing",
        ),
        (
            b"vin,name,\n$,Depot, north\n",
            "line 2, column 3: is past the header's last",
        ),
        (
            b"vin,tel,make\n$,+1202555",
            "line 2: the file ends after 2 of",
        ),
        (b"vin,notes\n$,\"a\n$,b\n", "line 2: a quote that opens"),
        (
            b"vin,notes\n$,\"a\n$,\"b\"\n",
            "line 2: a quote in this row",
        ),
        (
            b"vin,make\n$,\xC3\xA9\n$,\xE9\n",
            "line 3: this line is not UTF-8, and line 2 is;",
        ),
        (
            b"vin,make\n$,\xE9\n$,\xC3\xA9\n",
            "line 3: this line is UTF-8, and line 2 is not",
        ),
        (
            b"vin,make\n$,\xCB\xE0\xE4\xE0\n",
            "line 2: this line is not UTF-8",
        ),
        (b"vin,colour\n$,gr\x81n\n", "line 2: this line is not UTF-8"),
        (b"vin,colour\n$,gr\x9Fn\n", "line 2: this line is not UTF-8"),
    ] {
        let (_, faults) = read(&*file(template));
        assert!(
            matches!(&faults[..], [fault] if fault.starts_with(expected)),
            "{expected}: {faults:?}"
        );
    }
}

#[test]
fn an_endless_line_is_not_held_in_memory() {
    let (_, faults) = read(b"vin\n".chain(io::repeat(b'x')));
    assert_eq!(faults, ["line 2: the line is longer than 64 KiB"]);
}

fn records() -> impl Strategy<Value = Vec<Subscriber>> {
    // Never "Ä€", whose bytes in Windows-1252 are valid UTF-8 too.
    let text = || proptest::option::of("[A-ZÄŠ][a-z,;|\"']{1,4}(é|ß|€)?( [a-z0-9]{1,3})?");
    let phone = || "\\+[1-9][0-9]{8,12}";
    let fuel = proptest::sample::subsequence(
        vec![Propulsion::Diesel, Propulsion::Cng, Propulsion::Electric],
        0..=3,
    );
    let parts = (
        "[A-HJ-NPR-Z]{11}[0-9]{6}",
        proptest::option::of(phone()),
        text(),
        text(),
        fuel,
        proptest::option::of((text(), phone())),
        any::<bool>(),
    );
    let record = parts.prop_map(
        |(vin, number, make, name, fuel, contact, share_with_psap)| Subscriber {
            vin: Some(vin),
            number,
            make,
            name,
            fuel,
            contacts: Vec::from_iter(contact.map(|(name, phone)| EmergencyContact {
                name: name.unwrap_or_default(),
                phone,
            })),
            share_with_psap,
            ..Subscriber::default()
        },
    );
    proptest::collection::vec(record, 1..60)
}

/// One of the ways in which a table is saved.
#[derive(Debug, Clone)]
struct Style {
    order: Vec<usize>,
    delimiter: u8,
    line_end: &'static str,
    encoding: u8,
    quote_all: bool,
    /// With a title, upper-case headings, empty rows, and cells that wrap.
    decorated: bool,
}

fn styles() -> impl Strategy<Value = Style> {
    use proptest::sample::select;
    let order = Just(Vec::from_iter(0..8)).prop_shuffle();
    (
        order,
        select(&b",;\t"[..]),
        select(&["\n", "\r\n", "\r"][..]),
        0..7_u8,
        any::<[bool; 2]>(),
    )
        .prop_map(
            |(order, delimiter, line_end, encoding, [quote_all, decorated])| Style {
                order,
                delimiter,
                line_end,
                encoding,
                quote_all,
                decorated,
            },
        )
}

/// The file as the `csv` crate writes it, and the line on which each record begins.
fn save(records: &[Subscriber], style: &Style) -> (Vec<u8>, Vec<u64>) {
    let row = |cells: [String; 8]| {
        let quoting = if style.quote_all {
            ::csv::QuoteStyle::Always
        } else {
            ::csv::QuoteStyle::Necessary
        };
        let mut writer = ::csv::WriterBuilder::new()
            .delimiter(style.delimiter)
            .quote_style(quoting)
            .from_writer(Vec::new());
        writer
            .write_record(style.order.iter().map(|place| &cells[*place]))
            .unwrap();
        String::from_utf8(writer.into_inner().unwrap()).unwrap()
    };
    let headings = [
        "vin",
        "number",
        "make",
        "name",
        "fuel",
        "contact_1_name",
        "contact_1_phone",
        "consent",
    ];
    let mut text = match style.decorated {
        true => format!(
            "Fleet list; VIN, number\n\n{}",
            row(headings.map(str::to_uppercase))
        ),
        false => row(headings.map(String::from)),
    };
    let mut lines = Vec::new();
    for record in records.iter().cloned() {
        if style.decorated {
            text += &row(Default::default());
        }
        lines.push(text.lines().count() as u64 + 1);
        let contact = record.contacts.first();
        let cells = [
            record.vin,
            record.number,
            record.make,
            record
                .name
                .map(|name| name.replace(' ', if style.decorated { "\n" } else { " " })),
            Some(Vec::from_iter(record.fuel.iter().map(Propulsion::to_string)).join(", ")),
            contact.map(|contact| contact.name.clone()),
            contact.map(|contact| contact.phone.clone()),
            Some(record.share_with_psap.to_string().to_uppercase()),
        ];
        text += &row(cells.map(Option::unwrap_or_default));
    }
    let text = text.replace('\n', style.line_end);
    let marked = if style.encoding % 2 == 1 {
        format!("\u{feff}{text}")
    } else {
        text
    };
    let bytes = match style.encoding / 2 {
        0 => marked.into_bytes(),
        1 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        2 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => encoding_rs::WINDOWS_1252.encode(&marked).0.into_owned(),
    };
    (bytes, lines)
}

/// Gives so many bytes at a time, as a pipe may.
struct Trickle<'a>(&'a [u8], u64);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&mut self.0).take(self.1).read(buffer)
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(112), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_table_reads_the_same_however_it_is_saved(records in records(), style in styles(), step in 1..40_u64) {
        let (bytes, lines) = save(&records, &style);
        let expected = Vec::from_iter(lines.into_iter().zip(records));
        prop_assert_eq!(json!(read(Trickle(&bytes, step))), json!([expected, []]));
    }

    #[test]
    fn a_stray_byte_below_the_header_loses_no_row_in_silence(
        records in records(),
        style in styles(),
        place: Index,
        stray in prop_oneof![Just(b'"'), Just(b'\n'), Just(b','), any::<u8>()],
    ) {
        let (mut bytes, _) = save(&records, &style);
        let top = save(&[], &style).0.len();
        bytes.insert(top + place.index(bytes.len() - top), stray);
        let (found, faults) = read(&*bytes);
        prop_assert!(found.len() == records.len() || !faults.is_empty());
    }
}
