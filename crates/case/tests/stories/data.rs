//! What the case makes of the vehicle's data, and what the PSAP gets of it.

use std::collections::HashSet;
use std::slice::from_ref;

use emergency_data::additional::{AdditionalData, Comment};
use emergency_data::control::{Action, Request};
use emergency_data::{BlockKind, CrashReport, Format, Reference};
use mayday_case::*;

use crate::fixtures::*;
use crate::sim::{Disk, Sim};

fn nowhere() -> CrashReport {
    CrashReport {
        position: None,
        ..crash(MUNICH)
    }
}

#[test]
fn the_psap_gets_the_vehicles_own_bytes_with_a_location_and_our_blocks() {
    let data = msd(&crash(MUNICH));
    let (sim, _, psap) = Sim::bridged(call(Service::Automatic, from_ref(&data)));
    let invite = sim.invite(psap);
    assert_eq!(invite.one(BlockKind::Msd).bytes, data.bytes);
    assert!(is_at(invite.position(), MUNICH));
    assert!(
        invite
            .text(BlockKind::ProviderInfo)
            .contains("Telematics Provider")
    );
    assert!(invite.text(BlockKind::DeviceInfo).contains("automobile"));
    assert!(
        invite.text(BlockKind::ServiceInfo).contains("wireless")
            && !invite.text(BlockKind::ServiceInfo).contains("relay")
    );
    let content_ids: HashSet<_> = invite
        .blocks
        .iter()
        .chain([&data])
        .map(|block| &block.content_id)
        .collect();
    assert_eq!((invite.blocks.len(), content_ids.len()), (5, 6));
}

#[test]
fn a_call_that_an_advisor_bridges_says_that_it_is_relayed() {
    let mut sim = Sim::new();
    sim.arrives(manual_call());
    sim.advisor_joins();
    sim.bridge(None);
    let psap = sim.ringing(Role::Psap);
    assert!(
        sim.invite(psap)
            .text(BlockKind::ServiceInfo)
            .contains("relay")
    );
    assert!(matches!(
        sim[psap].target,
        Some(Target::Psap {
            trigger: Trigger::Manual,
            ..
        })
    ));
}

#[test]
fn the_vehicle_datas_position_wins_and_without_one_the_pidf_los_is_used() {
    for (data, place, id) in [
        (crash(MUNICH), MUNICH, "germany"),
        (nowhere(), DENVER, "america"),
    ] {
        let (sim, _, psap) =
            Sim::bridged(call(Service::Automatic, &[location(DENVER), msd(&data)]));
        assert!(is_at(sim.view().position, place) && is_at(sim.invite(psap).position(), place));
        assert_eq!(sim.psaps_dialled(), [id]);
    }
}

#[test]
fn an_unknown_position_goes_to_the_default_and_is_not_invented() {
    let (sim, _, psap) = Sim::bridged(call(Service::Automatic, &[msd(&nowhere())]));
    assert_eq!(
        (sim.psaps_dialled(), sim.invite(psap).position()),
        (vec!["home"], None)
    );
    assert!(sim.warns_of("position is unknown"));
}

#[test]
fn the_last_position_stands_until_something_better_comes() {
    let (mut sim, vehicle, _) = Sim::bridged(ecall(MUNICH));
    sim.sends(vehicle, &[location(PARIS)]);
    sim.sends(vehicle, &[msd(&nowhere())]);
    assert!(is_at(sim.view().position, MUNICH) && sim.warns_of("last known"));
    sim.sends(vehicle, &[msd(&nowhere()), location(AUGSBURG)]);
    assert!(is_at(sim.view().position, AUGSBURG));
}

#[test]
fn a_second_msd_straight_after_the_first_is_recorded_and_its_unknown_direction_shown() {
    let (first, second) = (
        msd(&crash(MUNICH)),
        msd(&CrashReport {
            heading: None,
            ..crash(AUGSBURG)
        }),
    );
    let mut sim = Sim::new();
    sim.disk = Disk::Slow;
    let vehicle = sim.arrives(call(Service::Automatic, from_ref(&first)));
    sim.sends(vehicle, from_ref(&second));
    sim.disk_catches_up();
    assert!(sim.has_on_record(&first) && sim.has_on_record(&second));
    assert_eq!(
        sim[vehicle].answers[0].0.receipts(),
        [(&*first.content_id, true)]
    );
    assert_eq!(
        sim.next_info(vehicle).receipts(),
        [(&*second.content_id, true)]
    );
    assert_eq!(sim.view().heading, None);
}

