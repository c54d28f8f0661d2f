//! A node with one call, whose peers are played message by message.

use std::mem::take;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use emergency_data::{Carriage, Dialect, Envelope, Format};
use jiff::Timestamp;
use mayday_call::{Action, Call, Host, Ports, Settings, arrival_of, new_case_id};
use mayday_case::{Command, Input, LegId};
use mayday_room::{Fingerprint, Kind, OfferError};
use mayday_sip::{Headers, Invitation, Io, Message, Method, Request, Session, Source, Transport};
use rand::{SeedableRng, rngs::StdRng};

use crate::support::*;

const SDP: &str = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 7000 RTP/AVP 8\r\n";

pub fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn source() -> Source {
    Source {
        transport: Transport::Udp,
        address: address(1, 1),
    }
}

struct AnyPort(SocketAddr);

impl Ports for AnyPort {
    fn port(&mut self, leg: LegId, kind: Kind, _: Option<IpAddr>) -> Option<SocketAddr> {
        Some((self.0.ip(), 4000 + 1000 * kind as u16 + 2 * leg.0 as u16).into())
    }

    fn fingerprint(&self) -> Fingerprint {
        Fingerprint::of(b"a node's certificate")
    }

    fn answer_browser(&mut self, _: LegId, _: &str) -> Result<String, OfferError> {
        Err(OfferError::NoPort)
    }
}

/// Its disk and its directory answer at once.
pub struct Node {
    pub call: Call,
    now: Timestamp,
    pub settings: Settings,
    rng: StdRng,
    /// Stands in for whichever PSAP the directory chooses.
    pub psap_uri: Option<&'static str>,
    /// The vehicle shows no number.
    pub is_anonymous: bool,
    pub disk_works: bool,
    pub actions: Vec<Action>,
}

impl Node {
    pub fn new() -> Self {
        let mut rng = StdRng::seed_from_u64(1);
        Self {
            call: Call::new(new_case_id(START, &mut rng), START),
            now: START,
            settings: settings(0),
            rng,
            psap_uri: None,
            is_anonymous: false,
            disk_works: true,
            actions: Vec::new(),
        }
    }

    pub fn adopting(snapshot: &[u8], now: Timestamp) -> Self {
        let mut node = Self {
            call: Call::restore(snapshot).unwrap(),
            settings: settings(1),
            rng: StdRng::seed_from_u64(2),
            now,
            ..Self::new()
        };
        node.step(Call::resume);
        node
    }

    /// Vehicle, PSAP and advisor are talking, and the vehicle has taken a request that it has yet to answer.
    pub fn three_way() -> Self {
        let mut node = Self::new();
        let invite = node.crash(MUNICH, true);
        let [invite] = &invite[..] else {
            panic!("{invite:?}")
        };
        node.accept(invite);
        let join = Command::Join {
            phone: PHONE.into(),
        };
        node.step(|call, host| call.command(join, "ada", host).unwrap());
        let ringing = node.requests(Method::Invite).remove(0);
        node.accept(&ringing);
        node.send_info(invite, 1, honk("1@psap.example"));
        let relayed = node.requests(Method::Info).remove(0);
        node.accept(&relayed);
        node
    }

    pub fn step(&mut self, act: impl FnOnce(&mut Call, &mut Host)) {
        let host = &mut Host {
            now: self.now,
            settings: &self.settings,
            directory: &DIRECTORY,
            rng: &mut self.rng,
            ports: &mut AnyPort(self.settings.address),
            actions: &mut self.actions,
        };
        act(&mut self.call, host);
        let asks =
            |action: &mut Action| matches!(action, Action::Locate { .. } | Action::Keep { .. });
        for action in host.actions.extract_if(.., asks).collect::<Vec<_>>() {
            let mut input = match action {
                Action::Locate { id, query } => routed(id, &query),
                Action::Keep { id } => Input::Kept {
                    id,
                    on_disk: self.disk_works,
                },
                other => panic!("{other:?}"),
            };
            if let (Input::Routed { route, .. }, Some(uri)) = (&mut input, self.psap_uri) {
                route.psap.uri = uri.into();
            }
            self.call.input(input, host);
        }
    }

