//! A pile-up: 1,000 crashes in ten seconds, none of which hangs up.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use mayday_codec::Codec;
use tokio::sync::mpsc::unbounded_channel;
use tokio::task::JoinSet;

use crate::audio::local_port;
use crate::bodies;
use crate::dialog::Dialog;
use crate::figures::percentile;
use crate::servers::{self, PSAP_PORT, SIP};
use crate::signalling::{VEHICLE_PORT, crash_in, number};
use crate::wire::Endpoint;

const CALLS: usize = 1000;
const BETWEEN: Duration = Duration::from_millis(10);
const STAY: Duration = Duration::from_secs(5);

/// Each call must be acknowledged and reach the PSAP once, or get 503 with Retry-After and reach nobody.
pub async fn run(max_calls: Option<usize>) {
    let _server = servers::mayday_limited_to(max_calls).await;
    let (reached, mut at_psap) = unbounded_channel();
    let _psap = Endpoint::bind(PSAP_PORT, move |invite, inbox| {
        let (call, data) = crash_in(&invite).unwrap();
        let answer = bodies::answer(local_port(2 * call + 1), Codec::Pcma, Some(data));
        let _ = reached.send((
            call,
            Dialog::answer((SIP.ip(), PSAP_PORT).into(), &invite, inbox, &answer),
        ));
    })
    .await;
    let vehicles =
        Arc::new(Endpoint::bind(VEHICLE_PORT, |_, _| panic!("a vehicle was called back")).await);
    let (mut callers, mut pace) = (JoinSet::new(), tokio::time::interval(BETWEEN));
    for call in 0..CALLS {
        pace.tick().await;
        let vehicles = vehicles.clone();
        callers.spawn(async move {
            let invite = bodies::invite(call, local_port(2 * call), Codec::Pcma);
            let (mut dialog, sent, response) = Dialog::dial(&vehicles, SIP, &number(call), &invite)
                .await
                .unwrap();
            let is_served =
                response.status() == Some(200) && response.text.contains("received=\"true\"");
            let is_refused =
                response.status() == Some(503) && !response.header("Retry-After").is_empty();
            assert!(
                is_served || is_refused,
                "call {call} got {:?}",
                response.status()
            );
            assert!(
                dialog.expect("BYE", STAY).await.is_err(),
                "call {call} was dropped"
            );
            (call, is_served, (response.at - sent).as_secs_f64() * 1000.0)
        });
    }
    let calls = callers.join_all().await;
    let served: HashSet<usize> = calls
        .iter()
        .filter(|call| call.1)
        .map(|call| call.0)
        .collect();
    let bridged: Vec<usize> = std::iter::from_fn(|| at_psap.try_recv().ok())
        .map(|(call, _)| call)
        .collect();
    assert_eq!(
        bridged.len(),
        served.len(),
        "a PSAP call was doubled or missed"
    );
    assert_eq!(bridged.into_iter().collect::<HashSet<_>>(), served);
    let waits: Vec<f64> = calls.iter().map(|call| call.2).collect();
    let limit = max_calls.map_or("the default".to_owned(), |limit| limit.to_string());
    let [median, p99] = [50, 99].map(|percent| percentile(&waits, percent));
    println!(
        "| {limit} | {} | {} | {median:.1} ms | {p99:.1} ms |",
        served.len(),
        CALLS - served.len()
    );
}
