//! Splits a body into its leaf parts (RFC 2046 §5.1). A part is a slice of the body, never a copy
//! with its line ends repaired: an MSD may hold any byte.

use bytes::Bytes;

use super::header;
use crate::reading::Warnings;
use crate::text::{self, excerpt, strip_prefix_any_case};
use crate::uri::bare_id;

const MAX_NESTING: usize = 8;
const MAX_PARTS: usize = 64;

pub(super) struct Part {
    pub media_type: String,
    pub content_id: String,
    pub bytes: Bytes,
}

pub(super) fn leaves(
    headers: &[(String, String)],
    body: &Bytes,
    warnings: &mut Warnings,
) -> Vec<Part> {
    let mut splitter = Splitter {
        parts: Vec::new(),
        seen: 0,
        warnings,
    };
    if !body.trim_ascii().is_empty() {
        splitter.entity(headers, body.clone(), 0);
    }
    splitter.parts
}

struct Splitter<'a> {
    parts: Vec<Part>,
    seen: usize,
    warnings: &'a mut Warnings,
}

impl Splitter<'_> {
    fn entity(&mut self, headers: &[(String, String)], body: Bytes, depth: usize) {
        let content_type = header::first(headers, "Content-Type").unwrap_or_default();
        let media_type = header::main_value(content_type);
        let unlabelled = media_type.is_empty() && body.trim_ascii_start().starts_with(b"--");
        if strip_prefix_any_case(media_type, "multipart/").is_some() || unlabelled {
            return self.multipart(
                header::parameter(content_type, "boundary"),
                &body,
                depth + 1,
            );
        }
        let content_id = header::first(headers, "Content-ID").unwrap_or_default();
        let bytes = self.undo_transfer_encoding(headers, body);
        self.parts.push(Part {
            media_type: media_type.into(),
            content_id: bare_id(content_id).into(),
            bytes,
        });
    }

    fn undo_transfer_encoding(&mut self, headers: &[(String, String)], body: Bytes) -> Bytes {
        let encoding = header::first(headers, "Content-Transfer-Encoding").unwrap_or("binary");
        let decoded = match encoding.to_ascii_lowercase().as_str() {
            "binary" | "8bit" | "7bit" => return body,
            "base64" => str::from_utf8(&body).ok().and_then(text::from_base64),
            _ => None,
        };
        decoded.map(Bytes::from).unwrap_or_else(|| {
            let encoding = excerpt(encoding);
            self.warnings.add(format!(
                "Content-Transfer-Encoding: a part cannot be decoded as {encoding}, and is taken as it is"
            ));
            body
        })
    }

    fn multipart(&mut self, declared: Option<&str>, body: &Bytes, depth: usize) {
        if depth > MAX_NESTING {
            return self.warnings.add(format!(
                "multipart body: parts nested deeper than the limit of {MAX_NESTING} are not read"
            ));
        }
        let Some(boundary) = self.boundary(declared, body) else {
            return self
                .warnings
                .add("multipart body: it has no delimiter, so no part can be read");
        };
        // Where the current part starts, and whether its delimiter ended in CRLF.
        let mut current: Option<(usize, bool)> = None;
        let mut offset = 0;
        for line in lines(body) {
            if let Some(closing) = delimiter(line, boundary) {
                if let Some((start, crlf)) = current {
                    // The last line end is the delimiter's. Where lines end in LF, a CR before it
                    // is data.
                    let both = crlf && body.slice(start..offset).ends_with(b"\r\n");
                    let end = offset - if both { 2 } else { 1 };
                    self.part(body.slice(start..end.max(start)), depth);
                }
                if closing {
                    return;
                }
                current = Some((offset + line.len(), line.ends_with(b"\r\n")));
            }
            offset += line.len();
        }
        self.warnings
            .add("multipart body: the closing delimiter is missing");
        if let Some((start, crlf)) = current {
            let last = body.slice(start..);
            let line_end: &[u8] = if crlf { b"\r\n" } else { b"\n" };
            self.part(
                last.slice_ref(last.strip_suffix(line_end).unwrap_or(&last)),
                depth,
            );
        }
    }

    /// The declared boundary if the body uses it, or else that of its first delimiter-like line.
    fn boundary<'b>(&mut self, declared: Option<&'b str>, body: &'b [u8]) -> Option<&'b [u8]> {
        let used = |boundary: &&[u8]| lines(body).any(|line| delimiter(line, boundary).is_some());
        declared
            .map(str::as_bytes)
            .filter(|boundary| !boundary.is_empty())
            .filter(used)
            .or_else(|| {
                let found =
                    lines(body).find_map(|line| line.trim_ascii_end().strip_prefix(b"--"))?;
                self.warnings
                    .add("Content-Type: it does not name the boundary that the body uses");
                Some(found)
            })
    }

    fn part(&mut self, bytes: Bytes, depth: usize) {
        if bytes.trim_ascii().is_empty() {
            return;
        }
        self.seen += 1;
        if self.seen > MAX_PARTS {
            return self.warnings.add(format!(
                "multipart body: parts past the limit of {MAX_PARTS} are not read"
            ));
        }
        let (headers, length) = part_headers(&bytes);
        self.entity(&headers, bytes.slice(length..), depth);
    }
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split_inclusive(|&byte| byte == b'\n')
}

/// For a delimiter line, whether it is the closing one.
fn delimiter(line: &[u8], boundary: &[u8]) -> Option<bool> {
    match line
        .strip_prefix(b"--")?
        .strip_prefix(boundary)?
        .trim_ascii()
    {
        b"" => Some(false),
        b"--" => Some(true),
        _ => None,
    }
}

/// A part's unfolded headers and their length. They end at a blank line or, where the sender
/// forgot that, at the first line that is no header.
fn part_headers(bytes: &[u8]) -> (Vec<(String, String)>, usize) {
    let mut headers: Vec<(String, String)> = Vec::new();
    let mut length = 0;
    for line in lines(bytes) {
        if line.trim_ascii().is_empty() {
            return (headers, length + line.len());
        }
        let text = String::from_utf8_lossy(line);
        let is_name = |name: &str| {
            name.trim()
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || c == '-')
        };
        match (headers.last_mut(), text.split_once(':')) {
            // An indented document is not a folded header.
            _ if text.trim_start().starts_with("<?xml") => break,
            (Some((_, value)), _) if text.starts_with([' ', '\t']) => {
                value.push_str(text.trim_end())
            }
            (_, Some((name, value))) if is_name(name) => {
                headers.push((name.trim().into(), value.trim().into()))
            }
            _ => break,
        }
        length += line.len();
    }
    (headers, length)
}

/// Finds a session description by its own grammar, in a body whose structure is past reading.
pub(super) fn find_sdp(body: &Bytes) -> Option<Bytes> {
    let start: usize = lines(body)
        .take_while(|line| line.trim_ascii_end() != b"v=0")
        .map(<[u8]>::len)
        .sum();
    let fields =
        lines(body.get(start..)?).take_while(|line| matches!(line, [b'a'..=b'z', b'=', ..]));
    let sdp = body.slice(start..start + fields.map(<[u8]>::len).sum::<usize>());
    lines(&sdp)
        .any(|line| line.starts_with(b"m="))
        .then(|| sdp.clone())
}
