//! Which messages are a case's.

use mayday_case::Role;
use mayday_transport::Direction::{Received, Sent};

use super::*;

const INVITE: &str = "INVITE urn:service:sos SIP/2.0";

fn summaries(ladder: &Ladder) -> Vec<String> {
    let rungs = ladder.messages.iter();
    rungs
        .map(|rung| format!("{} {}", rung.direction, rung.summary))
        .collect()
}

#[tokio::test]
async fn an_invite_waits_for_the_response_that_names_its_case_and_strangers_are_left_out() {
    let mut site = Site::new(None).await;
    let (a, ours, made_up) = (
        site.node("a", 1 << 20),
        format!("{CASE}.1.0"),
        format!("{OTHER_CASE}.1.0"),
    );
    tap(&a, 0, Received, &message(INVITE, "call", "INVITE", ""));
    tap(
        &a,
        1,
        Sent,
        &message("SIP/2.0 100 Trying", "call", "INVITE", ""),
    );
    tap(&a, 2, Received, &message(INVITE, "stranger", "INVITE", ""));
    tap(
        &a,
        3,
        Sent,
        &message("SIP/2.0 403 Forbidden", "stranger", "INVITE", "none"),
    );
    tap(&a, 4, Received, &info(OTHER_CASE));
    tap(
        &a,
        5,
        Sent,
        &message("SIP/2.0 481 Gone", "call", "INFO", &made_up),
    );
    tap(&a, 6, Received, "\0\r\n: ;tag\r\nTo\r\n");
    site.kept(&a, "a").await;
    assert!(site.ladder(CASE).await.messages.is_empty());

    tap(
        &a,
        7,
        Sent,
        &message("SIP/2.0 200 OK", "call", "INVITE", &ours),
    );
    // Compact, folded, and with decoys in the display name, the URI and the body.
    let odd = format!(
        "\r\nACK sip:a@127.0.0.7 SIP/2.0\nt : \"x\\\";tag={made_up}\" <sip:a@b;tag={made_up}>\r\n\t; TAG = {CASE}.2.0;x\r\n\
         CSEQ: 7\r\n ACK\r\n\r\nTo: <sip:a@b>;tag={made_up}\r\n"
    );
    tap(&a, 8, Received, &odd);
    site.kept(&a, "a").await;
    let ladder = site.ladder(CASE).await;
    assert_eq!(
        summaries(&ladder),
        [
            "in INVITE",
            "out 100 Trying (INVITE)",
            "out 200 OK (INVITE)",
            "in ACK"
        ]
    );
    let (first, last) = (&ladder.messages[0], &ladder.messages[3]);
    assert_eq!(
        (first.leg, first.role, last.leg, last.role),
        (1, Some(Role::Vehicle), 2, None)
    );
    assert_eq!(first.local.to_string(), "127.0.0.7:5060");
    assert_eq!(last.text, odd);
    assert!(site.ladder(OTHER_CASE).await.messages.is_empty());
}

#[tokio::test]
async fn the_pieces_of_several_nodes_are_read_once_each_across_pages() {
    let mut site = Site::new(None).await;
    let nodes = ["a", "b", "c"].map(|name| (site.node(name, 1 << 20), name));
    let mut expected = Vec::new();
    // Each has a piece of each time, and a page ends among them.
    for time in 0..23 {
        for (node, name) in &nodes {
            tap(node, time, Received, &info(CASE));
            site.kept(node, name).await;
            expected.push(*name);
        }
    }
    let ladder = site.ladder(CASE).await;
    assert_eq!(
        Vec::from_iter(ladder.messages.iter().map(|rung| &rung.node)),
        expected
    );
    assert!(!ladder.truncated);
}

#[tokio::test]
async fn a_flood_is_cut_off_and_says_so() {
    let mut site = Site::new(None).await;
    let a = site.node("a", 1 << 20);
    for time in 0..1100 {
        tap(&a, time, Received, &info(CASE));
        if time == 999 {
            site.kept(&a, "a").await;
            assert!(!site.ladder(CASE).await.truncated);
        }
    }
    site.kept(&a, "a").await;
    let ladder = site.ladder(CASE).await;
    assert_eq!((ladder.messages.len(), ladder.truncated), (1000, true));
    assert!(!a.is_losing());

    // The keeper gets no turn on this thread, so the inbox fills.
    let large = "x".repeat(1 << 20);
    (0..40).for_each(|time| tap(&a, time, Received, &large));
    assert!(a.is_losing());
}
