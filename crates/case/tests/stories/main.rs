//! Calls told as stories on a fake clock.
#![cfg(test)]

mod arrival;
mod bridging;
mod browsers;
mod callbacks;
mod chance;
mod console;
mod controls;
mod data;
mod fixtures;
mod media;
mod merging;
mod parties;
mod random;
mod requests;
mod resuming;
mod sim;
mod speech;
mod subscribers;
mod taking;
mod telematics;
mod text;
mod transfers;
