//! H.264, relayed packet by packet and never decoded (RFC 6184).

mod camera;
mod h264;
mod screen;

use std::net::SocketAddr;
use std::sync::Arc;

use mayday_media::PartyId;
use mayday_srtp::Identity;

use crate::channel::{Arrival, Channel};
use crate::{Counters, Heard, Io, Kind, Port, Video};
pub(crate) use camera::Camera;
pub(crate) use screen::{Packing, Screen};

const CLOCK_RATE: u32 = 90_000;

/// The video stream of a SIP leg, in either direction.
pub(crate) struct VideoStream {
    pub channel: Channel,
    /// Absent once the stream has been removed.
    agreed: Option<Video>,
    pub camera: Camera,
    /// The party has asked for a key frame of what it is shown.
    pub wants_key_frame: bool,
}

impl VideoStream {
    pub fn new(party: PartyId, seed: u64, now: u64) -> Self {
        Self {
            channel: Channel::new(party, Kind::Video, CLOCK_RATE, seed, now),
            agreed: None,
            camera: Camera::new(),
            wants_key_frame: false,
        }
    }

    pub fn configure(&mut self, agreed: Option<&Video>, identity: &Arc<Identity>, now: u64) {
        if let Some(video) = agreed {
            (self.channel).configure(video.remote, &video.transport, identity, now);
            let known = self.agreed.as_ref().map(|old| &old.parameter_sets);
            if known != Some(&video.parameter_sets) {
                (self.camera.sets).learn_from_sdp(video.parameter_sets.as_deref());
            }
        }
        self.agreed = agreed.cloned();
    }

    /// How the party takes video, if it can be sent any now.
    pub fn packing(&self) -> Option<Packing> {
        let agreed = self.agreed.as_ref()?;
        (agreed.send && self.channel.is_open()).then_some(Packing {
            payload_type: agreed.payload_type,
            max_payload: agreed.fragments.then_some(Packing::SIP_PAYLOAD),
        })
    }

    pub fn receive(
        &mut self,
        (port, source, datagram): (Port, SocketAddr, &[u8]),
        counters: &mut Counters,
        now: u64,
        io: &mut Io,
    ) -> Option<Heard> {
        let Some(agreed) = &self.agreed else {
            counters.stray += 1;
            return None;
        };
        let packet = self
            .channel
            .link
            .open(port, source, datagram, counters, io)?;
        let is_agreed = |kind| kind == agreed.payload_type;
        match self
            .channel
            .admit(source, &packet, is_agreed, counters, now)?
        {
            Arrival::Report { wants_key_frame } => {
                self.wants_key_frame |= wants_key_frame;
                return Some(Heard::Rtcp);
            }
            Arrival::Media(packet) if agreed.receive => self.camera.receive(&packet, counters, now),
            Arrival::Media(_) => {}
        }
        Some(Heard::Rtp)
    }

    /// Returns whether the party's video arrives, when that has changed.
    pub fn tick(&mut self, now: u64, io: &mut Io) -> Option<bool> {
        if let Some(agreed) = &self.agreed {
            self.channel.tick(now, io);
            // A camera that offered neither is sent a PLI, which many obey and the rest ignore.
            let by_fir = agreed.fir && !agreed.pli;
            (self.camera).ask(now, || self.channel.ask_for_key_frame(by_fir, now, io));
        }
        let is_agreed = self.agreed.as_ref().is_some_and(|agreed| agreed.receive);
        self.camera.change(is_agreed, now)
    }

    pub fn goodbye(&mut self, now: u64, io: &mut Io) {
        if self.agreed.is_some() {
            self.channel.goodbye(now, io);
        }
    }
}
