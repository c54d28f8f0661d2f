//! What is overwritten, and what is not.

use mayday_archive::redact;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const START: &str = "INVITE urn:service:sos SIP/2.0\r\n";
const SDP: &str = "Content-Type: application/sdp\r\n\r\nv=0\r\n";

/// `§` is where the secret stands.
const HEADERS: [&str; 10] = [
    "Authorization: Digest username=\"a\", response=\"§\"",
    "proxy-AUTHORIZATION : Digest username=\"a\",\r\n\tresponse=\"§\"",
    "WWW-Authenticate: Digest nonce=\"§\"",
    "Authentication-Info: rspauth=\"§\"",
    "X-Api-Key: §",
    "Contact: <sip:car:§@127.0.0.1>",
    "Geolocation: <https://user:p§@127.0.0.1/where>",
    "Call-Info: <https://127.0.0.1/data?id=1&access_token=§>;purpose=info",
    "Security-Client: sdes-srtp;key=\"§\"",
    "X-Media: AES_CM_128_HMAC_SHA1_80 inline:§",
];
const LINES: [&str; 8] = [
    "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:§|2^20|1:4",
    "a=crypto:1 AEAD_AES_256_GCM inline:AAAA|1:4;inline:§|2:4 FEC_KEY=inline:§",
    "A = CRYPTO:1 UNKNOWN §",
    "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:AAAA\r\n§",
    "a=ice-pwd:§",
    "a=key-mgmt:mikey §",
    "k=base64:§",
    "--b\r\nContent-Type: application/sdp\r\nContent-Transfer-Encoding: base64\r\n\r\n§\r\n--b--",
];

fn redacted(message: impl Into<Vec<u8>>) -> Vec<u8> {
    let mut message = message.into();
    redact(&mut message);
    message
}

#[test]
fn what_explains_a_call_stays() {
    let head = format!(
        "{START}Via: SIP/2.0/TLS [::1]:5061;branch=z9hG4bK1;rport=1\r\nFrom: <sip:+12025550123@[::1]:5061>;tag=a\r\n\
         Contact: <sip:127.0.0.1:5060;peer=a@b>\r\nContent-Type: multipart/mixed;boundary=b\r\n\r\n--b\r\n{SDP}\
         m=audio 4000 RTP/SAVP 8\r\na=fingerprint:sha-256 AB:CD\r\n--b\r\n\
         Content-Type: application/xml\r\n\r\n<a:token key=\"1\">pres:a@b</a:token>\r\n--b\r\n\
         Content-Type: application/EmergencyCallData.eCall.MSD\r\n\r\nk="
    );
    let message = [head.as_bytes(), &Vec::from_iter(0..=255), b"\r\n--b--"].concat();
    assert_eq!(redacted(message.clone()), message);

    let keyed = |key| {
        format!(
            "{START}Authorization: Digest {key}\r\n{SDP}a=crypto:7 AES_CM_128_HMAC_SHA1_32 inline:{key}|2^20 KDR=1\r\na=sendrecv\r\n"
        )
    };
    assert_eq!(
        String::from_utf8(redacted(keyed("c2VjcmV0"))).unwrap(),
        keyed("xxxxxxxx")
    );
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(112), failure_persistence: None, ..Config::default() })]

    #[test]
    fn no_part_of_a_secret_is_left(secret in "[A-Za-z0-9+/]{38}(==|QQ)", line_end in "\r\n|\n") {
        let in_head = HEADERS.map(|field| format!("{START}{field}\r\n{SDP}"));
        let in_body = LINES.map(|line| format!("{START}{SDP}{line}\r\n"));
        for pattern in in_head.iter().chain(&in_body) {
            let message = pattern.replace('§', &secret).replace("\r\n", &line_end);
            let left = String::from_utf8(redacted(message.clone())).unwrap();
            prop_assert!(left.starts_with(START.trim_end()));
            for (place, _) in message.match_indices(&secret) {
                prop_assert_eq!(&left[place..place + 40], "x".repeat(40), "{}", left);
            }
        }
    }

    #[test]
    fn any_bytes_are_only_ever_masked(
        words in prop::collection::vec("\r\n|\n|--|[ :=@;|\"<>]|a=crypto|inline|sip:|://|token|c:sdp|e:gzip|[kav]=|\\PC", 0..60),
    ) {
        let message = words.concat().into_bytes();
        let left = redacted(message.clone());
        prop_assert!(message.iter().zip(&left).all(|(was, is)| is == was || *is == b'x'));
    }
}
