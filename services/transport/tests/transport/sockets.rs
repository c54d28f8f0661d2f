//! UDP and TCP.

use std::sync::Arc;
use std::time::Duration;

use mayday_sip::{Headers, Hop, MAX_STREAM_MESSAGE, Message, Source, Transmit, Transport};
use mayday_transport::{Direction, Listener};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream, UdpSocket};

use crate::peer::{LOOPBACK, Node, Stream, binary, closed_port, datagram, edited, options, soon};

#[tokio::test]
async fn a_whole_datagram_arrives_and_is_answered_at_the_port_it_came_from() {
    let (mut node, (_held, behind_nat)) = (Node::start().await, closed_port());
    let peer = UdpSocket::bind(LOOPBACK).await.unwrap();
    let body = binary(65_000);
    peer.send_to(&options("big", behind_nat, &body), node.sender.address())
        .await
        .unwrap();
    assert_eq!(node.answer(200).await.body, body);
    let response = datagram(&peer).await;
    let stamp = format!(
        "rport={};received=127.0.0.1",
        peer.local_addr().unwrap().port()
    );
    assert!(
        response.starts_with("SIP/2.0 200 ") && response.contains(&stamp),
        "{response}"
    );
}

#[tokio::test]
async fn bad_datagrams_are_refused_or_ignored_and_the_next_is_read() {
    let mut node = Node::start().await;
    let peer = UdpSocket::bind(LOOPBACK).await.unwrap();
    let good = options("good", peer.local_addr().unwrap(), b"");
    let bad = edited(&good, "CSeq: 1", "CSeq: x");
    for bytes in [&b""[..], b"\r\n\r\n", &binary(900), &bad, &good] {
        peer.send_to(bytes, node.sender.address()).await.unwrap();
    }
    assert!(datagram(&peer).await.starts_with("SIP/2.0 400 "));
    node.answer(200).await;
    assert!(datagram(&peer).await.starts_with("SIP/2.0 200 "));
}

#[tokio::test]
async fn a_message_written_byte_by_byte_is_answered_on_its_connection() {
    let (mut node, (_held, sent_by)) = (Node::start().await, closed_port());
    let (mut peer, body) = (node.connect().await, b"\0\r\n\r\n\xff");
    for byte in options("slow", sent_by, body) {
        peer.write(&[byte]).await;
        tokio::task::yield_now().await;
    }
    assert_eq!(node.answer(200).await.body, &body[..]);
    peer.expect("SIP/2.0 200 ", "slow").await;
}

#[tokio::test]
async fn a_burst_on_one_connection_is_answered_whole_and_in_order() {
    let (_held, sent_by) = closed_port();
    let listener = Listener::bind(LOOPBACK.parse().unwrap()).await.unwrap();
    let sender = listener.sender();
    let mut peer = Stream::new(TcpStream::connect(sender.address()).await.unwrap());
    let _tasks = listener.serve(move |message, source| {
        if let Message::Request(request) = message {
            sender.send(request.reply(200, Headers::default(), source), None);
        }
    });
    let ids: Vec<_> = (0..2000).map(|number| number.to_string()).collect();
    let burst: Vec<_> = ids
        .iter()
        .flat_map(|id| options(id, sent_by, b"x"))
        .collect();
    peer.write(&burst).await;
    for id in &ids {
        peer.expect("SIP/2.0 200 ", id).await;
    }
}

#[tokio::test]
async fn the_connection_outlives_a_message_that_is_too_large_or_malformed() {
    let (mut node, (_held, sent_by)) = (Node::start().await, closed_port());
    let mut peer = node.connect().await;
    peer.write(&options("huge", sent_by, &binary(MAX_STREAM_MESSAGE)))
        .await;
    peer.write(&edited(&options("bad", sent_by, b"x"), "To:", "To"))
        .await;
    peer.write(&options(
        "large",
        sent_by,
        &binary(MAX_STREAM_MESSAGE - 1000),
    ))
    .await;
    node.answer(200).await;
    peer.expect("SIP/2.0 513 ", "huge").await;
    peer.expect("SIP/2.0 400 ", "bad").await;
    peer.expect("SIP/2.0 200 ", "large").await;
}

#[tokio::test]
async fn a_ping_gets_a_pong_between_messages() {
    let (mut node, (_held, sent_by)) = (Node::start().await, closed_port());
    let mut peer = node.connect().await;
    peer.write(b"\r\n\r\n").await;
    assert_eq!(peer.head().await, "\r\n");
    peer.write(b"\r\n").await;
    peer.write(&options("after", sent_by, b"")).await;
    node.answer(200).await;
    peer.expect("SIP/2.0 200 ", "after").await;
}

