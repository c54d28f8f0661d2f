//! How a stream gets its SRTP keys: in the SDP (RFC 4568), or by DTLS (RFC 5763, RFC 8842).

use mayday_srtp::{Fingerprint, Key, Keying, Role, Suite};
use rand::Rng;
use serde::{Deserialize, Serialize};

use super::read::Section;
use super::write::Lines;
use crate::Io;

/// The suite that every peer has comes first, since some read no further.
const OFFERED: [Suite; 2] = [Suite::AesCm128Sha80, Suite::Gcm256];
const MAX_FINGERPRINTS: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Protection {
    Plain,
    Sdes,
    Dtls,
}

impl Protection {
    pub(super) fn protocol(self) -> &'static str {
        match self {
            Self::Plain => "RTP/AVP",
            Self::Sdes => "RTP/SAVP",
            Self::Dtls => "UDP/TLS/RTP/SAVP",
        }
    }

    /// What an RTP profile stands for, with or without feedback.
    pub(super) fn of(protocol: &str) -> Option<Self> {
        let base = protocol.strip_suffix(['F', 'f']).unwrap_or(protocol);
        let mut all = [Self::Plain, Self::Sdes, Self::Dtls].into_iter();
        all.find(|it| it.protocol().eq_ignore_ascii_case(base))
    }
}

/// Our half of a stream's keying.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Ours {
    #[default]
    Plain,
    /// Each key with its tag.
    Sdes(Vec<(u32, Key)>),
    Dtls {
        tls_id: String,
    },
}

/// The peer's half.
pub(super) enum Theirs {
    Plain,
    Sdes(u32, Key),
    Dtls {
        fingerprints: Vec<Fingerprint>,
        tls_id: Option<String>,
        /// The role that it leaves us, unless it lets us choose.
        role: Option<Role>,
    },
}

impl Theirs {
    /// `None` if the profile needs keys and the section has none that we can use.
    pub fn read(section: Section, has_dtls: bool) -> Option<Self> {
        let dtls = || Self::dtls(section).filter(|_| has_dtls);
        match Protection::of(section.protocol())? {
            // RFC 8643: a key on the plain profile asks for encryption if we have it.
            Protection::Plain => Self::sdes(section).or(Some(Self::Plain)),
            Protection::Sdes => Self::sdes(section).or_else(dtls),
            Protection::Dtls => dtls(),
        }
    }

    fn sdes(section: Section) -> Option<Self> {
        section.values("crypto").find_map(|line| {
            let (tag, rest) = line.split_once(' ')?;
            Some(Self::Sdes(tag.parse().ok()?, Key::parse(rest).ok()?))
        })
    }

    fn dtls(section: Section) -> Option<Self> {
        let listed = section.inherited("fingerprint");
        let readable = listed.filter_map(|line| line.parse().ok());
        let fingerprints: Vec<_> = readable.take(MAX_FINGERPRINTS).collect();
        let role = match section.inherited("setup").next() {
            Some(setup) if setup.eq_ignore_ascii_case("active") => Some(Role::Server),
            Some(setup) if setup.eq_ignore_ascii_case("passive") => Some(Role::Client),
            _ => None,
        };
        (!fingerprints.is_empty()).then(|| Self::Dtls {
            fingerprints,
            tls_id: section.values("tls-id").next().map(str::to_owned),
            role,
        })
    }
}

impl Ours {
    pub fn new(protection: Protection, io: &mut Io) -> Self {
        match protection {
            Protection::Plain => Self::Plain,
            Protection::Sdes => Self::Sdes((1..).zip(OFFERED.map(|it| new_key(it, io))).collect()),
            Protection::Dtls => Self::Dtls {
                tls_id: io.token() + &io.token(),
            },
        }
    }

    pub fn protection(&self) -> Protection {
        match self {
            Self::Plain => Protection::Plain,
            Self::Sdes(_) => Protection::Sdes,
            Self::Dtls { .. } => Protection::Dtls,
        }
    }

    fn key(&self, suite: Suite) -> Option<&Key> {
        let Self::Sdes(keys) = self else { return None };
        let mut keys = keys.iter().map(|(_, key)| key);
        keys.find(|key| key.suite() == suite)
    }

