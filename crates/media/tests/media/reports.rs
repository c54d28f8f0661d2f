//! RTCP, read and written at the far end by another implementation.

use std::net::SocketAddr;
use std::time::Duration;

use mayday_media::rtcp::{Compound, Error, Session};
use mayday_media::{Stream, TICK};
use proptest::prelude::*;
use rtc_rtcp::goodbye::Goodbye;
use rtc_rtcp::packet::{Packet, marshal, unmarshal};
use rtc_rtcp::payload_feedbacks::full_intra_request::FullIntraRequest;
use rtc_rtcp::payload_feedbacks::picture_loss_indication::PictureLossIndication;
use rtc_rtcp::receiver_report::ReceiverReport;
use rtc_rtcp::reception_report::ReceptionReport;
use rtc_rtcp::sender_report::SenderReport;
use rtc_rtcp::source_description::SourceDescription;

use crate::call::{Call, LEVEL, Phone, VEHICLE, address, stream};
use crate::network::Talker;
use crate::signal::{FRAME, Random, tone};

const START: Duration = Duration::from_secs(1_800_000_000);
const EMPTY_REPORT: [u8; 8] = [0x80, 201, 0, 1, 0, 0, 0, 7];

fn find<T: Clone + 'static>(mut datagram: &[u8]) -> Option<T> {
    let packets = unmarshal(&mut datagram).unwrap();
    packets
        .iter()
        .find_map(|packet| packet.as_any().downcast_ref().cloned())
}

fn written(packet: impl Packet + 'static) -> Vec<u8> {
    marshal(&[Box::new(packet)]).unwrap().to_vec()
}

/// A call with the vehicle alone in it.
struct Line {
    call: Call,
    ticks: u32,
}

impl Line {
    fn new(stream: Stream) -> Self {
        let mut call = Call::of([tone(500, LEVEL)]);
        call.conference.configure(VEHICLE, stream);
        Line { call, ticks: 0 }
    }

    /// Runs until a report is sent.
    fn report(&mut self) -> (SocketAddr, Vec<u8>) {
        let mut sent = None;
        for _ in 0..1000 {
            self.run(1);
            let wall = START + TICK * self.ticks;
            let keep = |_, to, bytes: &[u8]| sent = Some((to, bytes.to_vec()));
            self.call.conference.report(wall, keep);
            if let Some(sent) = sent {
                return sent;
            }
        }
        panic!("no report");
    }

    fn run(&mut self, ticks: u32) {
        self.call.run(ticks as usize);
        self.ticks += ticks;
    }

    fn hear(&mut self, from: SocketAddr, bytes: &[u8]) -> bool {
        self.call.conference.receive_rtcp(VEHICLE, from, bytes)
    }
}

#[test]
fn sender_report_tells_what_was_sent_and_when() {
    let mut line = Line::new(stream(4000));
    let (to, bytes) = line.report();
    assert_eq!((to, bytes[1]), (address(4001), 200));
    let (report, last) = (
        find::<SenderReport>(&bytes).unwrap(),
        line.call.phones[0].got.last().unwrap().1,
    );
    assert_eq!((report.ssrc, report.rtp_time), (last.ssrc, last.timestamp));
    assert_eq!(line.call.conference.ssrc(VEHICLE), Some(last.ssrc));
    assert_eq!(
        (report.packet_count, report.octet_count),
        (line.ticks, line.ticks * 160)
    );
    let seconds = report.ntp_time as f64 / 2f64.powi(32) - 2_208_988_800.0;
    assert!((seconds - (START + TICK * line.ticks).as_secs_f64()).abs() < 1e-4);
    let names = find::<SourceDescription>(&bytes).unwrap().chunks;
    assert_eq!(
        (names[0].source, names[0].items[0].text.len()),
        (last.ssrc, 16)
    );
}

#[test]
fn reports_come_every_five_seconds_on_average_and_go_on_during_hold() {
    let mut line = Line::new(stream(4000));
    line.report();
    assert!(
        (62..=188).contains(&line.ticks),
        "the first comes in half the time"
    );
    line.call.phone(VEHICLE).voice.clear();
    line.call.conference.configure(
        VEHICLE,
        Stream {
            send: false,
            receive: false,
            ..stream(4000)
        },
    );
    let began = line.ticks;
    for count in 0..60 {
        let (before, (_, bytes)) = (line.ticks, line.report());
        assert!((125..=375).contains(&(line.ticks - before)));
        if count > 0 {
            assert_eq!(find::<ReceiverReport>(&bytes).unwrap().reports, []);
        }
    }
    assert!((225..275).contains(&((line.ticks - began) / 60)));
}

