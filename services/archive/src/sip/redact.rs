//! Overwrites keys and credentials. Nothing moves, so `Content-Length` stays true.
//!
//! The rules apply to each line wherever it is, since a body can hold SDP or a message of its own
//! at any depth, and a sender may label it wrongly.

const MASK: u8 = b'x';

/// How the names of header fields and parameters that hold a secret end.
const SECRET_NAMES: [&str; 17] = [
    "authorization",
    "authenticate",
    "authentication-info",
    "auth",
    "cookie",
    "credential",
    "credentials",
    "password",
    "passwd",
    "pwd",
    "secret",
    "signature",
    "token",
    "-key",
    "_key",
    "apikey",
    "encryption",
];
/// A URI can carry a whole body (RFC 3261 19.1.1).
const SECRET_PARAMETERS: [&str; 3] = ["key", "sig", "body"];
/// RFC 8839 5.4 and RFC 4567 3.
const SECRET_ATTRIBUTES: [&str; 3] = ["ice-pwd", "key-mgmt", "mikey"];
/// How the words of `a=crypto` that are no key begin (RFC 4568 9.2).
const CRYPTO_WORDS: [&str; 11] = [
    "AES_",
    "AEAD_",
    "F8_",
    "SEED_",
    "ARIA_",
    "NULL_",
    "UNENCRYPTED_",
    "UNAUTHENTICATED_",
    "KDR=",
    "WSH=",
    "FEC_ORDER=",
];
const SCHEMES: [&str; 3] = ["Digest ", "Basic ", "Bearer "];

/// What the line before leaves hidden.
#[derive(Clone, Copy, Default, PartialEq)]
enum Carry {
    #[default]
    Nothing,
    /// Lines that are indented.
    Field,
    /// Those, and lines that can only be more of a key.
    Key,
    /// All up to the next boundary.
    Part,
}

/// What is known of the message or MIME part that a line is in.
#[derive(Default)]
struct Entity {
    may_hold_sdp: bool,
    is_encoded: bool,
    /// The field before was `Content-Type`, and may go on.
    is_in_type: bool,
    has_version_line: bool,
}

pub fn redact(message: &mut [u8]) {
    let (mut carry, mut entity, mut is_in_head) = (Carry::Nothing, Entity::default(), true);
    let leading = message.len() - message.trim_ascii_start().len();
    let mut rest = message.split_at_mut(leading).1;
    while !rest.is_empty() {
        let end = memchr::memchr2(b'\r', b'\n', rest).unwrap_or(rest.len());
        let (line, tail) = rest.split_at_mut(end);
        let line_end = if tail.starts_with(b"\r\n") {
            2
        } else {
            tail.len().min(1)
        };
        rest = tail.split_at_mut(line_end).1;
        if !is_in_head && line.starts_with(b"--") {
            (carry, entity) = (Carry::Nothing, Entity::default());
        }
        let is_folded = matches!(line, [b' ' | b'\t', ..]);
        match carry {
            Carry::Part => line.fill(MASK),
            // Keys can't be found in what is compressed or in base64, so all of it goes.
            _ if line.is_empty() && entity.may_hold_sdp && entity.is_encoded => {
                if is_in_head {
                    return rest.fill(MASK);
                }
                carry = Carry::Part;
            }
            _ if line.is_empty() => (carry, is_in_head) = (Carry::Nothing, false),
            Carry::Field if is_folded => hide(line),
            Carry::Key if sdp_line(line).is_none() && (is_folded || is_more_key(line)) => {
                hide(line)
            }
            // The end of a key in base64 can pass for a line of SDP.
            Carry::Key if matches!(line.trim_ascii(), [_, b'='] | [_, b'=', b'=' | b'|', ..]) => {
                hide(line)
            }
            _ => carry = redact_line(line, &mut entity, is_in_head),
        }
    }
}

