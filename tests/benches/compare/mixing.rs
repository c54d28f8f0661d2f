//! Three-way calls that only talk.

use std::process::Command;
use std::time::Duration;

use mayday_codec::Codec;
use serde_json::json;
use tokio::sync::mpsc::unbounded_channel;
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::{sleep, timeout};

use crate::audio::{self, Heard, Leg, WARM_UP, local_port};
use crate::dialog::{Dialog, PATIENCE};
use crate::servers::{self, API, PSAP_PORT, SIP, Server, TOKEN};
use crate::signalling::{VEHICLE_PORT, crash_in, number};
use crate::wire::{Endpoint, Message};
use crate::{bodies, janus};

const PERIOD: Duration = Duration::from_secs(10);

pub struct Outcome {
    pub cpu_ms_a_call_second: f64,
    pub kib_a_call: f64,
    pub heard: Heard,
}

/// `idle` is the server's memory before it had the calls.
async fn talk(server: &Server, idle: f64, legs: Vec<Leg>, codec: Codec) -> Outcome {
    let calls = legs.len() as f64 / 3.0;
    let heard = spawn_blocking(move || audio::play(&legs, codec, PERIOD));
    sleep(WARM_UP).await;
    let before = server.cpu();
    sleep(PERIOD).await;
    Outcome {
        cpu_ms_a_call_second: (server.cpu() - before) / calls / PERIOD.as_secs_f64(),
        kib_a_call: (server.memory() - idle) / calls,
        heard: heard.await.unwrap(),
    }
}

fn leg(index: usize, description: &Message) -> Leg {
    let remote = description
        .find("m=audio ", &[' '])
        .unwrap()
        .parse()
        .unwrap();
    Leg {
        local: local_port(index),
        remote,
    }
}

pub async fn mayday(calls: usize, codec: Codec) -> Outcome {
    let server = servers::mayday(None).await;
    let (idle, http) = (
        server.memory(),
        reqwest::Client::builder().no_proxy().build().unwrap(),
    );
    let (ring, mut rung) = unbounded_channel();
    let desks = Endpoint::bind(PSAP_PORT, move |invite, inbox| {
        drop(ring.send((invite, inbox)))
    })
    .await;
    let vehicles = Endpoint::bind(VEHICLE_PORT, |_, _| panic!("a vehicle was called back")).await;
    let (mut legs, mut parties) = (Vec::new(), JoinSet::new());
    let mut stay = |mut dialog: Dialog| {
        drop(parties.spawn(async move {
            dialog
                .expect("BYE", Duration::from_secs(3600))
                .await
                .is_ok()
        }))
    };
    for call in 0..calls {
        let invite = bodies::invite(call, local_port(legs.len()), codec);
        let (vehicle, _, response) = Dialog::dial(&vehicles, SIP, &number(call), &invite)
            .await
            .unwrap();
        legs.push(leg(legs.len(), &response));
        stay(vehicle);
        for is_psap in [true, false] {
            let (invite, inbox) = timeout(PATIENCE, rung.recv()).await.unwrap().unwrap();
            let answer = bodies::answer(
                local_port(legs.len()),
                codec,
                crash_in(&invite).ok().map(|(_, id)| id),
            );
            stay(Dialog::answer(desks.address, &invite, inbox, &answer));
            legs.push(leg(legs.len(), &invite));
            if is_psap {
                let case = invite.find("<sip:case-", &['.']).unwrap();
                let join = http
                    .post(format!("{API}/cases/{case}/join"))
                    .bearer_auth(TOKEN);
                let joined = join
                    .json(&json!({"phone": format!("sip:advisor@{}", desks.address)}))
                    .send()
                    .await;
                joined.unwrap().error_for_status().unwrap();
            }
        }
    }
    let outcome = talk(&server, idle, legs, codec).await;
    assert!(parties.try_join_next().is_none(), "a call was dropped");
    outcome
}

pub async fn janus(calls: usize) -> Outcome {
    let (server, idle, legs) = spawn_blocking(move || janus::rooms(calls)).await.unwrap();
    talk(&server, idle, legs, Codec::Pcma).await
}

pub fn floor_legs(calls: usize) -> Vec<Leg> {
    (0..3 * calls)
        .map(|leg| Leg {
            local: local_port(leg),
            remote: 20_000 + 2 * leg as u16,
        })
        .collect()
}

/// This program again, as [`audio::only_move_packets`].
pub async fn floor(calls: usize) -> Outcome {
    let (mut server, legs) = (Server::new(), floor_legs(calls));
    server.run(Command::new(std::env::current_exe().unwrap()).args(["floor", &calls.to_string()]));
    server.listens_on(legs[legs.len() - 1].remote).await;
    talk(&server, 0.0, legs, Codec::Pcma).await
}
