//! One session on a node of its own, with a clock that jumps from deadline to deadline.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use emergency_data::{Block, BlockKind, Dialect, Envelope, Format};
use jiff::Timestamp;
use mayday_codec::Codec;
use mayday_sip::{
    Dial, Event, Invitation, Io, Message, Options, Session, Setup, Source, Transmit, Transport,
    parse, sdp,
};
use mayday_srtp::Fingerprint;
use rand::{SeedableRng, rngs::StdRng};

use crate::peer::{self, PEER, Seen, Text};

pub const START: Timestamp = Timestamp::constant(1_800_000_000, 0);

pub struct Node {
    pub now: Timestamp,
    pub address: SocketAddr,
    pub rng: StdRng,
    pub transmits: Vec<Transmit>,
    pub options: Options,
    /// With these it has every codec, text, video and DTLS. Without, only G.711.
    pub ports: Option<Ports>,
}

/// Audio is on the first port, text 10 above it and video 20.
pub struct Ports(SocketAddr);

impl sdp::Ports for Ports {
    fn port(&mut self, medium: sdp::Medium, peer: Option<IpAddr>) -> Option<SocketAddr> {
        let ip = match peer {
            Some(IpAddr::V6(_)) => Ipv6Addr::LOCALHOST.into(),
            _ => self.0.ip(),
        };
        Some(SocketAddr::new(ip, self.0.port() + 10 * medium as u16))
    }

    fn fingerprint(&self) -> Fingerprint {
        Fingerprint::of(self.0.to_string().as_bytes())
    }
}

impl Node {
    pub fn new(address: &str, seed: u64) -> Self {
        Self {
            now: START,
            address: address.parse().unwrap(),
            rng: StdRng::seed_from_u64(seed),
            transmits: Vec::new(),
            options: Options::NONE,
            ports: None,
        }
    }

    pub fn with(options: Options) -> Self {
        Self {
            options,
            ports: Some(Ports(([127, 0, 0, 1], 4000).into())),
            ..Self::default()
        }
    }

    pub fn full() -> Self {
        Self::with(Options::NONE)
    }

    pub fn io(&mut self) -> Io<'_> {
        Io {
            options: &self.options,
            ports: self
                .ports
                .as_mut()
                .map(|ports| ports as &mut dyn sdp::Ports),
            ..Io::new(self.now, self.address, &mut self.rng, &mut self.transmits)
        }
    }

    pub fn setup(&self, tag: &str) -> Setup {
        let is_spoken =
            |(_, codec): &(u8, Codec)| self.ports.is_some() || Codec::G711.contains(codec);
        let codecs = Codec::offer().filter(is_spoken);
        Setup {
            tag: tag.into(),
            user: "case".into(),
            media: SocketAddr::new(self.address.ip(), 4000),
            codecs: codecs
                .map(|(number, codec)| sdp::Format::of(number, codec))
                .collect(),
        }
    }
}

impl Default for Node {
    fn default() -> Self {
        Self::new("127.0.0.1:5060", 1)
    }
}

pub fn source(transport: Transport) -> Source {
    let address = match transport {
        Transport::Udp => PEER,
        Transport::Tcp | Transport::Tls => "127.0.0.2:40000",
    };
    Source {
        transport,
        address: address.parse().unwrap(),
    }
}

pub fn read(text: &Text, source: Source) -> Message {
    parse(text.text().into(), source).unwrap()
}

pub fn data(bytes: impl Into<bytes::Bytes>) -> Envelope {
    Envelope {
        blocks: vec![Block::new(BlockKind::Msd, "m@tsp", bytes)],
        ..Envelope::default()
    }
}

pub fn to_psap() -> Dial {
    Dial {
        uri: "urn:service:sos.ecall.automatic".into(),
        through: Some(format!("sip:psap@{PEER}")),
        from: "<sip:tsp@example.net>".into(),
        dialect: Some(Dialect::rfc(Format::Msd)),
        ..Dial::default()
    }
}

pub struct Leg {
    pub session: Session,
    pub node: Node,
    /// Where the peer's messages come from.
    pub source: Source,
}

impl Leg {
    pub fn invited_from(invite: &Text, source: Source) -> Self {
        Self::invited_on(Node::default(), invite, source)
    }

    pub fn invited_on(mut node: Node, invite: &Text, source: Source) -> Self {
        let Message::Request(request) = read(invite, source) else {
            panic!("not a request")
        };
        let session = Session::invited(
            &Invitation::new(request, source),
            node.setup("ours"),
            &mut node.io(),
        );
        Self {
            session,
            node,
            source,
        }
    }