fn redact_line(line: &mut [u8], entity: &mut Entity, is_in_head: bool) -> Carry {
    match sdp_line(line) {
        Some((b'v', _)) => entity.has_version_line = true,
        // RFC 4566 5.12. Two bytes are too few to tell it from binary data.
        Some((b'k', value)) if entity.may_hold_sdp || entity.has_version_line => {
            hide(from(line, value));
            return Carry::Key;
        }
        Some((b'a', _)) => {
            if let Some(end) = SECRET_ATTRIBUTES.iter().find_map(|name| end_of(line, name)) {
                let separator = from(line, end)
                    .iter()
                    .take_while(|byte| b": \t".contains(byte))
                    .count();
                hide(from(line, end + separator));
                return Carry::Key;
            }
            if let Some(end) = end_of(line, "crypto") {
                hide_keys(from(line, end));
                return Carry::Key;
            }
        }
        _ => {}
    }
    let name_end = line.iter().position(|byte| *byte == b':');
    let (name, value) = line.split_at_mut(name_end.unwrap_or(0));
    let name = name.trim_ascii();
    if name.iter().all(is_in_name) && is_secret(name) {
        let start = value
            .iter()
            .take_while(|byte| b": \t".contains(byte))
            .count();
        let value = from(value, start);
        let scheme = SCHEMES.iter().find(|scheme| begins(value, scheme));
        hide(from(value, scheme.map_or(0, |scheme| scheme.len())));
        return Carry::Field;
    }
    entity.note(line, name_end);
    redact_within(line, is_in_head)
}

impl Entity {
    fn note(&mut self, line: &[u8], name_end: Option<usize>) {
        let (name, value) = line.split_at(name_end.unwrap_or(0));
        let is = |names: &[&str]| {
            names
                .iter()
                .any(|it| name.trim_ascii().eq_ignore_ascii_case(it.as_bytes()))
        };
        let has = |words: &[&str]| words.iter().any(|word| end_of(value, word).is_some());
        self.is_in_type =
            is(&["Content-Type", "c"]) || self.is_in_type && matches!(line, [b' ' | b'\t', ..]);
        if self.is_in_type {
            self.may_hold_sdp |= has(&["sdp", "multipart/", "message/"]);
        } else if is(&["Content-Transfer-Encoding", "Content-Encoding", "e"]) {
            self.is_encoded |= !has(&["identity", "binary", "7bit", "8bit"]) || has(&[","]);
        }
    }
}

/// Secrets that are a part of a line: in URIs, in parameters, and SDES keys outside SDP.
fn redact_within(line: &mut [u8], is_in_head: bool) -> Carry {
    let mut at = 0;
    while let Some(found) = memchr::memchr3(b':', b'=', b'@', from(line, at)) {
        let (before, after) = line.split_at_mut(at + found);
        at += found + 1;
        match after {
            [b'@', ..] => hide_password(before),
            [b':', keys @ ..] if ends(before.trim_ascii_end(), "inline") => {
                hide_keys(keys);
                return Carry::Key;
            }
            [b'=', value @ ..] if is_in_head && is_secret_parameter(before) => hide_value(value),
            _ => {}
        }
    }
    Carry::Nothing
}

/// `text` ends where a URI's host may begin (RFC 3261 19.1.1, RFC 3986 3.2.1).
fn hide_password(text: &mut [u8]) {
    let is_outside = |byte: &u8| !byte.is_ascii_graphic() || b"<>\"@".contains(byte);
    let uri = from(
        text,
        text.iter().rposition(is_outside).map_or(0, |at| at + 1),
    );
    let is_start = |at: &usize| {
        ["sip:", "sips:", "://"]
            .iter()
            .any(|scheme| ends(uri.split_at(*at).0, scheme))
    };
    let Some(start) = (0..uri.len()).rfind(is_start) else {
        return;
    };
    let port_ends: &[u8] = if ends(uri.split_at(start).0, "://") {
        b"/?"
    } else {
        b";?"
    };
    let user = from(uri, start);
    let password = from(
        user,
        memchr::memchr(b':', user).map_or(usize::MAX, |colon| colon + 1),
    );
    // After a port, a later `@` is in a path or a parameter.
    let port = password
        .iter()
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    let is_port = port > 0
        && password
            .get(port)
            .is_some_and(|byte| port_ends.contains(byte));
    if !is_port && !password.contains(&b']') {
        password.fill(MASK);
    }
}

