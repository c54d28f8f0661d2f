//! One party: its voice coming in, and what it hears going out. Both are in one band.

use std::net::SocketAddr;

use crate::activity::Activity;
use crate::clip::Player;
use crate::limiter::Limiter;
use crate::mix::Sums;
use crate::receiver::{Datagram, Receiver};
use crate::rtcp::Session;
use crate::sender::Sender;
use crate::{Codec, FRAME, Frame, PartyId, Routing, Stats, Stream, scale};

pub(crate) struct Party {
    pub id: PartyId,
    pub routing: Routing,
    pub receiver: Receiver,
    pub activity: Activity,
    pub player: Option<Player>,
    stream: Stream,
    /// What it is sent.
    format: Option<(u8, Codec)>,
    voice: Frame,
    limiter: Limiter,
    sender: Sender,
}

impl Party {
    pub fn new(id: PartyId, seed: u64, now: u64) -> Self {
        let sender = Sender::new(seed);
        Party {
            id,
            routing: Routing::default(),
            receiver: Receiver::new(Session::new(sender.ssrc(), seed, now)),
            activity: Activity::default(),
            player: None,
            stream: Stream::default(),
            format: None,
            voice: [0; _],
            limiter: Limiter::default(),
            sender,
        }
    }

    pub fn configure(&mut self, stream: Stream, now: u64) {
        self.receiver.signal(&stream, now);
        let changed = stream.formats != self.stream.formats;
        self.stream = stream;
        self.choose(if changed {
            self.stream.formats.first().copied()
        } else {
            self.format
        });
    }

    fn choose(&mut self, format: Option<(u8, Codec)>) {
        self.format = format;
        if let Some((payload_type, codec)) = format {
            let ptime = codec.packet_time(self.stream.ptime, self.stream.maxptime);
            self.sender.set_format(payload_type, codec, ptime);
        }
    }

    pub fn receive(&mut self, datagram: Datagram, pressed: impl FnMut(char)) -> bool {
        self.receiver
            .receive(&self.stream, datagram, &mut self.sender.encoder, pressed)
    }

    pub fn receive_rtcp(&mut self, datagram: Datagram) -> bool {
        self.receiver
            .receive_rtcp(datagram, &mut self.sender.encoder)
    }

    /// Takes this tick's voice from the jitter buffer, and follows the party into its codec.
    pub fn listen(&mut self) {
        let decoded = self.receiver.buffer.pull(&mut self.voice);
        let format = decoded.and_then(|codec| self.stream.format_like(codec));
        if format.is_some() && format != self.format {
            self.choose(format);
        }
        let scale = self.scale();
        if self.receiver.buffer.scale() != scale {
            // The end of a codec that SDP has replaced, or the silence before the first packet.
            self.voice.fill(0);
        }
        self.activity.measure(&self.voice[..FRAME * scale]);
    }

    pub fn scale(&self) -> usize {
        self.format.map_or(1, |(_, codec)| scale(codec))
    }

    pub fn voice(&self) -> &[i16] {
        &self.voice[..FRAME * self.scale()]
    }

    /// Sends the party what it hears in this tick, and tells whether that ended its clip.
    pub fn play(
        &mut self,
        sums: &Sums,
        now: u64,
        datagram: &mut Vec<u8>,
        mut send: impl FnMut(SocketAddr, &[u8]),
    ) -> bool {
        let destination = self.receiver.latch.destination();
        let (true, Some((_, codec)), Some(to)) = (self.stream.send, self.format, destination)
        else {
            self.sender.skip();
            return false;
        };
        let had_clip = self.player.is_some();
        let frame: &[i16] = match scale(codec) {
            1 => &self.hear(&sums.narrow),
            _ => &self.hear(sums.wide),
        };
        let session = &mut self.receiver.session;
        self.sender
            .write(frame, datagram, |header, payload, packet| {
                session.sent(header, payload, codec.clock_rate(), now);
                send(to, packet);
            });
        had_clip && self.player.is_none()
    }

    fn hear<const N: usize>(&mut self, everyone: &[i32; N]) -> [i16; N] {
        let own = |n: usize| i32::from(self.voice[n]);
        let mut heard = match self.routing {
            Routing::Apart | Routing::ListenOnly => [0; N],
            Routing::Mixed => std::array::from_fn(|n| everyone[n] - own(n)),
            Routing::Muted => *everyone,
            Routing::Echo => std::array::from_fn(own),
        };
        self.player.take_if(|player| player.add_to(&mut heard));
        self.limiter.apply(&heard)
    }

    pub fn stats(&self, now: u64) -> Stats {
        Stats {
            codec: self.format.map(|(_, codec)| codec),
            ..self.receiver.stats(now)
        }
    }
}
