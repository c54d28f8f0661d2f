//! What a call is given for each step, and what it asks its node to do.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use jiff::Timestamp;
use mayday_announcement::Utterance;
use mayday_case::{Event, LegId, Number, Rules};
use mayday_media::Routing;
use mayday_room::{Agreed, Fingerprint, Kind, OfferError};
use mayday_routing::{Directory, Query};
use mayday_sip::Transmit;
use rand::rngs::StdRng;

use crate::Trunk;

/// What is the same for every call on a node.
#[derive(Debug, Clone)]
pub struct Settings {
    pub node: String,
    /// Where peers reach this node's SIP port.
    pub address: SocketAddr,
    pub sip: mayday_sip::Options,
    pub trunk: Option<Trunk>,
    pub rules: Rules,
}

/// What a step needs an answer to at once, because SDP has to name it.
pub trait Ports {
    /// The address to advertise for one of the leg's streams, whose RTCP is on the next port. It is
    /// opened on first use, in the peer's address family, and stays until [`Audio::Close`].
    fn port(&mut self, leg: LegId, kind: Kind, peer: Option<IpAddr>) -> Option<SocketAddr>;

    /// Of the certificate that this node shows in DTLS.
    fn fingerprint(&self) -> Fingerprint;

    /// Opens a new leg for a browser, until [`Audio::Close`], and returns the SDP answer.
    fn answer_browser(&mut self, leg: LegId, offer: &str) -> Result<String, OfferError>;
}

/// The node, as one step of a call sees it.
pub struct Host<'a> {
    pub now: Timestamp,
    pub settings: &'a Settings,
    /// For knowing the PSAP that a transfer or a redirect names.
    pub directory: &'a Directory,
    pub rng: &'a mut StdRng,
    pub ports: &'a mut dyn Ports,
    /// To be performed in order.
    pub actions: &'a mut Vec<Action>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Action {
    Transmit(Transmit),
    Audio(LegId, Audio),
    /// Answer with `Input::Routed`.
    Locate {
        id: u32,
        query: Query,
    },
    /// Answer with `Input::SubscriberFound`, if there is one.
    FindSubscriber {
        vin: Option<String>,
        number: Option<Number>,
    },
    Record(Event),
    /// Answer with `Input::Kept`.
    Keep {
        id: u32,
    },
    /// What follows dials a party or hangs one up, so it would do harm if another node has the
    /// case. See [`custody`](crate::custody).
    Fence {
        dials_psap: bool,
    },
}

#[derive(Debug, Clone, PartialEq)]
pub enum Audio {
    Agree(Box<Agreed>),
    Route(Routing),
    /// Send this as real-time text.
    Text(String),
    /// Whose video the leg is shown.
    Show(Option<LegId>),
    /// Answer with `Input::Spoken` when it has been played, or can't be.
    Say {
        utterance: Utterance,
        repeat_after: Option<Duration>,
    },
    Hush,
    Close,
}
