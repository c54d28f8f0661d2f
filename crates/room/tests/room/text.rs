//! Real-time text, each way.

use std::time::Duration;

use mayday_media::rtp::Packet;
use mayday_room::{Agreed, Event, Kind, Text, Transport};
use proptest::prelude::*;

use crate::bench::*;

const T140: u8 = 98;
const RED: u8 = 100;

fn with_text(change: impl FnOnce(&mut Text)) -> Agreed {
    let mut text = Text {
        remote: remote(VEHICLE, Kind::Text),
        transport: Transport::default(),
        send: true,
        receive: true,
        t140: T140,
        red: Some(RED),
        cps: None,
    };
    change(&mut text);
    Agreed {
        text: Some(text),
        ..voice(VEHICLE)
    }
}

fn bench() -> Bench {
    Bench::new().with(VEHICLE, &with_text(|_| {}))
}

/// A packet for each block, numbered across a wrap, with so many earlier blocks in it.
fn packets(blocks: &[&[u8]], generations: usize) -> Vec<Vec<u8>> {
    let packet = |place: usize| {
        let held = &blocks[place.saturating_sub(generations)..=place];
        let earlier = held[..held.len() - 1].iter();
        let headers = earlier.flat_map(|block| [0x80 | T140, 0x04, 0xb0, block.len() as u8]);
        let (kind, payload) = match generations {
            0 => (T140, held.concat()),
            _ => (RED, headers.chain([T140]).chain(held.concat()).collect()),
        };
        rtp(kind, (65_533 + place) as u16, 300 * place as u32, &payload)
    };
    (0..blocks.len()).map(packet).collect()
}

/// What the case is told when the packets come in this order.
fn read(bench: &mut Bench, packets: &[Vec<u8>], order: impl IntoIterator<Item = usize>) -> String {
    for place in order {
        bench.receive(VEHICLE, Kind::Text, &packets[place]);
        bench.wait(100);
    }
    bench.wait(1000);
    let typed = |event| match event {
        Event::Text(VEHICLE, text) => Some(text),
        _ => None,
    };
    bench.news().into_iter().filter_map(typed).collect()
}

const WORDS: [&[u8]; 7] = [b"a", b"b", b"c", b"d", b"e", b"f", b"g"];

#[test]
fn redundancy_makes_good_two_lost_packets_and_a_third_is_marked() {
    let packets = packets(&WORDS, 2);
    assert_eq!(read(&mut bench(), &packets, 0..7), "abcdefg");
    assert_eq!(read(&mut bench(), &packets, [2, 5, 6]), "abcdefg");
    assert_eq!(read(&mut bench(), &packets, [0, 1, 5, 6]), "ab\u{fffd}defg");
}

#[test]
fn without_redundancy_order_is_restored_repeats_are_dropped_and_loss_is_marked() {
    let (mut bench, packets) = (bench(), packets(&WORDS, 0));
    assert_eq!(
        read(&mut bench, &packets, [0, 2, 1, 2, 3, 5, 6]),
        "abcd\u{fffd}fg"
    );
    assert_eq!(read(&mut bench, &packets, [4]), "");
    assert_eq!(bench.dropped().late, 2);
}

#[test]
fn a_stream_that_restarts_with_lower_numbers_loses_nothing() {
    let stream = [
        (50, 0, "a"),
        (51, 300, "b"),
        (40, 600, "c"),
        (41, 900, "d"),
        (9000, 0, "e"),
    ];
    let packets = stream.map(|(number, time, text)| rtp(T140, number, time, text.as_bytes()));
    assert_eq!(read(&mut bench(), &packets, 0..5), "abcde");
}

#[test]
fn controls_are_left_out_but_for_erasure_and_line_ends() {
    let typed =
        "\u{feff}Hilfw\u{8}e\r\n\u{7}\u{9b}1;31mä\u{1b}[0m\u{2028}\u{98}note\u{9c}救\u{1b}a🚑\r";
    let bytes: Vec<&[u8]> = typed.as_bytes().chunks(1).collect();
    let read = read(&mut bench(), &packets(&bytes, 2), 0..bytes.len());
    assert_eq!(read, "Hilfw\u{8}e\nä\n救🚑\n");
}

