//! Calls that are set up, relay a request and its answer, and end.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mayday_codec::Codec;
use tokio::sync::mpsc::unbounded_channel;
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::bodies::{self, VIN_PREFIX};
use crate::dialog::{Dialog, PATIENCE};
use crate::figures::percentile;
use crate::servers::{PSAP_PORT, SIP, Server};
use crate::wire::{Endpoint, Inbox, Message, NO_BODY};

pub const VEHICLE_PORT: u16 = 5080;
/// Between the steps of a call.
const PAUSE: Duration = Duration::from_millis(200);
/// Kamailio keeps a transaction for five seconds, and freeing it is part of the work.
const AFTERMATH: Duration = Duration::from_secs(6);
/// No audio is sent, so every party can name one port.
const SILENT_PORT: u16 = 9;

pub struct Outcome {
    pub cpu_ms_a_call: f64,
    /// From the vehicle's sending its INVITE until the PSAP has one.
    pub median_ms: f64,
    pub p99_ms: f64,
}

pub fn number(call: usize) -> String {
    format!("+1999{call:07}")
}

/// Which call an INVITE to the PSAP is, and the Content-ID of its crash data.
pub fn crash_in(invite: &Message) -> Result<(usize, &str), String> {
    let call = invite
        .find(VIN_PREFIX, &['<'])
        .and_then(|digits| digits.parse().ok());
    let pointers = invite
        .headers("Call-Info")
        .flat_map(|value| value.split(','));
    let id = pointers
        .filter(|it| it.contains("EmergencyCallData.VEDS"))
        .find_map(|it| it.split_once("cid:")?.1.split('>').next());
    call.zip(id)
        .ok_or("the PSAP's INVITE has no crash data".to_owned())
}

async fn vehicle(endpoint: Arc<Endpoint>, call: usize) -> Result<Instant, String> {
    let invite = bodies::invite(call, SILENT_PORT, Codec::Pcma);
    let (mut dialog, sent, response) = Dialog::dial(&endpoint, SIP, &number(call), &invite).await?;
    if response.status() != Some(200) || !response.text.contains("received=\"true\"") {
        return Err(format!(
            "the data was not acknowledged: {:?}",
            response.status()
        ));
    }
    if !dialog
        .expect("INFO", PATIENCE)
        .await?
        .text
        .contains("send-data")
    {
        return Err("the vehicle got the wrong request".to_owned());
    }
    sleep(PAUSE).await;
    dialog.request("INFO", &bodies::fresh_data(call)).await?;
    dialog.expect("BYE", PATIENCE).await?;
    Ok(sent)
}

async fn psap(invite: Message, inbox: Inbox) -> Result<(usize, Instant), String> {
    let (call, data) = crash_in(&invite)?;
    if invite.text.contains(&format!("m=audio {SILENT_PORT} ")) {
        return Err("the media was not anchored".to_owned());
    }
    let answer = bodies::answer(SILENT_PORT, Codec::Pcma, Some(data));
    let mut dialog = Dialog::answer((SIP.ip(), PSAP_PORT).into(), &invite, inbox, &answer);
    dialog.expect("ACK", PATIENCE).await?;
    sleep(PAUSE).await;
    dialog.request("INFO", &bodies::request_for_data()).await?;
    if crash_in(&dialog.expect("INFO", PATIENCE).await?)?.0 != call {
        return Err("the PSAP got another vehicle's data".to_owned());
    }
    sleep(PAUSE).await;
    dialog.request("BYE", NO_BODY).await?;
    Ok((call, invite.at))
}

/// Every call must go right.
pub async fn run(server: &Server, rate: u32, seconds: u32) -> Outcome {
    let (taken, mut takers) = unbounded_channel();
    let _psap = Endpoint::bind(PSAP_PORT, move |invite, inbox| {
        drop(taken.send(tokio::spawn(psap(invite, inbox))))
    })
    .await;
    let vehicles =
        Arc::new(Endpoint::bind(VEHICLE_PORT, |_, _| panic!("a vehicle was called back")).await);
    let (count, before) = ((rate * seconds) as usize, server.cpu());
    let (mut callers, mut pace) = (
        JoinSet::new(),
        tokio::time::interval(Duration::from_secs(1) / rate),
    );
    for call in 0..count {
        pace.tick().await;
        let placed = vehicle(vehicles.clone(), call);
        callers.spawn(async move {
            (
                call,
                placed
                    .await
                    .unwrap_or_else(|fault| panic!("call {call}: {fault}")),
            )
        });
    }
    let mut sent = callers.join_all().await;
    sent.sort();
    sleep(AFTERMATH).await;
    let cpu = server.cpu() - before;

    let mut delays = Vec::new();
    while let Ok(taker) = takers.try_recv() {
        let (call, arrived) = taker.await.unwrap().unwrap();
        delays.push((arrived - sent[call].1).as_secs_f64() * 1000.0);
    }
    assert_eq!(delays.len(), count, "each call reaches the PSAP once");
    Outcome {
        cpu_ms_a_call: cpu / count as f64,
        median_ms: percentile(&delays, 50),
        p99_ms: percentile(&delays, 99),
    }
}
