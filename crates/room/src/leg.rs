//! One party's streams, whether it is reached by SIP or is a browser.

use std::net::SocketAddr;

use mayday_media::rtp::Packet;
use mayday_media::{PartyId, Stream, rtcp};

use crate::browser::BrowserEnd;
use crate::link::Link;
use crate::room::Shared;
use crate::text::TextStream;
use crate::video::{Packing, Screen, VideoStream};
use crate::watch::Watch;
use crate::{Agreed, Event, Heard, Io, Kind, Port, Rtcp};

/// Text and video are boxed, and absent until they are used, so that a plain call stays small.
pub(crate) struct Leg {
    pub party: PartyId,
    pub seed: u64,
    pub end: End,
    pub watch: Watch,
    pub text: Option<Box<TextStream>>,
    pub video: Option<Box<VideoStream>>,
    pub screen: Option<Box<Screen>>,
}

pub(crate) enum End {
    Sip {
        link: Box<Link>,
        /// The audio that was agreed, while it waits for keys. Meanwhile no clip is played in vain.
        unkeyed: Option<Stream>,
    },
    Browser(Box<BrowserEnd>),
}

impl Leg {
    pub fn new(party: PartyId, seed: u64, end: End, now: u64) -> Self {
        Self {
            party,
            seed,
            end,
            watch: Watch::new(party, now),
            text: None,
            video: None,
            screen: None,
        }
    }

    pub fn agree(&mut self, agreed: &Agreed, shared: &mut Shared) {
        let End::Sip { link, unkeyed } = &mut self.end else {
            return;
        };
        let (party, seed, now) = (self.party, self.seed, shared.now);
        link.configure(agreed.audio.remote, &agreed.transport, &shared.identity);
        let mut audio = Stream {
            rtcp_mux: agreed.transport.rtcp == Rtcp::Muxed,
            rtcp: agreed.transport.rtcp.address(),
            ..agreed.audio.clone()
        };
        *unkeyed = link.awaits_keys().then(|| audio.clone());
        audio.send &= unkeyed.is_none();
        // An address of zeros is the older way to hold (RFC 3264 8.4).
        let expects_audio = audio.receive && audio.remote.is_some();
        self.watch.agree(expects_audio, now, &mut shared.events);
        shared.conference.configure(party, audio);
        if agreed.text.is_some() || self.text.is_some() {
            (self.text(now)).configure(agreed.text.as_ref(), &shared.identity, now);
        }
        if agreed.video.is_some() && self.video.is_none() {
            self.video = Some(Box::new(VideoStream::new(party, seed, now)));
        }
        if let Some(video) = &mut self.video {
            video.configure(agreed.video.as_ref(), &shared.identity, now);
        }
    }

    pub fn text(&mut self, now: u64) -> &mut TextStream {
        (self.text).get_or_insert_with(|| Box::new(TextStream::new(self.party, self.seed, now)))
    }

    /// What the datagram was, if it was validly from a SIP party.
    pub fn receive(
        &mut self,
        arrival: (Port, SocketAddr, &[u8]),
        shared: &mut Shared,
        io: &mut Io,
    ) -> Option<Heard> {
        let (port, source, datagram) = arrival;
        let (counters, now) = (&mut shared.counters, shared.now);
        let heard = match (&mut self.end, port.kind, &mut self.text, &mut self.video) {
            (End::Browser(browser), ..) => {
                counters.stray += u64::from(!browser.connection.receive(source, datagram, io.now));
                browser.drain(self.party, shared, io);
                None
            }
            (End::Sip { link, .. }, Kind::Audio, ..) => {
                let packet = link.open(port, source, datagram, counters, io)?;
                let is_valid = match port.is_rtcp {
                    true => shared.conference.receive_rtcp(self.party, source, &packet),
                    false => shared.conference.receive(self.party, source, &packet),
                };
                let is_report = rtcp::is_rtcp(&packet);
                is_valid.then_some(if is_report { Heard::Rtcp } else { Heard::Rtp })
            }
            (_, Kind::Text, Some(text), _) => text.receive(arrival, counters, now, io),
            (_, Kind::Video, _, Some(video)) => video.receive(arrival, counters, now, io),
            _ => {
                counters.stray += 1;
                None
            }
        }?;
        self.watch.hear(heard, now, &mut shared.events);
        Some(heard)
    }