#[test]
fn a_character_cut_by_loss_and_bytes_that_are_no_character_each_leave_one_mark() {
    let blocks: [&[u8]; 4] = [b"a\xe6", b"\x95", b"\x91b", b"\xffc"];
    assert_eq!(
        read(&mut bench(), &packets(&blocks, 0), [0, 2, 3]),
        "a\u{fffd}b\u{fffd}c"
    );
}

#[test]
fn text_goes_at_once_is_repeated_twice_and_then_the_stream_rests() {
    let mut bench = bench();
    bench.wait(2000);
    let opening = bench.take_media(VEHICLE, Kind::Text);
    assert!(opening[0].ends_with("\u{feff}".as_bytes()));

    bench.room.send_text(VEHICLE, "ok\n");
    bench.wait(5000);
    let sent = bench.take(port(VEHICLE, Kind::Text, false));
    let times: Vec<_> = sent.iter().map(|sent| sent.at.as_millis()).collect();
    assert_eq!(times, [2020, 2320, 2620]);
    let packets: Vec<_> = sent
        .iter()
        .map(|it| Packet::parse(&it.datagram).unwrap())
        .collect();
    let markers: Vec<_> = packets.iter().map(|packet| packet.header.marker).collect();
    assert_eq!(markers, [true, false, false]);
    assert_eq!(
        packets[2]
            .header
            .timestamp
            .wrapping_sub(packets[0].header.timestamp),
        600
    );
    // Five bytes of 600 ms ago, none of 300 ms ago, and nothing new.
    let last = b"\xe2\x09\x60\x05\xe2\x04\xb0\x00\x62ok\xe2\x80\xa8";
    assert_eq!(
        (packets[2].header.payload_type, packets[2].payload),
        (RED, &last[..])
    );
}

#[test]
fn text_waits_for_its_stream_and_keeps_to_the_partys_rate() {
    let mut bench = Bench::new().with(VEHICLE, &voice(VEHICLE));
    let text = "Ünfall ".repeat(20);
    bench.room.send_text(VEHICLE, &text);
    bench.wait(1000);
    let slow = with_text(|text| (text.red, text.cps) = (None, Some(5)));
    bench.room.agree(VEHICLE, &slow);
    bench.wait(30_000);
    let sent = bench.take(port(VEHICLE, Kind::Text, false));
    let between = |from: Duration, length: u64| -> String {
        let span = from..=from + Duration::from_secs(length);
        let within = sent.iter().filter(|sent| span.contains(&sent.at));
        within
            .map(|sent| str::from_utf8(&sent.datagram[12..]).unwrap())
            .collect()
    };
    assert_eq!(between(Duration::ZERO, 60).replace('\u{feff}', ""), text);
    assert!(
        sent.iter()
            .all(|sent| between(sent.at, 10).chars().count() <= 50)
    );
    assert!(sent.iter().all(|sent| sent.datagram[1] & 0x7f == T140));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn what_one_room_writes_another_reads_though_two_packets_in_three_are_lost(
        lines in prop::collection::vec("[a-zä救🚑 \n]{0,200}", 1..4),
        kept in 0..3usize,
    ) {
        let mut writer = bench();
        for line in &lines {
            writer.room.send_text(VEHICLE, line);
            writer.wait(400);
        }
        writer.wait(22_000);
        let packets = writer.take_media(VEHICLE, Kind::Text);
        let order = (kept..packets.len()).step_by(3);
        prop_assert_eq!(read(&mut bench(), &packets, order), lines.concat());
    }

    #[test]
    fn any_payload_gives_plain_text(
        stream in prop::collection::vec((0..8u16, any::<bool>(), any::<Vec<u8>>()), 1..12),
    ) {
        let packet = |(number, is_red, payload): &(u16, bool, Vec<u8>)| {
            rtp(if *is_red { RED } else { T140 }, *number, 0, payload)
        };
        let packets: Vec<_> = stream.iter().map(packet).collect();
        let text = read(&mut bench(), &packets, 0..packets.len());
        prop_assert!(text.chars().all(|it| !it.is_control() || "\n\x08".contains(it)));
    }
}
