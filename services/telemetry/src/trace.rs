//! A case's spans. Their ids follow from the case's id, so every node that comes to own the case
//! adds to the same trace, and nothing has to be handed over.

use std::time::SystemTime;

use jiff::Timestamp;
use opentelemetry::trace::{SpanContext, SpanKind, Status, TraceFlags, TraceState};
use opentelemetry::{InstrumentationScope, KeyValue, SpanId, TraceId};
use opentelemetry_sdk::trace::SpanData;
use sha2::{Digest, Sha256};

/// Which of a case's spans is meant.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Place {
    Case,
    Leg(u32),
    /// With the owner's epoch, since two owners may give the same number to different events.
    Event(u64, u64),
}

pub(crate) struct Span {
    pub name: String,
    pub place: Place,
    pub parent: Option<Place>,
    pub start: Timestamp,
    pub end: Timestamp,
    pub attributes: Vec<KeyValue>,
    pub has_failed: bool,
}

fn id<const N: usize>(text: &str) -> [u8; N] {
    let digest = Sha256::digest(text);
    std::array::from_fn(|index| digest[index])
}

fn system_time(at: Timestamp) -> SystemTime {
    SystemTime::UNIX_EPOCH + at.as_duration().unsigned_abs()
}

impl Span {
    pub fn in_trace_of(mut self, case: &str) -> SpanData {
        let span_id = |place: Place| {
            SpanId::from_bytes(id(&match place {
                Place::Case => format!("{case} case"),
                Place::Leg(leg) => format!("{case} leg {leg}"),
                Place::Event(epoch, sequence) => format!("{case} event {epoch} {sequence}"),
            }))
        };
        self.attributes
            .push(KeyValue::new("mayday.case", case.to_owned()));
        SpanData {
            span_context: SpanContext::new(
                TraceId::from_bytes(id(case)),
                span_id(self.place),
                TraceFlags::SAMPLED,
                false,
                TraceState::NONE,
            ),
            parent_span_id: self.parent.map_or(SpanId::INVALID, span_id),
            parent_span_is_remote: false,
            span_kind: if self.parent.is_none() {
                SpanKind::Server
            } else {
                SpanKind::Internal
            },
            name: self.name.into(),
            start_time: system_time(self.start),
            end_time: system_time(self.end),
            attributes: self.attributes,
            dropped_attributes_count: 0,
            events: Default::default(),
            links: Default::default(),
            status: if self.has_failed {
                Status::error("")
            } else {
                Status::Unset
            },
            instrumentation_scope: InstrumentationScope::builder("mayday").build(),
        }
    }
}
