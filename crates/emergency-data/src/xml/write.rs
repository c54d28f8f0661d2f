//! The writer. Names are the program's own, and everything else is escaped.

use std::fmt::Display;

use bytes::Bytes;

/// Escapes text for an element or a quoted attribute. Characters that XML 1.0 cannot hold at all
/// become U+FFFD.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '&' => escaped.push_str("&amp;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&apos;"),
            '\t' => escaped.push_str("&#9;"),
            '\n' => escaped.push_str("&#10;"),
            '\r' => escaped.push_str("&#13;"),
            '\0'..='\x1F' | '\u{FFFE}' | '\u{FFFF}' => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(c),
        }
    }
    escaped
}

/// An element to be written.
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub struct Tag {
    name: String,
    attributes: Vec<(&'static str, String)>,
    text: String,
    children: Vec<Tag>,
}

impl Tag {
    /// `name` is written as it is, so it must not come from a peer.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            attributes: Vec::new(),
            text: String::new(),
            children: Vec::new(),
        }
    }

    pub fn attribute(mut self, name: &'static str, value: impl Display) -> Self {
        self.attributes.push((name, value.to_string()));
        self
    }

    pub fn attribute_if(self, name: &'static str, value: Option<impl Display>) -> Self {
        value
            .into_iter()
            .fold(self, |tag, value| tag.attribute(name, value))
    }

    pub fn text(mut self, text: impl Display) -> Self {
        self.text = text.to_string();
        self
    }

    pub fn child(self, child: Tag) -> Self {
        self.children([child])
    }

    pub fn children(mut self, children: impl IntoIterator<Item = Tag>) -> Self {
        self.children.extend(children);
        self
    }

    /// Adds a child that holds only text.
    pub fn leaf(self, name: &str, value: impl Display) -> Self {
        self.leaves(name, [value])
    }

    /// Adds such a child for each value: none for `None`.
    pub fn leaves(self, name: &str, values: impl IntoIterator<Item = impl Display>) -> Self {
        self.children(values.into_iter().map(|value| Tag::new(name).text(value)))
    }

    /// `None` if the element would have no content.
    pub fn unless_empty(self) -> Option<Self> {
        (!self.children.is_empty() || !self.text.is_empty()).then_some(self)
    }

    /// A UTF-8 document with this as its root.
    pub fn document(&self) -> Bytes {
        let mut out = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n");
        self.write(&mut out, 0);
        out.into()
    }

    fn write(&self, out: &mut String, depth: usize) {
        let indent = " ".repeat(depth);
        out.extend([&indent, "<", &self.name]);
        for (name, value) in &self.attributes {
            out.extend([" ", name, "=\"", &escape(value), "\""]);
        }
        if self.children.is_empty() && self.text.is_empty() {
            return out.push_str("/>\r\n");
        }
        out.extend([">", &escape(&self.text)]);
        if !self.children.is_empty() {
            out.push_str("\r\n");
            self.children
                .iter()
                .for_each(|child| child.write(out, depth + 1));
            out.push_str(&indent);
        }
        out.extend(["</", &self.name, ">\r\n"]);
    }
}
