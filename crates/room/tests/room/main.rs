//! A room on a fake clock, and with a real browser.
#![cfg(test)]

mod bench;
mod chromium;
mod offers;
mod secure;
mod text;
mod video;
mod watching;
