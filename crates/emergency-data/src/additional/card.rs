//! The parts of an xCard (RFC 6351) that help to reach someone.

use std::fmt;

use crate::stored::records;
use crate::uri;
use crate::xml::{Element, Tag};

records! {
    pub struct Card {
        pub name: String,
        pub organisation: Option<String>,
        /// `tel:` or `sip:` URIs, or plain numbers.
        pub phones: Vec<String>,
        pub emails: Vec<String>,
        pub addresses: Vec<String>,
        /// Written as a note: the schema of RFC 7852's xCard refuses a plain language tag.
        pub languages: Vec<String>,
        pub notes: Vec<String>,
    }
}

const LANGUAGES_NOTE: &str = "Languages: ";

impl Card {
    pub(super) fn read(card: &Element) -> Self {
        let values = |name, separator: &str| -> Vec<String> {
            let value = |property: &Element| {
                let parts = property
                    .children
                    .iter()
                    .filter(|part| !part.is("parameters"));
                let parts: Vec<_> = parts.chain([property]).filter_map(Element::value).collect();
                (!parts.is_empty()).then(|| parts.join(separator))
            };
            card.find_all(name).into_iter().filter_map(value).collect()
        };
        let (mut languages, mut notes) = (values("lang", " "), Vec::new());
        for note in values("note", " ") {
            match note.strip_prefix(LANGUAGES_NOTE) {
                Some(list) => languages.extend(list.split(", ").map(Into::into)),
                None => notes.push(note),
            }
        }
        Self {
            name: values("fn", " ")
                .into_iter()
                .chain(values("n", ", "))
                .next()
                .unwrap_or_default(),
            organisation: values("org", ", ").into_iter().next(),
            phones: values("tel", " "),
            emails: values("email", " "),
            addresses: values("adr", ", "),
            languages,
            notes,
        }
    }

    /// The schema fixes the order of the properties.
    pub(super) fn tag(&self) -> Tag {
        let text = |name, value: &String| Tag::new(name).leaf("text", value);
        let phone =
            |number: &String| match number.contains(':') && uri::for_schema(number) == *number {
                true => Tag::new("tel").leaf("uri", number),
                false => text("tel", number),
            };
        let languages = (!self.languages.is_empty())
            .then(|| format!("{LANGUAGES_NOTE}{}", self.languages.join(", ")));
        Tag::new("vcard")
            .attribute("xmlns", "urn:ietf:params:xml:ns:vcard-4.0")
            .children(
                self.addresses
                    .iter()
                    .map(|address| Tag::new("adr").leaf("street", address)),
            )
            .children(self.emails.iter().map(|email| text("email", email)))
            .child(text("fn", &self.name))
            .children(
                self.notes
                    .iter()
                    .chain(&languages)
                    .map(|note| text("note", note)),
            )
            .children(self.organisation.iter().map(|name| text("org", name)))
            .children(self.phones.iter().map(phone))
    }
}

impl fmt::Display for Card {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let speaks =
            (!self.languages.is_empty()).then(|| format!("speaks {}", self.languages.join(", ")));
        let details = [&self.name]
            .into_iter()
            .chain(&self.organisation)
            .chain(&self.phones)
            .chain(&self.emails);
        let details = details
            .chain(&self.addresses)
            .chain(&speaks)
            .chain(&self.notes);
        let details: Vec<_> = details
            .map(String::as_str)
            .filter(|detail| !detail.is_empty())
            .collect();
        f.write_str(&details.join("; "))
    }
}
