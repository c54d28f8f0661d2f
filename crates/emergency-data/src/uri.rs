//! Content-IDs, `cid:` URLs (RFC 2392), and URIs made safe for a header or a schema.

use crate::text::strip_prefix_any_case;

pub(crate) fn without_brackets(text: &str) -> &str {
    text.trim()
        .trim_start_matches('<')
        .trim_end_matches('>')
        .trim()
}

/// A Content-ID header's value without `<>`, or the `cid:` that some senders put there.
pub(crate) fn bare_id(text: &str) -> &str {
    let id = without_brackets(text);
    strip_prefix_any_case(id, "cid:").map_or(id, without_brackets)
}

fn escaped_byte(after_percent: &[u8]) -> Option<u8> {
    let mut byte = [0];
    hex::decode_to_slice(after_percent.get(..2)?, &mut byte).ok()?;
    Some(byte[0])
}

pub(crate) fn percent_decode(text: &str) -> String {
    let mut decoded = Vec::with_capacity(text.len());
    let mut rest = text.as_bytes();
    while let Some((&byte, tail)) = rest.split_first() {
        let escaped = (byte == b'%').then(|| escaped_byte(tail)).flatten();
        decoded.push(escaped.unwrap_or(byte));
        rest = if escaped.is_some() {
            tail.get(2..).unwrap_or_default()
        } else {
            tail
        };
    }
    String::from_utf8_lossy(&decoded).into_owned()
}

/// Escapes all but letters, digits and `keep`. With `%` in `keep`, sound escapes stay as they are.
pub(crate) fn percent_encode(text: &str, keep: &str) -> String {
    let mut encoded = String::with_capacity(text.len());
    let mut rest = text.as_bytes();
    while let Some((&byte, tail)) = rest.split_first() {
        let kept = byte.is_ascii_alphanumeric() || keep.as_bytes().contains(&byte);
        if kept && (byte != b'%' || escaped_byte(tail).is_some()) {
            encoded.push(char::from(byte));
        } else {
            encoded.push_str(&format!("%{byte:02X}"));
        }
        rest = tail;
    }
    encoded
}

/// A URI that cannot leave the `<>` of a SIP header.
pub(crate) fn for_header(uri: &str) -> String {
    percent_encode(uri.trim(), "-._~!$&'()*+,;=%:@/?#[]")
}

/// The text as an `xs:anyURI`: unchanged if RFC 3986 allows it, and escaped where not.
pub(crate) fn for_schema(uri: &str) -> String {
    const PATH: &str = "-._~!$&'()*+,;=%:@/?";
    let uri = uri.trim();
    let is_scheme = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    let Some((scheme, rest)) = uri.split_once(':').filter(|(scheme, _)| is_scheme(scheme)) else {
        let keep = if uri.starts_with("//") {
            "-._~%"
        } else {
            "-._~!$&'()*+,;=%@/?"
        };
        return percent_encode(uri, keep);
    };
    let (rest, fragment) = match rest.split_once('#') {
        Some((rest, fragment)) => (rest, format!("#{}", percent_encode(fragment, PATH))),
        None => (rest, String::new()),
    };
    let Some(rest) = rest.strip_prefix("//") else {
        return format!("{scheme}:{}{fragment}", percent_encode(rest, PATH));
    };
    let (host, path) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    format!(
        "{scheme}://{}{}{fragment}",
        authority(host),
        percent_encode(path, PATH)
    )
}

fn authority(text: &str) -> String {
    let (user, host) = match text.rsplit_once('@') {
        Some((user, host)) => (percent_encode(user, "-._~!$&'()*+,;=%:") + "@", host),
        None => (String::new(), text),
    };
    let with_port =
        |(host, port): (_, &str)| Some((host, format!(":{}", port.parse::<u16>().ok()?)));
    let (host, port) = host
        .rsplit_once(':')
        .and_then(with_port)
        .unwrap_or((host, String::new()));
    let address = host
        .strip_prefix('[')
        .and_then(|host| host.strip_suffix(']'));
    if address.is_some_and(|address| address.parse::<std::net::Ipv6Addr>().is_ok()) {
        return format!("{user}{host}{port}");
    }
    format!("{user}{}{port}", percent_encode(host, "-._~!$&'()*+,;=%"))
}