#[test]
fn report_block_counts_loss_across_a_wrap_and_echoes_the_partys_report() {
    let mut line = Line::new(stream(4000));
    line.call.phone(VEHICLE).next.sequence = u16::MAX - 20;
    line.run(10);
    (0..5).for_each(|_| drop(line.call.phone(VEHICLE).speak(FRAME)));
    (0..5).for_each(|_| line.call.tick());
    line.ticks += 5;
    let theirs = SenderReport {
        ssrc: 4000,
        ntp_time: 0x1111_2222_3333_4444,
        ..SenderReport::default()
    };
    assert!(line.hear(address(4001), &written(theirs)));

    let block = find::<SenderReport>(&line.report().1)
        .unwrap()
        .reports
        .remove(0);
    let expected = ReceptionReport {
        ssrc: 4000,
        fraction_lost: (5 * 256 / line.ticks) as u8,
        total_lost: 5,
        last_sequence_number: u32::from(u16::MAX - 20) + line.ticks - 1,
        jitter: 0,
        last_sender_report: 0x2222_3333,
        delay: (line.ticks - 16) * 65_536 / 50,
    };
    assert_eq!(block, expected);
    let block = find::<SenderReport>(&line.report().1)
        .unwrap()
        .reports
        .remove(0);
    assert_eq!((block.fraction_lost, block.total_lost), (0, 5));
}

#[test]
fn partys_report_gives_our_loss_and_jitter_and_the_round_trip() {
    let mut line = Line::new(stream(4000));
    let ours = find::<SenderReport>(&line.report().1).unwrap();
    let block = ReceptionReport {
        ssrc: ours.ssrc,
        fraction_lost: 64,
        total_lost: 9,
        last_sequence_number: line.call.phones[0].got.last().unwrap().1.sequence.into(),
        jitter: 120,
        last_sender_report: (ours.ntp_time >> 16) as u32,
        delay: 65_536,
    };
    let (sent, unknown) = (line.ticks, ReceptionReport { ssrc: 5, ..block });
    line.run(57);
    let answer = |line: &mut Line, reports| {
        let report = ReceiverReport {
            ssrc: 4000,
            reports,
            ..ReceiverReport::default()
        };
        line.hear(address(4001), &written(report));
        line.call.stats(VEHICLE).quality
    };
    assert_eq!(answer(&mut line, vec![unknown.clone()]).outbound, None);
    for wrong in [
        ReceptionReport {
            last_sender_report: 0,
            ..block
        },
        ReceptionReport {
            last_sender_report: 77,
            ..block
        },
        ReceptionReport {
            delay: u32::MAX,
            ..block
        },
    ] {
        assert_eq!(answer(&mut line, vec![wrong]).round_trip, None);
    }
    let quality = answer(&mut line, vec![unknown, block]);
    let outbound = quality.outbound.unwrap();
    assert_eq!(
        (outbound.loss_percent, outbound.lost, outbound.expected),
        (25.0, 9, sent.into())
    );
    assert_eq!(outbound.jitter, Duration::from_millis(15));
    assert_eq!(quality.round_trip, Some(Duration::from_millis(150)));
}

#[test]
fn measured_loss_and_jitter_are_the_networks() {
    // Two even draws differ by a third of their range, on average.
    for (packet_ms, loss, range, jitter) in [
        (20, 0.0, 2.0, 0..1),
        (10, 0.0, 0.0, 0..1),
        (30, 0.0, 0.0, 0..1),
        (20, 0.1, 60.0, 12..30),
        (20, 0.0, 150.0, 35..70),
    ] {
        let (mut random, talker) = (
            Random(8),
            Talker {
                packet_ms,
                ..Talker::lasting(20)
            },
        );
        let network = |sent| (random.unit() >= loss).then(|| sent + 19.0 + range * random.unit());
        let inbound = talker
            .send(tone(500, LEVEL), network)
            .stats(VEHICLE)
            .quality
            .inbound
            .unwrap();
        assert!(
            (f64::from(inbound.loss_percent) - 100.0 * loss).abs() < 2.0,
            "{inbound:?}"
        );
        assert!(jitter.contains(&inbound.jitter.as_millis()), "{inbound:?}");
    }
}

#[test]
fn reports_go_where_sdp_says_or_where_a_nat_shows_the_party() {
    for (rtcp_mux, rtcp, port) in [
        (false, Some(address(5555)), 5555),
        (true, None, 7000),
        (false, None, 4001),
    ] {
        let mut line = Line::new(Stream {
            rtcp_mux,
            rtcp,
            ..stream(4000)
        });
        line.call.phone(VEHICLE).source = address(7000);
        assert_eq!(line.report().0, address(port));
        assert_eq!(line.hear(address(7777), &EMPTY_REPORT), !rtcp_mux);
        assert_eq!(line.report().0, address(if rtcp_mux { 7000 } else { 7777 }));
        assert!(
            !line.hear(address(7778), &EMPTY_REPORT),
            "the first is live"
        );
        assert_eq!(line.call.phone(VEHICLE).reached_at(), 7000);
    }
}

