//! One call at a time: its names, its INVITEs, its custody and its snapshots.
#![cfg(test)]

mod node;
#[path = "../support/mod.rs"]
mod support;
mod telematics;
mod trust;

use std::time::Duration;

use emergency_data::Envelope;
use jiff::SignedDuration;
use mayday_call::custody::{Title, Verdict, has_gone_quiet, verdict};
use mayday_call::*;
use mayday_case::{Cause, Encryption, Input, LegId, LegMedia, LegState};
use mayday_routing::{Profile, Psap};
use mayday_sip::{Method, uri_of};
use node::{Node, ms};
use rand::{SeedableRng, rngs::StdRng};
use support::*;

const THREE_WAY: &[u8] = include_bytes!("../fixtures/three-way-v1.json");

fn trunk(uri: &str) -> Trunk {
    uri.to_owned().try_into().unwrap()
}

#[test]
fn case_ids_sort_by_time_and_differ_within_a_millisecond() {
    let rng = &mut StdRng::seed_from_u64(1);
    let ids: Vec<_> = (0..200)
        .map(|step| new_case_id(START + ms(step * step), rng))
        .collect();
    assert!(ids.is_sorted() && ids.iter().all(|id| id.len() == 26));
    assert_ne!(new_case_id(START, rng), new_case_id(START, rng));
}

#[test]
fn a_tag_and_a_contact_name_their_case_and_a_strangers_name_none() {
    let mut node = Node::new();
    let invite = node.crash(MUNICH, true).remove(0);
    let id = node.call.case().id();
    assert_eq!(case_of_tag(invite.headers.tag("From").unwrap()), Some(id));
    let contact = uri_of(invite.headers.get("Contact").unwrap());
    assert_eq!(case_in_contact(contact).as_deref(), Some(id));

    for stranger in [
        "",
        "1928301774",
        &id[1..],
        &id.to_uppercase(),
        &"é".repeat(13),
    ] {
        assert_eq!(case_of_tag(&format!("{stranger}.1.0")), None);
        assert_eq!(
            case_in_contact(&format!("sip:case-{stranger}@127.0.0.1")),
            None
        );
    }
    assert_eq!(case_of_tag(id), None);
    assert_eq!(case_in_contact(&format!("sip:{id}@127.0.0.1")), None);
}

#[test]
fn an_ng_psap_is_the_route_to_the_service_and_sees_the_occupants_number() {
    let invite = Node::new().crash(MUNICH, true).remove(0);
    let header = |name| invite.headers.get(name);
    assert_eq!(invite.uri, "urn:service:sos.ecall.automatic");
    assert_eq!(header("Route"), Some("<sip:de@127.0.2.1;lr>"));
    assert_eq!(header("Priority"), Some("emergency"));
    assert_eq!(
        header("P-Asserted-Identity"),
        Some("\"Example Assist\" <sip:+12025550107@assist.example;user=phone>")
    );
    assert!(header("Geolocation").is_some() && header("Resource-Priority").is_none());
}

#[test]
fn an_american_psap_is_given_a_call_id_and_an_incident_id() {
    let mut node = Node::new();
    let (headers, id) = (
        node.crash(DENVER, true).remove(0).headers,
        node.call.case().id(),
    );
    assert_eq!(headers.get("Resource-Priority"), Some("esnet.1"));
    for expected in [
        format!("<urn:emergency:uid:callid:{id}2:assist.example>;purpose=emergency-CallId"),
        format!("<urn:emergency:uid:incidentid:{id}:assist.example>;purpose=emergency-IncidentId"),
    ] {
        assert!(
            headers.values("Call-Info").any(|info| info == expected),
            "{expected}"
        );
    }
}

#[test]
fn a_voice_psap_is_sent_plain_sdp_at_its_own_uri_or_through_the_trunk() {
    for (psap_uri, expected) in [
        (None, "sip:fr@127.0.2.1"),
        (
            Some("tel:+12025550199"),
            "sip:+12025550199@127.0.4.1:5080;transport=tcp;user=phone",
        ),
    ] {
        let mut node = Node::new();
        node.psap_uri = psap_uri;
        node.settings.trunk = Some(trunk("sip:ignored@127.0.4.1:5080;transport=tcp"));
        let invite = node.crash(PARIS, true).remove(0);
        assert_eq!(invite.uri, expected);
        assert_eq!(invite.headers.get("Content-Type"), Some("application/sdp"));
        assert!(invite.body.starts_with(b"v=0\r\n"));
        for name in ["Route", "Geolocation", "Call-Info"] {
            assert_eq!(invite.headers.get(name), None, "{name}");
        }
    }
}

