//! What a client's messages mean. Broken data is still an emergency, so a message is refused only
//! if it lacks the name that ties it to a report or a request.

use emergency_data::control::{Capabilities, Capability, Reason};
use emergency_data::text::from_base64;
use emergency_data::{Block, CrashReport, Format};
use mayday_call::telematics::{Data, Outcome, Report, ReportId};
use mayday_case::{Number, Service};
use serde_json::Value;

use super::fields::{Fields, text};
use super::{Failure, facts};

const MAX_ID_BYTES: usize = 1024;
/// A block is passed on as it is, and has to fit in the PSAP's INVITE.
const MAX_BLOCK_BYTES: usize = 96 * 1024;
const MAX_CAPABILITIES: usize = 32;
const MAX_CAPABILITY_BYTES: usize = 1024;
const MAX_DETAILS_CHARS: usize = 1000;

pub fn name(client: &str, id: &str) -> Result<ReportId, Failure> {
    if id.trim().is_empty() || id.len() > MAX_ID_BYTES {
        return Err(Failure::Invalid {
            field: "id",
            cause: "must name the report, in text of at most 1024 bytes",
        });
    }
    Ok(ReportId {
        client: client.to_owned(),
        id: id.to_owned(),
    })
}

pub fn report(client: &str, mut fields: Fields) -> Result<Report, Failure> {
    let id = fields.take("id").as_ref().and_then(text);
    let id = name(client, &id.unwrap_or_default())?;
    for (field, consequence) in [
        ("trigger", "the data decides whether this is automatic"),
        ("caller", "no call can be matched or made by number"),
    ] {
        if fields.lacks(field) {
            let cause = format!("is missing, so {consequence}");
            fields.warnings.add(field, cause);
        }
    }
    let service = fields.read("trigger", "automatic, manual or test", service);
    let number = |value: &Value| Number::parse(&text(value)?);
    Ok(Report {
        id,
        // What does not say that it is a test is an emergency.
        service: service.unwrap_or(Service::Manual),
        caller: fields.read("caller", "a telephone number", number),
        language: fields.read("language", "a language tag", language),
        capabilities: capabilities(&mut fields),
        data: data(fields),
    })
}

pub fn data(mut fields: Fields) -> Data {
    let msd = fields.read("msd", "base64", |value| msd(value.as_str()?));
    let veds = fields.read("veds", "XML as text", |value| {
        Some(value.as_str()?.as_bytes().to_vec())
    });
    let sequence = fields.read("sequence", "a whole number", |value| {
        text(value)?.parse().ok()
    });
    let (mut blocks, mut report) = (Vec::new(), facts::read(&mut fields));
    for (field, format, bytes) in [("msd", Format::Msd, msd), ("veds", Format::Veds, veds)] {
        match bytes {
            Some(bytes) if bytes.len() > MAX_BLOCK_BYTES => {
                let cause = "is too large to pass on as it is, so it is translated";
                fields.warnings.add(field, cause);
                if let Ok(mut reading) = CrashReport::read(format, &bytes) {
                    reading.value.fill_from(&report);
                    report = reading.value;
                }
            }
            Some(bytes) => {
                if CrashReport::read(format, &bytes).is_err() {
                    fields.warnings.add(field, "can't be read");
                }
                blocks.push(Block::new(format.into(), "", bytes));
            }
            None => {}
        }
    }
    let report = facts::fit(report, &mut fields.warnings);
    let (source, warnings) = fields.finish();
    Data {
        blocks,
        facts: (report != CrashReport::default()).then(|| Box::new(report)),
        source: Some(source),
        sequence,
        warnings,
    }
}

