//! What a party sees and does on a call, and its plain words.

use std::fmt;
use std::net::SocketAddr;

use bytes::Bytes;
use emergency_data::control::{ActionResult, Capabilities, Request};
use emergency_data::text::printable;
use emergency_data::{Block, CrashReport, Dialect, Format, Location, ReadError};
use mayday_sip::{Headers, Invitation, Source, uri_of, user_of};

/// Displays as a phrase whose subject is the party, such as "hangs up".
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Observation {
    Dialled {
        uri: String,
    },
    Called {
        caller: Option<String>,
        uri: String,
    },
    /// The far end rings.
    Ringing,
    /// The call is up, whichever side answered.
    Connected,
    /// New SDP moved the far end's audio.
    MediaMoved {
        to: SocketAddr,
    },
    Data(Box<VehicleData>),
    Location(Box<Location>),
    Capabilities(Capabilities),
    /// A block of another kind, such as ProviderInfo.
    Block(Block),
    /// An ack that names data which this party sent.
    Acknowledged {
        received: bool,
    },
    Requested(Request),
    /// A result in an ack that names requests which this party sent.
    Result(ActionResult),
    Key(char),
    SentData {
        format: Format,
        message_id: u8,
    },
    SentAck {
        received: bool,
    },
    SentRequest(Request),
    SentResult(ActionResult),
    /// An INFO of this party's failed.
    InfoRefused {
        status: u16,
    },
    /// The peer sent something faulty.
    Warning(String),
    /// Always the last.
    Ended(End),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    /// This party hung up.
    HungUp,
    PeerHungUp,
    /// The caller gave up before the answer.
    Cancelled,
    /// This party's call got this status: 408 if it timed out, 503 also if it could not be sent.
    Refused(u16),
    /// This party refused the call with this status.
    Declined(u16),
    /// The peer no longer answers, or no longer knows the call.
    Lost,
    NoAudio,
    /// This party dropped out without a word.
    Vanished,
}

/// One block of vehicle data, as it came and as it reads.
#[derive(Debug, Clone, PartialEq)]
pub struct VehicleData {
    pub format: Format,
    pub bytes: Bytes,
    pub report: Result<CrashReport, ReadError>,
    /// It answers a `send-data` request.
    pub solicited: bool,
}

/// The INVITE that a party was called with.
#[derive(Debug, Clone, PartialEq)]
pub struct Incoming {
    /// The Request-URI.
    pub uri: String,
    /// Who was called: the user of the last Route that has one, or else of the Request-URI.
    pub user: Option<String>,
    /// The number in P-Asserted-Identity, or else in From.
    pub caller: Option<String>,
    pub contact: Option<String>,
    pub source: Source,
    pub headers: Headers,
    pub blocks: Vec<Block>,
    pub dialect: Option<Dialect>,
}

impl Incoming {
    pub(crate) fn new(
        Invitation {
            request,
            source,
            envelope,
        }: &Invitation,
    ) -> Self {
        let headers = &request.headers;
        let users = |name| {
            headers
                .values(name)
                .filter_map(|value| user_of(uri_of(value)))
        };
        Self {
            uri: request.uri.clone(),
            user: users("Route").last().or_else(|| user_of(&request.uri)),
            caller: users("P-Asserted-Identity").chain(users("From")).next(),
            contact: headers
                .values("Contact")
                .next()
                .map(|value| uri_of(value).to_owned()),
            source: *source,
            headers: headers.clone(),
            blocks: envelope.blocks.clone(),
            dialect: Dialect::detect(headers.pairs(), envelope),
        }
    }
}

