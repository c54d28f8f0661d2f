//! What can happen to a case.

use emergency_data::{Block, CrashReport, Format, Reference};
use mayday_routing::Route;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Caller, Destination, Heard, LegId, LegMedia, Quality, Subscriber};

#[derive(Debug, Clone, PartialEq)]
pub enum Input {
    /// A vehicle calls or reports. `leg` is from [`Case::next_leg`](crate::Case::next_leg).
    VehicleArrives {
        leg: LegId,
        arrival: Box<Arrival>,
    },
    /// A PSAP calls this case's Contact.
    PsapCallsBack {
        leg: LegId,
        delivery: Delivery,
    },
    /// A party that we dialled has responded, and has not answered yet.
    Reached {
        leg: LegId,
    },
    Answered {
        leg: LegId,
        delivery: Delivery,
    },
    /// A party that we dialled did not take the call. `declined` if it chose not to (RFC 8147 6).
    Refused {
        leg: LegId,
        status: u16,
        declined: bool,
        delivery: Delivery,
    },
    /// A party that we dialled named other addresses, the best first.
    Redirected {
        leg: LegId,
        status: u16,
        to: Vec<Destination>,
    },
    /// A party asks that the call be transferred. An [`Effect::Transfer`](crate::Effect::Transfer) is due.
    Referred {
        leg: LegId,
        to: Destination,
    },
    Ended {
        leg: LegId,
        cause: Cause,
    },
    /// Blocks came on a leg. If `awaits_answer`, an [`Effect::Answer`](crate::Effect::Answer) is due.
    Delivered {
        leg: LegId,
        delivery: Delivery,
        awaits_answer: bool,
    },
    /// The party did not take an [`Effect::Send`](crate::Effect::Send).
    NotDelivered {
        leg: LegId,
        id: u32,
        status: u16,
    },
    Key {
        leg: LegId,
        key: char,
    },
    /// What was said to a leg has been heard to its end, or could not be spoken.
    Spoken {
        leg: LegId,
    },
    /// The answer to [`Effect::Locate`](crate::Effect::Locate), with why LoST gave none, if it was asked.
    Routed {
        id: u32,
        route: Box<Route>,
        lost_failure: Option<String>,
    },
    /// The answer to [`Effect::Keep`](crate::Effect::Keep).
    Kept {
        id: u32,
        on_disk: bool,
    },
    /// The answer to [`Effect::FindSubscriber`](crate::Effect::FindSubscriber).
    SubscriberFound(Box<Subscriber>),
    /// The case was read from a snapshot, so what its last owner was asked to do is lost.
    Resumed {
        node: String,
    },
    /// The party has followed its leg to this owner, so it is still on the line.
    Moved {
        leg: LegId,
    },
    /// An offer has had its answer, or a caller's offer is known to get this one.
    Negotiated {
        leg: LegId,
        media: LegMedia,
    },
    Measured {
        leg: LegId,
        quality: Quality,
    },
    /// Neither RTP nor RTCP has come for the policy's `media_timeout`.
    MediaStopped {
        leg: LegId,
        last: Heard,
    },
    MediaResumed {
        leg: LegId,
    },
    /// The leg's encryption could not be set up, so it will never carry audio.
    MediaFailed {
        leg: LegId,
    },
    /// The answer to [`Effect::Probe`](crate::Effect::Probe).
    Alive {
        leg: LegId,
    },
    /// Real-time text, as it was typed (ITU-T T.140).
    Text {
        leg: LegId,
        text: String,
    },
    /// A vehicle's video has begun or ceased to arrive.
    Camera {
        leg: LegId,
        flows: bool,
    },
    /// A deadline may have passed. Waking early changes nothing.
    Wake,
}

/// What a vehicle dialled, or what its report says that it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Service {
    Automatic,
    /// Any other emergency service.
    Manual,
    Test,
    /// An ordinary telephone number.
    Number,
}

impl Service {
    /// RFC 8147 7 and 8; RFC 5031.
    pub fn of_uri(uri: &str) -> Self {
        let uri = uri.to_ascii_lowercase();
        let Some(service) = uri.strip_prefix("urn:service:") else {
            return Self::Number;
        };
        let mut labels = service.split(['.', ';']);
        match labels.next() {
            Some("test") => Self::Test,
            _ if labels.any(|label| label == "automatic") => Self::Automatic,
            _ => Self::Manual,
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Arrival {
    pub service: Service,
    pub caller: Caller,
    /// Whether the leg carries voice, or data alone.
    pub voice: bool,
    /// Whether requests can reach the vehicle on this leg.
    pub takes_requests: bool,
    /// The format that the link names, in case no data shows it.
    pub format: Option<Format>,
    pub language: Option<String>,
    pub delivery: Delivery,
}

/// What one message carried.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Delivery {
    pub blocks: Vec<Block>,
    pub references: Vec<Reference>,
    /// Vehicle data that came as fields and not as a block.
    pub facts: Option<Box<CrashReport>>,
    /// The bytes that `facts` were read from, for the record only.
    pub source: Option<Block>,
    /// The link knows that newer data has overtaken this.
    pub superseded: bool,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    /// The party hung up.
    HungUp,
    /// The leg failed without the party meaning it to.
    Lost,
    /// There is no way to dial the party.
    NoRoute,
    /// The party did not take the call.
    Refused,
    /// The party rang, or stayed silent, for too long.
    TimedOut,
    /// We ended it.
    Released,
    /// An advisor ended it.
    Dropped,
}