    pub fn invited(invite: &Text) -> Self {
        Self::invited_from(invite, source(Transport::Udp))
    }

    /// The peer has called, and has not acknowledged the 200 that is returned.
    pub fn answered() -> (Self, Seen) {
        let mut leg = Self::invited(&peer::invite().audio(7000));
        let ok = leg.answer();
        leg.events();
        (leg, ok)
    }

    /// The peer has called, and all is quiet.
    pub fn established_by(invite: &Text, source: Source) -> Self {
        let mut leg = Self::invited_from(invite, source);
        leg.answer();
        leg.hear(&leg.request("ACK", 10));
        assert_eq!(leg.wait(60_000), []);
        assert_eq!(leg.events(), ["media"]);
        leg
    }

    /// The peer has called a node that has everything with these streams, and all is quiet.
    #[track_caller]
    pub fn offered(streams: &str) -> (Self, Seen) {
        Self::called(Node::full(), &peer::invite().streams(streams))
    }

    /// As `offered`, with any INVITE.
    #[track_caller]
    pub fn called(node: Node, invite: &Text) -> (Self, Seen) {
        let mut leg = Self::invited_on(node, invite, source(Transport::Udp));
        let ok = leg.answer();
        leg.exchange(&leg.request("ACK", 10), []);
        leg.events();
        (leg, ok)
    }

    /// The peer's UPDATE with these streams, and our response.
    #[track_caller]
    pub fn update(&mut self, cseq: u32, streams: &str, status: &str) -> Seen {
        let [response] = self.exchange(&self.request("UPDATE", cseq).streams(streams), [status]);
        response
    }

    pub fn media(&self) -> &sdp::Agreed {
        self.session.media().unwrap()
    }

    pub fn established() -> Self {
        Self::established_by(&peer::invite().audio(7000), source(Transport::Udp))
    }

    pub fn dialled(dial: Dial) -> (Self, Seen) {
        Self::dialled_on(Node::default(), dial)
    }

    pub fn dialled_on(mut node: Node, dial: Dial) -> (Self, Seen) {
        let session = Session::dial(dial, node.setup("ours"), &mut node.io()).unwrap();
        let mut leg = Self {
            session,
            node,
            source: source(Transport::Udp),
        };
        let [invite] = leg.sent(["INVITE"]);
        (leg, invite)
    }

    /// We have called, and all is quiet.
    pub fn connected() -> Self {
        let (mut leg, invite) = Self::dialled(to_psap());
        leg.exchange(&invite.accept(), ["ACK"]);
        assert_eq!(leg.wait(60_000), []);
        assert_eq!(leg.events(), ["media", "answered"]);
        leg
    }

    pub fn request(&self, method: &str, cseq: u32) -> Text {
        peer::request(self.session.call_id(), method, cseq)
    }

    pub fn act(&mut self, act: impl FnOnce(&mut Session, &mut Io)) -> &mut Self {
        act(&mut self.session, &mut self.node.io());
        self
    }

    #[track_caller]
    pub fn answer(&mut self) -> Seen {
        let [ok] = self
            .act(|session, io| session.answer(Envelope::default(), io))
            .sent(["200"]);
        ok
    }

    pub fn hang_up(&mut self) -> &mut Self {
        self.act(Session::hang_up)
    }

    pub fn send_info(&mut self, id: u32) -> &mut Self {
        self.act(|session, io| session.send_info(id, data(format!("data {id}")), io))
    }

    pub fn undelivered(&mut self, request: &Seen) -> &mut Self {
        self.act(|session, io| session.undelivered(&request.branch.clone().unwrap().into(), io))
    }

    /// Another node reads the snapshot and carries on.
    pub fn resume_at(&mut self, address: &str) -> &mut Self {
        let snapshot = serde_json::to_string(&self.session).unwrap();
        self.session = serde_json::from_str(&snapshot).unwrap();
        assert_eq!(serde_json::to_string(&self.session).unwrap(), snapshot);
        self.node.address = address.parse().unwrap();
        let media = SocketAddr::new(self.node.address.ip(), 4002);
        self.node.ports = self.node.ports.take().map(|_| Ports(media));
        self.act(|session, io| session.resume(media, io))
    }

    pub fn resume(&mut self) -> &mut Self {
        self.resume_at("127.0.0.9:5060")
    }

