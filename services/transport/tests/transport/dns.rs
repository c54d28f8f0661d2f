//! RFC 3263 against dnsmasq.

use std::net::SocketAddr;
use std::time::Duration;

use mayday_sip::{Hop, SipUri, Transport};
use mayday_testbed::Dnsmasq;
use tokio::net::UdpSocket;

use crate::peer::{LOOPBACK, Node, datagram, options, soon};

const ZONE: [&str; 15] = [
    "host-record=a.test,127.0.0.2",
    "host-record=b.test,127.0.0.3,::1",
    "cname=alias.test,a.test",
    "naptr-record=full.test,30,1,s,SIP+D2U,,_sip._udp.full.test",
    "naptr-record=full.test,20,1,S,SIP+D2T,,_other._tcp.full.test",
    "naptr-record=full.test,10,1,s,SIPS+D2T,,_sips._tcp.full.test",
    "naptr-record=full.test,5,1,s,SIP+D2S,,_sip._sctp.full.test",
    "srv-host=_sip._sctp.full.test,a.test,7000",
    "srv-host=_sips._tcp.full.test,a.test,7001",
    "srv-host=_other._tcp.full.test,a.test,7002",
    "srv-host=_sip._udp.full.test,a.test,7003",
    "srv-host=_sip._tcp.srv.test,a.test,7005,20",
    "srv-host=_sip._tcp.srv.test,b.test,7004,10",
    "srv-host=_sip._tcp.srv.test,missing.test,7006,1",
    "srv-host=_sip._udp.b.test",
];

fn node(server: SocketAddr) -> Node {
    Node::with(|settings| {
        settings.name_servers = vec![server];
        settings.listen.push("[::1]:0".parse().unwrap());
        settings.reach_timeout = Duration::from_secs(6);
    })
}

fn hop(uri: &str) -> Hop {
    SipUri::parse(uri).unwrap().hop()
}

async fn targets(node: &Node, uri: &str) -> String {
    let targets = soon(node.sender.locate(&hop(uri))).await;
    assert!(targets.iter().all(|it| it.name == Some(hop(uri).host)));
    let words = |it: &Hop| format!("{:?} {} {}", it.transport, it.host, it.port);
    targets.iter().map(words).collect::<Vec<_>>().join(", ")
}

#[tokio::test]
async fn a_uri_is_looked_up_from_where_it_leaves_off() {
    let server = Dnsmasq::start(&ZONE);
    let node = node(server.address);
    for (uri, expected) in [
        (
            "sip:full.test",
            "Tcp 127.0.0.2 7002, Udp 127.0.0.2 7003, Tls 127.0.0.2 7001",
        ),
        ("sips:full.test", "Tls 127.0.0.2 7001"),
        ("sip:full.test;transport=udp", "Udp 127.0.0.2 7003"),
        ("sip:full.test:5060", ""),
        (
            "sip:srv.test",
            "Tcp 127.0.0.3 7004, Tcp ::1 7004, Tcp 127.0.0.2 7005",
        ),
        ("sips:srv.test", ""),
        ("sip:a.test", "Udp 127.0.0.2 5060"),
        ("sips:alias.test", "Tls 127.0.0.2 5061"),
        ("sip:b.test", ""),
        ("sip:b.test:9", "Udp 127.0.0.3 9, Udp ::1 9"),
        ("sip:missing.test", ""),
    ] {
        assert_eq!(targets(&node, uri).await, expected, "{uri}");
    }
    let ipv4_with_tls = Node::with(|settings| {
        settings.name_servers = vec![server.address];
        settings.listen_tls = settings.listen.clone();
        settings.reach_timeout = Duration::from_secs(6);
    });
    assert!(
        targets(&ipv4_with_tls, "sip:full.test")
            .await
            .starts_with("Tls ")
    );
    assert_eq!(
        targets(&ipv4_with_tls, "sip:b.test:9").await,
        "Udp 127.0.0.3 9"
    );
}

#[tokio::test]
async fn an_answer_outlives_its_ttl_only_while_dns_is_away() {
    let server = Dnsmasq::start(&ZONE);
    let (node, address) = (node(server.address), server.address);
    let before = targets(&node, "sips:full.test").await;
    drop(server);
    let mute = UdpSocket::bind(address).await.unwrap();
    tokio::time::sleep(Duration::from_millis(1100)).await;
    assert_eq!(targets(&node, "sips:full.test").await, before);
    datagram(&mute).await;
    drop(mute);

    let _moved = Dnsmasq::start_at(address, &["host-record=full.test,127.0.0.9"]);
    for _ in 0..300 {
        if targets(&node, "sips:full.test").await == "Tls 127.0.0.9 5061" {
            return;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    panic!("the old answer stayed");
}

#[tokio::test]
async fn a_look_up_that_hangs_delays_nothing_else_and_is_reported() {
    let (mute, peer) = (
        UdpSocket::bind(LOOPBACK).await.unwrap(),
        UdpSocket::bind(LOOPBACK).await.unwrap(),
    );
    let mut node = Node::with(|settings| settings.name_servers = vec![mute.local_addr().unwrap()]);
    let (ours, direct) = (
        node.sender.address(),
        Hop::new(Transport::Udp, peer.local_addr().unwrap()),
    );
    node.send(hop("sip:slow.test"), "slow", options("slow", ours, b""));
    datagram(&mute).await;
    node.send(direct, "quick", options("quick", ours, b""));
    assert!(datagram(&peer).await.contains("quick") && node.undelivered.is_empty());
    assert_eq!(soon(node.undelivered.recv()).await.unwrap().instead, []);
}

#[tokio::test]
async fn a_target_that_has_not_answered_is_tried_last() {
    let mute = UdpSocket::bind(LOOPBACK).await.unwrap();
    let port = mute.local_addr().unwrap().port();
    let server = Dnsmasq::start(&[
        "host-record=a.test,127.0.0.1",
        &format!("srv-host=_sip._udp.psap.test,a.test,{port},1"),
        "srv-host=_sip._udp.psap.test,a.test,9,2",
    ]);
    let mut node = node(server.address);
    let request = options("1", node.sender.address(), b"");
    node.send(hop("sip:psap.test"), "1", request.clone());
    let found = soon(node.undelivered.recv()).await.unwrap();
    assert_eq!((found.instead.len(), found.instead[0].port), (2, port));
    node.send(found.instead[0].clone(), "1.1", request);
    tokio::time::sleep(Duration::from_millis(1100)).await;
    assert!(
        targets(&node, "sip:psap.test")
            .await
            .starts_with("Udp 127.0.0.1 9,")
    );
}
