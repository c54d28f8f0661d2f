//! The text of our own session descriptions.

use std::fmt::{Display, Write};
use std::net::IpAddr;

use super::Format;

/// What follows the port and the protocol in one stream's description.
#[derive(Default)]
pub(super) struct Lines {
    pub numbers: String,
    /// `b=` lines, which come before all attributes (RFC 8866 5).
    pub bandwidths: String,
    pub attributes: String,
}

impl Lines {
    pub fn attribute(&mut self, text: impl Display) {
        let _ = write!(self.attributes, "a={text}\r\n");
    }

    pub fn bandwidth(&mut self, kind: &str, amount: u64) {
        let _ = write!(self.bandwidths, "b={kind}:{amount}\r\n");
    }

    pub fn format(&mut self, format: &Format, parameters: &str) {
        let (number, name, rate) = (format.payload_type, &format.name, format.clock_rate);
        let channels = if format.is("opus") { "/2" } else { "" };
        let _ = write!(self.numbers, " {number}");
        self.attribute(format_args!("rtpmap:{number} {name}/{rate}{channels}"));
        if !parameters.is_empty() {
            self.attribute(format_args!("fmtp:{number} {parameters}"));
        }
    }

    pub fn direction(&mut self, send: bool, receive: bool) {
        self.attribute(match (send, receive) {
            (true, true) => "sendrecv",
            (true, false) => "sendonly",
            (false, true) => "recvonly",
            (false, false) => "inactive",
        });
    }
}

pub(super) fn address(ip: IpAddr) -> String {
    format!("IN {} {ip}", if ip.is_ipv4() { "IP4" } else { "IP6" })
}

/// Those of a format's parameters that it has, as they were written.
pub(super) fn copied(format: &Format, names: &[&str]) -> Vec<String> {
    let pair = |name: &&str| Some(format!("{name}={}", format.parameter(name)?));
    names.iter().filter_map(pair).collect()
}
