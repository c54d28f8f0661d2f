//! What is agreed from a party's `rtpmap` and `fmtp`, and what we answer.

use mayday_codec::Codec;

#[test]
fn our_own_offer_reads_back_as_itself() {
    let mut numbers = Vec::new();
    for (number, codec) in Codec::offer() {
        let (name, fmtp) = (codec.name().to_lowercase(), codec.fmtp());
        let read = Codec::from_sdp(&name, codec.clock_rate(), codec.channels(), fmtp.as_deref());
        assert_eq!(read, Some(codec));
        assert_eq!(
            Codec::from_payload_type(number),
            (number < 96).then_some(codec)
        );
        assert_eq!(
            Codec::offer()
                .filter(|(_, other)| other.matches(codec))
                .count(),
            1
        );
        assert!(!numbers.contains(&number));
        numbers.push(number);
    }
    assert_eq!(numbers.len(), if cfg!(feature = "amr") { 8 } else { 4 });
}

#[test]
fn other_names_rates_and_channels_are_declined() {
    for (name, rate, channels) in [
        ("EVS", 16_000, None),
        ("PCMU", 16_000, None),
        ("PCMA", 8000, Some(2)),
        ("G722", 8000, Some(0)),
        ("opus", 16_000, Some(2)),
        ("AMR-WB", 8000, None),
        ("AMR", 8000, Some(2)),
    ] {
        assert_eq!(Codec::from_sdp(name, rate, channels, None), None, "{name}");
    }
}

#[test]
fn amr_answer_echoes_packing_and_modes_or_drops_the_payload_type() {
    for (offered, echoed) in [
        ("", Some("")),
        (
            "octet-align=0; crc=0; robust-sorting=0; max-red=220; new=1",
            Some(""),
        ),
        ("Octet-Align = 1", Some("octet-align=1;")),
        ("octet-align", Some("octet-align=1;")),
        (
            "mode-set=0, 2,8;mode-change-period=2;",
            Some("mode-set=0,2,8;"),
        ),
        ("octet-align=1;crc=1", None),
        ("robust-sorting=1", None),
        ("interleaving=4", None),
        ("mode-set=9", None),
        ("mode-set=200", None),
        ("mode-set=", None),
    ] {
        let codec = Codec::from_sdp("AMR-WB", 16_000, Some(1), Some(offered));
        let expected = echoed.filter(|_| cfg!(feature = "amr"));
        let expected = expected.map(|echoed| format!("{echoed}mode-change-capability=2;max-red=0"));
        assert_eq!(codec.and_then(Codec::fmtp), expected, "{offered}");
    }
    assert_eq!(Codec::from_sdp("AMR", 8000, None, Some("mode-set=8")), None);
}

#[test]
fn packet_time_is_the_longest_that_the_codec_and_the_party_allow() {
    let amr = Codec::Amr(mayday_codec::AmrFormat::OCTET_ALIGNED);
    for (ptime, maxptime, expected) in [
        (None, None, [20, 20, 20]),
        (Some(0), Some(240), [20, 20, 20]),
        (Some(3), None, [10, 10, 20]),
        (None, Some(10), [10, 10, 20]),
        (Some(30), None, [30, 20, 20]),
        (Some(80), Some(55), [50, 40, 40]),
        (Some(u16::MAX), None, [120, 60, 120]),
    ] {
        let times = [Codec::Pcma, Codec::OPUS, amr].map(|codec| codec.packet_time(ptime, maxptime));
        assert_eq!(times, expected, "{ptime:?} {maxptime:?}");
    }
}
