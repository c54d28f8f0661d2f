//! What one source may use, and that others go on when it has.

use std::time::Duration;

use mayday_sip::Method;
use tokio::net::{TcpSocket, UdpSocket};

use crate::peer::{LOOPBACK, Node, Stream, binary, edited, options, until};

const STRANGER: &str = "127.0.0.2:0";

fn node(change: impl FnOnce(&mut mayday_transport::Limits)) -> Node {
    Node::with(|settings| {
        settings.trusted = vec!["127.0.0.1/32".parse().unwrap()];
        change(&mut settings.limits);
    })
}

async fn stranger(node: &Node) -> Stream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(STRANGER.parse().unwrap()).unwrap();
    Stream::new(socket.connect(node.sender.address()).await.unwrap())
}

async fn is_served(node: &mut Node, peer: &mut Stream) {
    peer.write(&options("served", node.sender.address(), b""))
        .await;
    node.answer(200).await;
    peer.expect("SIP/2.0 200 ", "served").await;
}

fn bye(node: &Node) -> Vec<u8> {
    let bye = edited(
        &options("live", node.sender.address(), b""),
        "OPTIONS",
        "BYE",
    );
    edited(&bye, "\r\nCall-ID", ";tag=ours\r\nCall-ID")
}

#[tokio::test]
async fn a_source_has_so_many_connections_and_gets_back_those_it_closes() {
    let mut node = node(|limits| limits.untrusted.connections = Some(2));
    let held = [stranger(&node).await, stranger(&node).await];
    stranger(&node).await.expect_close().await;
    node.refused("connections", 1).await;
    let mut carrier = node.connect().await;
    is_served(&mut node, &mut carrier).await;
    drop(held);
    until(|| node.sender.connections() == 1).await;
    let mut again = stranger(&node).await;
    is_served(&mut node, &mut again).await;
}

#[tokio::test]
async fn a_source_may_connect_only_so_often() {
    let mut node = node(|limits| limits.untrusted.handshakes = Some(1));
    for _ in 0..20 {
        stranger(&node).await;
    }
    node.refused("handshakes", 1).await;
    let mut carrier = node.connect().await;
    is_served(&mut node, &mut carrier).await;
}

#[tokio::test]
async fn a_message_that_is_never_finished_or_a_stranger_that_never_speaks_is_cut_off() {
    let mut node = node(|limits| limits.message_time = Duration::from_millis(300));
    let (mut quiet, mut stalled) = (node.connect().await, node.connect().await);
    stalled.write(&bye(&node)[..60]).await;
    stranger(&node).await.expect_close().await;
    stalled.expect_close().await;
    node.refused("message_time", 1).await;
    is_served(&mut node, &mut quiet).await;
}

#[tokio::test]
async fn unfinished_bytes_are_counted_over_a_sources_connections() {
    let mut node = node(|limits| limits.trusted.unfinished_bytes = Some(100_000));
    let large = options("large", node.sender.address(), &binary(100_000));
    let (mut first, mut second) = (node.connect().await, node.connect().await);
    for _ in 0..3 {
        first.write(&large).await;
        node.answer(200).await;
    }
    first.write(&large[..90_000]).await;
    second.write(&large[..90_000]).await;
    node.refused("unfinished_bytes", 1).await;
    let mut third = node.connect().await;
    is_served(&mut node, &mut third).await;
}

#[tokio::test]
async fn a_live_dialog_passes_a_flood_of_new_requests_on_its_connection() {
    let mut node = node(|limits| limits.trusted.requests = Some(1));
    let mut carrier = node.connect().await;
    let flood = options("flood", node.sender.address(), b"").repeat(100);
    carrier.write(&[flood, bye(&node)].concat()).await;
    let refusal = carrier.head().await;
    assert!(refusal.starts_with("SIP/2.0 503 ") && refusal.contains("Retry-After: 1"));
    let mut passed = 0;
    while node.request().await.0.method != Method::Bye {
        passed += 1;
    }
    assert!((5..20).contains(&passed), "{passed}");
    node.refused("requests", 100 - passed).await;
}

#[tokio::test]
async fn a_flood_of_datagrams_shuts_out_neither_a_live_dialog_nor_another_source() {
    let mut node = node(|limits| limits.untrusted.requests = Some(1));
    let (flooder, carrier) = (
        UdpSocket::bind(STRANGER).await.unwrap(),
        UdpSocket::bind(LOOPBACK).await.unwrap(),
    );
    let ours = node.sender.address();
    for _ in 0..100 {
        flooder
            .send_to(&options("flood", ours, b""), ours)
            .await
            .unwrap();
    }
    flooder.send_to(&bye(&node), ours).await.unwrap();
    carrier
        .send_to(&options("other", ours, b""), ours)
        .await
        .unwrap();
    let mut wanted = vec!["live", "other"];
    while !wanted.is_empty() {
        let (request, _) = node.request().await;
        wanted.retain(|id| *id != request.headers.call_id());
    }
    node.refused("requests", 80).await;
}
