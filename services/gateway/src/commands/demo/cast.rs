//! How the demo's simulated people behave on a call.

use std::time::Duration;

use emergency_data::control::{Action, Request};
use mayday_media::Clip;
use mayday_simulator::{Call, Observation, Telematics, Vehicle, Voice};
use tokio::time::{sleep, timeout};

use crate::commands::print;

const CALL_TAKER_STAYS: Duration = Duration::from_secs(150);
const OCCUPANTS_STAY: Duration = Duration::from_secs(600);
/// Between lines. They differ, so that the two do not always talk over each other.
const OCCUPANT_PAUSES: Duration = Duration::from_secs(5);
const CALL_TAKER_PAUSES: Duration = Duration::from_secs(13);
const CALL_TAKER_ASKS_AFTER: Duration = Duration::from_secs(20);

/// They talk on the first call and on each call-back, until they leave the car.
pub async fn occupants(
    vehicle: Vehicle,
    first: Call,
    report: Option<Telematics>,
    lines: Vec<Clip>,
) {
    let calls = async {
        let mut next = Ok(first);
        while let Ok(call) = next {
            talk("vehicle", call, &lines, OCCUPANT_PAUSES).await;
            next = vehicle.next_call(OCCUPANTS_STAY).await;
        }
    };
    let maker = async {
        let Some(mut report) = report else { return };
        while let Some(entry) = report.next().await {
            tell("maker", &entry.what);
        }
    };
    let _ = timeout(OCCUPANTS_STAY, async { tokio::join!(calls, maker) }).await;
    vehicle.hang_up_all().await;
}

/// One who has the data asks for the hazard lights.
pub async fn call_taker(psap: String, call: Call, lines: Vec<Clip>, takes_data: bool) {
    let asking = async {
        sleep(CALL_TAKER_ASKS_AFTER).await;
        let _ = call.request(takes_data.then(|| Request {
            element_id: Some("hazard".to_owned()),
            requested_state: Some("flash".to_owned()),
            ..Request::new(Action::Lamp)
        }));
    };
    let who = format!("PSAP {psap}");
    let talking = talk(&who, call.clone(), &lines, CALL_TAKER_PAUSES);
    let _ = timeout(CALL_TAKER_STAYS, async { tokio::join!(talking, asking) }).await;
    call.hang_up();
}

/// The simulated SIP phone only listens.
pub async fn advisor(call: Call) {
    let _ = timeout(
        OCCUPANTS_STAY,
        talk("advisor", call.clone(), &[], Duration::ZERO),
    )
    .await;
    call.hang_up();
}

/// Says the lines over and over, and prints what the party sees, until the call ends.
async fn talk(who: &str, call: Call, lines: &[Clip], pause: Duration) {
    let speak = async {
        for line in lines.iter().cycle() {
            sleep(pause / 4).await;
            let _ = call.say(&Voice::Clip(line.clone()));
            sleep(line.duration()).await;
            let _ = call.say(&Voice::Silence);
            sleep(pause * 3 / 4).await;
        }
        std::future::pending().await
    };
    let mut seen = call.clone();
    let watch = async {
        while let Some(entry) = seen.next().await {
            tell(who, &entry.what);
        }
    };
    tokio::select! {
        () = speak => {}
        () = watch => {}
    }
}

/// The signalling is left out: it would push the way to sign in off the screen.
fn tell(who: &str, what: &Observation) {
    use Observation::{Data, Requested, Result, Warning};
    if matches!(what, Data(_) | Requested(_) | Result(_) | Warning(_)) {
        let _ = print(format!("  {who}: {what}"));
    }
}