    pub fn sent(&mut self) -> Vec<Message> {
        let read = |action| match action {
            Action::Transmit(sent) => Some(mayday_sip::parse(sent.bytes, source()).unwrap()),
            _ => None,
        };
        take(&mut self.actions)
            .into_iter()
            .filter_map(read)
            .collect()
    }

    pub fn requests(&mut self, method: Method) -> Vec<Request> {
        only(method, self.sent())
    }

    pub fn hear(&mut self, message: Message) {
        self.step(|call, host| call.receive(message, source(), host));
    }

    /// A vehicle calls, and is answered. Returns the INVITEs that this causes.
    pub fn crash(&mut self, place: (f64, f64), automatic: bool) -> Vec<Request> {
        let crash = Crash {
            vehicle: 7,
            place,
            automatic,
        };
        let (mut dial, mut sent) = (
            crash.dial(self.settings.address, "1@vehicle.example"),
            Vec::new(),
        );
        if self.is_anonymous {
            dial.from = "<sip:anonymous@anonymous.invalid>".into();
        }
        let io = &mut Io::new(self.now, source().address, &mut self.rng, &mut sent);
        Session::dial(dial, setup("car".into(), source().address), io).unwrap();
        let invite = mayday_sip::parse(sent.remove(0).bytes, source()).unwrap();
        let invitation = Invitation::new(only(Method::Invite, vec![invite]).remove(0), source());
        self.step(|call, host| call.vehicle_calls(&invitation, arrival_of(&invitation), host));
        let sent = self.sent();
        let is_answer =
            |message: &&Message| matches!(message, Message::Response(ok) if ok.status == 200);
        let answer = sent.iter().find(is_answer).unwrap().headers();
        let (from, to) = (answer.get("From").unwrap(), answer.get("To").unwrap());
        self.hear(Message::Request(request(
            Method::Ack,
            1,
            [from, to, answer.call_id()],
        )));
        only(Method::Invite, sent)
    }

    pub fn accept(&mut self, request: &Request) {
        let mut ok = request.response(200, "peer");
        if request.method == Method::Invite {
            let mut envelope = receipt(&Envelope::read(request.headers.pairs(), &request.body));
            envelope.sdp = Some(SDP.into());
            let (headers, body) = envelope.write(Carriage::Response, &Dialect::rfc(Format::Msd));
            ok.headers.extend(headers);
            ok.headers.push("Contact", "<sip:peer@127.0.0.1:5070>");
            ok.body = body;
        }
        self.hear(Message::Response(ok));
    }

    /// From the peer that was sent `invite`, and has accepted it.
    pub fn send_info(&mut self, invite: &Request, sequence: u32, envelope: Envelope) {
        let dialog = invite.response(200, "peer").headers;
        let (from, to) = (dialog.get("To").unwrap(), dialog.get("From").unwrap());
        let mut info = request(Method::Info, sequence, [from, to, dialog.call_id()]);
        let (headers, body) = envelope.write(Carriage::Info, &Dialect::rfc(Format::Msd));
        info.headers.extend(headers);
        info.body = body;
        self.hear(Message::Request(info));
    }

    pub fn wait(&mut self, period: Duration) {
        let end = self.now + period;
        while let Some(due) = self
            .call
            .next_deadline(&self.settings)
            .filter(|due| *due <= end)
        {
            self.now = due.max(self.now);
            self.step(Call::wake);
        }
        self.now = end;
    }

    pub fn new_calls(&mut self) -> Vec<Request> {
        let mut invites = self.requests(Method::Invite);
        invites.retain(|invite| invite.headers.tag("To").is_none());
        invites
    }
}

fn request(method: Method, sequence: u32, [from, to, call_id]: [&str; 3]) -> Request {
    let headers = Headers::default()
        .with(
            "Via",
            format!("SIP/2.0/UDP 127.0.1.1;branch=z9hG4bK{method}{sequence}"),
        )
        .with("Max-Forwards", "70")
        .with("From", from)
        .with("To", to)
        .with("Call-ID", call_id)
        .with("CSeq", format!("{sequence} {method}"));
    Request {
        method,
        uri: "sip:mayday@127.0.0.1".into(),
        headers,
        body: Default::default(),
    }
}

fn only(method: Method, messages: Vec<Message>) -> Vec<Request> {
    let wanted = |message| match message {
        Message::Request(request) if request.method == method => Some(request),
        _ => None,
    };
    messages.into_iter().filter_map(wanted).collect()
}