#[tokio::test]
async fn refusals_reach_a_peer_that_has_closed_its_half() {
    let (mut node, (_held, sent_by)) = (Node::start().await, closed_port());
    let mut peer = node.connect().await;
    peer.write(&edited(&options("bad", sent_by, b""), "CSeq: 1", "CSeq: x"))
        .await;
    peer.write(&options("untrusted", sent_by, b"")).await;
    peer.0.shutdown().await.unwrap();
    peer.expect("SIP/2.0 400 ", "bad").await;
    node.answer(403).await;
    peer.expect("SIP/2.0 403 ", "untrusted").await;
    peer.expect_close().await;
}

#[tokio::test]
async fn a_stream_that_cannot_be_framed_is_told_why_and_closed() {
    let (node, (_held, sent_by)) = (Node::start().await, closed_port());
    let mut peer = node.connect().await;
    let unframed = edited(&options("lost", sent_by, b""), "Content-Length: 0\r\n", "");
    peer.write(&[unframed, binary(100_000)].concat()).await;
    peer.expect("SIP/2.0 400 ", "lost").await;
    peer.expect_close().await;
}

#[tokio::test]
async fn our_requests_share_one_connection_and_their_responses_come_back_on_it() {
    let mut node = Node::start().await;
    let listener = TcpListener::bind(LOOPBACK).await.unwrap();
    let address = listener.local_addr().unwrap();
    let ours = node.sender.address();
    node.send(
        Hop::new(Transport::Tcp, address),
        "1",
        options("1", ours, b""),
    );
    node.send(
        Hop::new(Transport::Tcp, address),
        "2",
        options("2", ours, b""),
    );
    let mut peer = Stream::accept(&listener).await;
    peer.expect("OPTIONS ", "1").await;
    peer.expect("OPTIONS ", "2").await;
    let request = options("1", ours, b"");
    peer.write(&edited(
        &request,
        "OPTIONS sip:node@127.0.0.1 SIP/2.0",
        "SIP/2.0 200 OK",
    ))
    .await;
    let (message, source) = soon(node.inbox.recv()).await.unwrap();
    assert!(matches!(message, Message::Response(response) if response.status == 200));
    assert_eq!(
        source,
        Source {
            transport: Transport::Tcp,
            address
        }
    );
    assert!(node.undelivered.is_empty());
}

#[tokio::test]
async fn the_peers_connection_is_used_while_it_lasts_and_then_a_new_one() {
    let mut node = Node::start().await;
    let listener = TcpListener::bind(LOOPBACK).await.unwrap();
    let (address, ours) = (listener.local_addr().unwrap(), node.sender.address());
    let mut first = node.connect().await;
    first.write(&options("call", address, b"")).await;
    let (request, source) = node.request().await;
    let to = Hop {
        flow: Some(source.address),
        ..Hop::new(Transport::Tcp, address)
    };
    node.send(to.clone(), "1", options("1", ours, b""));
    first.expect("OPTIONS ", "1").await;

    first.0.shutdown().await.unwrap();
    first.expect_close().await;
    node.send(to, "2", options("2", ours, b""));
    node.sender
        .send(request.reply(200, Headers::default(), source), None);
    let mut second = Stream::accept(&listener).await;
    second.expect("OPTIONS ", "2").await;
    second.expect("SIP/2.0 200 ", "call").await;
}

#[tokio::test]
async fn what_cannot_be_sent_is_reported_and_nothing_else_is() {
    let (mut node, (_held, refusing)) = (Node::start().await, closed_port());
    let peer = UdpSocket::bind(LOOPBACK).await.unwrap();
    let (by_udp, ours) = (
        Hop::new(Transport::Udp, peer.local_addr().unwrap()),
        node.sender.address(),
    );
    node.send(by_udp.clone(), "sent", options("sent", ours, &[b'x'; 4000]));
    assert!(datagram(&peer).await.ends_with(&"x".repeat(4000)));
    node.send(by_udp, "no datagram", binary(70_000));
    assert_eq!(node.reported().await, "no datagram");
    for branch in ["refused", "queued behind it"] {
        node.send(Hop::new(Transport::Tcp, refusing), branch, binary(10));
    }
    assert_eq!(
        [node.reported().await, node.reported().await],
        ["refused", "queued behind it"]
    );
    assert!(node.undelivered.is_empty());
}

#[tokio::test]
async fn a_peer_that_stalls_in_either_direction_delays_no_other() {
    let (mut node, (_held, sent_by)) = (Node::start().await, closed_port());
    let mut mute = node.connect().await;
    mute.write(&options("unfinished", sent_by, b"")[..60]).await;
    let deaf = TcpListener::bind(LOOPBACK).await.unwrap();
    let to = Hop::new(Transport::Tcp, deaf.local_addr().unwrap());
    let bytes = bytes::Bytes::from(binary(200_000));
    while node.undelivered.is_empty() {
        let transmit = Transmit {
            to: to.clone(),
            bytes: bytes.clone(),
            branch: Some("full".into()),
        };
        node.sender.send(transmit, Some(&node.report));
        tokio::task::yield_now().await;
    }

    let mut lively = node.connect().await;
    lively.write(&options("lively", sent_by, b"")).await;
    node.answer(200).await;
    lively.expect("SIP/2.0 200 ", "lively").await;
}