    /// Meets the peer's offer. What is in use stays, so that a re-INVITE restarts nothing.
    pub fn answer(&mut self, theirs: Theirs, before: Option<&Keying>, io: &mut Io) -> Keying {
        match theirs {
            Theirs::Plain => {
                *self = Self::Plain;
                Keying::Plain
            }
            Theirs::Sdes(tag, theirs) => {
                let kept = self.key(theirs.suite()).cloned();
                let ours = kept.unwrap_or_else(|| new_key(theirs.suite(), io));
                *self = Self::Sdes(vec![(tag, ours.clone())]);
                Keying::Sdes { ours, theirs }
            }
            Theirs::Dtls {
                fingerprints,
                tls_id,
                role,
            } => {
                let keying = |role| Keying::Dtls {
                    role,
                    theirs: fingerprints.clone(),
                    tls_id: tls_id.clone(),
                };
                // Left to choose, we wait: a peer behind NAT can reach us, and we can't reach it.
                let is_client = role.map_or_else(
                    || before == Some(&keying(Role::Client)),
                    |role| role == Role::Client,
                );
                let keying = keying(if is_client {
                    Role::Client
                } else {
                    Role::Server
                });
                if before != Some(&keying) {
                    *self = Self::new(Protection::Dtls, io);
                }
                keying
            }
        }
    }

    /// Takes the answer to our offer. One without keys on the plain profile gets plain RTP, since
    /// a call in the clear is better than none.
    pub fn accept(&mut self, theirs: Theirs) -> Option<Keying> {
        match (theirs, &*self) {
            (Theirs::Sdes(_, theirs), Self::Sdes(_)) => Some(Keying::Sdes {
                ours: self.key(theirs.suite())?.clone(),
                theirs,
            }),
            (
                Theirs::Dtls {
                    fingerprints,
                    tls_id,
                    role,
                },
                Self::Dtls { .. },
            ) => Some(Keying::Dtls {
                // RFC 4145 4: an answer that names no role is passive.
                role: role.unwrap_or(Role::Client),
                theirs: fingerprints,
                tls_id,
            }),
            (Theirs::Plain, _) | (Theirs::Sdes(..), Self::Plain) => {
                *self = Self::Plain;
                Some(Keying::Plain)
            }
            _ => None,
        }
    }

    /// Another node can't know which packet numbers were used with a key, and reusing one gives
    /// the stream away (RFC 3711 9.1). Nor can it carry on a DTLS association.
    pub fn renew(&mut self, agreed: Option<&mut Keying>, io: &mut Io) {
        match self {
            Self::Plain => {}
            Self::Sdes(keys) => {
                for (_, key) in keys {
                    *key = new_key(key.suite(), io);
                }
            }
            Self::Dtls { .. } => *self = Self::new(Protection::Dtls, io),
        }
        match agreed {
            Some(Keying::Sdes { ours, .. }) => {
                let renewed = self.key(ours.suite()).cloned();
                *ours = renewed.unwrap_or_else(|| new_key(ours.suite(), io));
            }
            Some(Keying::Dtls { role, .. }) => *role = Role::Server,
            _ => {}
        }
    }

    /// `answered` is what an answer agrees to. An offer has none.
    pub fn describe(&self, answered: Option<&Keying>, lines: &mut Lines, io: &Io) {
        match (self, &io.ports) {
            (Self::Sdes(keys), _) => {
                for (tag, key) in keys {
                    lines.attribute(format_args!("crypto:{tag} {}", key.to_sdp()));
                }
            }
            (Self::Dtls { tls_id }, Some(ports)) => {
                lines.attribute(format_args!("fingerprint:{}", ports.fingerprint()));
                lines.attribute(match answered {
                    Some(Keying::Dtls {
                        role: Role::Client, ..
                    }) => "setup:active",
                    Some(_) => "setup:passive",
                    None => "setup:actpass",
                });
                // RFC 8842 5.3: an answer has one only if the offer did.
                if !matches!(answered, Some(Keying::Dtls { tls_id: None, .. })) {
                    lines.attribute(format_args!("tls-id:{tls_id}"));
                }
            }
            _ => {}
        }
    }
}

fn new_key(suite: Suite, io: &mut Io) -> Key {
    Key::generate(suite, |bytes| io.rng.fill_bytes(bytes))
}
