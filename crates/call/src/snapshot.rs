//! A call as bytes, and carrying on from them.

use bytes::Bytes;
use mayday_case::{Cause, Input, LegId};
use mayday_room::Kind;
use serde::{Deserialize, Serialize};

use crate::{Action, Audio, Call, Host, offer};

/// Raised only by a change that an older release would misread. A field that has a default needs none.
pub const SNAPSHOT_VERSION: u32 = 1;
const USUAL_SIZE: usize = 20 << 10;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum SnapshotError {
    #[error("the snapshot has version {0}, and this release reads up to {SNAPSHOT_VERSION}")]
    Newer(u32),
    /// The parser's own words are left out, as they can quote personal data.
    #[error("the snapshot is damaged at byte {0}")]
    Damaged(usize),
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    call: T,
}

fn read<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<Versioned<T>, SnapshotError> {
    serde_json::from_slice(bytes).map_err(|error| SnapshotError::Damaged(error.column()))
}

impl Call {
    pub fn snapshot(&self) -> Bytes {
        let versioned = Versioned {
            version: SNAPSHOT_VERSION,
            call: self,
        };
        let mut bytes = Vec::with_capacity(USUAL_SIZE);
        // Plain data with string or integer keys always serialises.
        let _ = serde_json::to_writer(&mut bytes, &versioned);
        // Without the spare room, since it is held for as long as the case is.
        Bytes::copy_from_slice(&bytes)
    }

    /// The call stands still until [`resume`](Self::resume).
    pub fn restore(bytes: &[u8]) -> Result<Self, SnapshotError> {
        match read::<serde::de::IgnoredAny>(bytes)?.version {
            ..=SNAPSHOT_VERSION => Ok(read(bytes)?.call),
            newer => Err(SnapshotError::Newer(newer)),
        }
    }

    /// Opens new media ports and moves every leg to this node.
    pub fn resume(&mut self, host: &mut Host) {
        self.inputs.push_back(Input::Resumed {
            node: host.settings.node.clone(),
        });
        let browsers = std::mem::take(&mut self.browsers);
        self.lose_browsers(browsers);
        for leg in self.links.keys().copied().collect::<Vec<_>>() {
            self.resume_leg(leg, host);
        }
        self.run(host);
    }

    pub(crate) fn resume_leg(&mut self, leg: LegId, host: &mut Host) {
        let Some(link) = self.links.get_mut(&leg) else {
            return;
        };
        let port = if link.session.is_ended() {
            None
        } else {
            host.ports
                .port(leg, Kind::Audio, Some(link.session.media_address().ip()))
        };
        link.has_port = port.is_some();
        if port.is_none() && !link.session.is_ended() {
            self.inputs.push_back(Input::Ended {
                leg,
                cause: Cause::Lost,
            });
        }
        let address = port.unwrap_or(host.settings.address);
        self.on_session(leg, host, |session, io| match port {
            Some(_) => session.resume(address, io),
            None if session.is_ended() => session.resume(address, io),
            None => session.hang_up(io),
        });
        // The party can be sent audio at once, before it has answered the re-INVITE.
        let link = self.links.get(&leg).filter(|link| link.has_port);
        if let Some(agreed) = link.and_then(|link| link.session.media()) {
            host.actions
                .push(Action::Audio(leg, Audio::Agree(offer::for_room(agreed))));
        }
    }
}
