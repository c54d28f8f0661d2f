//! Answering a browser's offer.

use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use mayday_srtp::Identity;
use str0m::change::SdpOffer;
use str0m::config::DtlsCert;
use str0m::media::Mid;
use str0m::{Candidate, Rtc};

const MAX_BYTES: usize = 64 * 1024;
const MAX_STREAMS: usize = 8;

/// Why a browser's offer was not answered.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum OfferError {
    /// It is not a WebRTC offer.
    #[error("the offer is not a WebRTC session description: {0}")]
    Unreadable(String),
    /// It is larger than any that a browser makes.
    #[error("the offer is longer than 64 KiB, or has more than 8 streams")]
    TooLarge,
    /// It has no audio that can be mixed.
    #[error("the offer has no Opus audio for the browser to receive")]
    NoAudio,
    /// The fault is the node's, not the offer's.
    #[error("this node has no media port left")]
    NoPort,
}

/// The connection, the answer, and the streams in it.
pub(crate) fn accept(
    offer: &str,
    address: SocketAddr,
    identity: &Identity,
    now: Instant,
) -> Result<(Rtc, String, Vec<Mid>), OfferError> {
    let offer = tidy(offer)?;
    let (certificate, private_key) = identity.to_der();
    let mut rtc = Rtc::builder()
        .set_ice_lite(true)
        .set_rtp_mode(true)
        .set_dtls_cert(DtlsCert {
            certificate,
            private_key,
        })
        .set_stats_interval(Some(Duration::from_secs(2)))
        .clear_codecs()
        .enable_opus(true, false)
        .enable_h264(true)
        .build(now);
    rtc.add_local_candidate(Candidate::host(address, "udp").map_err(|_| OfferError::NoPort)?);
    // The library asserts what it takes for granted in an offer.
    let answer = catch_unwind(AssertUnwindSafe(|| {
        let offer = SdpOffer::from_sdp_string(&offer).map_err(unreadable)?;
        rtc.sdp_api().accept_offer(offer).map_err(unreadable)
    }));
    let answer = answer.map_err(|_| unreadable("it contradicts itself"))??;
    let answer = answer.to_sdp_string();
    let mids = answer
        .lines()
        .filter_map(|line| line.strip_prefix("a=mid:"));
    let mids = mids.map(Mid::from).collect();
    Ok((rtc, answer, mids))
}

/// Candidates are left out. An ICE-lite agent answers whoever proves the password (RFC 8445 2.5),
/// so mDNS names need no look-up, and an offer can't aim packets at a third party.
fn tidy(offer: &str) -> Result<String, OfferError> {
    let lines = || offer.lines().map(str::trim).filter(|line| !line.is_empty());
    let count = |start| lines().filter(|line| line.starts_with(start)).count();
    if offer.len() > MAX_BYTES || count("m=") > MAX_STREAMS {
        return Err(OfferError::TooLarge);
    }
    for needed in ["v=0", "a=ice-ufrag", "a=ice-pwd", "a=fingerprint"] {
        if count(needed) == 0 {
            return Err(unreadable(format!("it has no `{needed}` line")));
        }
    }
    let kept = lines().filter(|line| !line.starts_with("a=candidate:"));
    Ok(kept.flat_map(|line| [line, "\r\n"]).collect())
}

fn unreadable(cause: impl ToString) -> OfferError {
    let cause = cause.to_string();
    let words: Vec<&str> = cause.split_whitespace().take(30).collect();
    OfferError::Unreadable(words.join(" ").chars().take(200).collect())
}
