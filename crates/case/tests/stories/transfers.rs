//! A PSAP sends the call elsewhere: by a transfer once it has answered, or by a redirect before.

use emergency_data::{BlockKind, Format};
use mayday_case::*;

use crate::fixtures::*;
use crate::sim::Sim;

const AMERICA: &str = "sip:america@127.0.0.1";

/// The vehicle, the PSAP that asked, and the one that is ringing.
fn transferring() -> (Sim, LegId, LegId, LegId) {
    let (mut sim, vehicle, first) = Sim::bridged(ecall(MUNICH));
    sim.refers(first, AMERICA);
    let second = sim.ringing(Role::Psap);
    (sim, vehicle, first, second)
}

fn ended(status: u16) -> [Transfer; 2] {
    [Transfer::Accepted, Transfer::Ended { status }]
}

fn uris_dialled(sim: &Sim) -> Vec<&str> {
    let uri = |leg| match &sim[leg].target {
        Some(Target::Psap { psap, .. }) => psap.uri.as_str(),
        _ => panic!("not a PSAP"),
    };
    sim.dialled(Role::Psap).into_iter().map(uri).collect()
}

#[test]
fn the_data_goes_with_a_transfer_in_the_new_psaps_format() {
    let (mut sim, vehicle, first, second) = transferring();
    assert_eq!(sim.invite(second).report(Format::Veds).vin.unwrap(), VIN);
    assert!(is_at(sim.invite(second).position(), MUNICH));
    sim.psap_answers();
    assert!(sim.talk(&[vehicle, first, second]));
    assert_eq!(sim[first].transfers, ended(200));
    let (from, to) = ("germany".into(), "america".into());
    let transferred = What::Transferred { from, to };
    assert_eq!(sim.count(|what| *what == transferred), 1);

    sim.hangs_up(first);
    sim.sends(vehicle, &[msd(&on_fire(MUNICH))]);
    assert!(sim.talk(&[vehicle, second]) && sim.view().psap.unwrap().id == "america");
    sim.next_info(second).one(BlockKind::Veds);
    sim.hangs_up(second);
    assert!(sim.has_ended(vehicle));
}

#[test]
fn the_first_psap_may_leave_before_the_second_answers() {
    let (mut sim, vehicle, first, second) = transferring();
    sim.hangs_up(first);
    assert!(sim[vehicle].hears.is_some());
    sim.psap_answers();
    assert!(sim.talk(&[vehicle, second]));
}

#[test]
fn a_failed_transfer_leaves_the_occupants_with_the_first_psap() {
    type Failure = (fn(&mut Sim, LegId), u16);
    let failures: [Failure; 4] = [
        (|sim, leg| sim.refuses(leg, 404, &[]), 404),
        (|sim, _| sim.psap_declines(), 486),
        (|sim, _| sim.advance(secs(2)), 408),
        (|sim, leg| sim.redirects(leg, &[]), 503),
    ];
    for (fail, status) in failures {
        for has_left in [false, true] {
            let (mut sim, vehicle, mut first, second) = transferring();
            if has_left {
                sim.hangs_up(first);
            }
            fail(&mut sim, second);
            if has_left {
                first = sim.psap_answers();
                assert_eq!(sim.psaps_dialled(), ["germany", "america", "germany"]);
            } else {
                assert_eq!(sim[first].transfers, ended(status));
            }
            assert!(sim.talk(&[vehicle, first]) && sim.warns_of("transfer to america failed"));
        }
    }
}

#[test]
fn only_a_connected_psap_transfers_and_only_to_another_that_is_known() {
    let (mut sim, vehicle, psap) = Sim::bridged(ecall(MUNICH));
    sim.refers(vehicle, AMERICA);
    sim.refers(psap, "sip:america@127.0.0.2");
    sim.refers(psap, "sip:germany@127.0.0.1:5060");
    let refused = Transfer::Refused { status: 403 };
    assert_eq!(sim[vehicle].transfers, [refused]);
    assert_eq!(sim[psap].transfers, [refused; 2]);
    assert!(sim.talk(&[vehicle, psap]) && sim.psaps_dialled().len() == 1);
}

