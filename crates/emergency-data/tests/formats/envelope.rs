use bytes::Bytes;
use emergency_data::{Block, BlockKind, Carriage, Dialect, Envelope, Format, Reference};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::strategies::{hostile, one_of, seeded};
use crate::{assert_warns, headers, restored, text};

const SDP: &str = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\nm=audio 4000 RTP/AVP 8\r\n";
const MIXED: &str = "Content-Type: multipart/mixed; boundary=b";
const POINTER: &str = "Call-Info: <cid:m@car>;purpose=EmergencyCallData.eCall.MSD";
const MSD_HEAD: &str =
    "Content-Type: application/EmergencyCallData.eCall.MSD\r\nContent-ID: <m@car>\r\n\r\n";
/// Every byte that a careless parser trips on.
const AWKWARD: &str = "\x03\0\n--bb\r\n\r\n--b-\n\r";

fn read(lines: &[&str], body: impl Into<Bytes>) -> Envelope {
    Envelope::read(&headers(lines), &body.into())
}

fn payloads(envelope: &Envelope) -> Vec<&str> {
    envelope
        .blocks
        .iter()
        .map(|block| text(&block.bytes))
        .collect()
}

fn invite(ending: &str) -> String {
    format!(
        "preamble\r\n--b\r\nContent-Type: application/sdp\r\n\r\n{SDP}\r\n--b \r\n{MSD_HEAD}{AWKWARD}{ending}"
    )
}

#[test]
fn a_part_is_its_exact_bytes() {
    let envelope = read(&[MIXED, POINTER], invite("\r\n--b--\r\nepilogue"));
    let blocks = vec![Block::new(BlockKind::Msd, "m@car", AWKWARD)];
    assert_eq!(
        envelope,
        Envelope {
            sdp: Some(SDP.into()),
            blocks,
            ..Envelope::default()
        }
    );
}

#[test]
fn bare_line_feeds_do_not_eat_a_final_carriage_return() {
    let body = format!("--b\n{}{AWKWARD}\n--b--", MSD_HEAD.replace('\r', ""));
    assert_eq!(payloads(&read(&[MIXED, POINTER], body)), [AWKWARD]);
}

#[test]
fn a_missing_closing_delimiter_loses_nothing() {
    for ending in ["", "\r\n", "\r\n--b", "\r\n--b\r\n"] {
        let envelope = read(&[MIXED, POINTER], invite(ending));
        assert_eq!(payloads(&envelope), [AWKWARD], "{ending:?}");
        assert_warns(&envelope.warnings, &["closing delimiter"]);
    }
    assert_eq!(
        payloads(&read(&[MIXED], format!("--b\r\n{MSD_HEAD}\x03\n"))),
        ["\x03\n"]
    );
}

#[test]
fn a_wrong_or_missing_boundary_is_found_in_the_body() {
    for content_type in [
        "Content-Type: multipart/mixed",
        "Content-Type: multipart/mixed;boundary=other",
    ] {
        let envelope = read(&[content_type, POINTER], invite("\r\n--b--"));
        assert_eq!(payloads(&envelope), [AWKWARD]);
        assert_warns(&envelope.warnings, &["boundary"]);
    }
}

#[test]
fn the_sdp_is_saved_from_a_body_past_reading() {
    let envelope = read(&[MIXED], format!("rubbish\r\n{SDP}\r\nmore rubbish"));
    assert_eq!(envelope.sdp, Some(SDP.into()));
    assert_warns(&envelope.warnings, &["no delimiter"]);
}

#[test]
fn headers_are_read_in_any_case_quoting_folding_and_escaping() {
    let lines = [
        "content-type: MULTIPART/Related; type=\"a;b\"; BOUNDARY = \"x, y;z\"",
        "call-info: <http://car.example/a,b>;purpose=icon, cid:m%25x@car ; Purpose=\"emergencycalldata.ECALL.msd\"",
    ];
    let body = "--x, y;z\r\ncontent-type:\r\n application/octet-stream\r\ncontent-id: m%x@car\r\n\
        Content-Transfer-Encoding: BASE64\r\n\r\nAwAK\r\nDQ==\r\n--x, y;z--";
    let envelope = read(&lines, body);
    assert_warns(&envelope.warnings, &[]);
    let block = &envelope.blocks[0];
    assert_eq!(
        (&block.kind, block.content_id.as_str(), text(&block.bytes)),
        (&BlockKind::Msd, "m%x@car", "\x03\0\n\r")
    );
}

