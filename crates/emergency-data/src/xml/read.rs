//! The forgiving reader.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Element, MAX_DEPTH};
use crate::reading::Warnings;
use crate::text::{self, excerpt, is_padding};
use crate::{ReadError, Reading};

/// Reads a document in any encoding that [`text::decode`] knows, and returns its root.
pub fn read(bytes: &[u8]) -> Result<Reading<Element>, ReadError> {
    ReadError::check_size(bytes)?;
    let text = text::decode(bytes)
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    let mut reader = Reader {
        rest: &text,
        line: 1,
        column: 1,
        open: Vec::new(),
        namespaces: HashMap::new(),
        warnings: Warnings::default(),
    };
    let root = reader.root()?;
    reader.trailer();
    Ok(reader.warnings.with(root))
}

struct Reader<'a> {
    rest: &'a str,
    line: usize,
    column: usize,
    open: Vec<Open<'a>>,
    /// For each prefix, its declarations from the outermost in.
    namespaces: HashMap<&'a str, Vec<Arc<str>>>,
    warnings: Warnings,
}

struct Open<'a> {
    element: Element,
    declared: Vec<&'a str>,
}

impl<'a> Reader<'a> {
    fn root(&mut self) -> Result<Element, ReadError> {
        loop {
            if self.open.is_empty() {
                self.take_while(is_padding);
            }
            if self.skip_remark()? {
                continue;
            }
            let root = if self.rest.is_empty() {
                return Err(self.cut_short());
            } else if !self.open.is_empty() && self.eat("<![CDATA[") {
                let text = self.take_through("]]>")?;
                self.add_text(text);
                None
            } else if self.rest.starts_with("<!") {
                return Err(self.error("a DTD (DOCTYPE or other declaration) is not allowed"));
            } else if self.rest.starts_with("</") {
                self.end_tag()?
            } else if self.at_start_tag() {
                self.start_tag()?
            } else if self.open.is_empty() {
                return Err(self.error("this is not XML: an element should begin here"));
            } else {
                if self.eat("<") {
                    self.warn("a \"<\" is not escaped");
                    self.add_text("<");
                }
                let text = unescape(self.take_while(|c| c != '<'));
                self.add_text(&text);
                None
            };
            if let Some(root) = root {
                return Ok(root);
            }
        }
    }

    fn trailer(&mut self) {
        self.take_while(is_padding);
        while self.skip_remark() == Ok(true) {
            self.take_while(is_padding);
        }
        if !self.rest.is_empty() {
            self.warn("what follows the root element is ignored");
        }
    }

    /// Skips a comment, the XML declaration or a processing instruction.
    fn skip_remark(&mut self) -> Result<bool, ReadError> {
        for (start, end) in [("<!--", "-->"), ("<?", "?>")] {
            if self.eat(start) {
                return self.take_through(end).map(|_| true);
            }
        }
        Ok(false)
    }

    fn at_start_tag(&self) -> bool {
        let name = self.rest.strip_prefix('<');
        name.is_some_and(|name| name.starts_with(|c: char| c.is_alphabetic() || c == '_'))
    }

    /// Returns the root, if this tag is the whole of it.
    fn start_tag(&mut self) -> Result<Option<Element>, ReadError> {
        if self.open.len() == MAX_DEPTH {
            let cause = format!("elements are nested deeper than the limit of {MAX_DEPTH}");
            return Err(self.error(cause));
        }
        self.eat("<");
        let (prefix, name) = split_prefix(self.take_while(is_name));
        let element = Element {
            name: name.into(),
            line: self.line,
            ..Element::default()
        };
        let mut open = Open {
            element,
            declared: Vec::new(),
        };
        let empty = loop {
            self.take_while(char::is_whitespace);
            if self.eat("/>") {
                break true;
            } else if self.eat(">") {
                break false;
            } else if self.rest.starts_with('<') {
                // The drafts' VEDS example leaves its root's tag open like this.
                self.warn(format!(
                    "the start tag of <{}> lacks its \">\"",
                    excerpt(name)
                ));
                break false;
            }
            self.attribute(&mut open)?;
        };
        let namespace = self
            .namespaces
            .get(prefix)
            .and_then(|declared| declared.last());
        open.element.namespace = namespace.filter(|uri| !uri.is_empty()).cloned();
        self.open.push(open);
        Ok(if empty { self.close() } else { None })
    }

    fn attribute(&mut self, open: &mut Open<'a>) -> Result<(), ReadError> {
        let name = self.take_while(is_name);
        self.take_while(char::is_whitespace);
        if self.rest.is_empty() {
            return Err(self.cut_short());
        }
        if name.is_empty() || !self.eat("=") {
            let element = excerpt(&open.element.name);
            return Err(self.error(format!("an attribute of <{element}> is not name=\"value\"")));
        }
        self.take_while(char::is_whitespace);
        let value = match ["\"", "'"].into_iter().find(|quote| self.eat(quote)) {
            Some(quote) => self.take_through(quote)?,
            None => {
                self.warn(format!("the value of {} is not quoted", excerpt(name)));
                self.take_while(|c| !c.is_whitespace() && !"</>".contains(c))
            }
        };
        let value = unescape(&value.replace(['\n', '\t'], " "));
        match split_prefix(name) {
            (prefix @ "", "xmlns") | ("xmlns", prefix) => {
                self.namespaces
                    .entry(prefix)
                    .or_default()
                    .push(value.trim().into());
                open.declared.push(prefix);
            }
            (_, name) => open.element.attributes.push((name.into(), value)),
        }
        Ok(())
    }

