//! SRTP in a room: who can latch, and which port has which keys.

use std::sync::Arc;

use mayday_media::rtcp;
use mayday_room::{
    Agreed, Counters, Event, Fingerprint, Identity, Key, Keying, Kind, Role, Rtcp, Suite,
};
use mayday_srtp::{Opener, Protocol, Sealer, Session};

use crate::bench::*;

fn key(byte: u8) -> Key {
    Key::generate(Suite::AesCm128Sha80, |bytes| bytes.fill(byte))
}

fn keyed(keying: Keying, rtcp: Rtcp) -> Agreed {
    let mut agreed = voice(VEHICLE);
    (agreed.transport.keying, agreed.transport.rtcp) = (keying, rtcp);
    agreed
}

fn sdes(ours: u8, theirs: u8) -> Agreed {
    let (ours, theirs) = (key(ours), key(theirs));
    keyed(Keying::Sdes { ours, theirs }, Rtcp::NextPort)
}

fn dtls(role: Role, theirs: &Fingerprint) -> Keying {
    Keying::Dtls {
        role,
        theirs: vec![theirs.clone()],
        tls_id: None,
    }
}

#[test]
fn only_an_authentic_packet_latches_or_counts_as_heard() {
    let mut bench = Bench::new().with(VEHICLE, &sdes(1, 2));
    let port = port(VEHICLE, Kind::Audio, false);
    let [stranger, nat] = ["127.0.0.66:6", "127.0.0.77:7"].map(|it| it.parse().unwrap());
    let sealed = Sealer::new(key(2)).seal(&tone(1)).unwrap();

    assert!(!bench.receive_from(stranger, port, &tone(1)));
    let forged = Sealer::new(key(3)).seal(&tone(1)).unwrap();
    assert!(!bench.receive_from(stranger, port, &forged));
    bench.tick();
    assert_eq!(bench.take(port)[0].to, address(port));

    assert!(bench.receive_from(nat, port, &sealed));
    bench.wait(3000);
    assert!(!bench.receive_from(stranger, port, &sealed));
    let expected = Counters {
        unauthentic: 2,
        replayed: 1,
        ..Counters::default()
    };
    assert_eq!(bench.dropped(), expected);
    assert!(bench.take(port).iter().all(|sent| sent.to == nat));
}

#[test]
fn audio_goes_on_through_a_wrap_the_same_key_again_and_a_new_key() {
    let mut bench = Bench::new()
        .with(VEHICLE, &sdes(1, 2))
        .with(PSAP, &voice(PSAP));
    let (mut sealer, mut opener) = (Sealer::new(key(2)), Opener::new(key(1)));
    for place in 65_500..65_700 {
        match place {
            65_560 => bench.room.agree(VEHICLE, &sdes(1, 2)),
            65_600 => bench.room.agree(VEHICLE, &sdes(1, 4)),
            // The peer changes its key only once it has our answer.
            65_610 => sealer = Sealer::new(key(4)),
            _ => {}
        }
        assert!(bench.receive(VEHICLE, Kind::Audio, &sealer.seal(&tone(place)).unwrap()));
        bench.tick();
    }
    assert!(
        bench.take_media(PSAP, Kind::Audio)[10..]
            .iter()
            .all(|packet| is_loud(packet))
    );
    let (now, mut reports) = (bench.now(), 0);
    for sent in bench.sent.iter().filter(|sent| sent.port.party == VEHICLE) {
        let packet = opener.open(&sent.datagram, now).unwrap();
        assert_eq!(rtcp::is_rtcp(&packet), sent.port.is_rtcp);
        reports += usize::from(rtcp::Compound::parse(&packet).is_ok());
    }
    assert!(reports > 0);
}

