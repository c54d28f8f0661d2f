//! One direction of SRTP and SRTCP under one master key (RFC 3711).

use std::borrow::Cow;
use std::time::{Duration, Instant};

use rtc_srtp::context::Context;
use rtc_srtp::crypto::providers::AwsLcRsCrypto;
use rtc_srtp::protection_profile::ProtectionProfile;

use crate::window::Window;
use crate::{Key, Protocol, Suite};

/// How many rollovers a search looks ahead: 23 hours of audio.
const MAX_ROLLOVERS: u64 = 64;
/// A search waits until nothing has been accepted, and none been made, for this long.
const SEARCH_PAUSE: Duration = Duration::from_millis(500);
const MAX_SOURCES: usize = 16;

/// Why a packet was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// It was not made with the key, or was changed on the way, or there is no key yet.
    #[error("the packet is not authentic")]
    Unauthentic,
    /// It has come before, or is too old to tell.
    #[error("the packet is a replay")]
    Replayed,
}

fn profile(suite: Suite) -> ProtectionProfile {
    match suite {
        Suite::AesCm128Sha80 => ProtectionProfile::Aes128CmHmacSha1_80,
        Suite::AesCm128Sha32 => ProtectionProfile::Aes128CmHmacSha1_32,
        Suite::AesCm256Sha80 => ProtectionProfile::Aes256CmHmacSha1_80,
        Suite::AesCm256Sha32 => ProtectionProfile::Aes256CmHmacSha1_32,
        Suite::Gcm128 => ProtectionProfile::AeadAes128Gcm,
        Suite::Gcm256 => ProtectionProfile::AeadAes256Gcm,
    }
}

fn context(key: &Key) -> Option<Context> {
    let (master, salt) = key.key_and_salt();
    let profile = profile(key.suite());
    Context::new(master, salt, profile, None, None, &AwsLcRsCrypto).ok()
}

fn bytes_at<const N: usize>(packet: &[u8], start: usize) -> Option<[u8; N]> {
    packet.get(start..)?.first_chunk().copied()
}

/// Protects what is sent.
pub struct Sealer {
    pub(crate) key: Key,
    context: Option<Context>,
}

impl Sealer {
    /// Begins with a rollover counter of zero.
    pub fn new(key: Key) -> Self {
        Self {
            context: context(&key),
            key,
        }
    }

    /// Turns RTP into SRTP, and RTCP into SRTCP.
    pub fn seal(&mut self, packet: &[u8]) -> Option<Vec<u8>> {
        let context = self.context.as_mut()?;
        let sealed = match Protocol::of(packet) {
            Protocol::Rtcp => context.encrypt_rtcp(packet),
            _ => context.encrypt_rtp(packet),
        };
        sealed.ok().map(Vec::from)
    }
}

/// Checks and decrypts what arrives.
///
/// The rollover counter is in no packet, but in each packet's tag. A node that takes a call over,
/// or has missed a long stretch of it, therefore finds the counter by trying each in turn.
pub struct Opener {
    pub(crate) key: Key,
    /// For RTCP, and for the first packet of a source. A failure leaves it as it was.
    fresh: Option<Context>,
    sources: Vec<Source>,
    reporters: Vec<(u32, Window)>,
    next_search: Option<Instant>,
}

struct Source {
    ssrc: u32,
    context: Context,
    window: Window,
}

impl Opener {
    /// Expects any rollover counter.
    pub fn new(key: Key) -> Self {
        Self {
            key,
            fresh: None,
            sources: Vec::new(),
            reporters: Vec::new(),
            next_search: None,
        }
    }

    /// Turns SRTP into RTP, and SRTCP into RTCP.
    pub fn open(&mut self, packet: &[u8], now: Instant) -> Result<Vec<u8>, Refusal> {
        let profile = profile(self.key.suite());
        let is_rtcp = Protocol::of(packet) == Protocol::Rtcp;
        let tag = match is_rtcp {
            true => profile.rtcp_auth_tag_len(),
            false => profile.rtp_auth_tag_len(),
        };
        let packet = self.without_mki(packet, tag).ok_or(Refusal::Unauthentic)?;
        match is_rtcp {
            true => self.open_rtcp(&packet, tag),
            false => self.open_rtp(&packet, now),
        }
    }