#[test]
fn only_valid_rtcp_from_the_party_shows_that_it_is_there() {
    let mut line = Line::new(stream(4000));
    line.run(1);
    line.call.phone(VEHICLE).voice.clear();
    line.run(99);
    assert!(!line.hear(SocketAddr::from(([127, 0, 0, 9], 4001)), &EMPTY_REPORT));
    assert!(!line.hear(address(4001), &EMPTY_REPORT[..7]));
    let stats = line.call.stats(VEHICLE);
    assert_eq!(
        (stats.stray, stats.malformed, stats.ticks_since_heard),
        (1, 1, Some(100))
    );
    assert!(line.hear(address(4001), &EMPTY_REPORT));
    let stats = line.call.stats(VEHICLE);
    assert_eq!(
        (stats.ticks_since_packet, stats.ticks_since_heard),
        (Some(100), Some(0))
    );
}

#[test]
fn goodbye_is_said_only_to_a_party_that_has_heard_from_us() {
    let mut line = Line::new(stream(4000));
    for ticks in [0, 1] {
        let mut sources = Vec::new();
        line.run(ticks);
        let keep = |_, bytes: &[u8]| sources = find::<Goodbye>(bytes).unwrap().sources;
        line.call.conference.goodbye(VEHICLE, START, keep);
        assert_eq!(
            sources,
            Vec::from_iter(line.call.phones[0].got.last().map(|got| got.1.ssrc))
        );
    }
}

#[test]
fn key_frames_are_asked_for_and_requests_recognised() {
    let (mut session, mut out) = (Session::new(1, 2, 0), Vec::new());
    assert!(!session.ask_for_key_frame(0, START, &mut out));
    session.received(&Phone::new(4000, Vec::new()).next, 90_000, 0);
    assert!(session.ask_for_key_frame(0, START, &mut out));
    let request = PictureLossIndication {
        sender_ssrc: 1,
        media_ssrc: 4000,
    };
    assert_eq!(find(&out), Some(request.clone()));
    for number in 0..2 {
        assert!(session.ask_for_full_intra(0, START, &mut out));
        let entry = find::<FullIntraRequest>(&out).unwrap().fir.remove(0);
        assert_eq!((entry.ssrc, entry.sequence_number), (4000, number));
    }
    let wanted = [&written(request)[..], &out, &EMPTY_REPORT]
        .map(|bytes| Compound::parse(bytes).unwrap().wants_key_frame());
    assert_eq!(wanted, [true, true, false]);
}

#[test]
fn each_fault_is_named() {
    let faults: [(&[u8], _); 5] = [
        (&[], Error::Length),
        (&[0x80, 201, 0, 2, 0, 0, 0, 7], Error::Length),
        (
            &[0x80, 201, 0, 1, 0, 0, 0, 7, 0x40, 202, 0, 0],
            Error::Foreign,
        ),
        (&[0x81, 201, 0, 1, 0, 0, 0, 7], Error::Report),
        (&[0x80, 200, 0, 1, 0, 0, 0, 7], Error::Report),
    ];
    for (bytes, fault) in faults {
        assert_eq!(Compound::parse(bytes).unwrap_err(), fault);
    }
}

proptest! {
    #![proptest_config(crate::seeded(100))]

    #[test]
    fn whatever_the_party_reports_our_figures_and_reports_stay_sound(
        packets in prop::collection::vec((0..3u8, 199..208u8, prop::collection::vec(any::<u32>(), 0..20)), 1..4),
    ) {
        let (mut line, mut bytes) = (Line::new(stream(4000)), Vec::new());
        line.run(2);
        let ours = line.call.conference.ssrc(VEHICLE).unwrap();
        for (count, kind, words) in packets {
            bytes.extend([0x80 | count, kind, 0, words.len() as u8]);
            let named = words.into_iter().map(|word| [ours, 4000, word][word as usize % 3]);
            bytes.extend(named.flat_map(u32::to_be_bytes));
        }
        line.hear(address(4001), &bytes);
        if let Some(outbound) = line.call.stats(VEHICLE).quality.outbound {
            prop_assert!(outbound.lost <= outbound.expected && outbound.expected <= 2);
            prop_assert!((0.0..100.0).contains(&outbound.loss_percent));
        }
        prop_assert!(find::<SenderReport>(&line.report().1).is_some());
    }
}
