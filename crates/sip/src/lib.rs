//! SIP for emergency calls, without I/O or a clock.
//!
//! [`parse`] and [`Framer`] turn bytes into messages. A [`Session`] is one call leg: its dialog,
//! transactions, offer/answer and INFO packages. It is handed messages and the time through an
//! [`Io`], and leaves there the bytes to send and the [`Event`]s for its user.
//!
//! Only `wire`, `uri` and `transaction` name the SIP library, so that it can be replaced.

mod dialog;
mod digest;
mod framer;
mod headers;
mod hop;
mod io;
mod message;
mod options;
mod probe;
pub mod sdp;
mod session;
mod transaction;
mod uri;
mod wire;

pub use framer::{Frame, Framer, MAX_STREAM_MESSAGE};
pub use headers::{Headers, parameter, quoted, uri_of};
pub use hop::{Hop, Lookup, Source, Transmit, Transport, Unsent};
pub use io::{Addresses, Io};
pub use message::{Message, Method, Request, Response};
pub use options::{Account, Encryption, Options};
pub use probe::Probe;
pub use session::{Dial, Ending, Event, Invitation, Session, Setup, Transfer, advertise, screen};
pub use uri::{SipUri, UriError, user_of};
pub use wire::{Malformed, Saved, parse, read_saved};