#[test]
fn a_body_that_is_one_block_is_read() {
    let lines = [
        "Content-Type: application/emergencyCallData.eCall.MSD+per",
        "Content-ID: <m@car>",
        POINTER,
    ];
    let envelope = read(&lines, "\x03\r\n");
    assert_eq!(
        (payloads(&envelope), &envelope.blocks[0].kind),
        (vec!["\x03\r\n"], &BlockKind::Msd)
    );
    assert_eq!(
        read(&["Content-Type: application/sdp"], SDP),
        Envelope {
            sdp: Some(SDP.into()),
            ..Envelope::default()
        }
    );
    assert_eq!(read(&[], ""), Envelope::default());
}

#[test]
fn a_part_is_used_though_no_header_points_to_it() {
    let body = format!(
        "--b\r\nContent-Type: text/xml\r\n{}\r\n--b\r\nContent-Type: text/plain\r\n\r\nhello\r\n--b--",
        crate::LOCATION
    );
    let envelope = read(&[MIXED, "Geolocation: <cid:elsewhere@car>"], body);
    assert_eq!(
        (payloads(&envelope), &envelope.blocks[0].kind),
        (vec![crate::LOCATION], &BlockKind::Pidf)
    );
    assert_warns(
        &envelope.warnings,
        &[
            "no value points",
            "text/plain",
            "cid:elsewhere@car matches no part",
        ],
    );
}

#[test]
fn an_indented_document_needs_no_blank_line_before_it() {
    let document = format!("  {}", crate::CONTROL);
    let body = format!(
        "--b\r\nContent-Type: application/EmergencyCallData.Control+xml\r\n{document}\r\n--b--"
    );
    assert_eq!(payloads(&read(&[MIXED], body)), [document]);
}

#[test]
fn locations_keep_the_order_of_geolocation() {
    let part = |id| {
        format!("--b\r\nContent-Type: application/pidf+xml\r\nContent-ID: <{id}>\r\n\r\n{id}\r\n")
    };
    let body = part("second") + &part("first") + "--b--";
    let lines = [
        MIXED,
        "Geolocation: <https://lis.example/1>, <cid:first>",
        "Geolocation: <cid:second>;x=1",
    ];
    let envelope = read(&lines, body);
    assert_eq!(payloads(&envelope), ["first", "second"]);
    assert_eq!(
        envelope.references,
        [Reference {
            kind: BlockKind::Pidf,
            uri: "https://lis.example/1".into()
        }]
    );
}

#[test]
fn limits_cost_the_parts_past_them_and_never_the_sdp() {
    let sdp = format!("--b\r\nContent-Type: application/sdp\r\n\r\n{SDP}\r\n--b--");
    for (depth, blocks) in [(8, 1), (9, 0)] {
        let wrap = |inner, n| {
            format!(
                "Content-Type: multipart/mixed;boundary=n{n}\r\n\r\n--n{n}\r\n{inner}\r\n--n{n}--"
            )
        };
        let nested = (1..depth).fold(format!("{MSD_HEAD}x"), wrap);
        let envelope = read(&[MIXED, POINTER], format!("--b\r\n{nested}\r\n{sdp}"));
        assert_eq!(
            (envelope.blocks.len(), envelope.sdp),
            (blocks, Some(SDP.into()))
        );
    }
    let envelope = read(
        &[MIXED, POINTER],
        format!("--b\r\n{MSD_HEAD}x\r\n").repeat(500) + &sdp,
    );
    assert_eq!(
        (envelope.blocks.len(), envelope.sdp),
        (64, Some(SDP.into()))
    );
    assert_warns(&envelope.warnings, &["limit of 64"]);
}