#[test]
fn a_telephone_number_needs_a_trunk_and_a_trunk_is_a_sip_uri() {
    let psap = Psap {
        id: "legacy".into(),
        name: "Legacy".into(),
        uri: "tel:+12025550199".into(),
        profile: Profile::Voice,
        language: None,
        country: None,
    };
    assert!(can_dial(&psap, None).unwrap_err().contains("sip.trunk"));
    assert_eq!(can_dial(&psap, Some(&trunk("sip:[::1]:5080"))), Ok(()));
    for bad in ["", "127.0.0.1", "tel:+12025550199", "sip:"] {
        assert!(Trunk::try_from(bad.to_owned()).is_err(), "{bad}");
    }
}

#[test]
fn a_node_in_doubt_acts_only_on_audio_that_outlasts_a_move_or_with_no_witness() {
    for heard in [None, Some(START - ms(5000)), Some(START + ms(5000))] {
        assert_eq!(verdict(Title::Held, START, heard), Verdict::Act);
        assert_eq!(verdict(Title::Lost, START, heard), Verdict::Yield);
    }
    let in_doubt = |heard| verdict(Title::InDoubt, START, heard);
    assert_eq!(in_doubt(Some(START + ms(599))), Verdict::Wait);
    assert_eq!(in_doubt(Some(START + ms(600))), Verdict::Act);
    assert_eq!(in_doubt(None), Verdict::Act);

    assert!(!has_gone_quiet(Some(START), START + ms(400)));
    assert!(has_gone_quiet(Some(START), START + ms(401)));
    assert!(!has_gone_quiet(None, START));
}

#[test]
fn the_bye_that_follows_a_failed_move_is_behind_a_fence() {
    let mut node = Node::adopting(&Node::three_way().call.snapshot(), START);
    node.wait(ms(4000));
    let is_bye = |action: &Action| matches!(action, Action::Transmit(sent) if sent.bytes.starts_with(b"BYE"));
    let byes: Vec<_> = node
        .actions
        .windows(2)
        .filter(|pair| is_bye(&pair[1]))
        .collect();
    assert_eq!(byes.len(), 3);
    assert!(
        byes.iter()
            .all(|pair| matches!(pair[0], Action::Fence { .. }))
    );
}

#[test]
fn clock_skew_moves_a_deadline_by_no_more_than_itself_however_often_the_case_moves() {
    let mut first = Node::new();
    assert_eq!(first.crash(MUNICH, false), []);
    for skews in [[5, 5], [-5, -5], [9, 0], [-600, 3], [0, -600]] {
        let (mut node, mut skew) = (Node::adopting(&first.call.snapshot(), START), 0);
        for next in skews {
            skew = next;
            node = Node::adopting(
                &node.call.snapshot(),
                START + SignedDuration::from_secs(skew),
            );
            let moving = node.requests(Method::Invite).remove(0);
            node.accept(&moving);
        }
        // A manual call is bridged after 20 s.
        node.wait(ms((20_000 - skew * 1000 - 1) as u64));
        assert_eq!(node.new_calls(), [], "{skews:?}");
        node.wait(ms(1));
        assert_eq!(node.new_calls().len(), 1, "{skews:?}");
    }
}

#[test]
fn days_later_every_leg_is_tried_and_nobody_is_rung_unless_the_occupants_answer() {
    for occupants_answer in [false, true] {
        let days_later = START + Duration::from_secs(3 * 86_400);
        let mut node = Node::adopting(&Node::three_way().call.snapshot(), days_later);
        node.wait(ms(200));
        let moves = node.requests(Method::Invite);
        assert_eq!(moves.len(), 3);
        if occupants_answer {
            node.accept(&moves[0]);
        }
        node.wait(ms(60_000));
        let calls = node.new_calls();
        assert_eq!(calls.is_empty(), !occupants_answer);
        assert_eq!(
            calls
                .iter()
                .any(|call| call.uri.starts_with("urn:service:sos")),
            occupants_answer
        );
    }
}

