//! RTP in every codec, key presses and RTCP, through the jitter buffer and the mixer.
#![no_main]

use std::time::Duration;

use mayday_media::{Codec, Conference, PartyId, Routing, Stream, rtcp, rtp};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let address = ([127, 0, 0, 1], 4000).into();
    let mut conference = Conference::new();
    for party in [PartyId(1), PartyId(2)] {
        let stream = Stream {
            remote: Some(address),
            formats: Codec::offer().collect(),
            events_payload_type: Some(101),
            send: true,
            receive: true,
            ..Stream::default()
        };
        conference.join(party, 0);
        conference.configure(party, stream);
        conference.set_routing(party, Routing::Mixed);
    }
    // Each record is a number of ticks to wait, a length, and a packet.
    let mut rest = input;
    while let [ticks, length, after @ ..] = rest {
        let packet;
        (packet, rest) = after.split_at(after.len().min(usize::from(*length)));
        conference.receive(PartyId(1), address, packet);
        for _ in 0..ticks % 8 {
            let mut sent = 0;
            conference.tick(|_, _, packet| {
                let rtp::Packet { header, payload } = rtp::Packet::parse(packet).unwrap();
                let (_, codec) = Codec::offer()
                    .find(|(number, _)| *number == header.payload_type)
                    .unwrap();
                let frame = codec.sample_rate() as usize / 50;
                assert_eq!(codec.samples_in(payload), Some(frame));
                sent += 1;
            });
            conference.report(Duration::ZERO, |_, _, report| {
                rtcp::Compound::parse(report).unwrap();
            });
            assert_eq!(
                sent, 2,
                "whatever comes in, each party gets one frame a tick"
            );
        }
    }
});
