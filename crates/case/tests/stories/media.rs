//! Media that stops, its quality, and the camera.

use emergency_data::control::Action;
use mayday_case::*;

use crate::console::audio;
use crate::fixtures::*;
use crate::sim::Sim;

fn stops(sim: &mut Sim, leg: LegId, last: Heard) {
    sim.input(Input::MediaStopped { leg, last });
}

/// The party answers whenever it is asked.
fn answers_for(sim: &mut Sim, leg: LegId, seconds: u64) {
    for _ in 0..seconds {
        sim.input(Input::Alive { leg });
        sim.advance(secs(1));
    }
}

#[test]
fn a_party_that_vanished_is_asked_and_then_dialled_again() {
    for role in [Role::Vehicle, Role::Psap] {
        let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
        let leg = if role == Role::Vehicle { vehicle } else { psap };
        stops(&mut sim, leg, Heard::Rtp);
        sim.advance(secs(4));
        assert!(sim[leg].probes == 1 && sim.shown(leg).silent && !sim.has_ended(leg));
        sim.advance(secs(1));
        assert_eq!(sim.shown(leg).cause, Some(Cause::Lost));
        assert!(sim.has_ended(leg));
        sim.ringing(role);
    }
}

#[test]
fn a_party_that_has_reason_to_be_quiet_and_answers_is_kept() {
    let (on_hold, text) = (true, true);
    for (last, media) in [
        (Heard::Rtp, audio()),
        (Heard::Nothing, audio()),
        (Heard::Rtcp, LegMedia { on_hold, ..audio() }),
        (Heard::Rtcp, LegMedia { text, ..audio() }),
    ] {
        let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
        sim.negotiates(vehicle, media);
        stops(&mut sim, vehicle, last);
        answers_for(&mut sim, vehicle, 120);
        assert!(sim.talk(&[vehicle, psap]) && (3..=5).contains(&sim[vehicle].probes));
        sim.advance(secs(35));
        assert!(sim.has_ended(vehicle), "until it no longer answers");
    }
}

#[test]
fn a_vehicle_whose_reports_ceased_is_called_back_though_a_border_controller_answers() {
    for (attempts, is_ended) in [(3, true), (0, false)] {
        let (mut sim, vehicle, _) = Sim::bridged(ecall(MUNICH));
        sim.rules.policy.callback_attempts = attempts;
        stops(&mut sim, vehicle, Heard::Rtcp);
        answers_for(&mut sim, vehicle, 30);
        assert_eq!(sim.has_ended(vehicle), is_ended);
    }
}

#[test]
fn media_that_returns_a_failover_or_a_zero_time_out_ends_nothing() {
    let reprieves: [fn(&mut Sim, LegId); 2] = [
        |sim, leg| sim.input(Input::MediaResumed { leg }),
        |sim, _| sim.node_dies(),
    ];
    for reprieve in reprieves {
        let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
        stops(&mut sim, vehicle, Heard::Rtcp);
        reprieve(&mut sim, vehicle);
        sim.rules.policy.media_timeout = secs(0);
        stops(&mut sim, psap, Heard::Rtcp);
        sim.advance(secs(120));
        assert!(sim.talk(&[vehicle, psap]) && !sim.shown(vehicle).silent);
    }
}

#[test]
fn a_leg_whose_keys_fail_is_dialled_again() {
    let (mut sim, _, leg) = Sim::bridged(ecall(MUNICH));
    sim.input(Input::MediaFailed { leg });
    assert!(sim.has_ended(leg) && sim.warns_of("keys"));
    sim.ringing(Role::Psap);
}

#[test]
fn quality_changes_the_case_only_when_it_is_news() {
    let (mut sim, leg, _) = Sim::bridged(ecall(MUNICH));
    let mut changes = |after, loss_percent, jitter_ms| {
        sim.advance(secs(after));
        let (before, round_trip_ms) = (sim.case.clone(), Some(80));
        let quality = Quality {
            loss_percent,
            jitter_ms,
            round_trip_ms,
        };
        sim.input(Input::Measured { leg, quality });
        sim.case != before
    };
    assert!(changes(5, 0.0, 3));
    assert!(!changes(5, 9.0, 3), "too soon");
    assert!(!changes(20, 0.4, 8), "too small");
    assert!(!changes(20, f32::NAN, 80));
    assert!(changes(5, 4.96, 8));
    assert_eq!(sim.shown(leg).quality.unwrap().loss_percent, 5.0);
}

#[test]
fn the_first_round_trip_is_shown_at_once() {
    let (mut sim, leg, _) = Sim::bridged(ecall(MUNICH));
    for round_trip_ms in [None, Some(1)] {
        let quality = Quality {
            loss_percent: 0.0,
            jitter_ms: 0,
            round_trip_ms,
        };
        sim.input(Input::Measured { leg, quality });
        assert_eq!(sim.shown(leg).quality, Some(quality));
    }
}

#[test]
fn the_camera_is_shown_to_whoever_joins_until_it_stops() {
    let (mut sim, vehicle, psap) = Sim::bridged(acn(DENVER, &[Action::EnableCamera]));
    assert_eq!(sim[psap].streams, Streams::default());
    sim.offers_video(vehicle);
    let (browser, phone) = (sim.browser_joins("bo"), sim.advisor_joins());
    let sources = |sim: &Sim| [psap, browser, phone].map(|leg| sim[leg].streams.video);
    assert_eq!(sources(&sim), [Some(vehicle), Some(vehicle), None]);
    assert!(!sim.view().camera);
    let (leg, flows) = (vehicle, true);
    sim.input(Input::Camera { leg, flows });
    assert!(sim.view().camera);

    sim.negotiates(vehicle, audio());
    assert_eq!((sources(&sim), sim.view().camera), ([None; 3], false));
    assert_eq!(sim.count(|what| matches!(what, What::Camera { .. })), 2);
}

#[test]
fn a_new_node_is_told_to_relay_the_camera() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    sim.offers_video(vehicle);
    sim.node_dies();
    assert_eq!(sim[psap].streams.video, Some(vehicle));
}

#[test]
fn whoever_may_not_ask_for_the_camera_is_not_shown_it() {
    for (asker, call, sees) in [
        (None, None, [false, false]),
        (Some(Asker::Psap), None, [false, true]),
        (Some(Asker::Advisor), None, [true, false]),
        (None, Some(CallOrigin::Outgoing), [true, true]),
    ] {
        let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
        let action = Action::EnableCamera;
        sim.rules.policy.forbid = vec![Prohibition {
            action,
            asker,
            call,
        }];
        let browser = sim.browser_joins("ada");
        sim.offers_video(vehicle);
        assert_eq!(
            [psap, browser].map(|leg| sim[leg].streams.video.is_some()),
            sees
        );
        assert_eq!(
            sim.rules.policy.allows_camera(CallOrigin::Incoming),
            sees.contains(&true)
        );
    }
}