    /// The key's index lies before the tag, which does not cover it.
    fn without_mki<'a>(&self, packet: &'a [u8], tag: usize) -> Option<Cow<'a, [u8]>> {
        let (body, rest) = packet.split_at(packet.len().checked_sub(tag + self.key.mki_length())?);
        Some(match self.key.mki_length() {
            0 => packet.into(),
            mki => [body, rest.get(mki..)?].concat().into(),
        })
    }

    fn fresh(&mut self) -> Option<&mut Context> {
        self.fresh = self.fresh.take().or_else(|| context(&self.key));
        self.fresh.as_mut()
    }

    fn open_rtcp(&mut self, packet: &[u8], tag: usize) -> Result<Vec<u8>, Refusal> {
        let mut open = || {
            let plain = self.fresh()?.decrypt_rtcp(packet).ok()?;
            let index = bytes_at(packet, packet.len().checked_sub(tag + 4)?)?;
            let index = u64::from(u32::from_be_bytes(index) & 0x7fff_ffff);
            Some((plain, u32::from_be_bytes(bytes_at(packet, 4)?), index))
        };
        let (plain, ssrc, index) = open().ok_or(Refusal::Unauthentic)?;
        match self.reporters.iter_mut().find(|(known, _)| *known == ssrc) {
            Some((_, window)) if window.is_new(index) => window.note(index),
            Some(_) => return Err(Refusal::Replayed),
            None => {
                // The library's own list of sources has no limit.
                self.fresh = None;
                self.reporters.insert(0, (ssrc, Window::new(index)));
                self.reporters.truncate(MAX_SOURCES);
            }
        }
        Ok(plain.into())
    }

    fn open_rtp(&mut self, packet: &[u8], now: Instant) -> Result<Vec<u8>, Refusal> {
        let sequence = bytes_at(packet, 2).map(u16::from_be_bytes);
        let ssrc = bytes_at(packet, 8).map(u32::from_be_bytes);
        let (sequence, ssrc) = sequence.zip(ssrc).ok_or(Refusal::Unauthentic)?;
        let mut opened = self.open_as_expected(packet, ssrc, sequence);
        if opened.is_err() && self.next_search.is_some_and(|at| now < at) {
            return opened;
        }
        if let Err(refusal) = opened {
            opened = self.search(packet, ssrc, sequence).ok_or(refusal);
        }
        self.next_search = Some(now + SEARCH_PAUSE);
        opened
    }

    fn open_as_expected(
        &mut self,
        packet: &[u8],
        ssrc: u32,
        sequence: u16,
    ) -> Result<Vec<u8>, Refusal> {
        let Some(source) = self.sources.iter_mut().find(|source| source.ssrc == ssrc) else {
            let plain = self
                .fresh()
                .and_then(|fresh| fresh.decrypt_rtp(packet).ok());
            let plain = plain.ok_or(Refusal::Unauthentic)?;
            if let Some(context) = self.fresh.take() {
                self.follow(ssrc, context, sequence.into());
            }
            return Ok(plain.into());
        };
        let index = source.window.index_of(sequence);
        if !source.window.is_new(index) {
            return Err(Refusal::Replayed);
        }
        let plain = source.context.decrypt_rtp(packet);
        let plain = plain.map_err(|_| Refusal::Unauthentic)?;
        source.window.note(index);
        Ok(plain.into())
    }

    /// Never goes back, so that no search lets a replay in.
    fn search(&mut self, packet: &[u8], ssrc: u32, sequence: u16) -> Option<Vec<u8>> {
        let known = self.sources.iter().find(|source| source.ssrc == ssrc);
        let highest = known.map_or(0, |source| source.window.highest());
        let mut context = context(&self.key)?;
        let mut header = [0x80, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
        header[8..].copy_from_slice(&ssrc.to_be_bytes());
        for rollovers in 0..=(highest >> 16) + MAX_ROLLOVERS {
            // The library has no way to set its counter but to be led round the sequence numbers.
            let steps: &[u16] = if rollovers == 0 {
                &[0]
            } else {
                &[0x5555, 0xaaaa, 0]
            };
            for step in steps {
                header[2..4].copy_from_slice(&sequence.wrapping_add(*step).to_be_bytes());
                context.encrypt_rtp(&header).ok()?;
            }
            let index = rollovers << 16 | u64::from(sequence);
            if index > highest
                && let Ok(plain) = context.decrypt_rtp(packet)
            {
                self.follow(ssrc, context, index);
                return Some(plain.into());
            }
        }
        None
    }

    fn follow(&mut self, ssrc: u32, context: Context, index: u64) {
        self.sources.retain(|source| source.ssrc != ssrc);
        let window = Window::new(index);
        let source = Source {
            ssrc,
            context,
            window,
        };
        self.sources.insert(0, source);
        self.sources.truncate(MAX_SOURCES);
    }
}
