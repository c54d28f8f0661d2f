//! A stream of SIP, through the framer, the parser and SDP, into a call in each direction.
//!
//! The first byte gives the size of the stream's pieces. Each letter of a message's `Do` header is
//! something that the session's user does next. A response answers our last request of its method.
#![no_main]

use std::time::Duration;

use emergency_data::{Block, BlockKind, Dialect, Envelope, Format};
use jiff::Timestamp;
use mayday_sip::{
    Dial, Frame, Framer, Headers, Invitation, Io, Message, Method, Session, Setup, Source,
    Transport, parse, read_saved, sdp,
};
use rand::{SeedableRng, rngs::StdRng};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&size, stream)) = input.split_first() else {
        return;
    };
    let source = Source {
        transport: [Transport::Udp, Transport::Tcp][usize::from(size % 2)],
        address: ([127, 0, 0, 2], 5070).into(),
    };
    let datagram = bytes::Bytes::copy_from_slice(stream);
    read_saved(&datagram);
    let _ = parse(datagram, source);

    let whole = frames(stream, usize::MAX, source);
    assert_eq!(frames(stream, usize::from(size) + 1, source), whole);
    let messages: Vec<_> = whole
        .into_iter()
        .filter_map(|frame| match frame {
            Frame::Message(message) => Some(message),
            _ => None,
        })
        .collect();
    call(&messages, source);
});

fn frames(stream: &[u8], size: usize, source: Source) -> Vec<Frame> {
    let (mut framer, mut frames) = (Framer::new(source), Vec::new());
    for piece in stream.chunks(size) {
        framer.push(piece);
        frames.extend(std::iter::from_fn(|| framer.next_frame()));
    }
    frames
}

/// We are called if the first message is an INVITE, and otherwise we call.
fn call(messages: &[Message], source: Source) {
    let (mut rng, mut transmits) = (StdRng::seed_from_u64(0), Vec::new());
    let io = &mut Io::new(
        Timestamp::UNIX_EPOCH,
        ([127, 0, 0, 1], 5060).into(),
        &mut rng,
        &mut transmits,
    );
    let setup = Setup {
        tag: "ours".into(),
        user: "case".into(),
        media: io.address,
        codecs: vec![sdp::Format {
            payload_type: 8,
            name: "PCMA".into(),
            clock_rate: 8000,
            parameters: String::new(),
        }],
    };
    let mut session = match messages.first() {
        None => return,
        Some(Message::Request(request)) if request.method == Method::Invite => {
            Session::invited(&Invitation::new(request.clone(), source), setup, io)
        }
        Some(_) => {
            let dial = Dial {
                uri: "sip:psap@127.0.0.2".into(),
                from: "<sip:tsp@127.0.0.1>".into(),
                dialect: Some(Dialect::rfc(Format::Msd)),
                ..Dial::default()
            };
            Session::dial(dial, setup, io).unwrap()
        }
    };
    for message in messages {
        session.receive(addressed(message, io), source, io);
        for step in message
            .headers()
            .get("Do")
            .unwrap_or_default()
            .bytes()
            .take(8)
        {
            act(&mut session, step, io);
        }
    }

    session.hang_up(io);
    let limit = io.now + Duration::from_secs(120);
    while let Some(deadline) = session.next_deadline() {
        assert!(deadline < limit);
        io.now = io.now.max(deadline);
        wake(&mut session, io);
    }
    assert!(session.is_finished());
    for transmit in io.transmits.iter() {
        // Whatever we echo, what we send is one message, with no line that the peer began.
        let mut lines = transmit.bytes.split_inclusive(|&byte| byte == b'\n');
        let mut head = lines.by_ref().take_while(|line| *line != b"\r\n");
        assert!(head.all(|line| !line.strip_suffix(b"\r\n").unwrap().contains(&b'\r')));
        assert_eq!(frames(&transmit.bytes, usize::MAX, source).len(), 1);
    }
}

fn addressed(message: &Message, io: &Io) -> Message {
    let mut message = message.clone();
    if let Message::Response(response) = &mut message {
        let method = response.method();
        let mut sent = io.transmits.iter().rev();
        let request = sent.find(|transmit| transmit.bytes.starts_with(method.as_str().as_bytes()));
        if let Some(request) = request.and_then(|transmit| read_saved(&transmit.bytes)) {
            let mut headers = Headers::default();
            for name in ["Via", "CSeq"] {
                headers.push(name, request.headers.get(name).unwrap());
            }
            headers.extend(response.headers.clone());
            response.headers = headers;
        }
    }
    message
}

fn act(session: &mut Session, step: u8, io: &mut Io) {
    let data = || Envelope {
        blocks: vec![Block::new(BlockKind::Msd, "m", "data")],
        ..Envelope::default()
    };
    match step {
        b'r' => session.ring(io),
        b'a' => session.answer(data(), io),
        b'n' => session.refuse(486, &data(), io),
        b'i' => session.send_info(1, data(), io),
        b'h' => session.hang_up(io),
        b'u' => {
            let branch = io
                .transmits
                .iter()
                .rev()
                .find_map(|sent| sent.branch.clone());
            session.undelivered(&branch.unwrap_or_default().into(), io);
        }
        b'm' => {
            *session = serde_json::from_str(&serde_json::to_string(session).unwrap()).unwrap();
            session.resume(io.address, io);
        }
        _ => {
            io.now += Duration::from_millis(1 << (step % 16));
            wake(session, io);
        }
    }
}

/// A deadline that stayed due would spin a core.
fn wake(session: &mut Session, io: &mut Io) {
    session.wake(io);
    assert!(session.next_deadline().is_none_or(|next| next > io.now));
}
