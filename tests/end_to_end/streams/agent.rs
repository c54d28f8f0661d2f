//! A small SIP agent over UDP that shares no code with the gateway, and leaves its media to the test.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use tokio::net::UdpSocket;
use tokio::task::JoinHandle;

use crate::harness::eventually;

pub struct Agent {
    sip: Arc<UdpSocket>,
    pub audio: UdpSocket,
    pub text: UdpSocket,
    state: Arc<Mutex<State>>,
    task: JoinHandle<()>,
}

#[derive(Default)]
struct State {
    /// Its streams, each an `m=` line with its attributes.
    streams: Vec<String>,
    /// The gateway's latest SDP.
    theirs: String,
    /// The gateway, and its `To` once it has answered our call.
    callee: Option<(SocketAddr, String)>,
    sequence: u32,
    is_answered: bool,
}

fn header<'a>(message: &'a str, name: &str) -> &'a str {
    let value = |line: &'a str| line.strip_prefix(name)?.strip_prefix(':');
    message.lines().find_map(value).unwrap_or_default().trim()
}

/// The lines of one stream.
fn stream<'a>(sdp: &'a str, kind: &str) -> Option<&'a str> {
    sdp.split("\nm=")
        .skip(1)
        .find(|lines| lines.starts_with(kind))
}

/// The payload type of an encoding.
pub fn payload_type(stream: &str, encoding: &str) -> u8 {
    let mut maps = stream
        .lines()
        .filter_map(|line| line.strip_prefix("a=rtpmap:")?.split_once(' '));
    maps.find(|(_, name)| name.starts_with(encoding))
        .unwrap()
        .0
        .parse()
        .unwrap()
}

fn with_sdp(head: String, address: SocketAddr, version: u32, streams: &str) -> String {
    let sdp =
        format!("v=0\no=- 1 {version} IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n{streams}");
    let sdp = sdp.replace('\n', "\r\n");
    format!(
        "{head}Contact: <sip:agent@{address}>\r\nContent-Type: application/sdp\r\n\
         Content-Length: {}\r\n\r\n{sdp}",
        sdp.len()
    )
}

impl State {
    /// Its own lines for each stream offered, under the offer's payload types.
    fn answer(&self) -> String {
        let answer = |offered: &str| {
            let kind = offered.split(' ').next().unwrap();
            let ours = self
                .streams
                .iter()
                .find(|lines| lines[2..].starts_with(kind));
            let mut lines = ours.map_or(format!("m={kind} 0 RTP/AVP 0\n"), String::clone);
            for encoding in ["t140", "red", "H264"] {
                if lines.contains(&format!("<{encoding}>")) {
                    let number = payload_type(offered, encoding).to_string();
                    lines = lines.replace(&format!("<{encoding}>"), &number);
                }
            }
            lines
        };
        self.theirs.split("\nm=").skip(1).map(answer).collect()
    }

    fn request(&self, method: &str, address: SocketAddr) -> (SocketAddr, String) {
        let ((gateway, to), number) = (self.callee.clone().unwrap(), self.sequence);
        let target = match to.contains("tag=") {
            true => format!("sip:mayday@{gateway}"),
            false => "urn:service:sos.ecall.automatic".to_owned(),
        };
        let head = format!(
            "{method} {target} SIP/2.0\r\n\
             Via: SIP/2.0/UDP {address};branch=z9hG4bK{method}{number}\r\nMax-Forwards: 70\r\n\
             From: <sip:+12025550123@{address}>;tag=agent\r\nTo: {to}\r\n\
             Call-ID: streams-{}\r\nCSeq: {number} {method}\r\n",
            address.port()
        );
        (gateway, head)
    }

    fn reply(&mut self, message: &str, address: SocketAddr) -> Option<String> {
        let sdp = message.find("v=0\r\n").map(|start| &message[start..]);
        let sdp = sdp.and_then(|rest| rest.split("\r\n--").next());
        if message.starts_with("SIP/2.0 200") {
            (self.theirs, self.is_answered) = (sdp?.to_owned(), true);
            self.callee.as_mut()?.1 = header(message, "To").to_owned();
            return Some(self.request("ACK", address).1 + "Content-Length: 0\r\n\r\n");
        }
        if message.starts_with("SIP/") || message.starts_with("ACK") {
            return None;
        }
        let mut head = String::from("SIP/2.0 200 OK\r\n");
        for name in ["Via", "From", "To", "Call-ID", "CSeq"] {
            let value = header(message, name);
            let lacks_tag = name == "To" && !value.contains("tag=");
            head += &format!(
                "{name}: {value}{}\r\n",
                if lacks_tag { ";tag=agent" } else { "" }
            );
        }
        let Some(offer) = sdp else {
            return Some(head + "Content-Length: 0\r\n\r\n");
        };
        (self.theirs, self.sequence) = (offer.to_owned(), self.sequence + 1);
        Some(with_sdp(head, address, self.sequence, &self.answer()))
    }
}

