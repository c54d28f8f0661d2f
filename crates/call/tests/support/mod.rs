//! A gateway's settings and directory, and what vehicles and PSAPs send to it.

use std::net::SocketAddr;
use std::sync::LazyLock;
use std::time::Duration;

use emergency_data::control::{
    Ack, Action, ActionResult, Capabilities, Capability, Control, Request,
};
use emergency_data::{Block, BlockKind, CrashReport, Dialect, Envelope, Format, Position};
use jiff::Timestamp;
use mayday_announcement::Phrasebooks;
use mayday_call::Settings;
use mayday_case::{Input, Policy, Provider, Rules};
use mayday_routing::{Directory, Query};
use mayday_sip::{Dial, Setup, sdp};
use serde_json::json;

/// 2026-03-01T12:00:00Z.
pub const START: Timestamp = Timestamp::constant(1_772_366_400, 0);
pub const MUNICH: (f64, f64) = (48.1372, 11.5756);
pub const PARIS: (f64, f64) = (48.8566, 2.3522);
pub const DENVER: (f64, f64) = (39.7392, -104.9903);
pub const PHONE: &str = "sip:ada@127.0.3.1:5060";

pub fn address(network: u8, host: u8) -> SocketAddr {
    ([127, 0, network, host], 5060).into()
}

pub fn settings(node: u8) -> Settings {
    static PHRASEBOOKS: LazyLock<Phrasebooks> = LazyLock::new(Phrasebooks::default);
    Settings {
        node: format!("node{node}"),
        address: address(0, node + 1),
        sip: mayday_sip::Options::NONE,
        trunk: None,
        rules: Rules {
            provider: Provider {
                name: "Example Assist".into(),
                id: "assist.example".into(),
                contact: "tel:+12025550100".into(),
                languages: vec!["en".into()],
            },
            policy: Policy::default(),
            ring_timeout: Duration::from_secs(15),
            reach_timeout: Duration::from_secs(2),
            phrasebooks: PHRASEBOOKS.clone(),
        },
    }
}

pub static DIRECTORY: LazyLock<Directory> = LazyLock::new(|| {
    let features = [
        json!({"id": "germany", "uri": "sip:de@127.0.2.1", "profile": "ng-ecall", "country": "DE"}),
        json!({"id": "france", "uri": "sip:fr@127.0.2.1", "profile": "voice", "country": "FR"}),
        json!({"id": "america", "uri": "sip:us@127.0.2.1", "profile": "ng-acn", "country": "US"}),
        json!({"id": "home", "uri": "sip:home@127.0.2.2", "profile": "ng-ecall", "default": true}),
    ]
    .map(|mut properties| {
        properties["name"] = properties["id"].clone();
        json!({"type": "Feature", "geometry": null, "properties": properties})
    });
    let collection = json!({"type": "FeatureCollection", "features": features});
    Directory::parse(collection.to_string().as_bytes()).unwrap()
});

/// Each country's PSAP is at `address(2, 1)`, and the default at `address(2, 2)`.
pub fn routed(id: u32, query: &Query) -> Input {
    Input::Routed {
        id,
        route: Box::new(DIRECTORY.route(query, None)),
        lost_failure: None,
    }
}

pub fn setup(tag: String, media: SocketAddr) -> Setup {
    Setup {
        tag,
        user: "party".into(),
        media,
        codecs: vec![sdp::Format {
            payload_type: 8,
            name: "PCMA".into(),
            clock_rate: 8000,
            parameters: String::new(),
        }],
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Crash {
    pub vehicle: u8,
    pub place: (f64, f64),
    pub automatic: bool,
}

impl Crash {
    pub fn number(&self) -> String {
        format!("+120255501{:02}", self.vehicle)
    }

    pub fn msd(&self, content_id: &str) -> Block {
        let report = CrashReport {
            automatic: Some(self.automatic),
            vin: Some(format!("WDB2030461A1234{:02}", self.vehicle)),
            position: Some(Position::new(self.place.0, self.place.1).unwrap()),
            position_trusted: Some(true),
            ..CrashReport::default()
        };
        let bytes = report.write(Format::Msd, 1).bytes;
        Block::new(BlockKind::Msd, content_id, bytes)
    }

    /// The call of a vehicle that can sound its horn.
    pub fn dial(&self, node: SocketAddr, content_id: &str) -> Dial {
        let abilities = Control {
            capabilities: Some(Capabilities(vec![Capability::new(Action::Honk)])),
            ..Control::default()
        };
        let mut envelope = control("abilities@vehicle.example", abilities);
        envelope.blocks.insert(0, self.msd(content_id));
        let kind = if self.automatic {
            "automatic"
        } else {
            "manual"
        };
        Dial {
            uri: format!("urn:service:sos.ecall.{kind}"),
            through: Some(format!("sip:{node}")),
            from: format!("<sip:{}@carrier.example>", self.number()),
            envelope,
            dialect: Some(Dialect::rfc(Format::Msd)),
            ..Dial::default()
        }
    }
}

fn control(content_id: &str, control: Control) -> Envelope {
    let bytes = control.write(&Dialect::rfc(Format::Msd));
    Envelope {
        blocks: vec![Block::new(BlockKind::Control, content_id, bytes)],
        ..Envelope::default()
    }
}

/// Each with its Content-ID.
pub fn controls(envelope: &Envelope) -> impl Iterator<Item = (String, Control)> {
    let blocks = envelope.blocks.iter();
    blocks
        .filter(|block| block.kind == BlockKind::Control)
        .map(|block| {
            let control = Control::read(&block.bytes).unwrap();
            (block.content_id.clone(), control)
        })
}

pub fn honk(content_id: &str) -> Envelope {
    let request = Control {
        requests: vec![Request::new(Action::Honk)],
        ..Control::default()
    };
    control(content_id, request)
}

pub fn honked(request: &str) -> Envelope {
    let result = ActionResult {
        action: Action::Honk,
        success: true,
        reason: None,
        details: None,
    };
    ack(request, None, vec![result])
}

/// What a PSAP answers an INVITE with.
pub fn receipt(invite: &Envelope) -> Envelope {
    let data = invite.blocks.iter().find(|b| b.kind.format().is_some());
    data.map_or_else(Envelope::default, |block| {
        ack(&block.content_id, Some(true), Vec::new())
    })
}

fn ack(reference: &str, received: Option<bool>, results: Vec<ActionResult>) -> Envelope {
    let acks = vec![Ack {
        reference: reference.into(),
        received,
        results,
    }];
    let ack = Control {
        acks,
        ..Control::default()
    };
    control(&format!("ack.{reference}"), ack)
}