#[tokio::test]
async fn dropping_the_tasks_closes_every_connection() {
    let node = Node::start().await;
    let mut peer = node.connect().await;
    peer.write(b"\r\n\r\n").await;
    peer.head().await;
    drop(node.tasks);
    peer.expect_close().await;
}

#[tokio::test]
async fn a_request_is_reported_if_its_connection_is_reset_before_the_peer_is_heard() {
    let (mut node, listener) = (
        Node::start().await,
        TcpListener::bind(LOOPBACK).await.unwrap(),
    );
    let to = Hop::new(Transport::Tcp, listener.local_addr().unwrap());
    node.send(to, "lost", options("lost", node.sender.address(), b""));
    let (unread, _) = soon(listener.accept()).await.unwrap();
    soon(unread.peek(&mut [0])).await.unwrap();
    drop(unread);
    assert_eq!(node.reported().await, "lost");
}

#[tokio::test]
async fn our_connection_is_pinged_and_is_closed_only_when_pongs_that_came_stop() {
    let node = Node::with(|settings| settings.keep_alive = Duration::from_millis(300));
    let listener = TcpListener::bind(LOOPBACK).await.unwrap();
    let to = Hop::new(Transport::Tcp, listener.local_addr().unwrap());
    node.send(to, "1", options("1", node.sender.address(), b""));
    let mut peer = Stream::accept(&listener).await;
    peer.expect("OPTIONS ", "1").await;
    for pongs in [false, false, true, true, false] {
        assert_eq!([peer.head().await, peer.head().await], ["\r\n"; 2]);
        if pongs {
            peer.write(b"\r\n").await;
        }
    }
    peer.expect_close().await;
}

#[tokio::test]
async fn ipv6_works_alone_and_beside_ipv4() {
    for (listen, peers) in [
        (&["[::1]:0"][..], &["[::1]:0"][..]),
        (&[LOOPBACK, "[::1]:0"], &[LOOPBACK, "[::1]:0"]),
    ] {
        let listen = listen.iter().map(|text| text.parse().unwrap()).collect();
        let mut node = Node::with(|settings| settings.listen = listen);
        for (peer, ours) in peers.iter().zip(node.sender.settings().listen.clone()) {
            let socket = UdpSocket::bind(peer).await.unwrap();
            socket.connect(ours).await.unwrap();
            socket.send(&options("in", ours, b"")).await.unwrap();
            node.answer(200).await;
            assert!(datagram(&socket).await.starts_with("SIP/2.0 200 "));

            let listener = TcpListener::bind(peer).await.unwrap();
            let to = Hop::new(Transport::Tcp, listener.local_addr().unwrap());
            node.send(to, "out", options("out", ours, b""));
            Stream::accept(&listener)
                .await
                .expect("OPTIONS ", "out")
                .await;
        }
    }
}

#[tokio::test]
async fn the_tap_sees_each_message_whole_with_its_real_addresses() {
    let (tap, mut tapped) = tokio::sync::mpsc::unbounded_channel();
    let mut node = Node::with(|settings| {
        settings.tap = Some(Arc::new(move |it| {
            drop(tap.send((it.direction, it.local, it.remote, it.bytes.to_vec())));
        }));
    });
    let ours = node.sender.address();
    let [first, second] =
        [("1", 20_000), ("2", 5)].map(|(id, size)| options(id, ours, &binary(size)));
    let stream = TcpStream::connect(ours).await.unwrap();
    let (theirs, mut peer) = (stream.local_addr().unwrap(), Stream::new(stream));
    peer.write(&[b"\r\n\r\n", &*first, b"\r\n", &second].concat())
        .await;
    for bytes in [first, second.clone()] {
        assert_eq!(
            soon(tapped.recv()).await,
            Some((Direction::Received, ours, theirs, bytes))
        );
    }
    node.answer(200).await;
    let (direction, .., bytes) = soon(tapped.recv()).await.unwrap();
    assert!(direction == Direction::Sent && bytes.starts_with(b"SIP/2.0 200 "));

    let socket = UdpSocket::bind(LOOPBACK).await.unwrap();
    let theirs = socket.local_addr().unwrap();
    socket.send_to(&second, ours).await.unwrap();
    assert_eq!(
        soon(tapped.recv()).await,
        Some((Direction::Received, ours, theirs, second.clone()))
    );
    node.send(Hop::new(Transport::Udp, theirs), "2", second.clone());
    assert_eq!(
        soon(tapped.recv()).await,
        Some((Direction::Sent, ours, theirs, second))
    );
}
