//! One connection to a browser, from its offer to its end.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use mayday_media::TICK;
use mayday_media::rtp::{Header, Packet};
use mayday_srtp::Identity;
use str0m::format::Codec;
use str0m::net::{Protocol, Receive};
use str0m::rtp::RtpPacket;
use str0m::{Event, Input, Rtc};

use crate::track::Track;
use crate::{OPUS, OfferError, offer};

const TO_CONNECT: Duration = Duration::from_secs(15);
/// A little longer than the pause between a browser's connectivity checks.
const WITH_MICROPHONE: Duration = Duration::from_secs(3);
/// Those checks are all that a browser which only listens sends, and two may be lost.
const WITHOUT_MICROPHONE: Duration = Duration::from_secs(8);

/// What a [`Browser`] has for its owner.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    /// A datagram to send from the port.
    Transmit(SocketAddr, Vec<u8>),
    /// Media can flow.
    Connected,
    /// An RTP packet from the microphone, decrypted, with the payload type [`OPUS`].
    Audio(Vec<u8>),
    /// The browser can't show video until the next key frame.
    KeyFrameWanted,
    /// It closed, fell silent, failed its handshake or never came. Nothing follows.
    Lost,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Connecting,
    Connected,
    Lost,
}

/// A connection that sends Opus and H.264, and takes Opus. After each call, take all that
/// [`poll`](Self::poll) has.
pub struct Browser {
    rtc: Rtc,
    address: SocketAddr,
    audio: Track,
    video: Option<Track>,
    state: State,
    /// Counted in ticks, so that a stall of our own is not blamed on the browser.
    silent_for: Duration,
    patience: Duration,
    round_trip: Option<Duration>,
    outputs: VecDeque<Output>,
}

impl Browser {
    /// Answers an offer. `address` is where the browser reaches the port.
    pub fn answer(
        offer: &str,
        address: SocketAddr,
        identity: &Identity,
        now: Instant,
    ) -> Result<(Self, String), OfferError> {
        let (rtc, answer, mids) = offer::accept(offer, address, identity, now)?;
        let audio = Track::find(&rtc, &mids, Codec::Opus).ok_or(OfferError::NoAudio)?;
        let patience = match rtc.media(audio.mid) {
            Some(media) if media.direction().is_receiving() => WITH_MICROPHONE,
            _ => WITHOUT_MICROPHONE,
        };
        let browser = Self {
            video: Track::find(&rtc, &mids, Codec::H264),
            rtc,
            address,
            audio,
            state: State::Connecting,
            silent_for: Duration::ZERO,
            patience,
            round_trip: None,
            outputs: VecDeque::new(),
        };
        Ok((browser, answer))
    }

    /// Takes a datagram that arrived on the port, and tells whether it was the browser's.
    pub fn receive(&mut self, source: SocketAddr, datagram: &[u8], now: Instant) -> bool {
        let input = Receive::new(Protocol::Udp, source, self.address, datagram)
            .map(|receive| Input::Receive(now, receive));
        let Some(input) = input.ok().filter(|input| self.rtc.accepts(input)) else {
            return false;
        };
        if self.state == State::Connected {
            self.silent_for = Duration::ZERO;
        }
        self.handle(input);
        true
    }

    /// Moves on by one [`TICK`].
    pub fn tick(&mut self, now: Instant) {
        self.silent_for += TICK;
        match self.state {
            State::Connecting if self.silent_for > TO_CONNECT => self.lose(),
            State::Connected if self.silent_for > self.patience => self.lose(),
            _ => self.handle(Input::Timeout(now)),
        }
    }

    /// Sends a packet of Opus at once.
    pub fn send_audio(&mut self, packet: &Packet, now: Instant) {
        if self.state == State::Connected {
            self.audio.write(&mut self.rtc, packet, now);
            self.handle(Input::Timeout(now));
        }
    }

    /// Sends a packet of H.264 at once, if the browser [takes it](Self::takes_video).
    pub fn send_video(&mut self, packet: &Packet, now: Instant) {
        if let (State::Connected, Some(video)) = (self.state, &mut self.video) {
            video.write(&mut self.rtc, packet, now);
            self.handle(Input::Timeout(now));
        }
    }

    /// Whether it is connected, and asked for H.264 with fragments.
    pub fn takes_video(&self) -> bool {
        self.state == State::Connected && self.video.is_some()
    }

    /// From its reports on our audio.
    pub fn round_trip(&self) -> Option<Duration> {
        self.round_trip
    }

    /// Tells the browser that the connection is over, so that it need not wait to find out.
    pub fn close(&mut self) {
        if self.state == State::Connected && self.rtc.close().is_ok() {
            self.drain();
        }
    }

    /// The oldest output not yet taken.
    pub fn poll(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    fn handle(&mut self, input: Input) {
        match self.rtc.handle_input(input) {
            Ok(()) => self.drain(),
            Err(_) => self.lose(),
        }
    }

    fn drain(&mut self) {
        while self.state != State::Lost {
            match self.rtc.poll_output() {
                Ok(str0m::Output::Transmit(sent)) => {
                    let output = Output::Transmit(sent.destination, sent.contents.into());
                    self.outputs.push_back(output);
                }
                Ok(str0m::Output::Event(event)) => self.on_event(event),
                Ok(str0m::Output::Timeout(_)) if self.rtc.is_alive() => return,
                Ok(str0m::Output::Timeout(_)) | Err(_) => self.lose(),
            }
        }
    }

    fn on_event(&mut self, event: Event) {
        match event {
            Event::Connected if self.state == State::Connecting => {
                (self.state, self.silent_for) = (State::Connected, Duration::ZERO);
                self.outputs.push_back(Output::Connected);
            }
            Event::RtpPacket(packet) if self.is_opus(&packet) => {
                self.outputs.push_back(Output::Audio(plain(&packet)));
            }
            Event::KeyframeRequest(_) => self.outputs.push_back(Output::KeyFrameWanted),
            Event::MediaEgressStats(stats) if stats.mid == self.audio.mid => {
                self.round_trip = stats.rtt.or(self.round_trip);
            }
            Event::Closed => self.lose(),
            _ => {}
        }
    }

    fn is_opus(&self, packet: &RtpPacket) -> bool {
        let codecs = self.rtc.codec_config();
        let params = codecs.find(|params| params.pt() == packet.header.payload_type);
        params.is_some_and(|params| params.spec().codec == Codec::Opus)
    }

    fn lose(&mut self) {
        if std::mem::replace(&mut self.state, State::Lost) != State::Lost {
            self.rtc.disconnect();
            self.outputs.push_back(Output::Lost);
        }
    }
}

fn plain(packet: &RtpPacket) -> Vec<u8> {
    let header = Header {
        marker: packet.header.marker,
        payload_type: OPUS,
        sequence: packet.header.sequence_number,
        timestamp: packet.header.timestamp,
        ssrc: *packet.header.ssrc,
    };
    let (mut datagram, payload) = (Vec::new(), &*packet.payload);
    Packet { header, payload }.write(&mut datagram);
    datagram
}