impl fmt::Display for Observation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = match self {
            Self::Dialled { uri } => format!("dials {uri}"),
            Self::Called { caller, uri } => {
                format!(
                    "gets a call to {uri} from {}",
                    caller.as_deref().unwrap_or("an unknown number")
                )
            }
            Self::Ringing => "hears the other end ring".into(),
            Self::Connected => "is connected".into(),
            Self::MediaMoved { to } => format!("now sends its audio to {to}"),
            Self::Data(data) => format!("receives {data}"),
            Self::Location(location) => match location.position() {
                Some(position) => format!("receives a location: {position}"),
                None => "receives a location without coordinates".into(),
            },
            Self::Capabilities(Capabilities(offers)) => {
                let actions: Vec<_> = offers.iter().map(|offer| offer.action.as_str()).collect();
                format!("learns what the vehicle can do: {}", actions.join(", "))
            }
            Self::Block(block) => format!("receives a {} block", block.kind.name()),
            Self::Acknowledged { received: true } => "is told that its data was received".into(),
            Self::Acknowledged { received: false } => {
                "is told that its data could not be used".into()
            }
            Self::Requested(request) => format!("is asked for {}", request_words(request)),
            Self::Result(result) => format!("is told that {result}"),
            Self::Key(key) => format!("hears key {key} pressed"),
            Self::SentData {
                format: Format::Msd,
                message_id,
            } => format!("sends MSD number {message_id}"),
            Self::SentData { format, .. } => format!("sends {format} data"),
            Self::SentAck { received: true } => "acknowledges the data".into(),
            Self::SentAck { received: false } => "says that it could not use the data".into(),
            Self::SentRequest(request) => format!("asks for {}", request_words(request)),
            Self::SentResult(result) => format!("reports that {result}"),
            Self::InfoRefused { status } => {
                format!("could not deliver an INFO ({})", status_words(*status))
            }
            Self::Warning(warning) => format!("notices a fault: {warning}"),
            Self::Ended(end) => end.to_string(),
        };
        // Much of this is the peer's text, on its way to a terminal.
        f.write_str(&printable(&words))
    }
}

impl fmt::Display for End {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::HungUp => f.write_str("hangs up"),
            Self::PeerHungUp => f.write_str("hears the other end hang up"),
            Self::Cancelled => f.write_str("stops ringing, as the caller gave up"),
            Self::Refused(status) => write!(f, "does not get through ({})", status_words(*status)),
            Self::Declined(status) => write!(f, "refuses the call with {status}"),
            Self::Lost => f.write_str("loses the call, as the other end no longer answers for it"),
            Self::NoAudio => f.write_str("ends the call, as there is no audio codec in common"),
            Self::Vanished => f.write_str("drops out without a word"),
        }
    }
}

impl fmt::Display for VehicleData {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let report = match &self.report {
            Ok(report) => report,
            Err(error) => return write!(f, "{} data that it cannot read ({error})", self.format),
        };
        match report.message_id {
            Some(number) => write!(f, "{} number {number}: ", self.format)?,
            None => write!(f, "{} data: ", self.format)?,
        }
        let facts = [
            report
                .automatic
                .map(|automatic| if automatic { "automatic" } else { "manual" }.into()),
            report.test.filter(|&test| test).map(|_| "a test".into()),
            report.vin.as_ref().map(|vin| format!("VIN {vin}")),
            Some(
                report
                    .position
                    .map_or("position unknown".into(), |at| at.to_string()),
            ),
            report.occupants.map(|count| format!("{count} on board")),
        ];
        f.write_str(&facts.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }
}

fn request_words(request: &Request) -> String {
    let details = request.details();
    match details.is_empty() {
        true => request.action.to_string(),
        false => format!("{} ({})", request.action, details.join(", ")),
    }
}

pub(crate) fn status_words(status: u16) -> String {
    let meaning = match status {
        300..=399 => "redirected",
        401 | 407 => "credentials are required",
        403 => "forbidden",
        404 | 604 => "no such address",
        408 => "no response in time",
        469 => "the other end takes no emergency data",
        480 => "nobody is available",
        486 | 600 => "busy",
        488 | 606 => "the audio offered is not acceptable",
        503 => "unavailable or unreachable",
        603 => "declined",
        _ => "refused",
    };
    format!("{status}, {meaning}")
}
