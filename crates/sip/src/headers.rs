//! Header fields, and the grammar that their values share (RFC 3261 7.3).

pub(crate) use emergency_data::header::{main_value as bare, split};
use serde::{Deserialize, Serialize};

/// Header fields in order. Names match in any case; no value holds a line break.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Headers(Vec<(String, String)>);

impl Headers {
    /// Control characters become spaces, so that no text can begin another header.
    pub fn push(&mut self, name: &str, value: impl Into<String>) {
        let mut value: String = value.into();
        if value.contains(char::is_control) {
            value = value.replace(char::is_control, " ");
        }
        self.0.push((long_name(name).to_owned(), value));
    }

    #[must_use]
    pub fn with(mut self, name: &str, value: impl Into<String>) -> Self {
        self.push(name, value);
        self
    }

    pub fn extend(&mut self, more: impl IntoIterator<Item = (String, String)>) {
        for (name, value) in more {
            self.push(&name, value);
        }
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let found = self.0.iter().find(|(n, _)| n.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.as_str())
    }

    pub(crate) fn get_mut(&mut self, name: &str) -> Option<&mut String> {
        let found = self
            .0
            .iter_mut()
            .find(|(n, _)| n.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value)
    }

    pub fn lines<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let named = self
            .0
            .iter()
            .filter(move |(n, _)| n.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.as_str())
    }

    /// A list may be parted by commas, by repeating the header, or by both (RFC 3261 7.3.1).
    pub fn values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.lines(name)
            .flat_map(|line| split(line, ','))
            .filter(|item| !item.is_empty())
    }

    pub fn lists(&self, name: &str, token: &str) -> bool {
        self.values(name)
            .any(|item| bare(item).eq_ignore_ascii_case(token))
    }

    pub fn pairs(&self) -> &[(String, String)] {
        &self.0
    }

    pub fn call_id(&self) -> &str {
        self.get("Call-ID").unwrap_or_default()
    }

    /// The tag of `From` or `To`.
    pub fn tag(&self, name: &str) -> Option<&str> {
        parameter(self.get(name)?, "tag").filter(|tag| !tag.is_empty())
    }

    pub(crate) fn sequence(&self) -> u32 {
        self.cseq_word(0).parse().unwrap_or_default()
    }

    pub(crate) fn cseq_word(&self, index: usize) -> &str {
        let cseq = self.get("CSeq").unwrap_or_default();
        cseq.split_whitespace().nth(index).unwrap_or_default()
    }

    pub(crate) fn top_via(&self) -> Option<&str> {
        self.values("Via").next()
    }

    pub(crate) fn branch(&self) -> &str {
        self.top_via()
            .and_then(|via| parameter(via, "branch"))
            .unwrap_or_default()
    }
}

impl IntoIterator for Headers {
    type Item = (String, String);
    type IntoIter = std::vec::IntoIter<(String, String)>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

/// RFC 3261 7.3.3.
fn long_name(name: &str) -> &str {
    let [letter] = name.as_bytes() else {
        return name;
    };
    match letter.to_ascii_lowercase() {
        b'b' => "Referred-By",
        b'c' => "Content-Type",
        b'e' => "Content-Encoding",
        b'f' => "From",
        b'i' => "Call-ID",
        b'k' => "Supported",
        b'l' => "Content-Length",
        b'm' => "Contact",
        b'r' => "Refer-To",
        b's' => "Subject",
        b't' => "To",
        b'v' => "Via",
        b'x' => "Session-Expires",
        _ => name,
    }
}

/// The characters of `text` that are outside quoted strings, with their offsets.
fn unquoted(text: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut inside, mut escaped) = (false, false);
    text.char_indices().filter(move |&(_, c)| {
        let was_inside = inside;
        inside ^= c == '"' && !escaped;
        escaped = inside && !escaped && c == '\\';
        !was_inside && !inside
    })
}

/// A header parameter; empty if it has no value. Those of a bracketed URI are not the header's.
pub fn parameter<'a>(value: &'a str, name: &str) -> Option<&'a str> {
    split(value, ';').skip(1).find_map(|pair| {
        let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
        key.trim()
            .eq_ignore_ascii_case(name)
            .then(|| value.trim().trim_matches('"'))
    })
}

/// The URI of a `name-addr` or `addr-spec`.
pub fn uri_of(value: &str) -> &str {
    let address = bare(value);
    let opening = unquoted(address).find(|&(_, c)| c == '<');
    let inside = opening.and_then(|(at, _)| address.get(at + 1..)?.split('>').next());
    inside.unwrap_or(address).trim()
}

/// `text` as a quoted string, for a display name.
pub fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn display_names_hide_separators() {
        let value = r#""a \"<b>; tag=no, c" <sip:x@h;tag=uri>;TAG = yes, <tel:+1>"#;
        let headers = Headers::default().with("m", value);
        let items: Vec<_> = headers.values("contact").collect();
        assert_eq!(
            items.iter().map(|item| uri_of(item)).collect::<Vec<_>>(),
            ["sip:x@h;tag=uri", "tel:+1"]
        );
        assert_eq!(parameter(items[0], "tag"), Some("yes"));
    }

    #[test]
    fn a_value_cannot_begin_another_header() {
        let headers = Headers::default().with("Subject", "x\r\nRoute: <sip:elsewhere>");
        assert_eq!(headers.get("Subject"), Some("x  Route: <sip:elsewhere>"));
    }
}
