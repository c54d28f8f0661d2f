//! Reading and writing RTP.

use mayday_media::rtp::{Error, Header, Packet};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::call::{Call, VEHICLE, datagram};

const PLAIN: [u8; 14] = [0x80, 0x88, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0xd5, 0x55];

#[test]
fn fields_are_where_the_rfc_puts_them() {
    let header = Header {
        marker: true,
        payload_type: 8,
        sequence: 0x0102,
        timestamp: 0x0304_0506,
        ssrc: 0x0708_090a,
    };
    let payload = &[0xd5, 0x55];
    assert_eq!(Packet::parse(&PLAIN), Ok(Packet { header, payload }));
    assert_eq!(datagram(header, payload), PLAIN);
}

#[test]
fn each_fault_is_named() {
    for (index, byte, error) in [
        (0, 0x40, Error::Version(1)),
        (0, 0x81, Error::Truncated("CSRC list")),
        (0, 0x90, Error::Truncated("extension")),
        (0, 0xa0, Error::Padding),
        (1, 200, Error::Rtcp),
    ] {
        let mut packet = PLAIN;
        packet[index] = byte;
        assert_eq!(Packet::parse(&packet), Err(error));
    }
    assert_eq!(Packet::parse(&PLAIN[..11]), Err(Error::Truncated("header")));
}

fn header() -> impl Strategy<Value = Header> {
    let payload_type = prop_oneof![0..64u8, 96..128u8];
    (payload_type, any::<(bool, u16, u32, u32)>()).prop_map(
        |(payload_type, (marker, sequence, timestamp, ssrc))| Header {
            marker,
            payload_type,
            sequence,
            timestamp,
            ssrc,
        },
    )
}

proptest! {
    #![proptest_config(crate::seeded(1000))]

    #[test]
    fn payload_is_found_among_csrcs_extension_and_padding(
        header in header(),
        payload in vec(any::<u8>(), 0..200),
        sources in 0..16u8,
        extension in prop::option::of(0..300u16),
        padding in prop::option::of(1..=255u8),
    ) {
        let mut packet = datagram(header, &vec![0xcc; 4 * usize::from(sources)]);
        packet[0] |= sources;
        if let Some(words) = extension {
            packet[0] |= 0x10;
            packet.extend([[0xbe, 0xde], words.to_be_bytes()].concat());
            packet.extend(vec![0xee; 4 * usize::from(words)]);
        }
        let payload_start = packet.len();
        packet.extend(&payload);
        if let Some(count) = padding {
            packet[0] |= 0x20;
            packet.extend(vec![count; count.into()]);
        }
        prop_assert_eq!(Packet::parse(&packet), Ok(Packet { header, payload: &payload }));
        for length in 0..payload_start {
            prop_assert!(matches!(Packet::parse(&packet[..length]), Err(Error::Truncated(_))));
        }
    }

    #[test]
    fn any_datagram_is_counted_once_unless_it_is_rtcp(
        flags in prop_oneof![0x80..0xc0u8, Just(0x80), any::<u8>()],
        kind in prop_oneof![Just(8), Just(101), any::<u8>()],
        rest in vec(any::<u8>(), 0..80),
    ) {
        let packet = [vec![flags, kind], rest].concat();
        let mut call = Call::one_way(Vec::new());
        call.deliver(VEHICLE, &packet);
        call.run(2);
        let stats = call.stats(VEHICLE);
        let rtcp = mayday_media::rtcp::Compound::parse(&packet).is_ok();
        prop_assert_eq!(stats.received + stats.stray + stats.malformed, u64::from(!rtcp));
    }
}
