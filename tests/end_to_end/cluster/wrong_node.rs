//! Whatever lands on a node that does not own its case.

use mayday_simulator::{End, Service};
use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::wire::Wire;
use super::*;

/// The status line that comes back on a new connection.
async fn over_tcp(wire: &Wire, node: &Gateway, method: &str, sequence: u32) -> String {
    let mut stream = TcpStream::connect(node.setup.sip).await.unwrap();
    let request = wire.request(method, sequence, stream.local_addr().ok());
    stream.write_all(request.as_bytes()).await.unwrap();
    let mut lines = BufReader::new(stream).lines();
    let line = tokio::time::timeout(SOON, lines.next_line()).await;
    line.unwrap().unwrap().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn in_dialog_requests_are_answered_from_where_they_landed() {
    let mut pair = Pair::with(|it| it.set("policy", "callback_attempts = 0")).await;
    let wire = Wire::call(&pair.scene.gateway).await.unwrap();
    let other = &pair.other;
    wire.send(&wire.request("OPTIONS", 2, None), other).await;
    let (from, response) = wire.response("2 OPTIONS").await;
    assert!(
        from == other.setup.sip && response.starts_with("SIP/2.0 200"),
        "{from} {response}"
    );
    assert_eq!(over_tcp(&wire, other, "OPTIONS", 3).await, "SIP/2.0 200 OK");

    // Nobody repeats a request that came over TCP, so it waits for the adoption.
    pair.scene.gateway.kill().await;
    assert_eq!(over_tcp(&wire, other, "BYE", 4).await, "SIP/2.0 200 OK");
    let ended = other.event(&other.newest_case().await, "leg-ended").await;
    assert_eq!(ended["actor"], "vehicle");
}

#[tokio::test(flavor = "multi_thread")]
async fn redials_call_backs_and_commands_find_their_case() {
    let mut pair = Pair::new().await;
    let (scene, other) = (&mut pair.scene, &pair.other);
    let (case, lost, first_psap) = scene.crash().await;
    for transport in ["udp", "tcp"] {
        let through = format!("{};transport={transport}", other.uri());
        let car = scene.vehicle.dial(Service::Automatic, &through).unwrap();
        assert!(car.acknowledged(SOON).await.unwrap());
        hear_each_other(&car, &first_psap).await;
        other
            .command(
                &case,
                "requests",
                json!({"action": "send-data", "datatype": "eCall.MSD"}),
            )
            .await;
        car.requested(SOON).await.unwrap();
    }
    assert_eq!(lost.ended(SOON).await.unwrap(), End::PeerHungUp);
    assert_eq!(other.get("/status").await["calls"], 0);
    assert_not_called(&scene.psaps).await;

    // A Contact names the node that gave it, so after a restart it leads to the wrong one.
    first_psap.hang_up();
    scene.leg_is(&case, "vehicle", "ended").await;
    scene.gateway.signal("TERM");
    scene.gateway.exited().await;
    scene.gateway.restart().await;
    let psap = scene.psaps.call_back(&first_psap).unwrap();
    let car = scene.vehicle.next_call(SOON).await.unwrap();
    hear_each_other(&car, &psap).await;
    assert_eq!(scene.gateway.get("/status").await["calls"], 0);
    assert_eq!(scene.gateway.cases().await.len(), 1);

    // A command for a case whose owner has just died waits for its adopter.
    pair.other.kill().await;
    let outcome = json!({"outcome": "help-on-the-way"});
    scene.gateway.command(&case, "close", outcome).await;
    assert_eq!(car.ended(SOON).await.unwrap(), End::PeerHungUp);
}
