//! A small XML tree, with a forgiving reader and a writer whose text stays text.
//!
//! Vehicles copy examples that are not well-formed, which a conforming parser must refuse. This
//! reader repairs what has one plain meaning and says so. It refuses a DTD, a document that was cut
//! short, and nesting deeper than [`MAX_DEPTH`]. Time and memory are linear in the input.

mod read;
pub(crate) mod values;
mod write;

use std::sync::Arc;

pub use read::read;
pub use write::{Tag, escape};

use crate::text::{collapse, excerpt};
use crate::{ReadError, Reading};

/// The deepest nesting that is read. The root is at depth 1.
pub const MAX_DEPTH: usize = 64;

/// An element that was read. Look-ups go by local name, in any letter case.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Element {
    /// Without its prefix.
    pub name: String,
    /// `None` if there is none, or the prefix was not declared.
    pub namespace: Option<Arc<str>>,
    /// Local names and values, without the namespace declarations.
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
    /// The element's own text, trimmed.
    pub text: String,
    /// Where its start tag begins, from 1.
    pub line: usize,
}

impl Element {
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    /// An attribute's trimmed value, unless that is empty.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        let (_, value) = self
            .attributes
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))?;
        Some(value.trim()).filter(|value| !value.is_empty())
    }

    pub fn child(&self, name: &str) -> Option<&Element> {
        self.children.iter().find(|child| child.is(name))
    }

    pub fn children_named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Element> {
        self.children.iter().filter(move |child| child.is(name))
    }

    /// The first descendant of that name, in document order.
    pub fn find(&self, name: &str) -> Option<&Element> {
        self.children.iter().find_map(|child| {
            if child.is(name) {
                Some(child)
            } else {
                child.find(name)
            }
        })
    }

    /// Every descendant of that name that is not inside another, in document order.
    pub fn find_all(&self, name: &str) -> Vec<&Element> {
        fn collect<'a>(parent: &'a Element, name: &str, found: &mut Vec<&'a Element>) {
            for child in &parent.children {
                if child.is(name) {
                    found.push(child);
                } else {
                    collect(child, name, found);
                }
            }
        }
        let mut found = Vec::new();
        collect(self, name, &mut found);
        found
    }

    /// The text with its white space collapsed, unless nothing is left.
    pub fn value(&self) -> Option<String> {
        Some(collapse(&self.text)).filter(|value| !value.is_empty())
    }

    /// The [`value`](Self::value) of the first descendant of that name.
    pub fn value_of(&self, name: &str) -> Option<String> {
        self.find(name)?.value()
    }

    /// The text of the element and its descendants.
    pub(crate) fn all_text(&self) -> String {
        let parts = self
            .value()
            .into_iter()
            .chain(self.children.iter().map(Self::all_text));
        parts
            .filter(|part| !part.is_empty())
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// A warning that this element's value was not used.
    pub(crate) fn is_not(&self, expected: &str) -> String {
        let value = excerpt(&collapse(&self.text));
        format!("{}: \"{value}\" is not {expected}", excerpt(&self.name))
    }

    pub(crate) fn wrong_root(&self, expected: &str) -> ReadError {
        let cause = format!(
            "the root element is <{}>, not {expected}",
            excerpt(&self.name)
        );
        ReadError::new(format!("line {}", self.line), cause)
    }
}

/// Reads a document whose root must have this name.
pub(crate) fn read_rooted(bytes: &[u8], root: &str) -> Result<Reading<Element>, ReadError> {
    let document = read(bytes)?;
    if !document.value.is(root) {
        return Err(document.value.wrong_root(&format!("<{root}>")));
    }
    Ok(document)
}
