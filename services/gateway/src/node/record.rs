//! A case and its events in the forms that the store keeps and the API shows.

use base64::Engine;
use mayday_case::{CaseView, Event};
use mayday_store::{EventWrite, RawBlock, StoredEvent, Summary};
use serde::Serialize;
use serde_json::{Map, Value, json};

/// A case as it is listed.
#[derive(Debug, PartialEq)]
pub struct Listing {
    pub summary: Summary,
    /// JSON.
    pub document: String,
    pub has_alert: bool,
    /// For an advisor to take it.
    pub is_waiting: bool,
}

fn name(variant: impl Serialize) -> String {
    json!(variant).as_str().unwrap_or_default().to_owned()
}

impl Listing {
    pub(super) fn of(view: CaseView, outcomes: &[String]) -> Self {
        let summary = Summary {
            opened_at: view.opened_at,
            state: name(view.state),
            trigger: name(view.trigger),
            priority: view.priority as i32,
            // As digits alone, so that a search finds a number however it is spelt.
            caller: view
                .caller
                .as_ref()
                .map(|number| number.trim_start_matches('+').to_owned()),
            vin: view.vin.clone(),
            country: view
                .route
                .as_ref()
                .and_then(|route| route.place.country.clone()),
            psap: view.psap.as_ref().map(|psap| psap.id.clone()),
            outcome: view.outcome.clone(),
            advisor: view.advisor.clone(),
            plate: view
                .report
                .vehicle
                .plate
                .as_deref()
                .map(mayday_subscribers::plate_key),
            facts: mayday_reports::facts(&view, outcomes),
        };
        Self {
            summary,
            is_waiting: view.waiting,
            has_alert: view.alert.is_some(),
            document: serde_json::to_string(&view).unwrap_or_default(),
        }
    }
}

pub(super) fn event_write(event: Event) -> EventWrite {
    let mut detail = json!(event.what);
    let kind = detail
        .as_object_mut()
        .and_then(|fields| fields.remove("kind"));
    let raw = |block: emergency_data::Block| RawBlock {
        kind: block.kind.name().to_owned(),
        content_id: block.content_id,
        media_type: block.media_type,
        bytes: block.bytes,
    };
    EventWrite {
        seq: event.sequence,
        at: event.at,
        kind: name(kind),
        actor: event.actor,
        detail: detail.to_string(),
        blocks: event.blocks.into_iter().map(raw).collect(),
    }
}

pub fn without_blocks(epoch: u64, event: &EventWrite) -> StoredEvent {
    let (kind, actor, detail) = (
        event.kind.clone(),
        event.actor.clone(),
        event.detail.clone(),
    );
    StoredEvent {
        epoch,
        seq: event.seq,
        at: event.at,
        kind,
        actor,
        detail,
        blocks: Vec::new(),
    }
}

pub fn event_json(event: &StoredEvent) -> Value {
    let mut fields: Map<String, Value> = serde_json::from_str(&event.detail).unwrap_or_default();
    let own = [
        ("event_id", json!(format!("{}.{}", event.epoch, event.seq))),
        ("at", json!(event.at)),
        ("kind", json!(event.kind)),
        ("actor", json!(event.actor)),
    ];
    fields.extend(own.map(|(key, value)| (key.to_owned(), value)));
    if !event.blocks.is_empty() {
        let block = |block: &RawBlock| {
            let base64 = base64::prelude::BASE64_STANDARD.encode(&block.bytes);
            json!({"kind": block.kind, "content_id": block.content_id, "media_type": block.media_type, "base64": base64})
        };
        fields.insert(
            "blocks".to_owned(),
            event.blocks.iter().map(block).collect(),
        );
    }
    fields.into()
}
