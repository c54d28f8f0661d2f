//! The types that are generated from `proto/`, and a message as the fields that JSON would give it.

use std::sync::LazyLock;

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::Timestamp;
use prost::Name;
use prost_reflect::{DescriptorPool, DynamicMessage, Kind, ReflectMessage};
use serde_json::{Map, Value};

#[expect(clippy::enum_variant_names, reason = "the names are the proto's")]
pub mod v1 {
    tonic::include_proto!("mayday.telematics.v1");
}

pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("telematics");

static POOL: LazyLock<Option<DescriptorPool>> =
    LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).ok());

/// The fields that are set, by their names in the proto.
pub fn fields<M: Name>(message: &M) -> Option<Map<String, Value>> {
    let descriptor = POOL.as_ref()?.get_message_by_name(&M::full_name())?;
    let message = DynamicMessage::decode(descriptor, message.encode_to_vec().as_slice());
    Some(object(&message.ok()?))
}

fn object(message: &DynamicMessage) -> Map<String, Value> {
    message
        .fields()
        .map(|(field, value)| (field.name().to_owned(), json(&field.kind(), value)))
        .collect()
}

fn json(kind: &Kind, value: &prost_reflect::Value) -> Value {
    use prost_reflect::Value as Proto;
    match value {
        Proto::Bool(flag) => (*flag).into(),
        Proto::I32(number) => (*number).into(),
        Proto::I64(number) => (*number).into(),
        Proto::U32(number) => (*number).into(),
        Proto::U64(number) => (*number).into(),
        Proto::F64(number) if number.is_finite() => (*number).into(),
        Proto::F64(number) => number.to_string().into(),
        Proto::String(text) => text.as_str().into(),
        Proto::Bytes(bytes) => BASE64_STANDARD.encode(bytes).into(),
        Proto::EnumNumber(number) => word(kind, *number).map_or((*number).into(), Value::from),
        Proto::Message(message) => time(message).unwrap_or_else(|| object(message).into()),
        Proto::List(values) => values.iter().map(|value| json(kind, value)).collect(),
        // The API has neither.
        Proto::F32(_) | Proto::Map(_) => Value::Null,
    }
}

/// `SEAT_POSITION_FRONT_MIDDLE` is `front_middle`. Every enum's first value shows its prefix.
fn word(kind: &Kind, number: i32) -> Option<String> {
    let values = kind.as_enum()?;
    let (first, value) = (values.default_value(), values.get_value(number)?);
    let prefix = first.name().strip_suffix("UNSPECIFIED")?;
    Some(value.name().strip_prefix(prefix)?.to_ascii_lowercase())
}

fn time(message: &DynamicMessage) -> Option<Value> {
    if message.descriptor().full_name() != "google.protobuf.Timestamp" {
        return None;
    }
    let time: prost_types::Timestamp = message.transcode_to().ok()?;
    let time = Timestamp::new(time.seconds, time.nanos).ok()?;
    Some(time.to_string().into())
}

#[cfg(test)]
mod tests {
    use prost_reflect::{MessageDescriptor, Value as Proto};

    use super::*;
    use crate::telematics::fields::Fields;
    use crate::telematics::message;

    /// Every field set, and each enum at its value `choice`, or else its last.
    fn filled(descriptor: MessageDescriptor, choice: i32) -> DynamicMessage {
        let mut message = DynamicMessage::new(descriptor.clone());
        for field in descriptor.fields() {
            let value = match field.kind() {
                Kind::Message(inner) => Proto::Message(filled(inner, choice)),
                Kind::Enum(values) => {
                    Proto::EnumNumber(choice.min(values.values().len() as i32 - 1))
                }
                Kind::Bool => Proto::Bool(true),
                Kind::Double => Proto::F64(12.5),
                Kind::Uint32 => Proto::U32(7),
                Kind::Int64 => Proto::I64(1_800_000_000),
                Kind::Int32 | Kind::Sint32 => Proto::I32(7),
                Kind::Bytes => Proto::Bytes(vec![0, 255].into()),
                _ => Proto::String("WVWZZZ1KZAW000001".to_owned()),
            };
            let is_list = field.is_list();
            message.set_field(
                &field,
                if is_list {
                    Proto::List(vec![value])
                } else {
                    value
                },
            );
        }
        message
    }

    #[test]
    fn the_proto_and_a_crash_report_have_the_same_fields() {
        let pool = POOL.as_ref().unwrap();
        let descriptor = pool
            .get_message_by_name(&v1::CrashReport::full_name())
            .unwrap();
        let most_values = pool.all_enums().map(|it| it.values().len()).max().unwrap();
        for choice in 1..most_values as i32 {
            let report = object(&filled(descriptor.clone(), choice));
            let data = message::data(Fields::of(Map::from_iter([(
                "report".into(),
                report.into(),
            )])));
            assert_eq!(data.warnings, Vec::<String>::new());
            let shown = format!("{:?}", data.facts.unwrap());
            assert!(!shown.contains("None") && !shown.contains("[]"), "{shown}");
        }
    }
}
