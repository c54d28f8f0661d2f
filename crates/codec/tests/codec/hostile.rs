//! Payloads that are damaged, random or out of order.

use std::sync::LazyLock;

use mayday_codec::{Codec, ComfortNoise, Decoder, Encoder};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use crate::signal::{decode, encode, snr, speech};

/// A second of speech in each codec that has state.
static STREAMS: LazyLock<Vec<(Codec, Vec<Vec<u8>>)>> = LazyLock::new(|| {
    let codecs = Codec::offer().filter(|(_, codec)| !Codec::G711.contains(codec));
    let stream = |codec: Codec| {
        encode(
            &mut Encoder::new(codec),
            &speech(codec.sample_rate(), 1),
            20,
        )
    };
    codecs.map(|(_, codec)| (codec, stream(codec))).collect()
});

proptest! {
    #![proptest_config(Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(112),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn decoder_keeps_time_through_anything_and_is_well_again_after(
        stream in any::<Index>(),
        steps in vec((0..5u8, any::<Index>(), vec(any::<u8>(), 0..200)), 0..30),
    ) {
        let (codec, payloads) = stream.get(&STREAMS);
        let mut decoder = Decoder::new(*codec);
        for (step, index, random) in steps {
            let real = index.get(payloads);
            // A real beginning and length let random bits reach the heart of the decoder.
            let disguised = real.iter().take(2).chain(&random).chain(real).take(real.len());
            let payload = if step % 2 == 0 { disguised.copied().collect() } else { random };
            let mut samples = Vec::new();
            let expected = match step {
                0 | 1 => {
                    decoder.decode(&payload, &mut samples);
                    codec.samples_in(&payload).unwrap_or(0)
                }
                2 | 3 => {
                    decoder.recover(&payload, &mut samples);
                    decoder.recoverable(&payload)
                }
                _ => {
                    decoder.conceal(&mut samples);
                    codec.sample_rate() as usize / 50
                }
            };
            prop_assert_eq!(samples.len(), expected);
        }
        let mut heard = Vec::new();
        payloads.iter().for_each(|payload| decoder.decode(payload, &mut heard));
        let last = heard.len() * 3 / 4;
        prop_assert!(snr(&decode(*codec, payloads)[last..], &heard[last..]) > 10.0);
    }

    #[test]
    fn any_fmtp_is_declined_or_answered_with_what_reads_the_same(
        codec in any::<Index>(),
        fmtp in "((octet-align|mode-set|crc|maxaveragebitrate|é)?[ =]{0,2}[0-9,\"-]{0,12};?){0,4}",
    ) {
        let (codec, _) = codec.get(&STREAMS);
        let read = |fmtp: Option<&str>| Codec::from_sdp(codec.name(), codec.clock_rate(), None, fmtp);
        if let Some(agreed) = read(Some(&fmtp)) {
            prop_assert_eq!(read(agreed.fmtp().as_deref()).unwrap().fmtp(), agreed.fmtp());
            let silence = vec![0; codec.sample_rate() as usize / 50];
            let payload = &encode(&mut Encoder::new(agreed), &silence, 20)[0];
            prop_assert_eq!(agreed.samples_in(payload), Some(silence.len()));
        }
    }

    #[test]
    fn any_comfort_noise_stays_in_the_background(payload in vec(any::<u8>(), 1..20)) {
        let mut noise = ComfortNoise::parse(&payload).unwrap();
        prop_assert!((0..8000).all(|_| noise.sample().unsigned_abs() < 10_000));
    }
}
