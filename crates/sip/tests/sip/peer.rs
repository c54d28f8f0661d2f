//! The far end: SIP written and read as plain text, with none of the crate's code.

use mayday_sip::{Hop, Transmit};

pub const PEER: &str = "127.0.0.2:5070";
pub const CONTACT: &str = "Contact: <sip:peer@127.0.0.2:5070>";
pub const PACKAGE: &str = "EmergencyCallData.eCall.MSD";
pub const RECV_INFO: &str = "Recv-Info: EmergencyCallData.eCall.MSD";
/// Not a valid MSD, but with the bytes that text handling damages.
pub const MSD: &str = "\x03\0\n\r\n\r\n\0 ";

/// A message being written.
#[derive(Debug, Clone)]
pub struct Text {
    lines: Vec<String>,
    body: String,
}

/// A request in the dialog between the tags `peer` and `ours`.
pub fn request(call_id: &str, method: &str, cseq: u32) -> Text {
    let lines = vec![
        format!("{method} sip:case@127.0.0.1:5060 SIP/2.0"),
        format!("Via: SIP/2.0/UDP {PEER};branch=z9hG4bK{method}{cseq}"),
        "Max-Forwards: 70".into(),
        "From: <sip:peer@example.net>;tag=peer".into(),
        "To: <urn:service:sos.ecall.automatic>;tag=ours".into(),
        format!("Call-ID: {call_id}"),
        format!("CSeq: {cseq} {method}"),
    ];
    Text {
        lines,
        body: String::new(),
    }
}

/// The first INVITE, with no offer yet.
pub fn invite() -> Text {
    request("call", "INVITE", 10)
        .edit(";tag=ours", "")
        .edit("sip:case@127.0.0.1:5060", "urn:service:sos.ecall.automatic")
        .with(CONTACT)
        .with(RECV_INFO)
}

pub fn cancel() -> Text {
    invite()
        .edit("INVITE urn", "CANCEL urn")
        .edit("10 INVITE", "10 CANCEL")
}

pub fn sdp(port: u16) -> String {
    format!(
        "v=0\r\no=- 1 {port} IN IP4 127.0.0.2\r\ns=-\r\nc=IN IP4 127.0.0.2\r\nt=0 0\r\nm=audio {port} RTP/AVP 8\r\n"
    )
}

impl Text {
    pub fn with(mut self, line: &str) -> Self {
        self.lines.push(line.into());
        self
    }

    pub fn without(mut self, name: &str) -> Self {
        self.lines
            .retain(|line| !line.starts_with(&format!("{name}:")));
        self
    }

    pub fn edit(mut self, from: &str, to: &str) -> Self {
        assert!(
            self.lines
                .iter()
                .chain([&self.body])
                .any(|text| text.contains(from)),
            "no {from}"
        );
        for text in self.lines.iter_mut().chain([&mut self.body]) {
            *text = text.replace(from, to);
        }
        self
    }

    /// From another fork.
    pub fn fork(self, tag: &str) -> Self {
        self.edit("tag=peer", &format!("tag={tag}"))
    }

    pub fn body(mut self, media_type: &str, body: &str) -> Self {
        self.body = body.into();
        self.without("Content-Type")
            .with(&format!("Content-Type: {media_type}"))
    }

    pub fn audio(self, port: u16) -> Self {
        self.body("application/sdp", &sdp(port))
    }

    /// SDP with these `m=` lines and their attributes, parted by `|`.
    pub fn streams(self, streams: &str) -> Self {
        let lines: String = streams
            .split(" | ")
            .map(|line| format!("{line}\r\n"))
            .collect();
        let head = sdp(1).replace("m=audio 1 RTP/AVP 8\r\n", "");
        self.body("application/sdp", &(head + &lines))
    }

    /// Adds an MSD beside any SDP.
    pub fn msd(self) -> Self {
        let sdp = match self.body.as_str() {
            "" => String::new(),
            sdp => format!("--b\r\nContent-Type: application/sdp\r\n\r\n{sdp}\r\n"),
        };
        let parts = format!(
            "{sdp}--b\r\nContent-Type: application/{PACKAGE}\r\nContent-ID: <m@car>\r\n\r\n{MSD}\r\n--b--\r\n"
        );
        self.with(&format!("Call-Info: <cid:m@car>;purpose={PACKAGE}"))
            .body("multipart/mixed;boundary=b", &parts)
    }

    pub fn text(&self) -> String {
        let (head, body) = (self.lines.join("\r\n"), &self.body);
        format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len())
    }
}

/// A message as the peer got it.
#[derive(Debug, Clone, PartialEq)]
pub struct Seen {
    pub to: Hop,
    pub branch: Option<String>,
    pub head: String,
    pub body: String,
}

impl Seen {
    pub fn new(transmit: Transmit) -> Self {
        let text = String::from_utf8(transmit.bytes.to_vec()).unwrap();
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        let seen = Self {
            to: transmit.to,
            branch: transmit.branch,
            head: head.into(),
            body: body.into(),
        };
        assert_eq!(seen.header("Content-Length"), body.len().to_string());
        seen
    }

    fn word(&self, index: usize) -> &str {
        self.head.split(' ').nth(index).unwrap()
    }

    /// The method, or the status.
    pub fn kind(&self) -> &str {
        self.word(usize::from(self.head.starts_with("SIP/2.0 ")))
    }

    pub fn uri(&self) -> &str {
        self.word(1)
    }

    pub fn headers(&self, name: &str) -> Vec<&str> {
        let fields = self
            .head
            .split("\r\n")
            .filter_map(|line| line.split_once(": "));
        fields
            .filter(|(field, _)| *field == name)
            .map(|(_, value)| value)
            .collect()
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        let values = self.headers(name);
        assert_eq!(values.len(), 1, "{name} in {}", self.head);
        values[0]
    }

    /// The lines of its body that begin so.
    pub fn lines(&self, prefix: &str) -> Vec<&str> {
        let lines = self.body.lines();
        lines.filter(|line| line.starts_with(prefix)).collect()
    }

    pub fn cseq(&self) -> u32 {
        self.header("CSeq")
            .split(' ')
            .next()
            .unwrap()
            .parse()
            .unwrap()
    }

    pub fn tag(&self) -> &str {
        self.header("To")
            .split_once(";tag=")
            .map_or("", |(_, tag)| tag)
    }

    pub fn destination(&self) -> String {
        format!("{:?} {}:{}", self.to.transport, self.to.host, self.to.port)
    }

    pub fn response(&self, status: u16) -> Text {
        let mut lines = vec![format!("SIP/2.0 {status} Whatever")];
        lines.extend(
            ["Via", "From", "Call-ID", "CSeq"].map(|name| format!("{name}: {}", self.header(name))),
        );
        let tag = if self.tag().is_empty() && status != 100 {
            ";tag=peer"
        } else {
            ""
        };
        lines.push(format!("To: {}{tag}", self.header("To")));
        Text {
            lines,
            body: String::new(),
        }
    }

    /// A 200 to an INVITE, from a peer that takes MSDs.
    pub fn accept(&self) -> Text {
        self.response(200).with(CONTACT).with(RECV_INFO).audio(7000)
    }
}