#[test]
fn an_invite_is_written_as_rfc_8147_has_it() {
    let msd = Block {
        media_type: "application/emergencycalldata.ecall.msd+per".into(),
        ..Block::new(BlockKind::Msd, "m@car", "--mayday-00000001")
    };
    let references = vec![
        Reference {
            kind: BlockKind::Pidf,
            uri: "https://lis.example/1".into(),
        },
        Reference {
            kind: BlockKind::DeviceInfo,
            uri: "https://car.example/d".into(),
        },
    ];
    let blocks = vec![msd, Block::new(BlockKind::Pidf, "", "here")];
    let envelope = Envelope {
        sdp: Some(SDP.into()),
        blocks,
        references,
        warnings: vec![],
    };
    let (written, body) = envelope.write(Carriage::Invite, &Dialect::rfc(Format::Msd));
    assert_eq!(
        written,
        headers(&[
            POINTER,
            "Call-Info: <https://car.example/d>;purpose=EmergencyCallData.DeviceInfo",
            "Geolocation: <cid:part1@mayday.invalid>, <https://lis.example/1>",
            "Geolocation-Routing: yes",
            "Content-Type: multipart/mixed;boundary=mayday-00000002",
        ])
    );
    let part = format!(
        "{}Content-Disposition: by-reference;handling=optional\r\n\r\n--mayday-00000001\r\n--mayday-00000002\r\n",
        MSD_HEAD.replace("\r\n\r\n", "\r\n")
    );
    assert!(text(&body).contains(&part));
}

#[test]
fn sdp_alone_is_plain_and_info_names_its_package() {
    let dialect = Dialect::rfc(Format::Veds);
    let answer = Envelope {
        sdp: Some(SDP.into()),
        ..Envelope::default()
    }
    .write(Carriage::Response, &dialect);
    assert_eq!(
        answer,
        (headers(&["Content-Type: application/sdp"]), SDP.into())
    );
    let info = Envelope {
        blocks: vec![Block::new(BlockKind::Control, "c@d", "x")],
        ..Envelope::default()
    };
    let (written, body) = info.write(Carriage::Info, &dialect);
    assert!(text(&body).contains("Content-ID: <c@d>\r\nContent-Disposition: by-reference\r\n"));
    assert_eq!(
        written,
        headers(&[
            "Info-Package: EmergencyCallData.VEDS",
            "Call-Info: <cid:c@d>;purpose=EmergencyCallData.Control",
            "Content-Type: multipart/mixed;boundary=mayday-00000001",
            "Content-Disposition: Info-Package",
        ])
    );
}

prop_compose! {
    fn block()(
        kind in prop_oneof![one_of("msd veds control pidf comment"), hostile().prop_map(|name| BlockKind::Other(format!("x{name}")))],
        content_id in hostile(), media_type in hostile(),
        pieces in vec(prop_oneof![vec(any::<u8>(), 0..9), "\r|\n|\r\n|--|mayday-0000000[12]".prop_map(String::into_bytes)], 0..9),
    ) -> Block {
        Block { kind, content_id, media_type, bytes: pieces.concat().into() }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_bytes_cross_unchanged_and_no_label_can_inject(blocks in vec(block(), 1..5), uri in hostile()) {
        let references = vec![Reference { kind: BlockKind::Comment, uri: format!("https:{uri}") }];
        let envelope = Envelope { sdp: Some(SDP.into()), blocks, references, warnings: vec![] };
        let (headers, body) = restored(&envelope).write(Carriage::Invite, &Dialect::rfc(Format::Msd));
        prop_assert!(headers.iter().all(|(_, value)| value.chars().all(|c| c == ' ' || c.is_ascii_graphic())));
        let read = Envelope::read(&headers, &body);
        assert_warns(&read.warnings, &[]);
        let bytes = |envelope: &Envelope| -> Vec<_> { envelope.blocks.iter().map(|block| block.bytes.clone()).collect() };
        prop_assert_eq!((bytes(&read), read.references.len(), &read.sdp), (bytes(&envelope), 1, &envelope.sdp));
    }
}
