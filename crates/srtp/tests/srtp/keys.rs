//! Keys and fingerprints as SDP has them.

use mayday_srtp::{Fingerprint, Key, KeyError, Keying, Suite};

use crate::key;

const INLINE: &str = "inline:BwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcH";

#[test]
fn each_suites_key_survives_sdp_and_a_snapshot_and_never_shows_in_debug() {
    for suite in Suite::ALL {
        let (ours, theirs) = (key(suite, 7), key(suite, 8));
        assert_eq!(Key::parse(&ours.to_sdp()), Ok(ours.clone()));
        assert_eq!(
            Key::parse(ours.to_sdp().trim_end_matches('=')),
            Ok(ours.clone())
        );
        assert_eq!(format!("{ours:?}"), format!("Key({})", suite.name()));
        let keying = Keying::Sdes { ours, theirs };
        let stored = serde_json::to_string(&keying).unwrap();
        assert_eq!(serde_json::from_str::<Keying>(&stored).unwrap(), keying);
    }
}

#[test]
fn lifetimes_and_hints_are_passed_over_and_what_would_change_the_packets_is_refused() {
    let seven = Ok(key(Suite::AesCm128Sha80, 7));
    for (rest, expected) in [
        ("|2^31", seven.clone()),
        (" WSH=128 -vendor=1 KDR=0", seven),
        (" UNENCRYPTED_SRTP", Err(KeyError::Parameter)),
        (" UNAUTHENTICATED_SRTP", Err(KeyError::Parameter)),
        (" KDR=8", Err(KeyError::Parameter)),
        ("|2^31|1:999", Err(KeyError::Unreadable)),
        ("!", Err(KeyError::Unreadable)),
        ("BwcH", Err(KeyError::Length)),
    ] {
        let line = format!("aes_cm_128_hmac_sha1_80 {INLINE}{rest}");
        assert_eq!(Key::parse(&line), expected, "{rest}");
    }
    assert_eq!(
        Key::parse(&format!("F8_128_HMAC_SHA1_80 {INLINE}")),
        Err(KeyError::Suite)
    );
    assert_eq!(
        Key::parse("AES_CM_128_HMAC_SHA1_80"),
        Err(KeyError::Unreadable)
    );
}

#[test]
fn a_fingerprint_is_read_in_any_case_and_must_fit_its_hash() {
    let ours = Fingerprint::of(b"abc");
    let text = ours.to_string();
    assert!(text.starts_with("sha-256 BA:78:16:BF:"));
    assert_eq!(text.to_uppercase().parse(), Ok(ours.clone()));
    assert_eq!(text.to_lowercase().parse(), Ok(ours));
    for wrong in [
        &text.replace("sha-256", "sha-1"),
        &text.replace("sha-256", "md5"),
        "sha-256",
    ] {
        assert!(wrong.parse::<Fingerprint>().is_err(), "{wrong}");
    }
}
