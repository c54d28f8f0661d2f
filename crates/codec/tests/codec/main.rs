//! Each codec beside another implementation, and under payloads that no encoder would make.
#![cfg(test)]

#[cfg(feature = "amr")]
mod amr;
mod ffmpeg;
mod g711;
mod g722;
mod hostile;
mod noise;
mod opus;
mod resampling;
mod sdp;
mod signal;
