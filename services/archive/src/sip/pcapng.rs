//! A ladder as a capture file.
//!
//! Each packet is one of Wireshark's "exported PDUs": the message, its addresses, and the name of
//! its dissector. So it reads as SIP on any port and at any size, and no IP or TCP is made up.

use std::net::IpAddr;

use bytes::BufMut;
use mayday_sip::Transport;

use super::{Ladder, Rung};

const SECTION: u32 = 0x0a0d_0d0a;
const INTERFACE: u32 = 1;
const PACKET: u32 = 6;
const BYTE_ORDER: u32 = 0x1a2b_3c4d;
const LINKTYPE_WIRESHARK_UPPER_PDU: u16 = 252;
/// Wireshark refuses a file with a longer packet.
const SNAP_LENGTH: usize = 262_144;

/// Options of a block.
const END: u16 = 0;
const COMMENT: u16 = 1;
const FLAGS: u16 = 2;
const APPLICATION: u16 = 4;

/// Tags of an exported PDU. Each destination's is its source's plus one.
const DISSECTOR: u16 = 12;
const IPV4_SOURCE: u16 = 20;
const IPV6_SOURCE: u16 = 22;
const PORT_TYPE: u16 = 24;
const SOURCE_PORT: u16 = 25;

impl Ladder {
    pub fn pcapng(&self) -> Vec<u8> {
        let mut file = Vec::new();
        block(&mut file, SECTION, |body| {
            body.put_u32(BYTE_ORDER);
            body.put_u16(1); // the format's version, 1.0
            body.put_u16(0);
            body.put_i64(-1); // of unknown length
            option(body, APPLICATION, b"Mayday");
            option(
                body,
                COMMENT,
                b"Keys and credentials are overwritten with x.",
            );
            if self.truncated {
                option(body, COMMENT, b"The case had more messages than are kept.");
            }
            option(body, END, b"");
        });
        block(&mut file, INTERFACE, |body| {
            body.put_u16(LINKTYPE_WIRESHARK_UPPER_PDU);
            body.put_u16(0);
            body.put_u32(SNAP_LENGTH as u32);
        });
        for message in &self.messages {
            block(&mut file, PACKET, |body| packet(message, body));
        }
        file
    }
}

fn packet(message: &Rung, body: &mut Vec<u8>) {
    let mut pdu = exported(message);
    let length = pdu.len();
    pdu.truncate(SNAP_LENGTH);
    body.put_u32(0); // the interface
    body.put_i64(message.at.as_microsecond());
    body.put_u32(pdu.len() as u32);
    body.put_u32(length as u32);
    padded(body, &pdu);
    let Rung {
        node,
        leg,
        transport,
        ..
    } = message;
    let role = message.role.map_or("party", |role| role.as_str());
    option(
        body,
        COMMENT,
        format!("{role} on leg {leg}, node {node}, {transport}").as_bytes(),
    );
    let direction: u32 = if message.captured.is_sent { 2 } else { 1 };
    option(body, FLAGS, &direction.to_be_bytes());
    option(body, END, b"");
}

fn exported(message: &Rung) -> Vec<u8> {
    let (mut pdu, mut ends) = (Vec::new(), [message.remote, message.local]);
    if message.captured.is_sent {
        ends.reverse();
    }
    let port_type: u32 = if message.captured.transport == Transport::Udp {
        3
    } else {
        2
    };
    option(&mut pdu, DISSECTOR, b"sip\0");
    option(&mut pdu, PORT_TYPE, &port_type.to_be_bytes());
    for (side, end) in (0..).zip(ends) {
        match end.ip() {
            IpAddr::V4(ip) => option(&mut pdu, IPV4_SOURCE + side, &ip.octets()),
            IpAddr::V6(ip) => option(&mut pdu, IPV6_SOURCE + side, &ip.octets()),
        }
        option(
            &mut pdu,
            SOURCE_PORT + side,
            &u32::from(end.port()).to_be_bytes(),
        );
    }
    option(&mut pdu, END, b"");
    pdu.put_slice(&message.captured.bytes);
    pdu
}

fn block(file: &mut Vec<u8>, kind: u32, fill: impl FnOnce(&mut Vec<u8>)) {
    let mut body = Vec::new();
    fill(&mut body);
    let length = body.len() as u32 + 12;
    file.put_u32(kind);
    file.put_u32(length);
    file.put_slice(&body);
    file.put_u32(length);
}

fn option(out: &mut Vec<u8>, code: u16, value: &[u8]) {
    out.put_u16(code);
    out.put_u16(value.len() as u16);
    padded(out, value);
}

fn padded(out: &mut Vec<u8>, value: &[u8]) {
    out.put_slice(value);
    out.put_bytes(0, value.len().next_multiple_of(4) - value.len());
}
