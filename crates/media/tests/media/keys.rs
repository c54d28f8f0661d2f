//! Key presses (RFC 4733).

use mayday_media::rtp::{Header, KeyReport};
use mayday_media::{Clip, Event};

use crate::call::{ADVISOR, Call, EVENTS, LEVEL, VEHICLE, datagram};
use crate::signal::{FRAME, tone};

fn call() -> Call {
    let mut call = Call::one_way(tone(500, LEVEL));
    call.run(5);
    call
}

fn report(call: &mut Call, timestamp: u32, marker: bool, reports: &[(char, u16, bool)]) -> Vec<u8> {
    let phone = call.phone(VEHICLE);
    let header = Header {
        marker,
        timestamp,
        payload_type: EVENTS,
        ..phone.next
    };
    phone.next.sequence += 1;
    let bytes = |&(key, duration, end)| KeyReport { key, end, duration }.payload().unwrap();
    datagram(header, &reports.iter().flat_map(bytes).collect::<Vec<_>>())
}

/// The packets of a press of 80 ms: three while it is held, and its end three times.
fn press(call: &mut Call, key: char) -> Vec<Vec<u8>> {
    let start = call.phone(VEHICLE).next.timestamp;
    call.phone(VEHICLE).pause(6 * FRAME);
    let packet = |n: u16| report(call, start, n == 1, &[(key, n.min(4) * 160, n >= 4)]);
    (1..=6).map(packet).collect()
}

fn pressed(call: &mut Call) -> String {
    let key = |event| match event {
        Event::Key(VEHICLE, key) => key,
        other => panic!("{other:?}"),
    };
    call.events().into_iter().map(key).collect()
}

#[test]
fn report_has_the_layout_of_the_rfc() {
    let report = KeyReport {
        key: '#',
        end: true,
        duration: 0x0320,
    };
    assert_eq!(report.payload(), Some([11, 0x8a, 3, 0x20]));
    assert_eq!(KeyReport::parse([11, 0x8a, 3, 0x20]), Some(report));
    assert_eq!(KeyReport::parse([16, 0, 0, 0]), None);
    assert_eq!(KeyReport { key: 'x', ..report }.payload(), None);
}

#[test]
fn each_key_is_reported_once_and_the_voice_goes_on() {
    let (mut call, keys) = (call(), "01123456789*#ABCD");
    for key in keys.chars() {
        for packet in press(&mut call, key) {
            call.deliver(VEHICLE, &packet);
            call.tick();
        }
        call.run(3);
        assert_eq!(call.phone(ADVISOR).hears(), [VEHICLE]);
    }
    assert_eq!(pressed(&mut call), keys);
    let stats = call.stats(VEHICLE);
    assert_eq!(
        (stats.lost, stats.late, stats.delay.as_millis()),
        (0, 0, 20)
    );
}

#[test]
fn two_presses_count_as_two_whichever_packets_survive_in_either_order() {
    for survivors in 0..1u16 << 12 {
        let mut call = Call::one_way(Vec::new());
        let mut packets = [press(&mut call, '1'), press(&mut call, '1')].concat();
        let mut bits = (0..12).map(|bit| survivors >> bit & 1 == 1);
        packets.retain(|_| bits.next().unwrap());
        if survivors.count_ones() % 2 == 0 {
            packets.reverse();
        }
        packets
            .iter()
            .for_each(|packet| call.deliver(VEHICLE, packet));
        let presses = usize::from(survivors & 0x3f != 0) + usize::from(survivors >> 6 != 0);
        assert_eq!(pressed(&mut call).len(), presses, "{survivors:012b}");
    }
}

#[test]
fn press_counts_once_when_it_is_segmented_or_its_timestamp_creeps() {
    let segmented = [
        (0, 160),
        (0, 65_000),
        (0xffff, 160),
        (0xffff, 0xffff),
        (0x1fffe, 160),
    ];
    let creeping = [(0, 160), (160, 320), (320, 480), (480, 640), (640, 800)];
    for reports in [segmented, creeping] {
        let mut call = call();
        for (index, (start, duration)) in reports.into_iter().enumerate() {
            let packet = report(&mut call, start, index == 0, &[('5', duration, index == 4)]);
            call.deliver(VEHICLE, &packet);
        }
        assert_eq!(pressed(&mut call), "5");
    }
}

#[test]
fn packed_presses_all_count_and_filler_does_not() {
    let mut call = call();
    let packet = report(
        &mut call,
        0,
        true,
        &[('1', 400, true), ('2', 400, true), ('0', 0, false)],
    );
    (0..3).for_each(|_| call.deliver(VEHICLE, &packet));
    assert_eq!(pressed(&mut call), "12");
}

#[test]
fn keys_in_a_stream_of_their_own_leave_the_voice_alone() {
    let mut call = call();
    let header = Header {
        marker: true,
        payload_type: EVENTS,
        sequence: 1,
        timestamp: 1,
        ssrc: 1,
    };
    call.deliver(VEHICLE, &datagram(header, &[2, 10, 0, 160]));
    call.run(5);
    assert_eq!(pressed(&mut call), "2");
    let stats = call.stats(VEHICLE);
    assert_eq!((stats.lost, stats.stray, stats.concealed_frames), (0, 0, 0));
}

#[test]
fn flood_of_keys_is_bounded_and_hides_no_end_of_clip() {
    let mut call = call();
    for _ in 0..500 {
        let packets = press(&mut call, '9');
        call.deliver(VEHICLE, &packets[0]);
    }
    call.conference
        .play(ADVISOR, Clip::new(&[0; 10], 8000), None);
    call.tick();
    let events = call.events();
    assert_eq!(
        (events.len(), events.last()),
        (65, Some(&Event::Played(ADVISOR)))
    );
}
