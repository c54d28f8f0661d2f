//! Bytes to messages, and what malformed ones are told.

use bytes::Bytes;
use mayday_sip::{Headers, Malformed, Message, Request, Source, Transport, parse, read_saved};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::leg::source;
use crate::peer::{Seen, Text, invite, request};

fn parsed(bytes: impl Into<Bytes>) -> Result<Message, Malformed> {
    parse(bytes.into(), source(Transport::Udp))
}

fn parsed_request(bytes: impl Into<Bytes>) -> Request {
    match parsed(bytes) {
        Ok(Message::Request(request)) => request,
        other => panic!("{other:?}"),
    }
}

/// Each holds 31415926, which stands for personal data.
fn faults() -> Vec<(String, Option<&'static str>)> {
    let good = || invite().edit("sip:peer@", "sip:31415926@");
    let edit = |from, to| good().edit(from, to).text();
    let length = |value| {
        good()
            .text()
            .replace("Content-Length: 0", &format!("Content-Length: {value}"))
    };
    let crowded = (0..600).fold(good(), |text, _| text.with("Subject: 31415926"));
    let response = || {
        good().edit(
            "INVITE urn:service:sos.ecall.automatic SIP/2.0",
            "SIP/2.0 200 OK",
        )
    };
    let refused = [
        good().without("From").text(),
        good().without("To").text(),
        good().without("Call-ID").text(),
        good().without("CSeq").text(),
        good().with("Call-ID: 31415926").text(),
        good().with("31415926").text(),
        good().with("3141 5926: 31415926").text(),
        good().with("Subject: 31415926\rx").text(),
        good().with("Content-Length: 31415926").text(),
        edit("10 INVITE", "10 BYE"),
        edit("10 INVITE", "31415926000 INVITE"),
        edit("From: <", "From: \"31415926 <"),
        edit(
            "INVITE urn:service:sos.ecall.automatic",
            "INVITE <sip:31415926@h>",
        ),
        edit(
            "INVITE urn:service:sos.ecall.automatic",
            "INVITE sip:h?Subject=31415926",
        ),
        edit("automatic SIP/2.0", "automatic 31415926 SIP/2.0"),
        edit("automatic SIP/2.0", "automatic"),
        length("-31415926"),
        length("5"),
        length("31415926"),
        good().text().trim_end().to_owned(),
    ];
    let unanswerable = [
        String::new(),
        "GET /31415926 HTTP/1.1\r\nVia: 1.1 proxy\r\n\r\n".to_owned(),
        good().without("Via").text(),
        edit("Via: SIP/2.0/UDP ", "Via: "),
        request("31415926", "ACK", 1).without("To").text(),
        response().without("To").text(),
        response().edit("200 OK", "31415926 OK").text(),
    ];
    let others = [
        (edit("automatic SIP/2.0", "automatic SIP/3.0"), Some("505")),
        (crowded.text(), Some("513")),
    ];
    let refused = refused.into_iter().map(|text| (text, Some("400")));
    refused
        .chain(others)
        .chain(unanswerable.map(|text| (text, None)))
        .collect()
}

#[test]
fn a_malformed_request_is_told_why_where_it_can_be_and_is_never_quoted() {
    for (text, status) in faults() {
        let malformed = parsed(text.clone()).expect_err(&text);
        assert!(!malformed.cause.contains("3141"), "{}", malformed.cause);
        let reply = malformed.reply.map(|reply| Seen::new(*reply));
        assert_eq!(reply.as_ref().map(Seen::kind), status, "{text}");
        if let Some(reply) = reply {
            assert_eq!(reply.destination(), "Udp 127.0.0.2:5070");
            assert!(reply.header("Via").contains("z9hG4bKINVITE10"));
            assert!(reply.header("Warning").contains(&malformed.cause));
        }
    }
}

#[test]
fn headers_may_be_folded_compact_repeated_and_in_any_case() {
    let request = parsed_request(
        "\r\nINVITE urn:service:sos.ecall.manual SIP/2.0\nv: SIP/2.0/UDP 127.0.0.2:5070\n ;branch=z9hG4bK1\n\
         f : \"A;tag=no\" <sip:a@h>;tag=yes\nt:<urn:service:sos>\ni: 1\ncseq: 1\n\tINVITE\nSubject: a\n \n b\n\
         Geolocation: <cid:a,1>, <cid:b>\nGEOLOCATION: <cid:c>\nl: 3\n\na\nbtrailing",
    );
    assert_eq!(
        (request.uri.as_str(), &request.body[..]),
        ("urn:service:sos.ecall.manual", &b"a\nb"[..])
    );
    assert_eq!(
        (request.headers.tag("From"), request.headers.call_id()),
        (Some("yes"), "1")
    );
    assert_eq!(
        request.headers.values("Geolocation").collect::<Vec<_>>(),
        ["<cid:a,1>", "<cid:b>", "<cid:c>"]
    );
}