    /// Sends the mixer's RTP or RTCP.
    pub fn send_audio(&mut self, to: SocketAddr, packet: &[u8], io: &mut Io) {
        match &mut self.end {
            End::Sip { link, .. } => link.send(to, packet, io),
            // The connection makes its own reports.
            End::Browser(browser) => {
                if let Ok(packet) = Packet::parse(packet) {
                    browser.connection.send_audio(&packet, io.now);
                }
            }
        }
    }

    /// How the party takes video, if it can be sent any now.
    pub fn packing(&self) -> Option<Packing> {
        match &self.end {
            End::Sip { .. } => self.video.as_ref()?.packing(),
            End::Browser(browser) => browser.connection.takes_video().then_some(Packing::BROWSER),
        }
    }

    /// Sends the video that waits, and tells whether the party has asked for a key frame.
    pub fn flush_screen(&mut self, shared: &mut Shared, io: &mut Io) -> bool {
        let (packing, now) = (self.packing(), shared.now);
        let Some(screen) = &mut self.screen else {
            return false;
        };
        match (packing, &mut self.end, &mut self.video) {
            (Some(_), End::Browser(browser), _) => {
                screen.flush(now, |packet| browser.connection.send_video(packet, io.now));
                browser.drain(self.party, shared, io);
                std::mem::take(&mut browser.wants_key_frame)
            }
            (Some(_), _, Some(video)) => {
                screen.flush(now, |packet| video.channel.send(packet, now, io));
                std::mem::take(&mut video.wants_key_frame)
            }
            _ => {
                screen.switch_off();
                false
            }
        }
    }

    pub fn tick(&mut self, shared: &mut Shared, io: &mut Io) {
        let (party, now) = (self.party, shared.now);
        match &mut self.end {
            End::Sip { link, unkeyed } => {
                link.wake(io);
                if let Some(audio) = unkeyed.take_if(|_| !link.awaits_keys()) {
                    shared.conference.configure(party, audio);
                }
                (self.watch).check(unkeyed.is_some(), shared.timeout, now, &mut shared.events);
            }
            End::Browser(browser) => {
                browser.connection.tick(io.now);
                browser.drain(party, shared, io);
            }
        }
        if let Some(typed) = self.text.as_mut().and_then(|text| text.tick(now, io)) {
            shared.events.push_back(Event::Text(party, typed));
        }
        if let Some(flows) = self.video.as_mut().and_then(|video| video.tick(now, io)) {
            shared.events.push_back(Event::Camera(party, flows));
        }
    }

    /// Brings the counters and the leg's quality up to date.
    pub fn take_stock(&mut self, shared: &mut Shared) {
        let round_trip = match &self.end {
            End::Sip { .. } => None,
            End::Browser(browser) => browser.connection.round_trip(),
        };
        if let Some(stats) = shared.conference.stats(self.party) {
            self.watch.count(&stats, &mut shared.counters);
            (shared.events).extend(self.watch.measure(&stats, round_trip, shared.now));
        }
    }

    pub fn goodbye(&mut self, shared: &mut Shared, io: &mut Io) {
        match &mut self.end {
            End::Sip { link, .. } => {
                (shared.conference).goodbye(self.party, io.wall, |to, bye| link.send(to, bye, io));
            }
            End::Browser(browser) => {
                browser.connection.close();
                browser.drain(self.party, shared, io);
            }
        }
        if let Some(text) = &mut self.text {
            text.goodbye(shared.now, io);
        }
        if let Some(video) = &mut self.video {
            video.goodbye(shared.now, io);
        }
    }
}