impl Agent {
    /// With plain PCMU.
    pub async fn new() -> Self {
        let bind = async || UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let (sip, state) = (Arc::new(bind().await), Arc::<Mutex<State>>::default());
        let (socket, shared) = (sip.clone(), state.clone());
        let task = tokio::spawn(async move {
            let (mut buffer, address) = (vec![0; 1 << 16], socket.local_addr().unwrap());
            while let Ok((size, source)) = socket.recv_from(&mut buffer).await {
                let message = String::from_utf8_lossy(&buffer[..size]);
                let reply = shared.lock().unwrap().reply(&message, address);
                if let Some(reply) = reply {
                    socket.send_to(reply.as_bytes(), source).await.unwrap();
                }
            }
        });
        let (audio, text) = (bind().await, bind().await);
        let agent = Self {
            sip,
            audio,
            text,
            state,
            task,
        };
        agent.set(&format!("m=audio {} RTP/AVP 0\n", port(&agent.audio)));
        agent
    }

    pub fn uri(&self) -> String {
        format!("sip:agent@{}", self.sip.local_addr().unwrap())
    }

    /// Adds a stream, or replaces that of its kind. In an answer, `<red>` is the offer's number for it.
    pub fn set(&self, lines: &str) {
        let streams = &mut self.state.lock().unwrap().streams;
        // Its RTCP would otherwise go to a port that is not the test's.
        let lines = format!("{lines}a=rtcp:{}\n", port(&self.audio));
        match streams.iter_mut().find(|old| old[..6] == lines[..6]) {
            Some(old) => *old = lines,
            None => streams.push(lines),
        }
    }

    /// Makes an automatic eCall without data.
    pub async fn call(&self, gateway: SocketAddr) {
        let to = "<urn:service:sos.ecall.automatic>".to_owned();
        self.state.lock().unwrap().callee = Some((gateway, to));
        self.offer().await;
    }

    /// Offers its streams in the call that it made, and waits for the answer.
    pub async fn offer(&self) {
        let address = self.sip.local_addr().unwrap();
        let (gateway, invite) = {
            let mut state = self.state.lock().unwrap();
            (state.sequence, state.is_answered) = (state.sequence + 1, false);
            let (gateway, head) = state.request("INVITE", address);
            (
                gateway,
                with_sdp(head, address, state.sequence, &state.streams.concat()),
            )
        };
        self.sip.send_to(invite.as_bytes(), gateway).await.unwrap();
        eventually(
            "an answer",
            async || self.state.lock().unwrap().is_answered,
            |it| *it,
        )
        .await;
    }

    /// Waits until the gateway has this stream elsewhere than `before`, and returns where, with its lines.
    pub async fn gateways(&self, kind: &str, before: Option<SocketAddr>) -> (SocketAddr, String) {
        let look = async || {
            let sdp = self.state.lock().unwrap().theirs.clone();
            let lines = stream(&sdp, kind)?;
            let host = sdp
                .lines()
                .find_map(|line| line.strip_prefix("c=IN IP4 "))?;
            let address: SocketAddr = format!("{host}:{}", lines.split(' ').nth(1)?)
                .parse()
                .ok()?;
            (address.port() != 0 && Some(address) != before).then(|| (address, lines.to_owned()))
        };
        eventually(kind, look, Option::is_some).await.unwrap()
    }
}

impl Drop for Agent {
    fn drop(&mut self) {
        self.task.abort();
    }
}

pub fn port(socket: &UdpSocket) -> u16 {
    socket.local_addr().unwrap().port()
}

pub fn rtp(payload_type: u8, index: u32, clock: u32, payload: &[u8]) -> Vec<u8> {
    let (sequence, clock) = ((index as u16).to_be_bytes(), clock.to_be_bytes());
    [
        &[0x80, payload_type],
        &sequence[..],
        &clock,
        b"ssrc",
        payload,
    ]
    .concat()
}
