//! Prompts for occupants, and the data spoken to a call taker.

use emergency_data::{BlockKind, CrashReport};
use mayday_announcement::Prompt;
use mayday_case::*;

use crate::fixtures::*;
use crate::sim::Sim;

#[test]
fn occupants_hear_that_they_are_being_connected_until_someone_is() {
    for joins in [Sim::psap_answers, Sim::advisor_joins] {
        let mut sim = Sim::new();
        let vehicle = sim.arrives(Arrival {
            language: Some("it-CH".into()),
            ..ecall(MUNICH)
        });
        sim.input(Input::Spoken { leg: vehicle });
        sim.advance(secs(3));
        assert!(sim.hears(vehicle, "it", Prompt::Connecting) && sim[vehicle].times_spoken_to == 1);
        joins(&mut sim);
        assert_eq!(sim[vehicle].hears, None);
    }
}

#[test]
fn the_prompt_changes_to_the_occupants_language_once_that_is_known() {
    let mut sim = Sim::new();
    let vehicle = sim.arrives(phone_call());
    assert!(sim.hears(vehicle, "en", Prompt::Connecting));
    sim.arrives(Arrival {
        language: Some("Spanish".into()),
        ..report(Service::Manual, Delivery::default())
    });
    assert!(sim.hears(vehicle, "es", Prompt::Connecting));
}

#[test]
fn a_voice_psap_alone_hears_the_data_in_its_language() {
    let (sim, vehicle, psap) = Sim::bridged(ecall(PARIS));
    assert_eq!(*sim.invite(psap), Parcel::default());
    assert!(sim.hears_the_script(psap) && sim[psap].hears.as_ref().unwrap().language == "fr");
    assert!(sim.talk(&[vehicle, psap]) && sim[vehicle].hears.is_none());
    assert_eq!(sim.psap_data(), DataStatus::Unacknowledged);
}

#[test]
fn key_one_stops_the_announcement_and_key_two_reads_the_position() {
    let mut sim = Sim::new();
    let (vehicle, leg) = (sim.arrives(ecall(DENVER)), sim.ringing(Role::Psap));
    sim.answers(leg, &[]);
    sim.input(Input::Key {
        leg: vehicle,
        key: '1',
    });
    sim.input(Input::Key { leg, key: '5' });
    assert!(sim.hears_the_script(leg));
    sim.input(Input::Key { leg, key: '1' });
    assert_eq!(sim[leg].hears, None);
    sim.input(Input::Key { leg, key: '2' });
    let text = &sim[leg].hears.as_ref().unwrap().text;
    assert!(text.starts_with("Latitude") && text.contains("Denver") && !text.contains("occupants"));
}

#[test]
fn an_advisor_gets_the_text_as_a_script_instead() {
    let (mut sim, _, psap) = Sim::bridged(ecall(PARIS));
    assert!(sim.hears_the_script(psap));
    let script = sim.view().script;
    assert!(!script.as_ref().unwrap().text.contains("tapez"));
    sim.advisor_joins();
    assert_eq!((&sim[psap].hears, sim.view().script), (&None, script));

    let mut sim = Sim::new();
    sim.arrives(ecall(PARIS));
    sim.advisor_joins();
    let psap = sim.psap_answers();
    assert_eq!(sim[psap].times_spoken_to, 0);
}

#[test]
fn a_late_ack_ends_the_announcement() {
    let mut sim = Sim::new();
    sim.arrives(ecall(MUNICH));
    let psap = sim.answers(sim.ringing(Role::Psap), &[]);
    sim.sends(psap, &sim.receipt(psap, Some(true)));
    assert_eq!(
        (sim.psap_data(), &sim[psap].hears),
        (DataStatus::Acknowledged, &None)
    );
}

#[test]
fn only_news_is_announced_again_and_never_over_an_announcement() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(PARIS));
    sim.sends(
        vehicle,
        &[msd(&CrashReport {
            occupants: Some(3),
            ..crash(PARIS)
        })],
    );
    sim.sends(vehicle, &[veds(&on_fire(PARIS))]);
    assert_eq!(sim[psap].times_spoken_to, 1);
    sim.hears_to_the_end(psap);
    assert!(sim.hears_the_script(psap));
    sim.hears_to_the_end(psap);
    sim.sends(vehicle, &[veds(&on_fire((PARIS.0 + 0.0001, PARIS.1)))]);
    assert!(sim[psap].times_spoken_to == 2 && sim.is_quiet(psap));
}

#[test]
fn news_that_a_psap_does_not_take_as_data_is_spoken() {
    for refuses_the_info in [true, false] {
        let (mut sim, vehicle, leg) = Sim::bridged(ecall(MUNICH));
        sim.sends(vehicle, &[msd(&crash(AUGSBURG))]);
        let (id, info) = sim[leg].inbox[0].clone();
        if refuses_the_info {
            sim.input(Input::NotDelivered {
                leg,
                id,
                status: 501,
            });
            assert!(sim.warns_of("by voice"));
        } else {
            sim.sends(
                leg,
                &[ack(&info.one(BlockKind::Msd).content_id, Some(false), &[])],
            );
        }
        assert!(sim.hears_the_script(leg) && sim.talk(&[vehicle, leg]));
    }
}
