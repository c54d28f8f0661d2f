use emergency_data::additional::{
    AdditionalData, Card, Comment, DeviceId, DeviceInfo, ProviderInfo, ServiceInfo, SubscriberInfo,
};
use emergency_data::{BlockKind, Reading, xml};
use proptest::collection::vec;
use proptest::option::of;
use proptest::prelude::*;
use serde_json::json;

use crate::strategies::{seeded, words};
use crate::{PROVIDER, assert_warns, restored};

#[test]
fn a_provider_is_read_with_its_card() {
    let read = AdditionalData::read(BlockKind::ProviderInfo, PROVIDER.as_bytes()).unwrap();
    let expected = json!({"value": {"provider_info": {
        "reference": "desk@carrier.example", "name": "Télécom Exemple", "id": "carrier.example", "id_series": "domain",
        "provider_type": "Telecom Provider", "contact_uri": "sip:desk@carrier.example", "languages": ["fr", "en"],
        "contacts": [{"name": "Night desk", "phones": ["tel:+12025550188"], "addresses": ["1 rue Exemple, Lyon"]}],
    }}});
    assert_eq!(serde_json::to_value(read).unwrap(), expected);
}

#[test]
fn missing_and_unknown_elements_warn_and_the_wrong_kind_is_refused() {
    let block = b"<EmergencyCallData.DeviceInfo><DeviceMfgr>A</DeviceMfgr><Firmware><V>2.1</V></Firmware></EmergencyCallData.DeviceInfo>";
    let read = AdditionalData::read(BlockKind::DeviceInfo, block).unwrap();
    assert_eq!(
        read.value,
        AdditionalData::DeviceInfo(DeviceInfo {
            manufacturer: Some("A".into()),
            ..DeviceInfo::default()
        })
    );
    assert_warns(
        &read.warnings,
        &[
            "DataProviderReference",
            "Firmware: RFC 7852 has no such element; it says \"2.1\"",
        ],
    );
    assert!(AdditionalData::read(BlockKind::Comment, block).is_err());
}

#[test]
fn languages_are_written_as_the_schema_demands() {
    let written = |languages: &[&str]| -> Vec<_> {
        let provider = ProviderInfo {
            languages: languages.iter().map(|&tag| tag.into()).collect(),
            ..ProviderInfo::default()
        };
        let root = xml::read(&provider.write()).unwrap().value;
        root.children_named("Language")
            .map(|language| language.text.clone())
            .collect()
    };
    assert_eq!(
        written(&["EN", "de_AT", "zh-Hant-TW", "42"]),
        ["en", "de-at", "zh-hant-tw"]
    );
    assert_eq!(written(&[]), ["und"]);
}

prop_compose! {
    fn card()(name in words(), organisation in of(words()), lists in proptest::array::uniform4(vec(words(), 0..2)), languages in vec("[a-z]{2}", 0..3)) -> Card {
        let [phones, emails, addresses, notes] = lists;
        Card { name, organisation, phones, emails, addresses, languages, notes }
    }
}

prop_compose! {
    fn block()(
        kind in 0..5, [reference, a, b] in proptest::array::uniform3(words()), [x, y, z] in proptest::array::uniform3(of(words())),
        cards in vec(card(), 1..3), flag in any::<bool>(),
    ) -> AdditionalData {
        match kind {
            0 => AdditionalData::ProviderInfo(ProviderInfo {
                reference, name: a, id: x, id_series: y, provider_type: b, contact_uri: "tel:+12025550100".into(),
                languages: vec!["en".into()], contacts: cards, subcontractor_principal: z,
                subcontractor_priority: flag.then(|| "sub".into()),
            }),
            1 => AdditionalData::ServiceInfo(ServiceInfo { reference, environment: x, types: vec![a], mobility: b }),
            2 => AdditionalData::DeviceInfo(DeviceInfo {
                reference, classification: x, manufacturer: y, model: z.clone(), ids: vec![DeviceId { kind: a, value: b }],
                specific_data: flag.then(|| "https://car.example/more".into()), specific_type: z,
            }),
            3 => AdditionalData::SubscriberInfo(SubscriberInfo { reference, privacy_requested: flag, cards }),
            _ => AdditionalData::Comment(Comment::english(reference, [a, b])),
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn each_block_survives_writing(block in block()) {
        let read = AdditionalData::read(block.kind(), &restored(&block).write()).unwrap();
        prop_assert_eq!(read, Reading { value: block, warnings: vec![] });
    }
}
