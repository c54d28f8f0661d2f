//! Faulty and unwelcome SIP, beside a call that must not notice.

use std::net::SocketAddr;

use mayday_simulator::{PSAP_TONE, Service};
use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpStream, UdpSocket};
use tokio::time::timeout;

use crate::harness::{SOON, Scene, Setup, assert_faultless};

/// A sound request without a body.
fn request(method: &str, from: SocketAddr) -> String {
    let id = from.port();
    format!(
        "{method} urn:service:sos.ecall.automatic SIP/2.0\r\n\
         Via: SIP/2.0/UDP {from};branch=z9hG4bK{id}\r\nMax-Forwards: 70\r\n\
         From: <sip:car@{from}>;tag=car\r\nTo: <urn:service:sos>\r\nCall-ID: {id}\r\n\
         CSeq: 1 {method}\r\nContact: <sip:car@{from}>\r\nContent-Length: 0\r\n\r\n"
    )
}

fn status(response: &[u8]) -> u16 {
    std::str::from_utf8(&response[8..11])
        .unwrap()
        .parse()
        .unwrap()
}

async fn socket(ip: &str, scene: &Scene) -> (UdpSocket, SocketAddr) {
    let socket = UdpSocket::bind((ip, 0)).await.unwrap();
    socket.connect(scene.gateway.setup.sip).await.unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}

async fn exchange(socket: &UdpSocket, message: &str) -> u16 {
    socket.send(message.as_bytes()).await.unwrap();
    let mut response = [0; 4096];
    timeout(SOON, socket.recv(&mut response))
        .await
        .expect(message)
        .unwrap();
    status(&response)
}

#[tokio::test]
async fn malformed_and_untrusted_sip_is_refused_and_disturbs_no_call() {
    let scene = Scene::new().await;
    let call = scene.three_way().await;
    for (method, from, to, expected) in [
        ("OPTIONS", "CSeq: 1", "CSeq: one", 400),
        ("OPTIONS", "CSeq: 1 OPTIONS", "CSeq: 1 BYE", 400),
        ("OPTIONS", "Call-ID", "X-Call-ID", 400),
        ("OPTIONS", " SIP/2.0\r", " SIP/7.0\r", 505),
        ("OPTIONS", "Max-Forwards: 70", "Require: telepathy", 420),
        ("REGISTER", "", "", 405),
        ("BYE", "", "", 481),
        (
            "BYE",
            "<urn:service:sos>",
            "<urn:service:sos>;tag=nobody",
            481,
        ),
        ("CANCEL", "", "", 481),
    ] {
        let (socket, address) = socket("127.0.0.1", &scene).await;
        let message = request(method, address).replacen(from, to, 1);
        assert_eq!(exchange(&socket, &message).await, expected, "{message}");
    }

    // No reply can be addressed to these, so the first to come is that to the sound request.
    let (trusted, address) = socket("127.0.0.1", &scene).await;
    for noise in [
        &b""[..],
        b"\xff\x00\xfe",
        b"INVITE",
        b"SIP/2.0 200 OK\r\n\r\n",
        &[b'A'; 60_000],
    ] {
        trusted.send(noise).await.unwrap();
    }
    assert_eq!(exchange(&trusted, &request("OPTIONS", address)).await, 200);

    let (untrusted, address) = socket("127.0.0.2", &scene).await;
    assert_eq!(exchange(&untrusted, &request("INVITE", address)).await, 403);

    let mut stream = TcpStream::connect(scene.gateway.setup.sip).await.unwrap();
    let huge = request("INVITE", stream.local_addr().unwrap())
        .replace("/UDP", "/TCP")
        .replace("Length: 0", "Length: 300000");
    stream.write_all(huge.as_bytes()).await.unwrap();
    let mut line = String::new();
    timeout(SOON, BufReader::new(stream).read_line(&mut line))
        .await
        .unwrap()
        .unwrap();
    assert_eq!(status(line.as_bytes()), 513);

    call.all_hear_each_other().await;
    assert_eq!(scene.gateway.cases().await.len(), 1);
    assert!(!scene.gateway.log().contains("panicked"));
    for party in [&call.car, &call.psap, &call.advisor] {
        assert_faultless(party);
    }
}

#[tokio::test]
async fn an_entry_that_leads_back_to_the_gateway_gives_way_to_its_fallback() {
    let scene = Scene::with(|psaps| {
        let setup = Setup::new(&psaps);
        let entry = json!({"country": "DE", "uri": format!("sip:mirror@{}", setup.sip)});
        setup.write_directory(&psaps.with("mirror", entry));
        setup
    })
    .await;
    let car = scene.dial(Service::Automatic).await;
    scene.call_to("default").await;
    car.hears(PSAP_TONE, SOON).await.unwrap();
    assert_eq!(scene.gateway.cases().await.len(), 1);
    let case = scene.gateway.newest_case().await;
    assert_eq!(scene.gateway.event(&case, "leg-ended").await["status"], 482);
}
