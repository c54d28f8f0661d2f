//! An explanation as text for a terminal.

use std::fmt::{self, Display, Formatter};

use super::{Content, ExplainedBlock, Explanation, Message};
use crate::control::{Ack, Action, Capability, Control, Request};
use crate::report::{Fact, Facts};
use crate::text::printable;
use crate::{BlockKind, CrashReport};

/// Longer labels overhang the column instead of widening it.
const MAX_LABEL_WIDTH: usize = 32;

impl Display for Explanation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut sections = Vec::new();
        sections.extend(
            self.message
                .as_ref()
                .map(|message| ("SIP message".into(), message_facts(message, self))),
        );
        sections.extend(self.blocks.iter().flat_map(block_sections));
        let mut glance = Facts::default();
        glance.each(
            "Hazard",
            self.hazards
                .iter()
                .map(|found| format!("{}: {}", found.kind, found.reason)),
        );
        glance.each(
            "Severity",
            self.severity
                .iter()
                .map(|found| format!("{}: {}", found.kind, found.reason)),
        );
        if !glance.0.is_empty() {
            sections.push(("For rescuers".into(), glance.0));
        }
        for (number, (title, facts)) in sections.iter().enumerate() {
            writeln!(
                f,
                "{}{}",
                if number == 0 { "" } else { "\n" },
                printable(title)
            )?;
            let widths = facts.iter().map(|fact| fact.label.chars().count());
            let width = widths
                .filter(|&width| width <= MAX_LABEL_WIDTH)
                .max()
                .unwrap_or(0);
            for fact in facts {
                writeln!(
                    f,
                    "  {:width$}  {}",
                    printable(&fact.label),
                    printable(&fact.value)
                )?;
            }
        }
        if !self.warnings.is_empty() {
            writeln!(f, "\nWarnings")?;
        }
        self.warnings
            .iter()
            .try_for_each(|warning| writeln!(f, "  {}", printable(warning)))
    }
}

fn message_facts(message: &Message, explanation: &Explanation) -> Vec<Fact> {
    let mut facts = Facts::default();
    facts.each("First line", [&message.start_line]);
    facts.each(
        "Dialect",
        message.dialect.as_ref().map(|dialect| dialect.edition()),
    );
    facts.each(
        "INFO package",
        message.dialect.as_ref().map(|dialect| dialect.package()),
    );
    facts.flag("Session description", Some(message.has_sdp));
    facts.each(
        "By reference",
        message
            .references
            .iter()
            .map(|to| format!("{} at {}", to.kind.name(), to.uri)),
    );
    facts.each(
        "Emergency data",
        explanation.blocks.is_empty().then_some("none in the body"),
    );
    facts.0
}

fn block_sections(block: &ExplainedBlock) -> Vec<(String, Vec<Fact>)> {
    let mut title = match (&block.kind, block.msd_version) {
        (BlockKind::Msd, Some(version)) => {
            format!("eCall Minimum Set of Data (MSD), version {version}")
        }
        (BlockKind::Veds, _) => "Vehicle Emergency Data Set (VEDS)".into(),
        (BlockKind::Pidf, _) => "Location (PIDF-LO)".into(),
        (kind, _) => format!("{} block", kind.name()),
    };
    if !block.content_id.is_empty() {
        title.push_str(&format!(" <{}>", block.content_id));
    }
    let only = |label: &str, value: &str| {
        vec![Fact {
            label: label.into(),
            value: value.into(),
        }]
    };
    let facts = match &block.content {
        Content::Locations(locations) if !locations.is_empty() => {
            let titles = [title]
                .into_iter()
                .chain((2..).map(|number| format!("Location {number} of that document")));
            return titles
                .zip(locations.iter().map(|location| location.facts()))
                .collect();
        }
        Content::Locations(_) => only("Position", "unknown"),
        Content::Report(report) => report_facts(report),
        Content::Control(control) => control_facts(control),
        Content::Data(data) => data.facts(),
        Content::Unreadable(why) => only("Unreadable", why),
    };
    vec![(title, facts)]
}

fn report_facts(report: &CrashReport) -> Vec<Fact> {
    let mut facts = Facts(report.facts());
    let essentials = [
        ("position", report.position.is_none()),
        ("heading", report.heading.is_none()),
        ("occupants", report.occupants.is_none()),
        ("VIN", report.vin.is_none()),
    ];
    facts.list(
        "Left unknown",
        essentials
            .into_iter()
            .filter_map(|(name, unknown)| unknown.then_some(name)),
    );
    facts.0
}

fn control_facts(control: &Control) -> Vec<Fact> {
    let mut facts = Facts::default();
    for ack in &control.acks {
        ack_facts(ack, &mut facts);
    }
    facts.each(
        "Vehicle can",
        control
            .capabilities
            .iter()
            .flat_map(|offers| &offers.0)
            .map(capability),
    );
    facts.each("Request", control.requests.iter().map(request));
    facts.0
}

fn ack_facts(ack: &Ack, facts: &mut Facts) {
    let receipt = ack.received.map_or("", |received| {
        if received {
            ", received"
        } else {
            ", not received"
        }
    });
    facts.each("Acknowledges", [format!("{}{receipt}", ack.reference)]);
    facts.each("Result", &ack.results);
}

fn action(action: &Action) -> String {
    let words = match action {
        Action::SendData => "send data",
        Action::MsgStatic => "play a stored message",
        Action::MsgDynamic => "show or speak a text",
        Action::Honk => "sound the horn",
        Action::Lamp => "switch a lamp",
        Action::EnableCamera => "send a camera's picture",
        Action::DoorLock => "lock or unlock the doors",
        Action::Other(_) => "an unregistered action",
    };
    format!("{words} ({action})")
}

fn detailed(of: &Action, details: Vec<String>) -> String {
    if details.is_empty() {
        action(of)
    } else {
        format!("{}: {}", action(of), details.join(", "))
    }
}

fn capability(offer: &Capability) -> String {
    let highest = offer
        .int_id
        .map(|highest| format!("up to number {highest}"));
    detailed(
        &offer.action,
        offer
            .supported_values
            .iter()
            .cloned()
            .chain(highest)
            .collect(),
    )
}

fn request(request: &Request) -> String {
    detailed(&request.action, request.details())
}
