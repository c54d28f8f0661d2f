//! Sealing and opening.

use std::time::{Duration, Instant};

use aws_lc_rs::cipher::{AES_128, EncryptingKey, EncryptionContext, UnboundCipherKey};
use aws_lc_rs::hmac;
use mayday_srtp::{Key, Opener, Refusal, Sealer, Suite};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::{REPORT, key, rtp};

fn key_of(suite: Suite, digits: &str) -> Key {
    Key::generate(suite, |bytes| hex::decode_to_slice(digits, bytes).unwrap())
}

/// Seals a packet every so often up to this index, as a sender that has got so far.
fn sealer_at(suite: Suite, index: u64) -> Sealer {
    let mut sealer = Sealer::new(key(suite, 1));
    (0..index)
        .step_by(9000)
        .for_each(|index| drop(sealer.seal(&rtp(index))));
    sealer
}

#[test]
fn packets_are_sealed_with_the_session_keys_of_rfc_3711_appendix_b3() {
    let master = "E1F97A0D3E018BE0D64FA32C06DE41390EC675AD498AFEEBB6960B3AABE6";
    let cipher = hex::decode("C61E7A93744F39EE10734AFE3FF7A087").unwrap();
    let salt = 0x30CB_BC08_863D_8C85_D49D_B34A_9AE1_u128;
    let authentication = hex::decode("CEBE321F6FF7716B6FD4AB49AF256A156D38BAA4").unwrap();
    let cipher = EncryptingKey::ctr(UnboundCipherKey::new(&AES_128, &cipher).unwrap()).unwrap();
    let authentication = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, &authentication);

    for (suite, tag) in [(Suite::AesCm128Sha80, 10), (Suite::AesCm128Sha32, 4)] {
        let mut sealer = Sealer::new(key_of(suite, master));
        for index in 65_534..65_538 {
            let mut expected = rtp(index);
            let iv = salt << 16 ^ 0x0102_0304 << 64 ^ u128::from(index) << 16;
            let iv = EncryptionContext::Iv128(iv.to_be_bytes().into());
            cipher.less_safe_encrypt(&mut expected[12..], iv).unwrap();
            let signed = [&expected[..], &((index >> 16) as u32).to_be_bytes()].concat();
            expected.extend(&hmac::sign(&authentication, &signed).as_ref()[..tag]);
            assert_eq!(sealer.seal(&rtp(index)), Some(expected));
        }
    }
}

#[test]
fn gcm_gives_the_packet_that_other_implementations_test_for() {
    let key = key_of(
        Suite::Gcm128,
        "000102030405060708090a0b0c0d0e0fa0a1a2a3a4a5a6a7a8a9aaab",
    );
    let header = "800f1234decafbadcafebabe";
    let plain = hex::decode(format!("{header}{}", "ab".repeat(16))).unwrap();
    let sealed = "c5002ede04cfdd2eb91159e0880aa06ed2976826f796b201df3131a127e8a392";
    assert_eq!(
        hex::encode(Sealer::new(key).seal(&plain).unwrap()),
        format!("{header}{sealed}")
    );
}

#[test]
fn every_suite_opens_a_packet_once_and_none_with_a_bit_changed() {
    let now = Instant::now();
    for suite in Suite::ALL {
        let (mut sealer, mut opener) = (Sealer::new(key(suite, 1)), Opener::new(key(suite, 1)));
        for plain in [rtp(1), REPORT.to_vec()] {
            let sealed = sealer.seal(&plain).unwrap();
            assert_ne!(sealed[..plain.len()], plain);
            for place in 0..sealed.len() {
                let mut changed = sealed.clone();
                changed[place] ^= 1;
                assert_eq!(opener.open(&changed, now), Err(Refusal::Unauthentic));
            }
            assert_eq!(opener.open(&sealed, now), Ok(plain));
            assert_eq!(opener.open(&sealed, now), Err(Refusal::Replayed));
        }
    }
}

#[test]
fn packets_may_come_out_of_order_across_a_wrap() {
    let suite = Suite::AesCm128Sha80;
    let (mut sealer, mut opener) = (Sealer::new(key(suite, 1)), Opener::new(key(suite, 1)));
    let sealed: Vec<_> = (65_533..65_539)
        .map(|index| sealer.seal(&rtp(index)).unwrap())
        .collect();
    let now = Instant::now();
    for place in [0, 3, 1, 5, 2, 4] {
        assert_eq!(
            opener.open(&sealed[place], now),
            Ok(rtp(65_533 + place as u64))
        );
    }
}

#[test]
fn the_rollover_counter_is_found_wherever_the_sender_is_and_never_goes_back() {
    for suite in [Suite::AesCm128Sha80, Suite::Gcm256] {
        let (mut opener, mut now) = (Opener::new(key(suite, 1)), Instant::now());
        let mut earlier = Vec::new();
        for index in [65_536, 131_071, 180_000, 3_000_000] {
            let mut sealer = sealer_at(suite, index);
            for index in index..index + 3 {
                earlier.push(sealer.seal(&rtp(index)).unwrap());
                assert_eq!(opener.open(earlier.last().unwrap(), now), Ok(rtp(index)));
            }
            for replay in &earlier {
                now += Duration::from_secs(1);
                assert!(opener.open(replay, now).is_err());
            }
            now += Duration::from_secs(1);
        }
    }
}

#[test]
fn a_key_index_in_each_packet_is_passed_over() {
    for (suite, tag) in [(Suite::AesCm128Sha80, 10), (Suite::Gcm128, 0)] {
        let indexed = Key::parse(&format!("{}|2^20|1:4", key(suite, 1).to_sdp())).unwrap();
        let (mut sealer, mut opener) = (Sealer::new(key(suite, 1)), Opener::new(indexed));
        for plain in [rtp(1), REPORT.to_vec()] {
            let sealed = sealer.seal(&plain).unwrap();
            let (body, tag) = sealed.split_at(sealed.len() - tag);
            let packet = [body, &[0, 0, 0, 1], tag].concat();
            assert_eq!(opener.open(&packet, Instant::now()), Ok(plain));
        }
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(112), failure_persistence: None, ..Config::default() })]

    #[test]
    fn noise_is_never_opened(
        suite in prop::sample::select(&Suite::ALL[..]),
        first in 0x80..0xc0u8,
        rest in any::<Vec<u8>>(),
    ) {
        let opened = Opener::new(key(suite, 1)).open(&[vec![first], rest].concat(), Instant::now());
        prop_assert_eq!(opened, Err(Refusal::Unauthentic));
    }
}