#[test]
fn one_transfer_runs_at_a_time_and_an_advisors_pick_ends_it() {
    let (mut sim, _, first, second) = transferring();
    sim.refers(first, "sip:france@127.0.0.1");
    sim.bridge(Some("austria"));
    use Transfer::*;
    assert_eq!(
        sim[first].transfers,
        [Accepted, Refused { status: 486 }, Ended { status: 487 }]
    );
    assert!(sim.has_ended(second));
}

#[test]
fn a_transfer_outlives_a_failover_and_a_redirect() {
    let (mut sim, _, first, _) = transferring();
    sim.node_dies();
    sim.redirects(sim.ringing(Role::Psap), &["sip:overflow@127.0.0.1"]);
    sim.psap_answers();
    assert_eq!(sim[first].transfers, ended(200));
}

#[test]
fn a_transfer_that_a_merge_cuts_short_is_reported() {
    let (mut other, _, first, _) = transferring();
    let mut sim = Sim::named("case2");
    sim.arrives(from("+12025550177", phone_call()));
    let first = sim.absorbs(&mut other)[&first];
    assert_eq!(sim[first].transfers, ended(487));
}

#[test]
fn a_redirect_is_followed_in_order_with_the_data_and_then_the_fallbacks() {
    let mut sim = Sim::new();
    sim.arrives(ecall(MUNICH));
    sim.redirects(
        sim.ringing(Role::Psap),
        &["sip:night@127.0.0.2?Subject=x", AMERICA],
    );
    for format in [Format::Msd, Format::Veds] {
        let psap = sim.ringing(Role::Psap);
        sim.invite(psap).one(format.into());
        sim.refuses(psap, 503, &[]);
    }
    assert_eq!(
        sim.psaps_dialled(),
        ["germany", "germany", "america", "austria"]
    );
    assert_eq!(uris_dialled(&sim)[1], "sip:night@127.0.0.2");
    assert_eq!(
        sim.count(|what| matches!(what, What::Redirected { to, .. } if to.len() == 2)),
        1
    );
}

#[test]
fn redirects_that_loop_or_never_end_give_way_to_the_fallback() {
    for (period, dialled) in [(2, 2), (100, 6)] {
        let mut sim = Sim::new();
        sim.arrives(ecall(MUNICH));
        for hop in 1..=dialled {
            let uri = match hop % period {
                0 => "sip:germany@127.0.0.1".to_owned(),
                hop => format!("sip:{hop}@127.0.0.1"),
            };
            sim.redirects(sim.ringing(Role::Psap), &[&uri]);
        }
        assert_eq!(sim.psaps_dialled()[dialled..], ["austria"]);
    }
}

#[test]
fn a_redirect_is_not_followed_to_a_bad_uri_or_out_of_tls() {
    let mut sim = Sim::new();
    sim.arrives(ecall(MUNICH));
    let (secure, plain) = ("sips:a@127.0.0.1", "sip:b@127.0.0.1");
    sim.redirects(
        sim.ringing(Role::Psap),
        &["mailto:a@b", "sip:a@b>\r\nX: y", "sip:", secure],
    );
    sim.redirects(sim.ringing(Role::Psap), &[plain]);
    assert_eq!(uris_dialled(&sim)[1..], [secure, "sip:austria@127.0.0.1"]);
}

#[test]
fn a_vehicle_or_a_phone_that_redirects_has_only_refused() {
    let (mut sim, vehicle, _) = Sim::bridged(ecall(MUNICH));
    let phone = "sip:ada@127.0.0.1".into();
    sim.command(Command::Join { phone });
    sim.ends(vehicle, Cause::Lost);
    for role in [Role::Advisor, Role::Vehicle] {
        sim.redirects(sim.ringing(role), &["sip:mailbox@127.0.0.1"]);
        assert!(sim.all_ringing(role).is_empty());
    }
}
