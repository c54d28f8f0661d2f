//! Writes a body and the headers that point into it.

use std::collections::HashSet;

use bytes::Bytes;

use super::{Carriage, Envelope};
use crate::uri::{bare_id, for_header, percent_encode};
use crate::{Block, BlockKind, Dialect};

const SDP: &str = "application/sdp";

impl Envelope {
    /// The headers and body of a message that carries this envelope. The blocks' bytes are not
    /// touched. A block whose Content-ID is missing or already taken is given a new one.
    pub fn write(&self, carriage: Carriage, dialect: &Dialect) -> (Vec<(String, String)>, Bytes) {
        let mut headers = Vec::new();
        let mut add = |name: &str, value: String| headers.push((name.to_owned(), value));
        if carriage == Carriage::Info {
            add("Info-Package", percent_encode(dialect.package(), "-."));
        }

        let ids = content_ids(&self.blocks);
        let by_value = self.blocks.iter().zip(&ids).map(|(block, id)| {
            let url = format!("cid:{}", percent_encode(id, "-._~!$&'*+=@"));
            (&block.kind, bracketed(&url, &block.kind, dialect))
        });
        let by_reference = self
            .references
            .iter()
            .map(|to| (&to.kind, format!("<{}>", for_header(&to.uri))));
        let mut locations = Vec::new();
        for (kind, uri) in by_value.chain(by_reference) {
            match kind {
                BlockKind::Pidf => locations.push(uri),
                _ => add(
                    "Call-Info",
                    format!("{uri};purpose={}", kind.purpose(dialect.edition())),
                ),
            }
        }
        if !locations.is_empty() {
            // One line, because some receivers keep only the last of several.
            add("Geolocation", locations.join(", "));
            if carriage == Carriage::Invite {
                add("Geolocation-Routing", "yes".into());
            }
        }

        let (content_type, body) = match (&self.sdp, self.blocks.is_empty()) {
            (None, true) => return (headers, Bytes::new()),
            (Some(sdp), true) => (SDP.into(), sdp.clone()),
            (_, false) => multipart(&self.parts(&ids, carriage, dialect)),
        };
        add("Content-Type", content_type);
        if carriage == Carriage::Info {
            add("Content-Disposition", "Info-Package".into());
        }
        (headers, body)
    }

    fn parts(&self, ids: &[String], carriage: Carriage, dialect: &Dialect) -> Vec<Vec<u8>> {
        // RFC 8147 §6: a legacy element must not refuse the call for a part that it doesn't know.
        let disposition = match carriage {
            Carriage::Invite => "by-reference;handling=optional",
            Carriage::Response | Carriage::Info => "by-reference",
        };
        let sdp = self
            .sdp
            .iter()
            .map(|sdp| (format!("Content-Type: {SDP}"), sdp));
        let blocks = self.blocks.iter().zip(ids).map(|(block, id)| {
            let (media_type, id) = (media_type(block, dialect), bracketed(id, &block.kind, dialect));
            let head = format!("Content-Type: {media_type}\r\nContent-ID: {id}\r\nContent-Disposition: {disposition}");
            (head, &block.bytes)
        });
        sdp.chain(blocks)
            .map(|(head, bytes)| [head.as_bytes(), b"\r\n\r\n", bytes].concat())
            .collect()
    }
}

fn bracketed(text: &str, kind: &BlockKind, dialect: &Dialect) -> String {
    if dialect.bare_ids() && *kind != BlockKind::Pidf {
        text.into()
    } else {
        format!("<{text}>")
    }
}

fn media_type(block: &Block, dialect: &Dialect) -> String {
    let token = |text: &str| {
        !text.is_empty()
            && text
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "-+._".contains(c))
    };
    let plain = |(kind, subtype): (&str, &str)| {
        token(kind)
            && token(subtype)
            && !kind.eq_ignore_ascii_case("multipart")
            && !subtype.eq_ignore_ascii_case("sdp")
    };
    match block.kind {
        BlockKind::Other(_) if block.media_type.split_once('/').is_some_and(plain) => {
            block.media_type.clone()
        }
        _ => block.kind.media_type(dialect.edition()),
    }
}

/// A distinct, harmless Content-ID for each block: its own wherever that will do.
fn content_ids(blocks: &[Block]) -> Vec<String> {
    let own = |block: &Block| -> String {
        let allowed = |c: &char| c.is_ascii_graphic() && !"<>\"\\".contains(*c);
        bare_id(&block.content_id).chars().filter(allowed).collect()
    };
    let reserved: HashSet<_> = blocks
        .iter()
        .map(|block| own(block).to_ascii_lowercase())
        .collect();
    let mut spare = (1_u64..)
        .map(|n| format!("part{n}@mayday.invalid"))
        .filter(|id| !reserved.contains(id));
    let mut taken = HashSet::from([String::new()]);
    let distinct = |id: String| match taken.insert(id.to_ascii_lowercase()) {
        true => id,
        false => spare.next().unwrap_or(id),
    };
    blocks.iter().map(own).map(distinct).collect()
}

fn multipart(parts: &[Vec<u8>]) -> (String, Bytes) {
    let boundary = boundary(parts);
    let mut body = Vec::new();
    for part in parts {
        body.extend([b"--", boundary.as_bytes(), b"\r\n", part, b"\r\n"].concat());
    }
    body.extend([b"--", boundary.as_bytes(), b"--\r\n"].concat());
    (format!("multipart/mixed;boundary={boundary}"), body.into())
}

/// The first numbered boundary that occurs in no part, found in one pass over them.
fn boundary(parts: &[Vec<u8>]) -> String {
    const STEM: &str = "mayday-";
    let windows = parts.iter().flat_map(|part| part.windows(STEM.len() + 8));
    let present: HashSet<_> = windows
        .filter(|window| window.starts_with(STEM.as_bytes()))
        .collect();
    let mut candidates = (1..=u32::MAX).map(|number| format!("{STEM}{number:08x}"));
    candidates
        .find(|candidate| !present.contains(candidate.as_bytes()))
        .unwrap_or_default()
}
