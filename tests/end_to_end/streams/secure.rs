//! SRTP through a re-INVITE and a failover.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use mayday_simulator::{Call, VEHICLE_TONE};
use mayday_srtp::{Key, Opener, Sealer, Suite};
use mayday_testbed::{Postgres, Redis};
use serde_json::Value;

use super::agent::{Agent, port, rtp};
use crate::harness::{Directory, SOON, Scene, Setup, eventually};

struct Car {
    agent: Agent,
    sealer: Sealer,
    index: u32,
}

impl Car {
    fn next_packet(&mut self) -> Vec<u8> {
        let sample = |n: u32| {
            let phase = std::f64::consts::TAU * f64::from(VEHICLE_TONE) * f64::from(n) / 8000.0;
            (8000.0 * phase.sin()) as i16
        };
        self.index += 1;
        let (start, mut payload) = (self.index * 160, Vec::new());
        let samples: Vec<i16> = (start..start + 160).map(sample).collect();
        mayday_codec::Encoder::new(mayday_codec::Codec::Pcmu).encode(&samples, &mut payload);
        self.sealer
            .seal(&rtp(0, self.index, start, &payload))
            .unwrap()
    }

    /// Speaks until the PSAP has heard it and it has opened the gateway's audio. Returns the
    /// gateway's address and key.
    async fn talks_to(&mut self, psap: &Call, before: Option<SocketAddr>) -> (SocketAddr, Key) {
        let (gateway, lines) = self.agent.gateways("audio", before).await;
        let crypto = lines
            .lines()
            .find_map(|line| line.strip_prefix("a=crypto:"));
        let key = Key::parse(crypto.unwrap().split_once(' ').unwrap().1).unwrap();
        let (mut opener, mut buffer, mut opened) = (Opener::new(key.clone()), [0; 2048], 0);
        let mut heard = std::pin::pin!(psap.hears(VEHICLE_TONE, SOON));
        let (mut clock, mut is_heard) = (tokio::time::interval(Duration::from_millis(20)), false);
        let began = Instant::now();
        while !is_heard || opened < 25 {
            assert!(began.elapsed() < SOON, "opened {opened} packets");
            tokio::select! {
                result = &mut heard, if !is_heard => is_heard = result.map(|_| true).unwrap(),
                _ = clock.tick() => {
                    let packet = self.next_packet();
                    self.agent.audio.send_to(&packet, gateway).await.unwrap();
                }
                Ok(size) = self.agent.audio.recv(&mut buffer) => {
                    opened += usize::from(opener.open(&buffer[..size], Instant::now()).is_ok());
                }
            }
        }
        (gateway, key)
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_rollover_counter_is_kept_through_a_reinvite_and_a_failover_and_our_key_is_not() {
    let (postgres, redis) = (Postgres::start(), Redis::start());
    let (database_url, redis_url) = (postgres.url(), redis.url());
    let store =
        format!("database_url = '{database_url}'\nredis_url = '{redis_url}'\nlease = '1500ms'");
    let setup = |directory: Directory| {
        (Setup::new(&directory).set("store", &store)).set("policy", "data_wait = '100ms'")
    };
    let mut scene = Scene::with(setup).await;
    let other = setup(Directory::new(&scene.psaps))
        .set("media", "address = '127.0.0.9'")
        .start()
        .await;
    let has_met = |status: &Value| status["nodes"].as_array().unwrap().len() == 2;
    eventually(
        "the nodes to meet",
        async || other.get("/status").await,
        has_met,
    )
    .await;

    let key = Key::generate(Suite::AesCm128Sha80, |bytes| bytes.fill(7));
    let agent = Agent::new().await;
    agent.set(&format!(
        "m=audio {} RTP/SAVP 0\na=crypto:1 {}\n",
        port(&agent.audio),
        key.to_sdp()
    ));
    agent.call(scene.gateway.setup.sip).await;
    let (sealer, index) = (Sealer::new(key.clone()), 65_530);
    let mut car = Car {
        agent,
        sealer,
        index,
    };
    let psap = scene.psaps.next_call(SOON).await.unwrap();
    let first = car.talks_to(&psap, None).await;
    car.agent.offer().await;
    assert_eq!(car.talks_to(&psap, None).await, first);

    // The counter moves on twice more, unseen by any snapshot.
    for _ in 0..8 {
        car.index += 16_384;
        car.next_packet();
    }
    scene.gateway.kill().await;
    let (address, new_key) = car.talks_to(&psap, Some(first.0)).await;
    assert_eq!(address.ip().to_string(), "127.0.0.9");
    assert_ne!(new_key, first.1);

    let case = other
        .get(&format!("/cases/{}", other.newest_case().await))
        .await;
    assert_eq!(case["legs"][0]["media"]["encryption"], "sdes");
    let shown = format!("{case}{}{}", scene.gateway.log(), other.log());
    for key in [key, first.1, new_key] {
        assert!(!shown.contains(key.to_sdp().split_once(':').unwrap().1));
    }
}
