//! The camera's relay.

use mayday_media::PartyId;
use mayday_media::rtp::{Header, Packet};
use mayday_room::{Event, Kind, Video};
use proptest::prelude::*;

use crate::bench::*;

const SPS: &[u8] = b"\x67\x42\xe0\x1f";
const PPS: &[u8] = b"\x68\xce";
const BOTH_SETS: &[u8] = b"\x78\x00\x04\x67\x42\xe0\x1f\x00\x02\x68\xce";
const KEY: &[u8] = b"\x65\x88key";
const DELTA: &[u8] = b"\x41\x9adelta";
const PLI: [u8; 12] = [0x81, 206, 0, 2, 0x01, 0x12, 0x01, 0x12, 0, 0, 0, 0];

/// A vehicle whose camera is shown to a PSAP.
struct Studio {
    bench: Bench,
    sequence: u16,
    clock: u32,
}

impl Studio {
    fn new(camera: impl FnOnce(&mut Video), viewer: impl FnOnce(&mut Video)) -> Self {
        let mut bench = Bench::new()
            .with(VEHICLE, &with_video(VEHICLE, camera))
            .with(PSAP, &with_video(PSAP, viewer))
            .with(ADVISOR, &with_video(ADVISOR, |_| {}));
        bench.room.show(PSAP, Some(VEHICLE));
        let (sequence, clock) = (65_530, 7);
        Self {
            bench,
            sequence,
            clock,
        }
    }

    fn plain() -> Self {
        Self::new(|_| {}, |_| {})
    }

    fn packets(&mut self, payloads: &[&[u8]]) -> Vec<Vec<u8>> {
        self.clock = self.clock.wrapping_add(3600);
        let packet = |payload: &&[u8]| {
            self.sequence = self.sequence.wrapping_add(1);
            rtp(101, self.sequence, self.clock, payload)
        };
        let mut packets: Vec<_> = payloads.iter().map(packet).collect();
        packets.last_mut().unwrap()[1] |= 0x80;
        packets
    }

    fn send(&mut self, packets: &[Vec<u8>]) {
        for packet in packets {
            self.bench.receive(VEHICLE, Kind::Video, packet);
        }
        self.bench.wait(40);
    }

    fn frame(&mut self, payloads: &[&[u8]]) {
        let packets = self.packets(payloads);
        self.send(&packets);
    }

    fn seen(&mut self, party: PartyId) -> (Vec<Header>, Vec<Vec<u8>>) {
        let split = |datagram: &Vec<u8>| {
            let packet = Packet::parse(datagram).unwrap();
            (packet.header, packet.payload.to_vec())
        };
        self.bench
            .take_media(party, Kind::Video)
            .iter()
            .map(split)
            .unzip()
    }

    /// The format of each request for a key frame: 1 is a PLI, and 4 a FIR.
    fn requests(&mut self) -> Vec<u8> {
        let mut formats = Vec::new();
        for sent in self.bench.take(port(VEHICLE, Kind::Video, true)) {
            let mut rest = &sent.datagram[..];
            while let [first, kind, _, words, ..] = *rest {
                formats.extend((kind == 206).then_some(first & 0x1f));
                rest = &rest[4 + 4 * usize::from(words)..];
            }
        }
        formats
    }
}

fn steps(headers: &[Header]) -> Vec<(u16, u32)> {
    let step = |pair: &[Header]| {
        assert_eq!(pair[0].ssrc, pair[1].ssrc);
        let time = pair[1].timestamp.wrapping_sub(pair[0].timestamp);
        (pair[1].sequence.wrapping_sub(pair[0].sequence), time)
    };
    headers.windows(2).map(step).collect()
}

fn fragments(count: usize, size: usize) -> Vec<Vec<u8>> {
    let fragment = |place| {
        let flags = 5 | u8::from(place == 0) << 7 | u8::from(place + 1 == count) << 6;
        [vec![0x7c, flags], vec![0x88; size]].concat()
    };
    (0..count).map(fragment).collect()
}

#[test]
fn payloads_pass_unchanged_and_only_to_whom_the_case_shows_them() {
    let mut studio = Studio::plain();
    studio.frame(&[BOTH_SETS, KEY]);
    studio.frame(&[DELTA]);
    studio.bench.room.show(PSAP, None);
    studio.frame(&[KEY]);
    let (headers, payloads) = studio.seen(PSAP);
    assert_eq!(payloads, [BOTH_SETS, KEY, DELTA]);
    assert_eq!(steps(&headers), [(1, 0), (1, 3600)]);
    let flags: Vec<_> = headers
        .iter()
        .map(|it| (it.payload_type, it.marker))
        .collect();
    assert_eq!(flags, [(102, false), (102, true), (102, true)]);
    assert!(studio.seen(ADVISOR).1.is_empty() && studio.seen(VEHICLE).1.is_empty());
    assert_eq!(studio.requests(), [0; 0]);
    studio.bench.wait(3000);
    assert_eq!(
        studio.bench.news(),
        [true, false].map(|on| Event::Camera(VEHICLE, on))
    );
}

