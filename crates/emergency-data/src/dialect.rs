//! Which edition of the standards a peer was built to, so that it is answered in its own terms.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::block::PREFIX;
use crate::header;
use crate::text::strip_prefix_any_case;
use crate::{BlockKind, Envelope, Format, xml};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Edition {
    /// RFC 8147 and RFC 8148.
    Rfc,
    /// draft-ietf-ecrit-car-crash-18 and -23.
    Draft18,
    /// draft-ietf-ecrit-car-crash-08.
    Draft08,
}

impl fmt::Display for Edition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Rfc => "RFC 8147 and 8148",
            Self::Draft18 => "car-crash drafts 18 and 23",
            Self::Draft08 => "car-crash draft 08",
        })
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dialect {
    edition: Edition,
    package: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    format: Option<Format>,
    /// The peer writes `cid:` URLs without `<>`, as draft 08's example does.
    #[serde(default, skip_serializing_if = "crate::stored::is_default")]
    bare_ids: bool,
}

impl Dialect {
    pub fn rfc(format: Format) -> Self {
        Self::new(Edition::Rfc, format)
    }

    /// An edition with its own name for the package that carries `format`.
    pub fn new(edition: Edition, format: Format) -> Self {
        let package = match (edition, format) {
            (Edition::Rfc, _) => format.package(),
            (Edition::Draft18, Format::Msd) => "emergencyCallData.eCall.MSD",
            (Edition::Draft18, Format::Veds) => "emergencyCallData.eCall.VEDS",
            (Edition::Draft08, _) => "emergencyCallData.eCall",
        };
        Self {
            edition,
            package: package.into(),
            format: Some(format),
            bare_ids: false,
        }
    }

    /// The dialect of a message's sender, or `None` if nothing shows an eCall or ACN peer.
    ///
    /// A peer that sends data but names no package gets its edition's package for that data.
    pub fn detect(headers: &[(String, String)], envelope: &Envelope) -> Option<Self> {
        let packages: Vec<_> = ["Info-Package", "Recv-Info"]
            .into_iter()
            .flat_map(|name| header::list(headers, name))
            .map(header::main_value)
            .filter(|package| is_emergency_package(package))
            .collect();
        let blocks = envelope.blocks.iter().map(|block| &block.kind);
        let kinds: Vec<_> = blocks
            .chain(envelope.references.iter().map(|to| &to.kind))
            .collect();
        let sent: Vec<_> = kinds.iter().filter_map(|kind| kind.format()).collect();
        if packages.is_empty() && sent.is_empty() && !kinds.contains(&&BlockKind::Control) {
            return None;
        }

        let fitting = sent.iter().find_map(|&format| {
            let package = packages
                .iter()
                .find(|name| Format::from_datatype(name) == Some(format))?;
            Some((format, *package))
        });
        let package = fitting
            .map(|(_, package)| package)
            .or(packages.first().copied());
        let format = fitting.map(|(format, _)| format).or(sent.first().copied());
        let format = format.or_else(|| Format::from_datatype(package?));
        let edition = edition(headers, envelope, package);
        let usual = || Self::new(edition, format.unwrap_or(Format::Msd)).package;
        let bare = |value| strip_prefix_any_case(value, "cid:").is_some();
        Some(Self {
            edition,
            package: package.map_or_else(usual, Into::into),
            format,
            bare_ids: edition == Edition::Draft08 && header::list(headers, "Call-Info").any(bare),
        })
    }

    pub fn edition(&self) -> Edition {
        self.edition
    }

    /// The INFO package, as the peer spells it.
    pub fn package(&self) -> &str {
        &self.package
    }

    /// The format of the data that the peer sent, or else the one that its package names.
    pub fn format(&self) -> Option<Format> {
        self.format
    }

    pub(crate) fn bare_ids(&self) -> bool {
        self.bare_ids
    }
}

/// Whether this is the INFO package of eCall or ACN in any edition and letter case.
pub fn is_emergency_package(name: &str) -> bool {
    strip_prefix_any_case(header::main_value(name), PREFIX).is_some_and(|name| {
        ["eCall.MSD", "VEDS", "eCall.VEDS", "eCall"]
            .iter()
            .any(|known| known.eq_ignore_ascii_case(name))
    })
}

/// The control block's root is the best evidence, because XML names keep their letter case. The
/// package is the worst: the examples of every edition use `eCall`.
fn edition(headers: &[(String, String)], envelope: &Envelope, package: Option<&str>) -> Edition {
    let controls = envelope
        .blocks
        .iter()
        .filter(|block| block.kind == BlockKind::Control);
    let mut roots = controls.filter_map(|block| xml::read(&block.bytes).ok());
    let by_root = roots.find_map(|root| match root.value.name.as_str() {
        "EmergencyCallData.control" => Some(Edition::Draft18),
        name => edition_of_name(name),
    });
    let by_name = || {
        let media_types = envelope
            .blocks
            .iter()
            .map(|block| block.media_type.as_str());
        let purposes = header::list(headers, "Call-Info")
            .filter_map(|value| header::parameter(value, "purpose"));
        let accepted = header::list(headers, "Accept").map(header::main_value);
        media_types
            .chain(purposes)
            .chain(accepted)
            .chain(package)
            .find_map(edition_of_name)
    };
    by_root.or_else(by_name).unwrap_or(Edition::Rfc)
}

fn edition_of_name(name: &str) -> Option<Edition> {
    let name = strip_prefix_any_case(name, "application/").unwrap_or(name);
    let name = name.strip_suffix("+xml").unwrap_or(name);
    match (
        name,
        strip_prefix_any_case(name, PREFIX)?
            .to_ascii_lowercase()
            .as_str(),
    ) {
        ("emergencyCallData.eCall", _) | (_, "ecallcontrol" | "ecall.control") => {
            Some(Edition::Draft08)
        }
        ("emergencyCallData.control", _) | (_, "ecall.veds" | "ecall.msd+per") => {
            Some(Edition::Draft18)
        }
        (_, "control") => Some(Edition::Rfc),
        _ => None,
    }
}
