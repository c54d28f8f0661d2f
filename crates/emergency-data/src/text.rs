//! Text as people and devices save it: encodings, hex and base64.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. What is neither is taken to be in
/// the encoding that its XML declaration names, or else Latin-1 (as Windows extends it).
pub fn decode(bytes: &[u8]) -> String {
    let (encoding, body) = match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => (UTF_8, rest),
        [0xFF, 0xFE, rest @ ..] => (UTF_16LE, rest),
        [0xFE, 0xFF, rest @ ..] => (UTF_16BE, rest),
        // Every format here begins with ASCII, which shows the byte order.
        [1..=0x7F, 0, 1..=0x7F, 0, ..] => (UTF_16LE, bytes),
        [0, 1..=0x7F, 0, 1..=0x7F, ..] => (UTF_16BE, bytes),
        // A declaration outlives the editor that converts its file, so valid UTF-8 overrules it.
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, bytes),
        _ => (declared(bytes).unwrap_or(UTF_8), bytes),
    };
    if encoding != UTF_8 {
        return encoding.decode_without_bom_handling(body).0.into_owned();
    }
    let mut text = String::with_capacity(body.len());
    for chunk in body.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = String::from_utf8_lossy(declaration.split(|&byte| byte == b'>').next()?);
    let label = declaration
        .split_once("encoding")?
        .1
        .split(['"', '\''])
        .nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible())
}

/// Reads base64 in either alphabet, with any white space, padded or not.
pub fn from_base64(text: &str) -> Option<Vec<u8>> {
    const LENIENT: GeneralPurpose = GeneralPurpose::new(
        &base64::alphabet::STANDARD,
        GeneralPurposeConfig::new()
            .with_decode_padding_mode(DecodePaddingMode::Indifferent)
            .with_decode_allow_trailing_bits(true),
    );
    let symbols: String = text.chars().filter(|&c| !is_padding(c)).collect();
    LENIENT
        .decode(symbols.replace('-', "+").replace('_', "/"))
        .ok()
}

/// The digits of hex in either case, without white space, separators or `0x`.
pub(crate) fn hex_digits(text: &str) -> String {
    text.split(|c| is_padding(c) || matches!(c, ':' | ',' | '-'))
        .map(|group| strip_prefix_any_case(group, "0x").unwrap_or(group))
        .collect()
}

/// White space, and the invisible characters that editors and C strings leave around a value.
pub(crate) fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\0' | '\u{1A}' | '\u{200B}' | '\u{FEFF}')
}

/// Trims a value, and makes each run of white space in it one space.
pub(crate) fn collapse(text: &str) -> String {
    let words: Vec<_> = text
        .split(is_padding)
        .filter(|word| !word.is_empty())
        .collect();
    words.join(" ")
}

/// Replaces the characters that could drive a terminal or reorder what it shows.
pub fn printable(text: &str) -> String {
    let shown = |c| match c {
        '\t' | '\n' | '\r' | '\u{2028}' | '\u{2029}' => ' ',
        '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if char::is_control(c) => char::REPLACEMENT_CHARACTER,
        _ => c,
    };
    text.chars().map(shown).collect()
}

/// A peer's text, short and harmless enough for a warning.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => printable(text.get(..end).unwrap_or_default()) + "…",
        None => printable(text),
    }
}

pub(crate) fn strip_prefix_any_case<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    head.eq_ignore_ascii_case(prefix).then_some(rest)
}
