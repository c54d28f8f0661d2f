//! A LoST client (RFC 5222) without the HTTP.
//!
//! Ask the [`Cache`] first. Otherwise [`Lookup::start`], POST [`Lookup::request`] as [`MEDIA_TYPE`]
//! with `Cache-Control: no-cache` (section 14), and give the body of a 2xx to [`Lookup::handle`],
//! again for as long as that says [`Step::Redirected`]. The caller keeps the deadline.

mod boundary;
mod cache;
mod lookup;
mod response;
mod server;

use emergency_data::Position;
use jiff::Timestamp;

pub use cache::Cache;
pub use lookup::{Lookup, Step};
pub use server::Server;

use crate::Psap;
use crate::geometry::Polygon;

pub const MEDIA_TYPE: &str = "application/lost+xml";
/// Room for a service boundary of some 40,000 points. Stop reading a response past it.
pub const MAX_RESPONSE_BYTES: usize = 1 << 20;
/// Begins the id of a PSAP that a server named; its URI follows.
pub(crate) const ID_PREFIX: &str = "lost:";

/// A server's answer.
#[derive(Debug, Clone, PartialEq)]
pub struct Mapping {
    pub psap: Psap,
    /// The RFC's names of the warnings that came with it, such as `defaultMappingReturned`.
    pub warnings: Vec<&'static str>,
    /// Until when it may be used again; `None` if not at all.
    expires: Option<Timestamp>,
    asked: Position,
    /// Where else it holds; empty if the server did not say.
    boundary: Vec<Polygon>,
}

/// Why a look-up gave no PSAP. A server's own words may quote the position, so none are kept, and
/// this can be logged.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("LoST server {server} {fault}")]
pub struct LostError {
    /// The configured name.
    pub server: String,
    pub fault: Fault,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    #[error("sent more than {MAX_RESPONSE_BYTES} bytes")]
    TooLarge,
    #[error("sent something other than a LoST response")]
    Unreadable,
    /// With the RFC's name for the error (section 13.1).
    #[error("answered with the error {0}")]
    Refused(&'static str),
    #[error("sent no mapping with a usable sip: or sips: URI")]
    NoSipUri,
    #[error("redirected to {}, which is not configured", .0.as_deref().unwrap_or("a server"))]
    UnknownTarget(Option<String>),
    #[error("redirected to a server that was already asked")]
    Loop,
    #[error("redirected once too often")]
    TooManyRedirects,
}
