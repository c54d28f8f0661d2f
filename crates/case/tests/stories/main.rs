//! Calls told as stories on a fake clock.
#![cfg(test)]

mod arrival;
mod bridging;
mod callbacks;
mod data;
mod fixtures;
mod merging;
mod parties;
mod random;
mod requests;
mod resuming;
mod sim;
mod speech;
mod subscribers;
mod telematics;