#[test]
fn a_node_that_takes_over_hears_the_first_packet_after_many_rollovers() {
    let mut sealer = Sealer::new(key(2));
    for place in (0..5 * 65_536).step_by(8192) {
        sealer.seal(&tone(place)).unwrap();
    }
    let mut adopter = Bench::new().with(VEHICLE, &sdes(9, 2));
    for place in 5 * 65_536..5 * 65_536 + 10 {
        assert!(adopter.receive(VEHICLE, Kind::Audio, &sealer.seal(&tone(place)).unwrap()));
    }
}

/// Runs a vehicle's end of DTLS on each port for so long, and returns what it could open there.
fn converse(bench: &mut Bench, ends: &mut [Session], seconds: u32) -> Vec<(bool, Protocol)> {
    let mut opened = Vec::new();
    for place in 0..seconds * 50 {
        bench.tick();
        for (end, is_rtcp) in ends.iter_mut().zip([false, true]) {
            let (port, now) = (port(VEHICLE, Kind::Audio, is_rtcp), bench.now());
            let mut replies = Vec::new();
            let mut send = |_, datagram: &[u8]| replies.push(datagram.to_vec());
            end.wake(now, &mut send);
            for sent in bench.take(port) {
                assert_eq!(sent.to, address(port));
                match Protocol::of(&sent.datagram) {
                    Protocol::Dtls => end.handshake(sent.to, &sent.datagram, now, &mut send),
                    kind => opened.extend(end.open(&sent.datagram, now).map(|_| (is_rtcp, kind))),
                }
            }
            replies.extend(end.seal(&tone(place)).filter(|_| !is_rtcp).map(Vec::from));
            for reply in replies {
                bench.receive_from(address(port), port, &reply);
            }
        }
    }
    opened.sort_by_key(|(_, kind)| *kind as u8);
    opened.dedup();
    opened
}

fn vehicle_ends(role: Role, identity: &Arc<Identity>) -> [Session; 2] {
    [false, true].map(|is_rtcp| {
        let mut end = Session::default();
        let remote = address(port(VEHICLE, Kind::Audio, is_rtcp));
        end.configure(&dtls(role, IDENTITY.fingerprint()), Some(remote), identity);
        end
    })
}

#[test]
fn dtls_keys_audio_and_reports_in_either_role_with_one_port_or_two() {
    let vehicle = Arc::new(Identity::generate().unwrap());
    for (ours, theirs) in [(Role::Client, Role::Server), (Role::Server, Role::Client)] {
        for (rtcp, ports) in [(Rtcp::Muxed, 1), (Rtcp::NextPort, 2)] {
            let agreed = keyed(dtls(ours, vehicle.fingerprint()), rtcp);
            let mut bench = Bench::new().with(VEHICLE, &agreed).with(PSAP, &voice(PSAP));
            let opened = converse(&mut bench, &mut vehicle_ends(theirs, &vehicle)[..ports], 11);
            assert_eq!(
                opened,
                [(false, Protocol::Rtp), (ports == 2, Protocol::Rtcp)]
            );
            assert!(
                bench.take_media(PSAP, Kind::Audio)[25..]
                    .iter()
                    .all(|packet| is_loud(packet))
            );
            assert_eq!(bench.news(), []);
        }
    }
}

#[test]
fn a_certificate_that_sdp_did_not_vouch_for_gets_no_audio_and_is_reported() {
    let stranger = Arc::new(Identity::generate().unwrap());
    for (ours, theirs) in [(Role::Client, Role::Server), (Role::Server, Role::Client)] {
        let agreed = keyed(dtls(ours, &Fingerprint::of(b"the vehicle")), Rtcp::Muxed);
        let mut bench = Bench::new().with(VEHICLE, &agreed).with(PSAP, &voice(PSAP));
        assert_eq!(
            converse(&mut bench, &mut vehicle_ends(theirs, &stranger)[..1], 11),
            []
        );
        assert!(
            !bench
                .take_media(PSAP, Kind::Audio)
                .iter()
                .any(|packet| is_loud(packet))
        );
        assert_eq!(bench.news(), [Event::Insecure(VEHICLE)]);
    }
}