    /// Returns the root, if this tag ends it.
    fn end_tag(&mut self) -> Result<Option<Element>, ReadError> {
        self.eat("</");
        let (_, name) = split_prefix(self.take_while(is_name));
        self.take_while(char::is_whitespace);
        if self.rest.is_empty() {
            return Err(self.cut_short());
        }
        if !self.eat(">") {
            self.warn(format!(
                "the end tag of <{}> lacks its \">\"",
                excerpt(name)
            ));
        }
        match self
            .open
            .iter()
            .rev()
            .position(|open| open.element.is(name))
        {
            Some(unclosed) => (0..unclosed).for_each(|_| self.close_unclosed()),
            // After a plain value, a misspelt end tag can only be that value's.
            None if self.open.len() > 1 && self.in_value() => {
                self.warn(format!(
                    "the end tag </{}> does not match its start tag",
                    excerpt(name)
                ));
            }
            None => return Err(self.error(format!("</{}> closes no open element", excerpt(name)))),
        }
        Ok(self.close())
    }

    fn in_value(&self) -> bool {
        let element = self.open.last().map(|open| &open.element);
        element.is_some_and(|inner| inner.children.is_empty() && inner.value().is_some())
    }

    fn close_unclosed(&mut self) {
        let Some(Open { element, .. }) = self.open.last_mut() else {
            return;
        };
        let (line, name) = (element.line, excerpt(&element.name));
        self.warnings
            .add(format!("line {line}: <{name}> is never closed"));
        // A value has no children: these are the elements that followed it.
        let siblings = match element.value() {
            Some(_) => std::mem::take(&mut element.children),
            None => Vec::new(),
        };
        self.close();
        if let Some(parent) = self.open.last_mut() {
            parent.element.children.extend(siblings);
        }
    }

    /// Closes the innermost element, and returns it if it is the root.
    fn close(&mut self) -> Option<Element> {
        let Open {
            mut element,
            declared,
        } = self.open.pop()?;
        for prefix in declared {
            self.namespaces.get_mut(prefix).and_then(Vec::pop);
        }
        element.text = element.text.trim_matches(is_padding).into();
        element.children.shrink_to_fit();
        let Some(parent) = self.open.last_mut() else {
            return Some(element);
        };
        parent.element.children.push(element);
        None
    }

    fn add_text(&mut self, text: &str) {
        if let Some(open) = self.open.last_mut() {
            open.element.text.push_str(text);
        }
    }

    fn advance(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self
            .rest
            .split_at_checked(length)
            .unwrap_or((self.rest, ""));
        for c in taken.chars() {
            (self.line, self.column) = match c {
                '\n' => (self.line + 1, 1),
                _ => (self.line, self.column + 1),
            };
        }
        self.rest = rest;
        taken
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest.starts_with(token);
        if found {
            self.advance(token.len());
        }
        found
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        self.advance(self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len()))
    }

    fn take_through(&mut self, end: &str) -> Result<&'a str, ReadError> {
        let Some(length) = self.rest.find(end) else {
            return Err(self.error(format!("the document ends before the closing {end}")));
        };
        let taken = self.advance(length);
        self.advance(end.len());
        Ok(taken)
    }

    fn warn(&mut self, fault: impl std::fmt::Display) {
        self.warnings.add(format!("line {}: {fault}", self.line));
    }

    fn error(&self, cause: impl Into<String>) -> ReadError {
        ReadError::new(format!("line {}, column {}", self.line, self.column), cause)
    }

    fn cut_short(&self) -> ReadError {
        self.error(match self.open.last() {
            Some(open) => format!("the document ends inside <{}>", excerpt(&open.element.name)),
            None => "the document ends before it has a root element".into(),
        })
    }
}

fn is_name(c: char) -> bool {
    !c.is_whitespace() && !matches!(c, '<' | '>' | '/' | '=' | '"' | '\'')
}

fn split_prefix(name: &str) -> (&str, &str) {
    name.split_once(':').unwrap_or(("", name))
}

/// Resolves the predefined entities and character references. Any other `&` stands for itself.
fn unescape(text: &str) -> String {
    let mut pieces = text.split('&');
    let mut plain = String::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let resolved = piece
            .split_once(';')
            .and_then(|(name, rest)| Some((entity(name)?, rest)));
        let (first, rest) = resolved.unwrap_or(('&', piece));
        plain.push(first);
        plain.push_str(rest);
    }
    plain
}

fn entity(name: &str) -> Option<char> {
    match name {
        "lt" => Some('<'),
        "gt" => Some('>'),
        "amp" => Some('&'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        _ => {
            let number = name.strip_prefix('#')?;
            let code = match number.strip_prefix(['x', 'X']) {
                Some(hex) => u32::from_str_radix(hex, 16),
                None => number.parse(),
            };
            char::from_u32(code.ok()?)
        }
    }
}
