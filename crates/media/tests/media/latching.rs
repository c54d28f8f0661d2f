//! Where a party's audio is sent, and whose packets are taken as its own.

use mayday_media::{PartyId, Stream};

use crate::call::{ADVISOR, Call, LEVEL, PSAP, Phone, VEHICLE, address, stream};
use crate::signal::{FRAME, tone};

/// The vehicle's SDP names port 4000, and its packets come from `source`.
fn established(source: u16) -> Call {
    let mut call = Call::one_way(tone(500, LEVEL));
    call.phone(VEHICLE).source = address(source);
    call.run(150);
    call
}

/// Another sender, which hums the PSAP's tone.
fn other(port: u16) -> Phone {
    Phone::new(port, tone(1700, LEVEL))
}

fn run_beside(call: &mut Call, other: &mut Phone, ticks: usize) {
    for _ in 0..ticks {
        call.conference
            .receive(VEHICLE, other.source, &other.speak(FRAME));
        call.run(1);
    }
}

#[track_caller]
fn assert_latched(call: &mut Call, port: u16, voice: PartyId) {
    assert_eq!(call.phone(VEHICLE).reached_at(), port);
    assert_eq!(call.phone(ADVISOR).hears(), [voice]);
}

#[test]
fn audio_goes_to_the_sdp_address_until_rtp_comes_from_elsewhere() {
    let mut call = Call::one_way(tone(500, LEVEL));
    call.phone(VEHICLE).source = address(6000);
    let not_audio = [
        vec![0; 20],
        vec![0x80, 200, 0, 0],
        other(1).packet(96, &[0; 20]),
    ];
    not_audio
        .iter()
        .for_each(|packet| call.deliver(VEHICLE, packet));
    call.tick();
    assert_eq!(call.phone(VEHICLE).reached_at(), 4000);
    call.run(3);
    assert_latched(&mut call, 6000, VEHICLE);
}

#[test]
fn nothing_is_sent_without_a_destination() {
    let mut call = Call::one_way(tone(500, LEVEL));
    call.conference.configure(
        ADVISOR,
        Stream {
            remote: None,
            ..stream(1)
        },
    );
    call.run(5);
    assert!(call.phone(ADVISOR).got.is_empty());
}

#[test]
fn others_are_ignored_while_the_source_is_live() {
    for (source, intruder) in [(4000, 7000), (6000, 7000), (6000, 4000)] {
        let mut call = established(source);
        run_beside(&mut call, &mut other(intruder), 200);
        assert_latched(&mut call, source, VEHICLE);
        assert_eq!(call.stats(VEHICLE).stray, 200);
    }
}

#[test]
fn source_that_falls_quiet_is_replaced_after_a_second() {
    let mut call = established(6000);
    call.phone(VEHICLE).source = address(6002);
    call.run(45);
    assert_eq!(call.phone(VEHICLE).reached_at(), 6000);
    call.run(10);
    assert_latched(&mut call, 6002, VEHICLE);
}

#[test]
fn stray_that_got_in_first_yields_to_the_sdp_address() {
    let (mut call, mut stray) = (Call::one_way(Vec::new()), other(7000));
    run_beside(&mut call, &mut stray, 10);
    call.phone(VEHICLE).voice = tone(500, LEVEL);
    run_beside(&mut call, &mut stray, 200);
    assert_latched(&mut call, 4000, VEHICLE);
}

#[test]
fn new_sdp_address_wins_however_long_the_old_source_goes_on() {
    for new_source in [5000, 6000] {
        let mut call = established(4000);
        // The answer in a 200 repeats that of the second 183.
        for _ in 0..2 {
            call.conference.configure(VEHICLE, stream(5000));
            call.run(150);
            assert_latched(&mut call, 5000, VEHICLE);
        }
        let mut new = other(new_source);
        run_beside(&mut call, &mut new, 5);
        assert_latched(&mut call, new_source, PSAP);
        call.conference.configure(VEHICLE, stream(5000));
        run_beside(&mut call, &mut new, 200);
        assert_latched(&mut call, new_source, PSAP);

        call.run(100);
        assert_eq!(
            call.phone(VEHICLE).reached_at(),
            5000,
            "nor when the new one pauses"
        );
        run_beside(&mut call, &mut new, 5);
        assert_latched(&mut call, new_source, PSAP);
    }
}

#[test]
fn party_whose_nat_hides_its_move_is_reached_again() {
    let mut call = established(6000);
    call.conference.configure(VEHICLE, stream(5000));
    call.run(5);
    assert_latched(&mut call, 5000, VEHICLE);
    call.run(100);
    assert_latched(&mut call, 6000, VEHICLE);
}

#[test]
fn same_sdp_again_opens_the_latch_for_a_while() {
    let mut call = established(6000);
    call.conference.configure(VEHICLE, stream(4000));
    call.run(5);
    assert_latched(&mut call, 6000, VEHICLE);
    run_beside(&mut call, &mut other(6002), 5);
    assert_latched(&mut call, 6002, PSAP);

    let mut call = established(6000);
    call.conference.configure(VEHICLE, stream(4000));
    call.run(110);
    run_beside(&mut call, &mut other(6002), 5);
    assert_latched(&mut call, 6000, VEHICLE);
}

#[test]
fn party_that_moves_back_is_followed() {
    let mut call = established(4000);
    for port in [5000, 4000] {
        call.conference.configure(VEHICLE, stream(port));
        call.phone(VEHICLE).source = address(port);
        call.run(5);
        assert_latched(&mut call, port, VEHICLE);
    }
    assert_eq!(call.stats(VEHICLE).stray, 0);
}

#[test]
fn one_stray_packet_after_new_sdp_does_not_cut_off_a_party_behind_nat() {
    for port in [4000, 5000] {
        let mut call = established(6000);
        call.conference.configure(VEHICLE, stream(port));
        run_beside(&mut call, &mut other(7000), 1);
        call.run(110);
        assert_latched(&mut call, 6000, VEHICLE);
    }
}

#[test]
fn first_of_three_addresses_does_not_win_the_latch_back() {
    let mut call = established(4000);
    call.conference.configure(VEHICLE, stream(5000));
    run_beside(&mut call, &mut other(5000), 5);
    call.conference.configure(VEHICLE, stream(5002));
    call.run(150);
    assert_eq!(call.phone(VEHICLE).reached_at(), 5002);
    run_beside(&mut call, &mut other(5002), 5);
    assert_latched(&mut call, 5002, PSAP);
}
