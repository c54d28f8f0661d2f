//! Master keys, and how SDP carries them (RFC 4568).

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use serde::{Deserialize, Serialize};

use crate::Fingerprint;

/// How a stream is protected.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Keying {
    /// It is not.
    #[default]
    Plain,
    /// Each side has named its key in SDP (RFC 4568).
    Sdes {
        /// Protects what we send. It must be new to each node that takes the call over.
        ours: Key,
        /// Protects what the peer sends.
        theirs: Key,
    },
    /// A handshake on the media port gives the keys (RFC 5764).
    Dtls {
        /// Our part in the handshake.
        role: Role,
        /// The peer's certificate must match one of these.
        theirs: Vec<Fingerprint>,
        /// The peer's `a=tls-id`, which it changes to ask for a new handshake (RFC 8842 5).
        tls_id: Option<String>,
    },
}

/// Who begins a DTLS handshake.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// We do: `a=setup:active`.
    Client,
    /// The peer does: `a=setup:passive`.
    Server,
}

/// A cipher with its authentication.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Suite {
    /// `AES_CM_128_HMAC_SHA1_80`, which every peer has (RFC 3711 5).
    AesCm128Sha80,
    /// `AES_CM_128_HMAC_SHA1_32` (RFC 4568 6.2.2).
    AesCm128Sha32,
    /// `AES_256_CM_HMAC_SHA1_80` (RFC 6188).
    AesCm256Sha80,
    /// `AES_256_CM_HMAC_SHA1_32` (RFC 6188).
    AesCm256Sha32,
    /// `AEAD_AES_128_GCM` (RFC 7714).
    Gcm128,
    /// `AEAD_AES_256_GCM` (RFC 7714).
    Gcm256,
}

impl Suite {
    /// Every suite, the most widely known first.
    pub const ALL: [Self; 6] = [
        Self::AesCm128Sha80,
        Self::AesCm128Sha32,
        Self::AesCm256Sha80,
        Self::AesCm256Sha32,
        Self::Gcm128,
        Self::Gcm256,
    ];

    /// Its name in SDP.
    pub fn name(self) -> &'static str {
        match self {
            Self::AesCm128Sha80 => "AES_CM_128_HMAC_SHA1_80",
            Self::AesCm128Sha32 => "AES_CM_128_HMAC_SHA1_32",
            Self::AesCm256Sha80 => "AES_256_CM_HMAC_SHA1_80",
            Self::AesCm256Sha32 => "AES_256_CM_HMAC_SHA1_32",
            Self::Gcm128 => "AEAD_AES_128_GCM",
            Self::Gcm256 => "AEAD_AES_256_GCM",
        }
    }

    /// The suite of this name, in any case.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|suite| suite.name().eq_ignore_ascii_case(name))
    }

    /// The bytes in a master key, and in a master salt.
    pub(crate) fn lengths(self) -> (usize, usize) {
        match self {
            Self::AesCm128Sha80 | Self::AesCm128Sha32 => (16, 14),
            Self::AesCm256Sha80 | Self::AesCm256Sha32 => (32, 14),
            Self::Gcm128 => (16, 12),
            Self::Gcm256 => (32, 12),
        }
    }
}

/// A master key and salt. `Debug` shows neither.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Key {
    suite: Suite,
    /// The key, then the salt.
    material: Vec<u8>,
    /// The value and the length of the index that names the key in each packet (RFC 3711 3.1).
    mki: Option<(u128, u8)>,
}

/// Why an `a=crypto` line can't be used. None quotes the key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum KeyError {
    /// The suite is not one of [`Suite::ALL`].
    #[error("the SRTP suite is not one that we speak")]
    Suite,
    /// The key is not `inline:`, or not base64, or its index is malformed.
    #[error("the SRTP key can't be read")]
    Unreadable,
    /// The key is too long or too short.
    #[error("the SRTP key has the wrong length for its suite")]
    Length,
    /// A session parameter asks for something that we don't do, such as leaving media in clear.
    #[error("the SRTP key comes with a session parameter that we don't support")]
    Parameter,
}

impl Key {
    /// A new key, of the bytes that `fill` writes. They must come from a secure generator.
    pub fn generate(suite: Suite, fill: impl FnOnce(&mut [u8])) -> Self {
        let (key, salt) = suite.lengths();
        let mut material = vec![0; key + salt];
        fill(&mut material);
        Self {
            suite,
            material,
            mki: None,
        }
    }

    /// Reads what follows the tag in `a=crypto` (RFC 4568 9.1). Of several keys it takes the first.
    pub fn parse(text: &str) -> Result<Self, KeyError> {
        let mut words = text.split_whitespace();
        let suite = words.next().and_then(Suite::from_name);
        let suite = suite.ok_or(KeyError::Suite)?;
        let first = words.next().and_then(|keys| keys.split(';').next());
        let (_, info) = first
            .and_then(|key| key.split_once(':'))
            .filter(|(method, _)| method.eq_ignore_ascii_case("inline"))
            .ok_or(KeyError::Unreadable)?;
        let mut fields = info.split('|');
        let material = STANDARD_NO_PAD
            .decode(fields.next().unwrap_or_default().trim_end_matches('='))
            .map_err(|_| KeyError::Unreadable)?;
        let (key, salt) = suite.lengths();
        if material.len() != key + salt {
            return Err(KeyError::Length);
        }
        let mki = fields.find_map(|field| field.split_once(':'));
        let mki = mki.map(|(value, length)| match (value.parse(), length.parse()) {
            (Ok(value), Ok(length @ 1..=128)) => Ok((value, length)),
            _ => Err(KeyError::Unreadable),
        });
        if !words.all(is_harmless) {
            return Err(KeyError::Parameter);
        }
        Ok(Self {
            suite,
            material,
            mki: mki.transpose()?,
        })
    }

    /// What follows the tag in `a=crypto`.
    pub fn to_sdp(&self) -> String {
        let mki = self.mki.map(|(value, length)| format!("|{value}:{length}"));
        let (name, key) = (self.suite.name(), STANDARD.encode(&self.material));
        format!("{name} inline:{key}{}", mki.unwrap_or_default())
    }

    /// The suite that it is for.
    pub fn suite(&self) -> Suite {
        self.suite
    }

    pub(crate) fn key_and_salt(&self) -> (&[u8], &[u8]) {
        self.material.split_at(self.suite.lengths().0)
    }

    pub(crate) fn mki_length(&self) -> usize {
        self.mki.map_or(0, |(_, length)| length.into())
    }
}

/// Hints, defaults spelt out, and parameters marked as optional (RFC 4568 6.3).
fn is_harmless(parameter: &str) -> bool {
    let parameter = parameter.to_ascii_uppercase();
    ["-", "WSH=", "FEC_ORDER="]
        .iter()
        .any(|start| parameter.starts_with(start))
        || parameter == "KDR=0"
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Key({})", self.suite.name())
    }
}

impl From<Key> for String {
    fn from(key: Key) -> Self {
        key.to_sdp()
    }
}

impl TryFrom<String> for Key {
    type Error = KeyError;

    fn try_from(text: String) -> Result<Self, KeyError> {
        Self::parse(&text)
    }
}
