use emergency_data::control::Control;
use emergency_data::{
    Block, BlockKind, Carriage, Dialect, Edition, Envelope, Format, is_emergency_package,
};

use crate::{headers, restored};

fn detect(lines: &[&str], blocks: Vec<Block>) -> Option<Dialect> {
    Dialect::detect(
        &headers(lines),
        &Envelope {
            blocks,
            ..Envelope::default()
        },
    )
}

fn data(kind: BlockKind) -> Block {
    Block::new(kind, "data@car.example", "")
}

fn control(root: &str) -> Block {
    Block::new(
        BlockKind::Control,
        "control@car.example",
        format!("<EmergencyCallData.{root}/>"),
    )
}

#[test]
fn the_control_root_decides_the_edition_and_the_package_is_echoed() {
    for (root, edition) in [
        ("Control", Edition::Rfc),
        ("control", Edition::Draft18),
        ("eCallControl", Edition::Draft08),
    ] {
        for package in ["EmergencyCallData.eCall", "emergencyCallData.eCall"] {
            let blocks = vec![data(BlockKind::Veds), control(root)];
            let dialect = detect(&[&format!("Recv-Info: {package}")], blocks).unwrap();
            assert_eq!(
                (dialect.edition(), dialect.package(), dialect.format()),
                (edition, package, Some(Format::Veds))
            );
        }
    }
}

#[test]
fn without_a_control_block_the_names_decide() {
    for (lines, edition) in [
        (&["Recv-Info: EmergencyCallData.eCall"][..], Edition::Rfc),
        (&["recv-info: emergencycalldata.ecall.msd"], Edition::Rfc),
        (&["Recv-Info: emergencyCallData.eCall"], Edition::Draft08),
        (
            &["Info-Package: emergencyCallData.eCall.VEDS;x=1"],
            Edition::Draft18,
        ),
        (
            &[
                "Recv-Info: emergencyCallData.eCall",
                "Accept: application/sdp, application/emergencyCallData.control+xml",
            ],
            Edition::Draft18,
        ),
    ] {
        assert_eq!(
            detect(lines, vec![]).unwrap().edition(),
            edition,
            "{lines:?}"
        );
    }
}

#[test]
fn of_several_packages_the_one_that_fits_the_data_is_taken() {
    let both = [
        "Recv-Info: foo, EmergencyCallData.eCall.MSD",
        "Recv-Info: EmergencyCallData.VEDS",
    ];
    for format in [Format::Msd, Format::Veds] {
        assert_eq!(
            detect(&both, vec![data(format.into())]),
            Some(Dialect::rfc(format))
        );
        assert_eq!(
            detect(&[], vec![data(format.into())]),
            Some(Dialect::rfc(format))
        );
    }
}

#[test]
fn a_caller_with_only_a_location_has_no_dialect() {
    assert_eq!(
        detect(&["Recv-Info: g.3gpp.ussd"], vec![data(BlockKind::Pidf)]),
        None
    );
    assert!(is_emergency_package(" EMERGENCYCALLDATA.VEDS ;a"));
    assert!(!is_emergency_package("EmergencyCallData.Comment"));
}

#[test]
fn what_is_written_in_a_dialect_is_detected_as_it() {
    for edition in [Edition::Rfc, Edition::Draft18, Edition::Draft08] {
        for format in [Format::Msd, Format::Veds] {
            let dialect = Dialect::new(edition, format);
            let blocks = vec![
                data(format.into()),
                Block::new(
                    BlockKind::Control,
                    "c@d",
                    Control::default().write(&dialect),
                ),
            ];
            let (headers, body) = Envelope {
                blocks,
                ..Envelope::default()
            }
            .write(Carriage::Info, &dialect);
            assert_eq!(
                Dialect::detect(&headers, &Envelope::read(&headers, &body)),
                Some(restored(&dialect))
            );
        }
    }
}

#[test]
fn a_draft_08_vehicle_that_omits_angle_brackets_gets_none() {
    let call_info = "Call-Info: cid:control@car.example;purpose=EmergencyCallData.ecall.control";
    let dialect = detect(&[call_info], vec![control("eCallControl")]).unwrap();
    let answer = Envelope {
        blocks: vec![control("eCallControl")],
        ..Envelope::default()
    };
    let (written, body) = answer.write(Carriage::Response, &dialect);
    assert_eq!(written[..1], headers(&[call_info]));
    assert!(crate::text(&body).contains("Content-ID: control@car.example\r\n"));
}