pub fn outcome(mut fields: Fields) -> Result<Outcome, Failure> {
    let mut field = |name| fields.take(name);
    let request = field("request").as_ref().and_then(text);
    let request = request.ok_or(Failure::Invalid {
        field: "request",
        cause: "must be the id of a request",
    })?;
    // Whether a door is open is never guessed.
    let success = field("success").and_then(|value| value.as_bool());
    let success = success.ok_or(Failure::Invalid {
        field: "success",
        cause: "must be true or false",
    })?;
    let mut words = |name| field(name).map(|value| text(&value).unwrap_or(value.to_string()));
    let reason = words("reason").map(|word| Reason::from(word.replace('_', "-")));
    // A PSAP knows only the registered reasons (RFC 8147 14.8.2).
    let (reason, own_reason) = match reason {
        Some(Reason::Other(word)) => (Some(Reason::Unable), Some(word)),
        reason => (reason, None),
    };
    let details: Vec<String> = own_reason.into_iter().chain(words("details")).collect();
    let details: String = details.join(": ").chars().take(MAX_DETAILS_CHARS).collect();
    Ok(Outcome {
        request,
        success,
        reason,
        details: Some(details).filter(|details| !details.is_empty()),
    })
}

fn service(value: &Value) -> Option<Service> {
    match value.as_str()?.trim().to_ascii_lowercase().as_str() {
        "automatic" => Some(Service::Automatic),
        "manual" => Some(Service::Manual),
        "test" => Some(Service::Test),
        _ => None,
    }
}

fn language(value: &Value) -> Option<String> {
    let tag = value.as_str()?.trim().replace('_', "-");
    let is_subtag = |part: &str| {
        (1..=8).contains(&part.len()) && part.bytes().all(|c| c.is_ascii_alphanumeric())
    };
    (tag.len() <= 35 && tag.split('-').all(is_subtag)).then_some(tag)
}

/// Hex passes for base64 too, so it is told by what it reads as.
fn msd(text: &str) -> Option<Vec<u8>> {
    hex::decode(text.trim())
        .ok()
        .filter(|bytes| CrashReport::read(Format::Msd, bytes).is_ok())
        .or_else(|| from_base64(text))
}

fn capabilities(fields: &mut Fields) -> Option<Capabilities> {
    let listed = fields.read("capabilities", "a list", |value| value.as_array().cloned())?;
    if listed.len() > MAX_CAPABILITIES {
        let cause = format!("only the first {MAX_CAPABILITIES} are read");
        fields.warnings.add("capabilities", cause);
    }
    let mut known = Vec::new();
    for (index, value) in listed.iter().take(MAX_CAPABILITIES).enumerate() {
        let field = format!("capabilities[{index}]");
        let Some(capability) = capability(value) else {
            fields.warnings.reject(field, value, "a capability");
            continue;
        };
        known.push(capability);
        for name in value.as_object().into_iter().flat_map(|given| given.keys()) {
            if !["action", "supported_values", "int_id"].contains(&name.as_str()) {
                fields.warnings.unknown(format!("{field}.{name}"));
            }
        }
    }
    Some(Capabilities(known)).filter(|known| !known.0.is_empty())
}

/// An action's name alone will do. Values are a list, or are parted by `;` as in RFC 8148.
fn capability(value: &Value) -> Option<Capability> {
    let action = value.as_str().or(value["action"].as_str())?.trim();
    let values: Vec<&str> = match &value["supported_values"] {
        Value::Null => Vec::new(),
        Value::String(values) => values.split(';').collect(),
        values => values
            .as_array()?
            .iter()
            .map(Value::as_str)
            .collect::<Option<_>>()?,
    };
    let int_id = match &value["int_id"] {
        Value::Null => None,
        highest => Some(text(highest)?.parse().ok()?),
    };
    let values = values
        .into_iter()
        .map(str::trim)
        .filter(|it| !it.is_empty());
    (!action.is_empty() && value.to_string().len() <= MAX_CAPABILITY_BYTES).then(|| Capability {
        action: action.into(),
        supported_values: values.map(str::to_owned).collect(),
        int_id,
    })
}
