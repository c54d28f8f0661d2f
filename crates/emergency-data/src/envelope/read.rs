//! Finds the blocks in a message, however they are labelled.

use bytes::Bytes;

use super::multipart::{self, Part};
use super::{Envelope, header};
use crate::msd::Msd;
use crate::reading::Warnings;
use crate::text::{excerpt, strip_prefix_any_case};
use crate::uri::{bare_id, percent_decode, without_brackets};
use crate::{Block, BlockKind, Reference, xml};

const MAX_POINTERS: usize = 64;

/// A Call-Info or Geolocation value with a `cid:` URL.
struct Pointer {
    kind: BlockKind,
    /// As written, and with its escapes undone (RFC 2392 §2): not every sender escapes.
    spellings: [String; 2],
}

impl Pointer {
    fn names(&self, content_id: &str) -> bool {
        !content_id.is_empty()
            && self
                .spellings
                .iter()
                .any(|id| id.eq_ignore_ascii_case(content_id))
    }
}

impl Envelope {
    /// Reads a SIP message's body by its headers, which are unfolded and have their long names.
    /// It never fails: each fault becomes a warning, and the rest is read.
    pub fn read(headers: &[(String, String)], body: &Bytes) -> Self {
        let mut warnings = Warnings::default();
        let mut envelope = Self::default();
        let pointers = pointers(headers, &mut envelope.references, &mut warnings);
        for part in multipart::leaves(headers, body, &mut warnings) {
            envelope.add(part, &pointers, &mut warnings);
        }
        for pointer in &pointers {
            if !envelope
                .blocks
                .iter()
                .any(|block| pointer.names(&block.content_id))
            {
                let (header, id) = (
                    pointing_header(&pointer.kind),
                    excerpt(&pointer.spellings[0]),
                );
                warnings.add(format!("{header}: cid:{id} matches no part of the body"));
            }
        }
        envelope.order_locations(&pointers);
        envelope.warnings = warnings.into();
        if envelope.sdp.is_none() && !envelope.warnings.is_empty() {
            envelope.sdp = multipart::find_sdp(body);
        }
        envelope
    }

    fn add(&mut self, part: Part, pointers: &[Pointer], warnings: &mut Warnings) {
        if part.media_type.eq_ignore_ascii_case("application/sdp") {
            match self.sdp {
                Some(_) => {
                    warnings.add("application/sdp: only the first session description is used")
                }
                None => self.sdp = Some(part.bytes).filter(|sdp| !sdp.is_empty()),
            }
            return;
        }
        let pointer = pointers
            .iter()
            .find(|pointer| pointer.names(&part.content_id));
        let labels = [
            BlockKind::from_media_type(&part.media_type),
            pointer.map(|to| to.kind.clone()),
        ];
        let mut labels = labels.into_iter().flatten();
        let known = labels
            .clone()
            .find(|kind| !matches!(kind, BlockKind::Other(_)));
        let Some(kind) = known
            .or_else(|| labels.next_back())
            .or_else(|| recognise(&part.bytes))
        else {
            let media_type = excerpt(&part.media_type);
            return warnings.add(format!(
                "Content-Type: a part of type \"{media_type}\" is not emergency call data"
            ));
        };
        if pointer.is_none() {
            let (header, name) = (pointing_header(&kind), excerpt(kind.name()));
            warnings.add(format!(
                "{header}: no value points to the {name} part, which is used all the same"
            ));
        }
        let Part {
            content_id,
            media_type,
            bytes,
        } = part;
        self.blocks.push(Block {
            kind,
            content_id,
            media_type,
            bytes,
        });
    }

    /// Puts the locations in the order of the Geolocation values, and moves no other block.
    fn order_locations(&mut self, pointers: &[Pointer]) {
        let is_location = |block: &Block| block.kind == BlockKind::Pidf;
        let mut locations: Vec<_> = self
            .blocks
            .iter()
            .filter(|block| is_location(block))
            .cloned()
            .collect();
        locations.sort_by_cached_key(|block| {
            pointers
                .iter()
                .take_while(|pointer| !pointer.names(&block.content_id))
                .count()
        });
        for (slot, location) in self
            .blocks
            .iter_mut()
            .filter(|block| is_location(block))
            .zip(locations)
        {
            *slot = location;
        }
    }
}

fn pointers(
    headers: &[(String, String)],
    references: &mut Vec<Reference>,
    warnings: &mut Warnings,
) -> Vec<Pointer> {
    let locations = header::list(headers, "Geolocation").map(|value| (BlockKind::Pidf, value));
    let data = header::list(headers, "Call-Info").filter_map(|value| {
        Some((
            BlockKind::from_purpose(header::parameter(value, "purpose")?)?,
            value,
        ))
    });
    let mut values = locations.chain(data);
    let mut pointers = Vec::new();
    for (kind, value) in values.by_ref().take(MAX_POINTERS) {
        let uri = without_brackets(header::main_value(value));
        // Without a scheme it can only be a Content-ID.
        if strip_prefix_any_case(uri, "cid:").is_some() || !uri.contains(':') {
            let id = bare_id(uri);
            pointers.push(Pointer {
                kind,
                spellings: [id.into(), percent_decode(id)],
            });
        } else {
            references.push(Reference {
                kind,
                uri: uri.into(),
            });
        }
    }
    if values.next().is_some() {
        warnings.add(format!(
            "Call-Info and Geolocation: values past the limit of {MAX_POINTERS} are not read"
        ));
    }
    pointers
}

fn pointing_header(kind: &BlockKind) -> &'static str {
    if *kind == BlockKind::Pidf {
        "Geolocation"
    } else {
        "Call-Info"
    }
}

/// The kind of a part that no label explains. ISUP also begins with a small number, so a part
/// counts as an MSD only if it is a flawless one.
fn recognise(bytes: &[u8]) -> Option<BlockKind> {
    match xml::read(bytes) {
        Ok(document) => BlockKind::from_root(&document.value),
        Err(_) => Msd::read(bytes)
            .is_ok_and(|msd| msd.warnings.is_empty())
            .then_some(BlockKind::Msd),
    }
}