fn is_secret_parameter(before: &[u8]) -> bool {
    let before = before.trim_ascii_end();
    let length = before
        .iter()
        .rev()
        .take_while(|byte| is_in_name(byte))
        .count();
    let name = before.split_at(before.len() - length).1;
    is_secret(name)
        || SECRET_PARAMETERS
            .iter()
            .any(|it| name.eq_ignore_ascii_case(it.as_bytes()))
}

fn hide_value(text: &mut [u8]) {
    let (value, ends): (_, &[u8]) = match from(text, text.len() - text.trim_ascii_start().len()) {
        [b'"', value @ ..] => (value, b"\""),
        value => (value, b"&;> \t"),
    };
    value
        .iter_mut()
        .take_while(|byte| !ends.contains(byte))
        .for_each(|byte| *byte = MASK);
}

/// Leaves the tag, the suite, the lifetime and the session parameters, which explain a failed call.
fn hide_keys(text: &mut [u8]) {
    let mut is_key_next = false;
    for word in text
        .split_mut(|byte| b" \t:;|".contains(byte))
        .filter(|word| !word.is_empty())
    {
        let is_number = word.len() <= 10
            && word
                .iter()
                .all(|byte| byte.is_ascii_digit() || *byte == b'^');
        let is_known = word.len() < 32 && CRYPTO_WORDS.iter().any(|start| begins(word, start));
        let is_inline =
            word.eq_ignore_ascii_case(b"inline") || word.eq_ignore_ascii_case(b"FEC_KEY=inline");
        if is_key_next || !(is_number || is_known || is_inline) {
            word.fill(MASK);
        }
        is_key_next = is_inline;
    }
}

/// The type of an SDP line, in lower case, and where its value begins.
fn sdp_line(line: &[u8]) -> Option<(u8, usize)> {
    let (kind, rest) = line.trim_ascii_start().split_first()?;
    let value = rest.trim_ascii_start().strip_prefix(b"=")?;
    kind.is_ascii_alphabetic()
        .then_some((kind.to_ascii_lowercase(), line.len() - value.len()))
}

fn is_more_key(line: &[u8]) -> bool {
    line.iter()
        .all(|byte| byte.is_ascii_alphanumeric() || b"+/=|^:;".contains(byte))
}

fn is_in_name(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-_.".contains(byte)
}

fn is_secret(name: &[u8]) -> bool {
    SECRET_NAMES.iter().any(|ending| ends(name, ending))
}

/// Keeps the indent, which is what makes a line continue a field.
fn hide(text: &mut [u8]) {
    from(text, text.len() - text.trim_ascii_start().len()).fill(MASK);
}

fn from(text: &mut [u8], at: usize) -> &mut [u8] {
    text.get_mut(at..).unwrap_or_default()
}

fn begins(text: &[u8], start: &str) -> bool {
    text.get(..start.len())
        .is_some_and(|it| it.eq_ignore_ascii_case(start.as_bytes()))
}

fn ends(text: &[u8], end: &str) -> bool {
    let start = text.len().checked_sub(end.len());
    start.is_some_and(|start| text.split_at(start).1.eq_ignore_ascii_case(end.as_bytes()))
}

/// Where the first `word` in `text` ends, in any case.
fn end_of(text: &[u8], word: &str) -> Option<usize> {
    let start = text
        .windows(word.len())
        .position(|it| it.eq_ignore_ascii_case(word.as_bytes()))?;
    Some(start + word.len())
}
