//! The built binary, with real sockets, real stores and simulated parties.
#![cfg(test)]

mod harness;

mod access;
mod api;
mod archive;
mod backup;
mod bad_sip;
mod bridging;
mod callbacks;
mod cluster;
mod commands;
mod desk;
mod dialogs;
mod durability;
mod erasure;
mod lost;
mod merging;
mod operating;
mod outcomes;
mod peers;
mod privacy;
mod relay;
mod reports;
mod rest;
mod retention;
mod routing;
mod sipp;
mod streams;
mod telematics;
mod transport;
