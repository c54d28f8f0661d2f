//! The provider's own record of a vehicle.

use emergency_data::additional::AdditionalData;
use emergency_data::report::{Propulsion, Vehicle};
use emergency_data::{BlockKind, CrashReport, Format, Hazard};
use mayday_announcement::Prompt;
use mayday_case::*;

use crate::fixtures::*;
use crate::sim::Sim;

fn with_record(record: Subscriber) -> Sim {
    let mut sim = Sim::new();
    sim.on_file = Some(record);
    sim
}

#[test]
fn the_record_is_sought_when_a_name_becomes_known_and_again_on_a_new_node() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(phone_call());
    sim.sends(vehicle, &[msd(&crash(MUNICH))]);
    sim.sends(vehicle, &[msd(&crash(AUGSBURG))]);
    let both = (Some(VIN.to_owned()), Number::parse(NUMBER));
    assert_eq!(sim.searches, [(None, Number::parse(NUMBER)), both.clone()]);
    assert_eq!(sim.psaps_dialled(), ["germany"], "nothing waits for it");

    sim.on_file = Some(subscriber(false));
    sim.node_dies();
    sim.node_dies();
    assert_eq!(sim.searches[2..], [both]);
}

#[test]
fn the_search_starts_before_the_look_up_and_only_with_something_to_go_by() {
    let first_of = |arrival| {
        let mut sim = Sim::new();
        let effects = sim.case.handle(
            Input::VehicleArrives {
                leg: LegId(1),
                arrival: Box::new(arrival),
            },
            sim.now,
            &sim.rules,
        );
        effects.into_iter().find(|effect| {
            matches!(
                effect,
                Effect::FindSubscriber { .. } | Effect::Locate { .. }
            )
        })
    };
    assert!(matches!(
        first_of(ecall(MUNICH)),
        Some(Effect::FindSubscriber { .. })
    ));
    assert!(matches!(
        first_of(from("anonymous", phone_call())),
        Some(Effect::Locate { .. })
    ));
}

#[test]
fn the_record_fills_the_view_the_hazards_the_language_and_the_announcement() {
    let mut sim = with_record(subscriber(false));
    let vehicle = sim.arrives(phone_call());
    let view = sim.view();
    assert_eq!(
        (view.vin.as_deref(), view.subscriber),
        (Some(VIN), Some(subscriber(false)))
    );
    assert_eq!(
        (view.assessment.hazards[0].kind, view.priority),
        (Hazard::Hydrogen, Priority::High)
    );
    assert!(sim.hears(vehicle, "de", Prompt::Connecting));
    sim.bridge(None);
    let psap = sim.psap_answers();
    let text = &sim[psap].hears.as_ref().unwrap().text;
    assert!(
        ["Examplemobile Roadster", "green", "hydrogen"]
            .iter()
            .all(|words| text.contains(words))
    );
    assert!(!text.contains("Anchor"));
}

#[test]
fn the_record_never_overrides_the_vehicle_or_passes_for_its_word() {
    let vehicle = Vehicle {
        colour: Some("red".into()),
        propulsion: vec![Propulsion::Diesel],
        ..Vehicle::default()
    };
    let mut sim = with_record(subscriber(false));
    sim.arrives(Arrival {
        language: Some("fr".into()),
        ..report(
            Service::Automatic,
            fields(CrashReport {
                vehicle,
                ..crash(DENVER)
            }),
        )
    });
    sim.arrives(phone_call());
    let view = sim.view();
    assert_eq!(
        (
            view.report.vehicle.colour.as_deref(),
            view.report.vehicle.model.as_deref()
        ),
        (Some("red"), Some("Roadster"))
    );
    assert!(view.assessment.hazards.is_empty() && view.language.as_deref() == Some("fr"));
    assert_eq!(
        sim.invite(sim.ringing(Role::Psap))
            .report(Format::Veds)
            .vehicle
            .model,
        None
    );
}

#[test]
fn a_record_with_another_vin_is_ignored_whichever_comes_first() {
    let stranger = Subscriber {
        vin: Some(OTHER_VIN.into()),
        ..subscriber(true)
    };
    for first in [ecall(MUNICH), phone_call()] {
        let mut sim = with_record(stranger.clone());
        let vehicle = sim.arrives(first);
        sim.sends(vehicle, &[msd(&crash(MUNICH))]);
        assert!(sim.view().subscriber.is_none() && sim.warns_of("another VIN"));
        assert!(
            sim.invite(sim.ringing(Role::Psap))
                .all(BlockKind::SubscriberInfo)
                .is_empty()
        );
    }
}

#[test]
fn subscriber_info_is_in_the_invite_only_with_consent() {
    for consents in [true, false] {
        let mut sim = with_record(subscriber(consents));
        let (_, psap) = (sim.arrives(ecall(MUNICH)), sim.psap_answers());
        let sent = sim.invite(psap).all(BlockKind::SubscriberInfo);
        assert!(sent.len() == usize::from(consents) && sim.is_quiet(psap));
        for block in sent {
            let AdditionalData::SubscriberInfo(info) =
                AdditionalData::read(&block.kind, &block.bytes)
                    .unwrap()
                    .value
            else {
                panic!("another kind")
            };
            assert_eq!(info.cards[0].name, "Brake & <Anchor>");
            assert!(info.cards[0].notes.contains(&"Plate: M-XX 112".to_owned()));
            assert_eq!(info.cards[1].phones, ["+12025550177"]);
        }
    }
}

#[test]
fn a_late_record_follows_once_by_info_and_only_with_consent() {
    for (consents, while_ringing) in [(true, true), (true, false), (false, true), (false, false)] {
        let mut sim = Sim::new();
        let found = Input::SubscriberFound(Box::new(subscriber(consents)));
        sim.arrives(ecall(MUNICH));
        if while_ringing {
            sim.input(found.clone());
        }
        let psap = sim.psap_answers();
        sim.input(found.clone());
        sim.input(found);
        if consents {
            assert_eq!(
                sim.next_info(psap).blocks[0].kind,
                BlockKind::SubscriberInfo
            );
        }
        assert!(sim.is_quiet(psap));
    }
}

#[test]
fn a_voice_psap_hears_of_a_hazard_that_a_late_record_shows() {
    let (mut sim, _, psap) = Sim::bridged(ecall(PARIS));
    sim.hears_to_the_end(psap);
    sim.input(Input::SubscriberFound(Box::new(subscriber(true))));
    assert!(sim.hears_the_script(psap) && sim.is_quiet(psap));
}
