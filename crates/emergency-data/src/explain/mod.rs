//! What `mayday decode` prints: any block or message, recognised and explained.

mod words;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::additional::AdditionalData;
use crate::control::Control;
use crate::reading::Warnings;
use crate::xml::{self, Element};
use crate::{
    BlockKind, CrashReport, Dialect, Envelope, Finding, Hazard, Location, Position, ReadError,
    Reading, Reference, Sign, assess, msd, pidf, text, veds,
};

/// `Display` gives plain words, and `Serialize` one object in which the unknown is `null`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Explanation {
    pub vin: Option<String>,
    /// The vehicle data's, or else that of the first location that has one.
    pub position: Option<Position>,
    pub heading: Option<f64>,
    pub occupants: Option<u8>,
    pub hazards: Vec<Finding<Hazard>>,
    pub severity: Vec<Finding<Sign>>,
    pub warnings: Vec<String>,
    /// Present for a SIP message.
    pub message: Option<Message>,
    pub blocks: Vec<ExplainedBlock>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Message {
    pub start_line: String,
    pub dialect: Option<Dialect>,
    pub has_sdp: bool,
    pub references: Vec<Reference>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ExplainedBlock {
    pub kind: BlockKind,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub content_id: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub msd_version: Option<u8>,
    #[serde(flatten)]
    pub content: Content,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Content {
    Report(Box<CrashReport>),
    Locations(Vec<Location>),
    Control(Control),
    Data(AdditionalData),
    /// The place and the cause.
    Unreadable(String),
}

impl Explanation {
    /// Recognises and reads one block: an MSD as binary, hex or base64, or any of the XML blocks.
    pub fn of_bytes(bytes: &[u8]) -> Result<Self, ReadError> {
        ReadError::check_size(bytes)?;
        let text = text::decode(bytes);
        let start = text.trim_start_matches(|c| text::is_padding(c) || c == '"' || c == '\'');
        let block = match start.chars().next() {
            None => return Err(ReadError::new("byte 0", "the input is empty")),
            Some('<') => read_xml(bytes)?,
            Some('\u{1}'..='\u{8}' | '0' | 'A') => read_msd(bytes)?,
            Some(_) => {
                let cause = "the format is not recognised: it is not an MSD (binary, hex or base64), XML or a SIP message";
                return Err(ReadError::new("byte 0", cause));
            }
        };
        Ok(Self::of_blocks(vec![block.value], block.warnings))
    }

    /// Explains a SIP message, whose headers are as [`Envelope::read`] takes them. A block that
    /// can't be read is a warning.
    pub fn of_message(start_line: &str, headers: &[(String, String)], body: &Bytes) -> Self {
        let envelope = Envelope::read(headers, body);
        let dialect = Dialect::detect(headers, &envelope);
        let mut warnings = Warnings::from(envelope.warnings);
        let mut blocks = Vec::new();
        for block in envelope.blocks {
            let read = if block.kind == BlockKind::Msd {
                read_msd(&block.bytes)
            } else {
                read_xml(&block.bytes)
            };
            let read = read.unwrap_or_else(|error| Reading {
                value: ExplainedBlock::new(
                    block.kind.clone(),
                    Content::Unreadable(error.to_string()),
                ),
                warnings: vec![format!("unreadable: {error}")],
            });
            let name = text::excerpt(block.kind.name());
            if read.value.kind != block.kind {
                warnings.add(format!(
                    "{name}: the part holds {} instead",
                    read.value.kind.name()
                ));
            }
            read.warnings
                .iter()
                .for_each(|warning| warnings.add(format!("{name}: {warning}")));
            blocks.push(ExplainedBlock {
                content_id: block.content_id,
                ..read.value
            });
        }
        let message = Message {
            start_line: start_line.trim().into(),
            dialect,
            has_sdp: envelope.sdp.is_some(),
            references: envelope.references,
        };
        Self {
            message: Some(message),
            ..Self::of_blocks(blocks, warnings.into())
        }
    }

    fn of_blocks(blocks: Vec<ExplainedBlock>, warnings: Vec<String>) -> Self {
        let mut all = CrashReport::default();
        for block in &blocks {
            if let Content::Report(report) = &block.content {
                all.fill_from(report);
            }
        }
        for block in &blocks {
            if let Content::Locations(locations) = &block.content {
                locations
                    .iter()
                    .for_each(|location| all.fill_from(&location.report()));
            }
        }
        let assessment = assess(&all);
        Self {
            vin: all.vin,
            position: all.position,
            heading: all.heading,
            occupants: all.occupants,
            hazards: assessment.hazards,
            severity: assessment.severity,
            warnings,
            message: None,
            blocks,
        }
    }
}

impl ExplainedBlock {
    fn new(kind: BlockKind, content: Content) -> Self {
        Self {
            kind,
            content_id: String::new(),
            msd_version: None,
            content,
        }
    }
}

fn read_msd(bytes: &[u8]) -> Result<Reading<ExplainedBlock>, ReadError> {
    let binary = msd::binary(bytes)?;
    let Reading { value, warnings } = msd::read_report(&binary)?;
    let block = ExplainedBlock::new(BlockKind::Msd, Content::Report(value.into()));
    Ok(Reading {
        value: ExplainedBlock {
            msd_version: binary.first().copied(),
            ..block
        },
        warnings,
    })
}

fn read_xml(bytes: &[u8]) -> Result<Reading<ExplainedBlock>, ReadError> {
    let document = xml::read(bytes)?;
    let unknown = |root: &Element| {
        root.wrong_root("that of VEDS, PIDF-LO, a control block or an RFC 7852 block")
    };
    let kind = BlockKind::from_root(&document.value).ok_or_else(|| unknown(&document.value))?;
    let (content, warnings) = match kind {
        BlockKind::Veds => {
            let report = veds::from_document(document);
            (Content::Report(report.value.into()), report.warnings)
        }
        BlockKind::Pidf => {
            let locations = pidf::from_document(document);
            (Content::Locations(locations.value), locations.warnings)
        }
        BlockKind::Control => {
            let control = Control::from_root(&document.value);
            let mut warnings = Warnings::from(document.warnings);
            for request in &control.requests {
                if let Err(fault) = request.validate() {
                    warnings.add(format!(
                        "request \"{}\": {fault}",
                        text::excerpt(request.action.as_str())
                    ));
                }
            }
            (Content::Control(control), warnings.into())
        }
        _ => {
            let mut warnings = Warnings::from(document.warnings);
            let data = AdditionalData::from_root(&document.value, &mut warnings);
            (
                Content::Data(data.ok_or_else(|| unknown(&document.value))?),
                warnings.into(),
            )
        }
    };
    Ok(Reading {
        value: ExplainedBlock::new(kind, content),
        warnings,
    })
}