#[test]
fn a_late_viewer_has_a_key_frame_asked_for_and_begins_with_the_parameter_sets() {
    let mut studio = Studio::plain();
    studio.frame(&[BOTH_SETS, KEY]);
    studio.bench.room.show(ADVISOR, Some(VEHICLE));
    (0..5).for_each(|_| studio.frame(&[DELTA]));
    assert_eq!(studio.requests(), [1]);
    studio.frame(&[KEY]);
    assert_eq!(studio.seen(ADVISOR).1, [SPS, PPS, KEY]);
    studio.bench.wait(2000);
    assert_eq!(studio.requests(), [0; 0]);
}

#[test]
fn parameter_sets_may_come_from_sdp_and_key_frames_may_never_come() {
    let sets = Some("Z0LgHw==,aM4".to_owned());
    let mut studio = Studio::new(|camera| camera.parameter_sets = sets, |_| {});
    (0..52).for_each(|_| studio.frame(&[DELTA]));
    assert_eq!(studio.seen(PSAP).1, [SPS, PPS, DELTA]);
}

#[test]
fn viewers_requests_reach_the_camera_once_a_second_in_the_form_that_it_takes() {
    for (takes_pli, format) in [(true, 1), (false, 4)] {
        let mut studio = Studio::new(|camera| camera.pli = takes_pli, |_| {});
        studio.frame(&[BOTH_SETS, KEY]);
        for _ in 0..60 {
            studio.bench.receive(PSAP, Kind::Video, &report(&PLI));
            studio.frame(&[DELTA]);
        }
        assert_eq!(studio.requests(), [format; 3]);
    }
}

#[test]
fn order_is_restored_and_a_loss_shows_as_a_gap_and_asks_for_a_key_frame() {
    let mut studio = Studio::plain();
    studio.frame(&[BOTH_SETS, KEY]);
    let mut packets = studio.packets(&[b"\x41a", b"\x41b", b"\x41c", b"\x41d"]);
    packets.swap(0, 1);
    packets[2] = packets[0].clone();
    studio.send(&packets);
    assert_eq!(studio.bench.dropped().late, 1);
    let (headers, payloads) = studio.seen(PSAP);
    assert_eq!(payloads[2..], [b"\x41a", b"\x41b", b"\x41d"]);
    assert_eq!(steps(&headers[2..]), [(1, 0), (2, 0)]);
    assert_eq!(studio.requests(), [1]);
}

#[test]
fn the_viewers_sequence_and_clock_stay_steady_when_the_camera_restarts() {
    let mut studio = Studio::plain();
    studio.frame(&[BOTH_SETS, KEY]);
    studio.bench.wait(960);
    (studio.sequence, studio.clock) = (30_000, 3_000_000_000);
    studio.frame(&[BOTH_SETS, KEY]);
    assert_eq!(steps(&studio.seen(PSAP).0), [(1, 0), (1, 90_000), (1, 0)]);
}

#[test]
fn a_key_frame_of_half_a_megabyte_arrives_whole() {
    let (mut studio, fragments) = (Studio::plain(), fragments(400, 1300));
    studio.frame(&fragments.iter().map(Vec::as_slice).collect::<Vec<_>>());
    studio.bench.wait(100);
    assert_eq!(studio.seen(PSAP).1, fragments);
}

#[test]
fn a_viewer_without_fragments_gets_whole_units_and_one_with_them_gets_none_too_large() {
    let mut studio = Studio::new(|_| {}, |viewer| viewer.fragments = false);
    studio.bench.room.show(ADVISOR, Some(VEHICLE));
    let parts = fragments(2, 2000);
    studio.frame(&[BOTH_SETS, &parts[0], &parts[1]]);
    let whole = [vec![0x65], vec![0x88; 4000]].concat();
    assert_eq!(studio.seen(PSAP).1, [SPS, PPS, &whole]);
    let (headers, payloads) = studio.seen(ADVISOR);
    assert_eq!(payloads[1..], fragments(4, 1000));
    assert_eq!(headers.iter().position(|header| header.marker), Some(4));
}

proptest! {
    #![proptest_config(seeded())]

    /// A number that was used twice would repeat SRTP's keystream.
    #[test]
    fn whatever_a_camera_sends_the_viewers_sequence_only_rises(
        fragments in any::<bool>(),
        stream in prop::collection::vec(
            (prop_oneof![0..20u16, any::<u16>()], prop_oneof![Just(0x67), Just(0x78), Just(0x7c), any::<u8>()], any::<Vec<u8>>()),
            1..60,
        ),
    ) {
        let mut studio = Studio::new(|_| {}, |viewer| viewer.fragments = fragments);
        for (number, first, rest) in stream {
            studio.send(&[rtp(101, number, 0, &[vec![first], rest].concat())]);
        }
        let steps = steps(&studio.seen(PSAP).0);
        prop_assert!(steps.iter().all(|(step, _)| (1..60).contains(step)), "{steps:?}");
    }
}
