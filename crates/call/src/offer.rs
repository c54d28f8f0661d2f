//! A leg's SDP, in the terms of the room and of the case.

use std::net::{IpAddr, SocketAddr};

use mayday_case::{Encryption, LegId, LegMedia, Streams};
use mayday_media::{Codec, Stream};
use mayday_room::{Agreed, Fingerprint, Keying, Kind, Rtcp, Text, Transport, Video};
use mayday_sip::sdp::{self, Medium, Wishes};

use crate::{Call, Host, Ports};

/// The node's ports, as one leg's session sees them.
pub(crate) struct LegPorts<'a> {
    pub ports: &'a mut dyn Ports,
    pub leg: LegId,
    pub declines_video: bool,
}

impl sdp::Ports for LegPorts<'_> {
    fn port(&mut self, medium: Medium, peer: Option<IpAddr>) -> Option<SocketAddr> {
        let kind = match medium {
            Medium::Audio => Kind::Audio,
            Medium::Text => Kind::Text,
            Medium::Video if self.declines_video => return None,
            Medium::Video => Kind::Video,
        };
        self.ports.port(self.leg, kind, peer)
    }

    fn fingerprint(&self) -> Fingerprint {
        self.ports.fingerprint()
    }
}

pub(crate) fn codecs() -> Vec<sdp::Format> {
    Codec::offer()
        .map(|(number, codec)| sdp::Format::of(number, codec))
        .collect()
}

impl Call {
    /// Offers the leg those of these streams that it lacks.
    pub(crate) fn offer_streams(&mut self, leg: LegId, streams: Streams, host: &mut Host) {
        let camera = streams.video.and_then(|source| self.links.get(&source));
        let video = camera.and_then(|link| link.session.media()?.video.as_ref());
        let wishes = Wishes {
            text: streams.text,
            video: video.map(|video| video.format.clone()),
        };
        if let Some(link) = self.links.get_mut(&leg) {
            link.shown = streams.video;
        }
        self.on_session(leg, host, |session, io| session.wish(wishes, io));
    }

    /// Tells those who are shown this leg's camera if its format has changed.
    pub(crate) fn follow_camera(&mut self, source: LegId, host: &mut Host) {
        let viewers = self.links.iter().filter(|(_, it)| it.shown == Some(source));
        let viewers: Vec<_> = viewers
            .map(|(leg, link)| (*leg, link.session.wishes().text))
            .collect();
        for (leg, text) in viewers {
            let video = Some(source);
            self.offer_streams(leg, Streams { text, video }, host);
        }
    }
}

pub(crate) fn for_case(agreed: &sdp::Agreed) -> LegMedia {
    let (audio, text) = (agreed.audio.as_ref(), agreed.text.as_ref());
    let path = audio.map(|audio| &audio.path);
    let format = audio.and_then(|audio| audio.formats.first());
    let keying = path.or(text.map(|text| &text.path)).map(|it| &it.keying);
    LegMedia {
        codec: format.map_or_else(String::new, |format| format.name.clone()),
        encryption: match keying {
            Some(Keying::Sdes { .. }) => Some(Encryption::Sdes),
            Some(Keying::Dtls { .. }) => Some(Encryption::Dtls),
            Some(Keying::Plain) | None => None,
        },
        text: text.is_some(),
        video: agreed
            .video
            .as_ref()
            .is_some_and(|video| video.path.send || video.path.receive),
        // A party that only sends may be playing music, or nothing at all (RFC 3264 8.4).
        on_hold: !path.is_some_and(|path| path.send && path.receive),
    }
}

pub(crate) fn for_room(agreed: &sdp::Agreed) -> Box<Agreed> {
    let audio = agreed.audio.as_ref();
    Box::new(Agreed {
        audio: audio.map(stream).unwrap_or_default(),
        transport: audio.map(|it| transport(&it.path)).unwrap_or_default(),
        text: agreed.text.as_ref().map(|text| Text {
            remote: text.path.remote,
            transport: transport(&text.path),
            send: text.path.send,
            receive: text.path.receive,
            t140: text.t140,
            red: text.red,
            cps: text.cps,
        }),
        video: agreed.video.as_ref().map(|video| Video {
            remote: video.path.remote,
            transport: transport(&video.path),
            send: video.path.send,
            receive: video.path.receive,
            payload_type: video.format.payload_type,
            fragments: video.fragments(),
            parameter_sets: video.parameter_sets().map(str::to_owned),
            pli: video.pli,
            fir: video.fir,
        }),
    })
}

fn stream(audio: &sdp::Audio) -> Stream {
    let codec = |format: &sdp::Format| Some((format.payload_type, format.codec()?));
    Stream {
        remote: audio.path.remote,
        formats: audio.formats.iter().filter_map(codec).collect(),
        events_payload_type: audio.events_payload_type,
        other_events: audio.other_events.clone(),
        comfort_noise: audio.comfort_noise.clone(),
        send: audio.path.send,
        receive: audio.path.receive,
        ptime: audio.ptime,
        maxptime: audio.max_ptime,
        ..Stream::default()
    }
}

fn transport(path: &sdp::Path) -> Transport {
    Transport {
        rtcp: match path.rtcp {
            sdp::Rtcp::NextPort => Rtcp::NextPort,
            sdp::Rtcp::At(address) => Rtcp::At(address),
            sdp::Rtcp::Muxed => Rtcp::Muxed,
            sdp::Rtcp::Off => Rtcp::Off,
        },
        keying: path.keying.clone(),
    }
}
