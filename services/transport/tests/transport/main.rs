//! The transports on real loopback sockets, against raw peers, OpenSSL and dnsmasq.
#![cfg(test)]

mod dns;
mod limits;
mod peer;
mod sockets;
mod tls;
