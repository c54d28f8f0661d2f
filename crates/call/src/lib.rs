//! A case joined to its links: SIP legs, telematics channels, and the audio of each.
//!
//! A [`Call`] turns what arrives on a link into the case's inputs, and the case's effects into
//! messages. It holds no policy, does no I/O and reads no clock. All of it fits in a snapshot,
//! from which another node can carry on.

mod action;
mod browser;
mod call;
pub mod custody;
mod dial;
mod media;
mod merge;
mod naming;
mod offer;
mod sip_link;
mod snapshot;
pub mod telematics;

pub use action::{Action, Audio, Host, Ports, Settings};
pub use call::Call;
pub use dial::{Trunk, can_dial};
pub use media::quality_of;
pub use merge::merged_key;
pub use naming::{case_in_contact, case_of_tag, leg_of_tag, new_case_id};
pub use sip_link::arrival_of;
pub use snapshot::{SNAPSHOT_VERSION, SnapshotError};
