//! One DTLS handshake with one peer, over the library that does it.

use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use rtc_dtls::config::{ClientAuthType, ConfigBuilder, VerifyPeerCertificateFn};
use rtc_dtls::endpoint::{Endpoint, EndpointEvent};
use rtc_dtls::extension::extension_use_srtp::SrtpProtectionProfile as Profile;
use rtc_shared::TransportProtocol;
use rtc_shared::error::Error;

use crate::{Fingerprint, Identity, Key, Role, Suite};

/// Shorter than RFC 6347's second, since nobody hears anything until the handshake is done.
const FIRST_RETRY: Duration = Duration::from_millis(200);
const LONGEST_RETRY: Duration = Duration::from_secs(2);
const PROFILES: [(Profile, Suite); 3] = [
    (Profile::Srtp_Aead_Aes_256_Gcm, Suite::Gcm256),
    (Profile::Srtp_Aead_Aes_128_Gcm, Suite::Gcm128),
    (Profile::Srtp_Aes128_Cm_Hmac_Sha1_80, Suite::AesCm128Sha80),
];

/// Ours and theirs.
pub(crate) type Keys = (Key, Key);

pub(crate) enum Progress {
    Nothing,
    Keyed(Keys),
    Failed,
}

pub(crate) struct Handshake {
    pub peer: SocketAddr,
    role: Role,
    endpoint: Endpoint,
    /// How long past the library's timer a repeat waits. It has no back-off of its own.
    back_off: Duration,
}

impl Handshake {
    pub fn new(
        identity: &Identity,
        role: Role,
        fingerprints: &[Fingerprint],
        peer: SocketAddr,
        now: Instant,
    ) -> Option<Self> {
        // The library calls this once the peer has proved that it holds the certificate's key.
        let fingerprints = fingerprints.to_vec();
        let vouch: VerifyPeerCertificateFn = Arc::new(move |chain, _| match chain.first() {
            Some(own) if fingerprints.iter().any(|known| known.matches(own)) => Ok(()),
            _ => Err(Error::ErrInvalidCertificate),
        });
        let config = ConfigBuilder::default()
            .with_crypto_provider(identity.provider.clone())
            .with_certificates(vec![identity.certificate.clone()])
            .with_srtp_protection_profiles(PROFILES.map(|(profile, _)| profile).into())
            .with_client_auth(ClientAuthType::RequireAnyClientCert)
            // The fingerprint stands in for an authority (RFC 5763 5).
            .with_insecure_skip_verify(true)
            .with_verify_peer_certificate(Some(vouch))
            .with_flight_interval(FIRST_RETRY)
            .build(role == Role::Client, Some(peer));
        let config = Arc::new(config.ok()?);
        let unused = SocketAddr::from(([0; 4], 0));
        let mut endpoint = Endpoint::new(unused, TransportProtocol::UDP, None);
        match role {
            Role::Client => endpoint.connect(now, peer, config, None).ok()?,
            Role::Server => endpoint.set_server_config(Some(config)),
        }
        Some(Self {
            peer,
            role,
            endpoint,
            back_off: Duration::ZERO,
        })
    }

    pub fn receive(
        &mut self,
        datagram: &[u8],
        now: Instant,
        send: &mut dyn FnMut(SocketAddr, &[u8]),
    ) -> Progress {
        let timer = self.endpoint.poll_timeout(&self.peer);
        // A panic in the library costs this handshake, and not the thread's other calls.
        let read = || {
            self.endpoint
                .read(now, self.peer, None, BytesMut::from(datagram))
                .ok()
        };
        let events = catch_unwind(AssertUnwindSafe(read)).ok().flatten();
        self.flush(send);
        if self.endpoint.poll_timeout(&self.peer) != timer {
            self.back_off = Duration::ZERO;
        }
        let is_complete = |event: &EndpointEvent| matches!(event, EndpointEvent::HandshakeComplete);
        match events.map(|events| events.iter().any(is_complete)) {
            Some(true) => self.keys().map_or(Progress::Failed, Progress::Keyed),
            Some(false) => Progress::Nothing,
            None => Progress::Failed,
        }
    }

    /// Sends a client's hello, and repeats what has not been answered (RFC 6347 4.2.4.1).
    pub fn wake(&mut self, now: Instant, send: &mut dyn FnMut(SocketAddr, &[u8])) -> Progress {
        let timer = self.endpoint.poll_timeout(&self.peer);
        if timer.is_some_and(|at| at + self.back_off <= now) {
            self.back_off = (2 * self.back_off + FIRST_RETRY).min(LONGEST_RETRY);
            if self.endpoint.handle_timeout(self.peer, now).is_err() {
                return Progress::Failed;
            }
        }
        self.flush(send);
        Progress::Nothing
    }

    fn flush(&mut self, send: &mut dyn FnMut(SocketAddr, &[u8])) {
        while let Some(transmit) = self.endpoint.poll_transmit() {
            send(self.peer, &transmit.message);
        }
    }

    /// Both keys come first, then both salts, the client's before the server's (RFC 5764 4.2).
    fn keys(&self) -> Option<Keys> {
        let state = self.endpoint.get_connection_state(self.peer)?;
        let agreed = state.srtp_protection_profile();
        let (_, suite) = PROFILES
            .into_iter()
            .find(|(profile, _)| *profile == agreed)?;
        let (key, salt) = suite.lengths();
        let material = state.export_keying_material("EXTRACTOR-dtls_srtp", &[], 2 * (key + salt));
        let material = material.ok()?;
        let (keys, salts) = material.as_ref().split_at_checked(2 * key)?;
        let mut both = (keys.chunks_exact(key).zip(salts.chunks_exact(salt))).map(|(key, salt)| {
            Key::generate(suite, |to| to.copy_from_slice(&[key, salt].concat()))
        });
        let (client, server) = (both.next()?, both.next()?);
        Some(match self.role {
            Role::Client => (client, server),
            Role::Server => (server, client),
        })
    }
}
