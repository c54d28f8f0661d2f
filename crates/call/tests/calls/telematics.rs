//! A maker's reports and data, when the disk fails them.

use std::mem::take;

use emergency_data::{Block, BlockKind};
use mayday_call::Action;
use mayday_call::telematics::{Data, Report, ReportId};
use mayday_case::Service;

use crate::node::Node;
use crate::support::*;

fn data(place: (f64, f64), source: &'static str) -> Data {
    let crash = Crash {
        vehicle: 7,
        place,
        automatic: false,
    };
    Data {
        blocks: vec![crash.msd("")],
        source: Some(Block::new(
            BlockKind::Other("Telematics".into()),
            "",
            source,
        )),
        ..Data::default()
    }
}

fn recorded(node: &mut Node, data: &Data) -> bool {
    let has_it = |action: &Action| matches!(action, Action::Record(event) if event.blocks.contains(data.source.as_ref().unwrap()));
    take(&mut node.actions).iter().any(has_it)
}

#[test]
fn what_is_sent_again_after_a_failed_write_is_recorded_again_and_changes_nothing_else() {
    let report = Report {
        id: ReportId {
            client: "maker".into(),
            id: "1".into(),
        },
        service: Service::Manual,
        caller: None,
        language: None,
        capabilities: None,
        data: data(MUNICH, "report"),
    };
    let (older, newer) = (data(DENVER, "older"), data(PARIS, "newer"));
    let mut node = Node::new();
    let send_report = |node: &mut Node| {
        node.step(|call, host| call.report(&report, host));
        recorded(node, &report.data)
    };
    let send_data = |node: &mut Node, data: &Data| {
        node.step(|call, host| call.fresh_data(&report.id, data.clone(), host).unwrap());
        recorded(node, data)
    };

    node.disk_works = false;
    assert!(send_report(&mut node) && send_report(&mut node));
    node.disk_works = true;
    assert!(send_report(&mut node) && !send_report(&mut node));

    node.disk_works = false;
    assert!(send_data(&mut node, &older));
    node.disk_works = true;
    assert!(send_data(&mut node, &newer) && !send_data(&mut node, &newer));
    let before = node.call.case().view(&node.settings.rules);
    assert!(send_data(&mut node, &older) && !send_data(&mut node, &older));
    assert_eq!(node.call.case().view(&node.settings.rules), before);
}