/// The fixture is `Node::three_way` as version 1 wrote it. Never write it anew: every later
/// release has to read it.
#[test]
fn a_three_way_call_with_a_request_in_flight_resumes_from_a_version_1_snapshot() {
    let mut node = Node::adopting(THREE_WAY, START + ms(1000));
    let moves = node.requests(Method::Invite);
    assert_eq!(moves.len(), 3);
    for invite in &moves {
        assert!(invite.headers.tag("To").is_some());
        assert!(
            invite
                .headers
                .get("Contact")
                .unwrap()
                .contains("@127.0.0.2:5060")
        );
        assert!(
            str::from_utf8(&invite.body)
                .unwrap()
                .contains("c=IN IP4 127.0.0.2\r\n")
        );
        node.accept(invite);
    }
    let view = node.call.case().view(&node.settings.rules);
    assert_eq!(view.vin.as_deref(), Some("WDB2030461A123407"));
    assert!(
        view.legs
            .iter()
            .map(|leg| leg.state)
            .eq([LegState::Connected; 3])
    );

    node.send_info(
        &moves[0],
        2,
        honked(&format!("10.{}@assist.example", view.id)),
    );
    let [info] = &node.requests(Method::Info)[..] else {
        panic!("not one answer")
    };
    assert_eq!(info.headers.call_id(), moves[1].headers.call_id());
    let (_, answer) = controls(&Envelope::read(info.headers.pairs(), &info.body))
        .next()
        .unwrap();
    assert_eq!(answer.acks[0].reference, "1@psap.example");
    assert!(answer.acks[0].results[0].success);
    node.accept(info);
    node.wait(ms(60_000));
    assert_eq!(node.sent(), []);
}

#[test]
fn a_newer_or_a_damaged_snapshot_is_refused_in_words_that_quote_none_of_it() {
    let newer = SNAPSHOT_VERSION + 1;
    let snapshot = format!(r#"{{"call": ["in another shape"], "version": {newer}}}"#);
    assert_eq!(
        Call::restore(snapshot.as_bytes()).unwrap_err().to_string(),
        format!(
            "the snapshot has version {newer}, and this release reads up to {SNAPSHOT_VERSION}"
        )
    );
    let damaged = Call::restore(&THREE_WAY[..500]).unwrap_err();
    assert_eq!(damaged.to_string(), "the snapshot is damaged at byte 500");
}

#[test]
fn a_vehicle_is_called_back_with_the_keying_that_it_called_with() {
    for (encryption, profile) in [
        (Encryption::Sdes, "RTP/SAVP"),
        (Encryption::Dtls, "UDP/TLS/RTP/SAVP"),
    ] {
        let mut node = Node::new();
        node.crash(MUNICH, true);
        let (leg, cause) = (LegId(1), Cause::Lost);
        let media = LegMedia {
            encryption: Some(encryption),
            ..LegMedia::default()
        };
        node.step(|call, host| {
            call.input(Input::Negotiated { leg, media }, host);
            call.input(Input::Ended { leg, cause }, host);
        });
        let call_back = node.new_calls().remove(0);
        assert_eq!(call_back.headers.get("Priority"), Some("psap-callback"));
        assert!(String::from_utf8_lossy(&call_back.body).contains(&format!(" {profile} ")));
    }
}

#[test]
fn a_vehicle_whose_handshake_failed_is_called_back_without_dtls() {
    let mut node = Node::new();
    node.crash(MUNICH, true);
    let media = LegMedia {
        encryption: Some(Encryption::Dtls),
        ..LegMedia::default()
    };
    node.step(|call, host| {
        call.input(
            Input::Negotiated {
                leg: LegId(1),
                media,
            },
            host,
        );
        call.media(mayday_room::Event::Insecure(mayday_media::PartyId(1)), host);
    });
    let call_back = node.new_calls().remove(0);
    assert!(String::from_utf8_lossy(&call_back.body).contains(" RTP/SAVP "));
}
