use emergency_data::control::{Ack, Action, ActionResult, Capabilities, Control, Reason, Request};
use emergency_data::{Dialect, Edition, Format, xml};
use proptest::collection::vec;
use proptest::option::of;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::strategies::{one_of, seeded, words};
use crate::{CONTROL, restored, text};

fn fixture() -> Control {
    Control::read(CONTROL.as_bytes()).unwrap()
}

fn request(json: Value) -> Request {
    serde_json::from_value(json).unwrap()
}

#[test]
fn a_block_with_everything_is_read() {
    let expected = json!({
        "acks": [{"reference": "asked@psap.example", "received": true, "results": [
            {"action": "honk", "success": false, "reason": "damaged", "details": "No horn"},
        ]}],
        "capabilities": [
            {"action": "send-data", "supported_values": ["VEDS"]},
            {"action": "lamp", "supported_values": ["hazard", "interior"]},
            {"action": "enable-camera", "supported_values": ["lane"]},
            {"action": "msg-static", "int_id": 2},
        ],
        "requests": [
            {"action": "lamp", "element_id": "hazard", "requested_state": "flash", "persistence": "PT10M"},
            {"action": "enable-camera", "element_id": "lane"},
            {"action": "msg-static", "int_id": 1},
            {"action": "msg-dynamic", "text": "Stay in the car."},
        ],
    });
    assert_eq!(serde_json::to_value(fixture()).unwrap(), expected);
}

#[test]
fn each_edition_is_written_in_its_own_words() {
    let written = |edition| fixture().write(&Dialect::new(edition, Format::Veds));
    assert!(text(&written(Edition::Rfc)).contains(
        r#"<EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">"#
    ));
    assert!(text(&written(Edition::Draft18)).contains("<EmergencyCallData.control "));
    for expected in [
        r#"<EmergencyCallData.eCallControl xmlns="urn:ietf:params:xml:ns:EmergencyCallData:eCall:control">"#,
        r#"action="lamp" lamp-id="hazard" lamp-action="flash" persistance="PT10M"/>"#,
        r#"camera-id="lane""#,
        r#"msgid="1""#,
        r#"supported-datatypes="VEDS""#,
        r#"supported-lamps="hazard;interior""#,
        r#"supported-cameras="lane""#,
    ] {
        assert!(
            text(&written(Edition::Draft08)).contains(expected),
            "{expected}"
        );
    }
    assert_eq!(Control::read(&written(Edition::Draft08)), Ok(fixture()));
}

#[test]
fn sloppy_requests_are_kept_and_foreign_ones_are_not() {
    let sloppy = r#"<emergencycalldata.CONTROL xmlns="urn:ietf:params:xml:ns:EmergencyCallData:Control">
        <Request ACTION=" HONK "/><request int-id="many"/><request xmlns="urn:example:other" action="honk"/>
        <ack ref="&lt;cid:a%40b&gt;" received="1"/><capabilities/></emergencycalldata.CONTROL>"#;
    let control = Control::read(sloppy.as_bytes()).unwrap();
    assert_eq!(
        control.requests,
        [Request::new(Action::Honk), Request::new("".into())]
    );
    assert_eq!(
        control.acks,
        [Ack {
            reference: "a@b".into(),
            received: Some(true),
            results: vec![]
        }]
    );
    assert_eq!(control.capabilities, None);
    assert!(Control::read(crate::CRASH.as_bytes()).is_err());
}

#[test]
fn what_the_schema_forbids_is_not_written() {
    let control: Control = serde_json::from_value(json!({
        "capabilities": [],
        "requests": [{"action": "honk", "persistence": "1 hour"}],
        "acks": [{"reference": "12:30%@[::1]", "results": [{"action": "lamp", "success": false}]}],
    }))
    .unwrap();
    let root = xml::read(&control.write(&Dialect::rfc(Format::Msd)))
        .unwrap()
        .value;
    assert_eq!(
        (
            root.child("capabilities"),
            root.child("request").unwrap().attribute("persistence")
        ),
        (None, None)
    );
    assert_eq!(
        root.child("ack").unwrap().attribute("ref"),
        Some("12%3A30%25@%5B%3A%3A1%5D")
    );
    assert_eq!(
        root.find("actionResult").unwrap().attribute("reason"),
        Some("unable")
    );
}

