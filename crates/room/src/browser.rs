//! Joins a browser's connection to the mixer, to which it is a party like any other.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use mayday_media::{Codec, PartyId, Stream};
use mayday_webrtc::{Browser, OPUS, Output};

use crate::room::Shared;
use crate::{Event, Io, Kind, Port};

/// Stands for the browser in the mixer. ICE knows where it really is, and nothing is sent here.
const STAND_IN: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 9);

pub(crate) struct BrowserEnd {
    pub connection: Browser,
    pub wants_key_frame: bool,
}

impl BrowserEnd {
    /// Acts on all that the connection has put out.
    pub fn drain(&mut self, party: PartyId, shared: &mut Shared, io: &mut Io) {
        let port = Port {
            party,
            kind: Kind::Audio,
            is_rtcp: false,
        };
        while let Some(output) = self.connection.poll() {
            match output {
                Output::Transmit(to, datagram) => (io.send)(port, to, &datagram),
                Output::Audio(packet) => _ = shared.conference.receive(party, STAND_IN, &packet),
                Output::KeyFrameWanted => self.wants_key_frame = true,
                Output::Connected => {
                    shared.conference.configure(party, stream());
                    shared.events.push_back(Event::Connected(party));
                }
                Output::Lost => {
                    shared.conference.configure(party, Stream::default());
                    shared.events.push_back(Event::Lost(party));
                }
            }
        }
    }
}

fn stream() -> Stream {
    Stream {
        remote: Some(STAND_IN),
        formats: vec![(OPUS, Codec::OPUS)],
        send: true,
        receive: true,
        rtcp_mux: true,
        ..Stream::default()
    }
}
