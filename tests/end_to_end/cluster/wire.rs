//! A bare caller, for what a simulated vehicle hides: where each message and packet came from.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mayday_simulator::LOOPBACK;
use tokio::net::UdpSocket;
use tokio::task::JoinSet;

use crate::harness::{Gateway, eventually};

/// A manual call without data. It accepts every request, and sends silence where the last SDP said.
pub struct Wire {
    sip: Arc<UdpSocket>,
    seen: Arc<Mutex<Seen>>,
    /// The `To` and `Contact` of the answer.
    to: String,
    target: String,
    _task: JoinSet<()>,
}

#[derive(Debug, Default, Clone)]
pub struct Seen {
    pub messages: Vec<(Instant, SocketAddr, String)>,
    pub packets: Vec<(Instant, SocketAddr)>,
    pub media: Option<SocketAddr>,
}

fn header<'a>(message: &'a str, name: &str) -> &'a str {
    let value = |line: &'a str| line.strip_prefix(name)?.strip_prefix(": ");
    message.lines().find_map(value).unwrap()
}

fn with_sdp(head: &str, contact: SocketAddr, rtp: &UdpSocket) -> String {
    let port = rtp.local_addr().unwrap().port();
    let sdp = format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio {port} RTP/AVP 8\r\n"
    );
    let length = sdp.len();
    format!(
        "{head}Contact: <sip:car@{contact}>\r\nContent-Type: application/sdp\r\nContent-Length: {length}\r\n\r\n{sdp}"
    )
}

fn head(method: &str, uri: &str, to: &str, sequence: u32, via: &str, own: SocketAddr) -> String {
    let id = own.port();
    format!(
        "{method} {uri} SIP/2.0\r\nVia: SIP/2.0/{via};branch=z9hG4bK{id}{method}{sequence}\r\nMax-Forwards: 70\r\n\
         From: <sip:+12025550177@{own}>;tag=car\r\nTo: {to}\r\nCall-ID: {id}\r\nCSeq: {sequence} {method}\r\n"
    )
}

async fn serve(sip: Arc<UdpSocket>, rtp: UdpSocket, seen: Arc<Mutex<Seen>>) {
    let (mut text, mut packet, mut frames) = (vec![0; 65_536], [0; 2048], 0_u16);
    let mut tick = tokio::time::interval(Duration::from_millis(20));
    loop {
        tokio::select! {
            Ok((size, from)) = sip.recv_from(&mut text) => {
                let message = String::from_utf8_lossy(&text[..size]).into_owned();
                if let Some(answer) = answer(&message, sip.local_addr().unwrap(), &rtp) {
                    sip.send_to(answer.as_bytes(), from).await.unwrap();
                }
                let port = message.split_once("m=audio ").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
                let mut seen = seen.lock().unwrap();
                seen.media = port.map(|port| SocketAddr::new(from.ip(), port)).or(seen.media);
                seen.messages.push((Instant::now(), from, message));
            }
            Ok((_, from)) = rtp.recv_from(&mut packet) => seen.lock().unwrap().packets.push((Instant::now(), from)),
            _ = tick.tick() => {
                frames += 1;
                let time = (u32::from(frames) * 160).to_be_bytes();
                let silence = [&[0x80, 8][..], &frames.to_be_bytes(), &time, b"ssrc", &[0xd5; 160]].concat();
                let media = seen.lock().unwrap().media;
                if let Some(media) = media {
                    rtp.send_to(&silence, media).await.unwrap();
                }
            }
        }
    }
}

fn answer(message: &str, own: SocketAddr, rtp: &UdpSocket) -> Option<String> {
    if message.starts_with("SIP/") || message.starts_with("ACK") {
        return None;
    }
    let copied = ["Via", "From", "To", "Call-ID", "CSeq"];
    let copied = copied.map(|name| format!("{name}: {}\r\n", header(message, name)));
    let head = format!("SIP/2.0 200 OK\r\n{}", copied.concat());
    Some(match message.starts_with("INVITE") {
        true => with_sdp(&head, own, rtp),
        false => head + "Content-Length: 0\r\n\r\n",
    })
}

impl Wire {
    /// Fails with the final response if that is no 200.
    pub async fn call(node: &Gateway) -> Result<Self, String> {
        const URN: &str = "urn:service:sos.ecall.manual";
        let sip = Arc::new(UdpSocket::bind(LOOPBACK).await.unwrap());
        let (own, rtp) = (
            sip.local_addr().unwrap(),
            UdpSocket::bind(LOOPBACK).await.unwrap(),
        );
        let invite = head(
            "INVITE",
            URN,
            &format!("<{URN}>"),
            1,
            &format!("UDP {own}"),
            own,
        );
        let invite = with_sdp(&invite, own, &rtp);
        let (seen, mut task) = (Arc::<Mutex<Seen>>::default(), JoinSet::new());
        task.spawn(serve(sip.clone(), rtp, seen.clone()));
        let (to, target) = (String::new(), String::new());
        let mut wire = Self {
            sip,
            seen,
            to,
            target,
            _task: task,
        };

        wire.send(&invite, node).await;
        let (_, response) = wire.response("1 INVITE").await;
        if !response.starts_with("SIP/2.0 200") {
            return Err(response);
        }
        wire.to = header(&response, "To").to_owned();
        wire.target = mayday_sip::uri_of(header(&response, "Contact")).to_owned();
        wire.send(&wire.request("ACK", 1, None), node).await;
        Ok(wire)
    }

    /// An in-dialog request, for UDP unless it is to be sent from this end of a TCP connection.
    pub fn request(&self, method: &str, sequence: u32, tcp: Option<SocketAddr>) -> String {
        let own = self.sip.local_addr().unwrap();
        let via = tcp.map_or(format!("UDP {own}"), |from| format!("TCP {from}"));
        head(method, &self.target, &self.to, sequence, &via, own) + "Content-Length: 0\r\n\r\n"
    }

    pub async fn send(&self, message: &str, node: &Gateway) {
        self.sip
            .send_to(message.as_bytes(), node.setup.sip)
            .await
            .unwrap();
    }

    /// The final response with this `CSeq`, and where it came from.
    pub async fn response(&self, cseq: &str) -> (SocketAddr, String) {
        let look = async || {
            self.seen().messages.into_iter().find(|(.., message)| {
                message.starts_with("SIP/2.0 ")
                    && !message.starts_with("SIP/2.0 1")
                    && header(message, "CSeq") == cseq
            })
        };
        let (_, from, message) = eventually(cseq, look, Option::is_some).await.unwrap();
        (from, message)
    }

    /// Ends the call, and its audio.
    pub async fn hang_up(&self, node: &Gateway) {
        self.send(&self.request("BYE", 99, None), node).await;
        assert!(self.response("99 BYE").await.1.starts_with("SIP/2.0 200"));
        self.seen.lock().unwrap().media = None;
    }

    pub fn seen(&self) -> Seen {
        self.seen.lock().unwrap().clone()
    }
}
