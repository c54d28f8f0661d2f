//! What the case is told of a leg's media, and what is counted.

use mayday_media::rtcp;
use mayday_room::{Counters, Event, Heard, Kind, Rtcp};

use crate::bench::*;

#[test]
fn a_party_that_vanishes_is_reported_once_and_again_when_it_is_back() {
    let mut bench = Bench::new()
        .with(VEHICLE, &voice(VEHICLE))
        .with(PSAP, &voice(PSAP));
    bench.wait(1000);
    bench.receive(VEHICLE, Kind::Audio, &tone(0));
    for _ in 0..40 {
        bench.receive(VEHICLE, Kind::Audio, b"not RTP");
        bench.wait(1000);
    }
    let stopped = [
        Event::Stopped(PSAP, Heard::Nothing),
        Event::Stopped(VEHICLE, Heard::Rtp),
    ];
    assert_eq!(bench.news(), stopped);
    bench.receive(VEHICLE, Kind::Audio, &tone(2000));
    bench.tick();
    assert_eq!(bench.news(), [Event::Resumed(VEHICLE)]);
}

#[test]
fn reports_or_another_stream_keep_a_silent_party_alive_but_show_nothing_about_custody() {
    let video = rtp(101, 1, 0, b"");
    for (kind, packet, heard) in [
        (Kind::Audio, report(&[]), Heard::Rtcp),
        (Kind::Video, report(&[]), Heard::Rtcp),
        (Kind::Video, video, Heard::Rtp),
    ] {
        let mut bench = Bench::new().with(VEHICLE, &with_video(VEHICLE, |_| {}));
        for _ in 0..6 {
            assert!(!bench.receive(VEHICLE, kind, &packet));
            bench.wait(7500);
        }
        assert_eq!(bench.news(), []);
        bench.wait(7500);
        assert_eq!(bench.news(), [Event::Stopped(VEHICLE, heard)]);
    }
}

#[test]
fn hold_stops_nothing_and_the_time_begins_anew_after_it() {
    let mut held = voice(VEHICLE);
    held.audio.receive = false;
    let mut bench = Bench::new().with(VEHICLE, &held);
    bench.wait(60_000);
    bench.room.agree(VEHICLE, &voice(VEHICLE));
    bench.wait(14_000);
    assert_eq!(bench.news(), []);
    bench.wait(1000);
    assert_eq!(bench.news(), [Event::Stopped(VEHICLE, Heard::Nothing)]);
}

#[test]
fn loss_is_measured() {
    let mut bench = Bench::new().with(VEHICLE, &voice(VEHICLE));
    for place in 0..1000 {
        if place % 10 != 5 {
            bench.receive(VEHICLE, Kind::Audio, &tone(place));
        }
        bench.tick();
    }
    let Some(Event::Quality(VEHICLE, quality)) = bench.events.last() else {
        panic!("{:?}", bench.events);
    };
    assert!((9.0..11.0).contains(&quality.loss_percent), "{quality:?}");
    assert!(bench.events.len() <= 4);
}

#[test]
fn reports_and_the_goodbye_go_where_sdp_says() {
    let elsewhere = "127.0.0.9:9".parse().unwrap();
    let [rtp, next] = [false, true].map(|is_rtcp| address(port(VEHICLE, Kind::Audio, is_rtcp)));
    for (agreed_rtcp, expected) in [
        (Rtcp::NextPort, Some((true, next))),
        (Rtcp::At(elsewhere), Some((true, elsewhere))),
        (Rtcp::Muxed, Some((false, rtp))),
        (Rtcp::Off, None),
    ] {
        let mut agreed = voice(VEHICLE);
        agreed.transport.rtcp = agreed_rtcp;
        let mut bench = Bench::new().with(VEHICLE, &agreed);
        bench.wait(4000);
        bench.with_io(|room, io| room.leave(VEHICLE, io));
        let reports = bench
            .sent
            .iter()
            .filter(|sent| rtcp::is_rtcp(&sent.datagram));
        let ways: Vec<_> = reports.map(|sent| (sent.port.is_rtcp, sent.to)).collect();
        assert_eq!(ways, Vec::from_iter(expected).repeat(2));
    }
}

#[test]
fn what_is_dropped_is_counted_once_by_its_cause() {
    let mut bench = Bench::new().with(VEHICLE, &voice(VEHICLE));
    let stranger = "127.0.0.66:6".parse().unwrap();
    bench.wait(3000);
    bench.receive(VEHICLE, Kind::Audio, &tone(1));
    bench.receive(VEHICLE, Kind::Audio, &tone(1));
    bench.receive_from(stranger, port(VEHICLE, Kind::Audio, false), &tone(2));
    bench.receive(VEHICLE, Kind::Text, &tone(3));
    bench.receive(VEHICLE, Kind::Audio, &tone(4)[..9]);
    bench.receive(VEHICLE, Kind::Audio, b"\xffjunk");
    let expected = Counters {
        stray: 2,
        late: 1,
        malformed: 2,
        ..Counters::default()
    };
    assert_eq!(bench.dropped(), expected);
    assert_eq!(bench.dropped(), Counters::default());
}