#[test]
fn whatever_came_while_the_psap_rang_follows_its_answer() {
    for acknowledges in [true, false] {
        let mut sim = Sim::new();
        let (vehicle, psap) = (sim.arrives(ecall(MUNICH)), sim.ringing(Role::Psap));
        let (fresh, comment) = (
            msd(&crash(AUGSBURG)),
            block(
                BlockKind::Comment,
                Comment::english("car", ["Smoke"]).write(),
            ),
        );
        sim.sends(vehicle, from_ref(&fresh));
        sim.sends(vehicle, &[comment.clone(), capabilities(&[Action::Honk])]);
        assert!(sim.is_quiet(psap));
        sim.answers(
            psap,
            &if acknowledges {
                sim.receipt(psap, Some(true))
            } else {
                Vec::new()
            },
        );
        let info = sim.next_info(psap);
        assert_eq!(info.one(BlockKind::Msd).bytes, fresh.bytes);
        assert_eq!(info.one(BlockKind::Comment).bytes, comment.bytes);
        assert!(
            info.control()
                .1
                .capabilities
                .as_ref()
                .unwrap()
                .check(&request(Action::Honk))
                .is_ok()
        );
    }
}

#[test]
fn unsolicited_data_is_acknowledged_and_passed_on() {
    let (mut sim, vehicle, psap) = Sim::bridged(acn(DENVER, &[]));
    let fresh = veds(&on_fire(DENVER));
    sim.sends(vehicle, from_ref(&fresh));
    assert_eq!(
        sim.next_info(vehicle).receipts(),
        [(&*fresh.content_id, true)]
    );
    let info = sim.next_info(psap);
    assert_eq!(info.one(BlockKind::Veds).bytes, fresh.bytes);
    sim.sends(
        psap,
        &[ack(&info.one(BlockKind::Veds).content_id, Some(true), &[])],
    );
    assert!(
        sim.is_quiet(vehicle) && sim.is_quiet(psap),
        "an ack is not relayed"
    );
}

#[test]
fn an_american_car_in_europe_gets_an_msd_each_time() {
    let (mut sim, vehicle, psap) = Sim::bridged(acn(MUNICH, &[]));
    let invite = sim.invite(psap).clone();
    let made = invite.report(Format::Msd);
    assert_eq!(invite.one(BlockKind::Msd).bytes[0], 3);
    assert_eq!(
        (made.vin.as_deref(), made.heading, made.message_id),
        (Some(VIN), None, Some(1))
    );
    assert!(is_at(made.position, MUNICH) && invite.all(BlockKind::Veds).is_empty());
    assert!(invite.text(BlockKind::Comment).contains("translated"));

    sim.asks(psap, &[Request::send_data(Format::Msd)]);
    assert_eq!(
        sim.next_info(vehicle).control().1.requests,
        [Request::send_data(Format::Veds)]
    );
    sim.sends(vehicle, &[veds(&on_fire(MUNICH))]);
    let info = sim.next_info(psap);
    assert_eq!(info.report(Format::Msd).message_id, Some(2));
    assert!(info.text(BlockKind::Comment).contains("Fire: yes"));
}

#[test]
fn a_european_car_in_america_gets_veds_each_time() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(DENVER));
    let made = sim.invite(psap).report(Format::Veds);
    assert!(made.vin.as_deref() == Some(VIN) && made.airbags.is_empty());
    let offered = sim.invite(psap).control().1.capabilities.clone().unwrap();
    assert!(offered.0[0].supported_values.contains(&"VEDS".to_owned()));

    sim.asks(psap, &[Request::send_data(Format::Veds)]);
    assert_eq!(
        sim.next_info(vehicle).control().1.requests,
        [Request::send_data(Format::Msd)]
    );
    sim.sends(vehicle, &[msd(&crash((39.75, -105.0)))]);
    let info = sim.next_info(psap);
    assert!(info.all(BlockKind::Veds).len() == 1 && is_at(info.position(), (39.75, -105.0)));
}

#[test]
fn a_fallback_of_another_profile_gets_its_own_format() {
    let mut sim = Sim::new();
    sim.arrives(acn(DENVER, &[]));
    sim.refuses(sim.ringing(Role::Psap), 503, &[]);
    assert!(is_at(
        sim.invite(sim.ringing(Role::Psap))
            .report(Format::Msd)
            .position,
        DENVER
    ));
}

