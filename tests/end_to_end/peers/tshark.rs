//! Wireshark's reading of every packet of a call.

use emergency_data::Format;
use emergency_data::control::{Action, Request};
use mayday_simulator::LOOPBACK;
use serde_json::json;
use tokio::net::UdpSocket;
use tokio::process::Command;

use super::Peer;
use crate::harness::{SOON, Scene, eventually, isolated, vehicle};

/// Wireshark's `PI_WARN`. What is less severe is only a remark.
const WARNING: u32 = 0x0060_0000;

/// Sends these words until the capture has them, and so everything before them.
async fn mark(capture: &Peer, socket: &UdpSocket, words: &str) {
    let look = async || {
        socket
            .send_to(words.as_bytes(), socket.local_addr().unwrap())
            .await
            .unwrap();
        let file = std::fs::read(capture.path("call.pcapng")).unwrap_or_default();
        file.windows(words.len())
            .any(|bytes| bytes == words.as_bytes())
    };
    eventually(words, look, |is_there| *is_there).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn finds_nothing_malformed_in_a_whole_call() {
    isolated(
        "peers::tshark::finds_nothing_malformed_in_a_whole_call",
        async {
            let mut scene = Scene::new().await;
            // The PSAP gets an MSD, so the call has both formats.
            scene.vehicle = vehicle(Some(Format::Veds)).await;
            let filter = format!(
                "udp or (tcp and not port {})",
                scene.gateway.setup.http.port()
            );
            let capture = Peer::start(
                "dumpcap",
                &["-i", "lo", "-f", &filter, "-w", "call.pcapng"],
                &[],
            );
            let marker = UdpSocket::bind(LOOPBACK).await.unwrap();
            mark(&capture, &marker, "the call begins").await;

            let call = scene.three_way().await;
            call.psap
                .request([Request::new(Action::Honk), Request::send_data(Format::Msd)])
                .unwrap();
            assert!(call.psap.result(SOON).await.unwrap().success);
            scene
                .gateway
                .command(&call.case, "close", json!({"outcome": "help-on-the-way"}))
                .await;
            for party in [&call.car, &call.psap, &call.advisor] {
                party.ended(SOON).await.unwrap();
            }
            mark(&capture, &marker, "the call is over").await;

            let mut tshark = Command::new("tshark");
            tshark
                .args(["-n", "-T", "fields", "-r"])
                .arg(capture.path("call.pcapng"));
            let port = marker.local_addr().unwrap().port();
            tshark.args([
                "-Y",
                &format!("!(udp.port == {port}) && (udp || tcp.len > 0)"),
            ]);
            for party in [
                scene.gateway.setup.sip,
                scene.vehicle.address(),
                scene.psaps.address(),
                scene.phone.address(),
            ] {
                for transport in ["udp", "tcp"] {
                    tshark.args(["-d", &format!("{transport}.port=={},sip", party.port())]);
                }
            }
            for field in
                "frame.protocols sip.Method sdp.version _ws.expert.severity _ws.expert.message"
                    .split(' ')
            {
                tshark.args(["-e", field]);
            }
            let output = tshark.output().await.expect("this test needs tshark");
            assert!(output.status.success(), "{output:?}");
            let packets = str::from_utf8(&output.stdout).unwrap();

            for packet in packets.lines() {
                let [protocols, _, descriptions, severities, remarks] =
                    packet.split('\t').collect::<Vec<_>>()[..]
                else {
                    panic!("{packet}");
                };
                let is_known = [":sip", ":rtp", ":rtcp"]
                    .iter()
                    .any(|it| protocols.contains(it));
                assert!(is_known && !protocols.contains("malformed"), "{packet}");
                // Wireshark says this of any SIP body with a zero byte, such as an MSD.
                let is_binary =
                    protocols.contains(":media") && remarks == "Trailing stray characters";
                let mut severities = severities.split(',').flat_map(str::parse::<u32>);
                assert!(is_binary || severities.all(|it| it < WARNING), "{packet}");
                assert!(!descriptions.contains(','), "two SDP parts: {packet}");
            }
            for expected in [
                ":sdp",
                ":mime_multipart",
                ":xml",
                ":rtp",
                ":rtcp",
                "INVITE",
                "ACK",
                "INFO",
                "BYE",
            ] {
                assert!(packets.contains(expected), "no {expected} in {packets}");
            }
        },
    )
    .await;
}