#[test]
fn validation_names_the_attribute() {
    assert!(
        fixture()
            .requests
            .iter()
            .all(|request| request.validate().is_ok())
    );
    for (json, fault) in [
        (json!({"action": "send-data"}), "datatype is missing"),
        (json!({"action": "msg-static"}), "int_id is missing"),
        (
            json!({"action": "msg-static", "int_id": 0}),
            "int_id must be 1 or more",
        ),
        (
            json!({"action": "msg-dynamic", "text": " "}),
            "text is missing",
        ),
        (
            json!({"action": "lamp", "requested_state": "on"}),
            "element_id is missing",
        ),
        (
            json!({"action": "lamp", "element_id": "head"}),
            "requested_state is missing",
        ),
        (json!({"action": "enable-camera"}), "element_id is missing"),
        (
            json!({"action": "door-lock", "requested_state": "on"}),
            "requested_state must be one of locked, unlocked",
        ),
        (json!({"action": ""}), "action is missing"),
    ] {
        assert_eq!(request(json).validate().unwrap_err().to_string(), fault);
    }
    let lasts = |duration: &str| {
        request(json!({"action": "honk", "persistence": duration}))
            .validate()
            .is_ok()
    };
    assert!(
        ["PT1H", "P1Y2M3DT4H5M6.5S", "P1M", "PT0S"]
            .into_iter()
            .all(lasts)
    );
    assert!(
        ![
            "P", "PT", "P1DT", "P1H", "PT1S1M", "PT1.5H", "P1W", "-PT1H", "60"
        ]
        .into_iter()
        .any(lasts)
    );
}

#[test]
fn capabilities_refuse_only_what_they_lack() {
    let offers = fixture().capabilities.unwrap();
    for (json, verdict) in [
        (
            json!({"action": "send-data", "datatype": "ecall.veds"}),
            Ok(()),
        ),
        (
            json!({"action": "send-data", "datatype": "eCall.MSD"}),
            Err(Reason::DataUnsupported),
        ),
        (json!({"action": "lamp", "element_id": "Interior"}), Ok(())),
        (
            json!({"action": "lamp", "element_id": "head"}),
            Err(Reason::Unsupported),
        ),
        (json!({"action": "msg-static", "int_id": 2}), Ok(())),
        (
            json!({"action": "msg-static", "int_id": 3}),
            Err(Reason::Unsupported),
        ),
        (json!({"action": "honk"}), Err(Reason::Unsupported)),
    ] {
        assert_eq!(offers.check(&request(json)), verdict);
    }
    let fresh = Request::send_data(Format::Msd);
    assert_eq!(Capabilities::mandatory(Format::Msd).check(&fresh), Ok(()));
    assert_eq!(
        Capabilities::mandatory(Format::Veds).check(&fresh),
        Err(Reason::DataUnsupported)
    );
    assert_eq!(Capabilities::default().check(&fresh), Ok(()));
}

const ACTIONS: &str = "send-data msg-static msg-dynamic honk lamp enable-camera door-lock x-tow";

prop_compose! {
    fn any_request()(
        action in one_of(ACTIONS), datatype in of(words()), int_id in any::<Option<u32>>(), persistence in of("PT[0-9]{1,4}[HMS]"),
        element_id in of(words()), requested_state in of("[a-z]{1,8}"), text in of(words()),
    ) -> Request {
        Request { action, datatype, int_id, persistence, element_id, requested_state, text }
    }
}

prop_compose! {
    fn any_ack()(
        reference in "[a-z%<#\\[é]{1,6}[g-z]".prop_map(|id| format!("x{}@h", id.replace('%', "%z"))),
        received in any::<Option<bool>>(),
        results in vec((one_of(ACTIONS), of(one_of("damaged security-failure x-busy")), of(words())), 0..3),
    ) -> Ack {
        let result = |(action, reason, details): (_, Option<Reason>, _)| ActionResult { action, success: reason.is_none(), reason, details };
        Ack { reference, received, results: results.into_iter().map(result).collect() }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_block_survives_every_edition(requests in vec(any_request(), 0..4), acks in vec(any_ack(), 0..3), edition in one_of("rfc draft18 draft08")) {
        let control = Control { capabilities: None, requests, acks };
        prop_assert_eq!(&Control::read(&control.write(&Dialect::new(edition, Format::Veds))).unwrap(), &control);
        prop_assert_eq!(restored(&control), control);
    }
}