#[test]
fn a_response_goes_to_the_source_address_and_to_its_port_if_rport_asks() {
    let source = Source {
        transport: Transport::Udp,
        address: "127.0.0.8:6000".parse().unwrap(),
    };
    for (sent_by, port, stamped) in [
        ("127.0.0.8:5070", 5070, "127.0.0.8:5070;branch=1"),
        (
            "car.example",
            5060,
            "car.example;branch=1;received=127.0.0.8",
        ),
        ("[::1]", 5060, "[::1];branch=1;received=127.0.0.8"),
        (
            "127.0.0.3:5070;received=127.0.0.4",
            5070,
            "127.0.0.3:5070;branch=1;received=127.0.0.8",
        ),
        (
            "127.0.0.8:5070;rport",
            6000,
            "127.0.0.8:5070;branch=1;rport=6000;received=127.0.0.8",
        ),
    ] {
        let vias = format!("Via: SIP/2.0/UDP {sent_by};branch=1, SIP/2.0/TCP second;rport");
        let text = invite()
            .without("Via")
            .with(&vias)
            .with("Via: SIP/2.0/UDP third")
            .text();
        let Ok(Message::Request(request)) = parse(text.into(), source) else {
            panic!("{sent_by}")
        };
        let reply = request.reply(403, Headers::default(), source);
        assert_eq!(reply, request.reply(403, Headers::default(), source));
        let reply = Seen::new(reply);
        assert_eq!(reply.destination(), format!("Udp 127.0.0.8:{port}"));
        assert_eq!(
            reply.headers("Via"),
            [
                &format!("SIP/2.0/UDP {stamped}, SIP/2.0/TCP second;rport"),
                "SIP/2.0/UDP third"
            ]
        );
        assert_ne!(reply.tag(), "");
    }
}

#[test]
fn a_saved_message_is_read_though_an_editor_changed_its_line_ends() {
    let text = format!(
        "\u{feff}\n{}",
        invite()
            .body("text/plain", "a\r\nb")
            .text()
            .replace("\r\n", "\n")
    );
    let saved = read_saved(&text.into()).unwrap();
    assert_eq!(
        (saved.headers.call_id(), &saved.body[..]),
        ("call", &b"a\nb"[..])
    );
    assert_eq!(read_saved(&Bytes::from_static(b"<presence/>\n\n")), None);
}

pub fn with_body(text: &Text, body: &[u8]) -> Vec<u8> {
    let head = text.text().replace(
        "Content-Length: 0",
        &format!("Content-Length: {}", body.len()),
    );
    [head.as_bytes(), body].concat()
}

/// A good INVITE with a few runs of bytes replaced, mostly by those that SIP gives a meaning.
pub fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let byte =
        prop_oneof![3 => prop::sample::select(&b"\r\n \t:;,<>\"\\=@%0"[..]), 1 => any::<u8>()];
    vec((any::<Index>(), 0..8_usize, vec(byte, 0..4)), 1..5).prop_map(|changes| {
        let mut bytes = invite().audio(7000).text().into_bytes();
        for (at, length, insert) in changes {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), insert);
        }
        bytes
    })
}

proptest! {
    #![proptest_config(crate::seeded(2000))]

    #[test]
    fn no_body_is_altered(body in vec(prop_oneof![Just(b'\n'), Just(b'\r'), Just(0), any::<u8>()], 0..200), bare: bool) {
        let mut bytes = with_body(&invite(), &body);
        if bare {
            let head = String::from_utf8(bytes.drain(..bytes.len() - body.len()).collect()).unwrap();
            bytes = [head.replace("\r\n", "\n").into_bytes(), bytes].concat();
        }
        let request = parsed_request(bytes);
        prop_assert_eq!(&request.body, &body);
        prop_assert_eq!(parsed_request(request.to_bytes()), request);
    }

    #[test]
    fn damage_gives_a_message_or_a_refusal_to_its_source_in_our_own_words(bytes in damaged()) {
        if let Err(Malformed { cause, reply }) = parsed(bytes) {
            prop_assert!(cause.chars().all(|c| c.is_ascii_alphanumeric() || " -:/.".contains(c)), "{cause}");
            prop_assert!(!["peer", "example", "127", "sos"].iter().any(|word| cause.contains(word)), "{cause}");
            if let Some(reply) = reply.map(|reply| Seen::new(*reply)) {
                prop_assert!(["400", "505"].contains(&reply.kind()));
                prop_assert_eq!((&*reply.to.host, &*reply.body), ("127.0.0.2", ""));
            }
        }
    }
}