#[test]
fn unreadable_data_is_refused_warned_of_and_passed_on() {
    for place in [MUNICH, DENVER] {
        let (cut, rubbish) = (cut_msd(), block(BlockKind::Control, "<"));
        let (sim, vehicle, psap) = Sim::bridged(call(
            Service::Automatic,
            &[cut.clone(), location(place), rubbish],
        ));
        assert_eq!(
            sim[vehicle].answers[0].0.receipts(),
            [(&*cut.content_id, false)]
        );
        assert_eq!(sim.invite(psap).one(BlockKind::Msd).bytes, cut.bytes);
        assert!(
            sim.invite(psap).all(BlockKind::Veds).is_empty(),
            "nothing is invented"
        );
        assert!(
            sim.talk(&[vehicle, psap])
                && sim.warns_of("MSD can't be read")
                && sim.warns_of("control block")
        );
    }
}

#[test]
fn unreadable_data_does_not_replace_what_was_read() {
    let good = msd(&crash(MUNICH));
    let mut sim = Sim::new();
    let vehicle = sim.arrives(call(Service::Automatic, from_ref(&good)));
    sim.sends(vehicle, &[cut_msd()]);
    assert!(!sim.next_info(vehicle).receipts()[0].1);
    sim.refuses(sim.ringing(Role::Psap), 503, &[]);
    assert_eq!(
        sim.invite(sim.ringing(Role::Psap))
            .one(BlockKind::Msd)
            .bytes,
        good.bytes
    );
}

#[test]
fn additional_data_is_shown_and_passed_on_unchanged() {
    let comment = Comment::english("car", ["Towing a trailer"]);
    let others = [
        block(BlockKind::Comment, comment.write()),
        block(BlockKind::Other("Maker".into()), [0, 10, 255]),
    ];
    let (sim, _, psap) = Sim::bridged(call(
        Service::Automatic,
        &[&[msd(&crash(MUNICH))], &others[..]].concat(),
    ));
    for other in others {
        assert_eq!(sim.invite(psap).one(other.kind).bytes, other.bytes);
    }
    assert_eq!(
        sim.view().additional_data,
        [AdditionalData::Comment(comment)]
    );
}

#[test]
fn data_by_reference_is_passed_on_and_never_delays_the_call() {
    let reference = |kind, number| Reference {
        kind,
        uri: format!("https://data.example/{number}"),
    };
    let references = vec![reference(BlockKind::Veds, 0), reference(BlockKind::Pidf, 1)];
    let delivery = Delivery {
        references: references.clone(),
        ..Delivery::default()
    };
    let (mut sim, vehicle, psap) = Sim::bridged(Arrival {
        delivery,
        ..call(Service::Automatic, &[])
    });
    assert_eq!(sim.invite(psap).references, references);

    let references = (2..40)
        .map(|number| reference(BlockKind::Comment, number))
        .collect();
    sim.delivers(
        vehicle,
        Delivery {
            references,
            ..Delivery::default()
        },
    );
    assert_eq!(sim.next_info(psap).references.len(), 14);
    assert!(sim.warns_of("no room"));
}

#[test]
fn a_vehicle_with_only_a_location_is_served() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(call(
        Service::of_uri("urn:service:ecall"),
        &[location(MUNICH)],
    ));
    assert!(sim[vehicle].answers[0].0.controls.is_empty());
    sim.bridge(None);
    let invite = sim.invite(sim.ringing(Role::Psap));
    assert!(is_at(invite.position(), MUNICH) && invite.all(BlockKind::Msd).is_empty());
}

#[test]
fn an_info_holds_one_msd_however_many_came_together_or_while_the_psap_rang() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(ecall(MUNICH));
    let [first, second, third] = [PARIS, DENVER, AUGSBURG].map(|place| msd(&crash(place)));
    sim.sends(vehicle, &[first]);
    sim.sends(vehicle, &[second.clone(), third.clone()]);
    let psap = sim.psap_answers();
    for sent in [second, third] {
        assert_eq!(sim.next_info(psap).one(BlockKind::Msd).bytes, sent.bytes);
    }
    assert!(sim.is_quiet(psap));
}

#[test]
fn an_msd_that_comes_unasked_during_the_call_is_acknowledged_as_read_or_not() {
    let (mut sim, vehicle, _) = Sim::bridged(ecall(MUNICH));
    for (block, received) in [(msd(&crash(AUGSBURG)), true), (cut_msd(), false)] {
        sim.sends(vehicle, &[block.clone(), capabilities(&[])]);
        assert_eq!(
            sim.next_info(vehicle).receipts(),
            [(&*block.content_id, received)]
        );
    }
}