    #[track_caller]
    pub fn hear(&mut self, text: &Text) -> &mut Self {
        let (message, source) = (read(text, self.source), self.source);
        assert!(self.session.owns(&message));
        self.act(|session, io| session.receive(message, source, io))
    }

    /// All that was sent since the last look, which has to be these methods and statuses.
    #[track_caller]
    pub fn sent<const N: usize>(&mut self, kinds: [&str; N]) -> [Seen; N] {
        let seen: Vec<_> = self.node.transmits.drain(..).map(Seen::new).collect();
        assert_eq!(seen.iter().map(Seen::kind).collect::<Vec<_>>(), kinds);
        seen.try_into().unwrap()
    }

    #[track_caller]
    pub fn exchange<const N: usize>(&mut self, text: &Text, kinds: [&str; N]) -> [Seen; N] {
        self.hear(text).sent(kinds)
    }

    /// A deadline that stayed due would spin a core.
    pub fn wake(&mut self) {
        self.session.wake(&mut self.node.io());
        assert!(
            self.session
                .next_deadline()
                .is_none_or(|next| next > self.node.now)
        );
    }

    /// Lets time pass, and returns what was sent after how many milliseconds.
    pub fn wait(&mut self, millis: u64) -> Vec<(i128, Seen)> {
        let (began, until) = (self.node.now, self.node.now + Duration::from_millis(millis));
        let mut sent = Vec::new();
        loop {
            let after = self.node.now.duration_since(began).as_millis();
            sent.extend(
                self.node
                    .transmits
                    .drain(..)
                    .map(|transmit| (after, Seen::new(transmit))),
            );
            let Some(next) = self.session.next_deadline().filter(|next| *next <= until) else {
                self.node.now = until;
                return sent;
            };
            self.node.now = self.node.now.max(next);
            self.wake();
        }
    }

    /// When each message of a wait was sent. All have to be copies of `message`.
    #[track_caller]
    pub fn repeats(&mut self, message: &Seen, millis: u64) -> Vec<i128> {
        let (times, copies): (Vec<_>, Vec<_>) = self.wait(millis).into_iter().unzip();
        assert_eq!(copies, vec![message.clone(); times.len()]);
        times
    }

    /// Waits for a message of this kind, and returns it with the milliseconds that it took.
    #[track_caller]
    pub fn wait_for(&mut self, kind: &str) -> (u64, Seen) {
        let found = (10..=40_000).step_by(10).find_map(|after| {
            let (_, seen) = self
                .wait(10)
                .into_iter()
                .find(|(_, seen)| seen.kind() == kind)?;
            Some((after, seen))
        });
        found.expect(kind)
    }

    #[track_caller]
    pub fn finishes(&mut self) {
        self.wait(100_000);
        assert!(self.session.is_finished() && !self.session.is_clearing());
        assert_eq!(self.session.next_deadline(), None);
    }

    pub fn audio_port(&self) -> u16 {
        self.session.audio().unwrap().path.remote.unwrap().port()
    }

    /// The events since the last look, in a few words each.
    pub fn events(&mut self) -> Vec<String> {
        let blocks = |envelope: Envelope| -> String {
            let name = |block: &Block| match &block.bytes[..] {
                bytes if bytes == peer::MSD.as_bytes() => " msd".to_owned(),
                bytes => format!(" {}", bytes.escape_ascii()),
            };
            envelope.blocks.iter().map(name).collect()
        };
        let describe = |event| match event {
            Event::Progress { status } => format!("progress {status}"),
            Event::Answered { envelope } => format!("answered{}", blocks(envelope)),
            Event::Refused { status, envelope } => format!("refused {status}{}", blocks(envelope)),
            Event::Redirected { status, targets } => {
                format!("redirected {status} {}", targets.join(" "))
            }
            Event::Referred { target } => format!("referred {target}"),
            Event::Alive => "alive".to_owned(),
            Event::Media => "media".to_owned(),
            Event::Data {
                envelope,
                awaits_answer: false,
            } => format!("data{}", blocks(envelope)),
            Event::Data { envelope, .. } => format!("answer{}", blocks(envelope)),
            Event::Key(key) => format!("key {key}"),
            Event::InfoDone { id, status } => format!("info {id}: {status}"),
            Event::Ended(ending) => format!("ended {ending:?}"),
        };
        std::iter::from_fn(|| self.session.next_event())
            .map(describe)
            .collect()
    }
}

pub const NO_EVENTS: [&str; 0] = [];
/// Doubling from T1 up to T2, for 64 times T1.
pub const BACKOFF: [i128; 10] = [
    500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500,
];
