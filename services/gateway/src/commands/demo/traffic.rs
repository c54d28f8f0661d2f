//! `mayday demo`: crashes keep coming until Ctrl-C, for a newcomer to handle through the API.

use std::time::Duration;

use emergency_data::{Format, Position};
use mayday_simulator::{Call, LOOPBACK, Service, Telematics, Vehicle, VehicleConfig};
use tokio::task::JoinSet;

use super::Centre;
use crate::commands::print;
use crate::error::{Context, Result};

const BETWEEN_CRASHES: Duration = Duration::from_secs(30);
/// How long a simulated call taker stays, and how long the occupants do.
const PSAP_STAYS: Duration = Duration::from_secs(90);
const OCCUPANTS_STAY: Duration = Duration::from_secs(600);

#[derive(PartialEq)]
enum Alarm {
    Automatic,
    Manual,
    /// Data by the telematics API, and voice by an ordinary call.
    Reported,
}

struct Crash {
    story: &'static str,
    format: Format,
    alarm: Alarm,
    at: (f64, f64),
}

const CRASHES: [Crash; 6] = [
    Crash {
        story: "A European car crashes in Munich",
        format: Format::Msd,
        alarm: Alarm::Automatic,
        at: (48.1372, 11.5756),
    },
    Crash {
        story: "A car without NG-eCall crashes in Munich: its maker reports it by API, and it rings the hotline",
        format: Format::Msd,
        alarm: Alarm::Reported,
        at: (48.1500, 11.5800),
    },
    Crash {
        story: "A European car crashes in Denver, where the PSAP takes VEDS",
        format: Format::Msd,
        alarm: Alarm::Automatic,
        at: (39.7392, -104.9903),
    },
    Crash {
        story: "A driver presses SOS in Paris: an advisor has 20 s before the PSAP is dialled",
        format: Format::Msd,
        alarm: Alarm::Manual,
        at: (48.8566, 2.3522),
    },
    Crash {
        story: "An American car crashes in Madrid, where the PSAP hears the data in Spanish",
        format: Format::Veds,
        alarm: Alarm::Automatic,
        at: (40.4168, -3.7038),
    },
    Crash {
        story: "An American car crashes in Detroit, near the Canadian border",
        format: Format::Veds,
        alarm: Alarm::Automatic,
        at: (42.3280, -83.0400),
    },
];

pub async fn run(centre: &Centre) -> Result<()> {
    let (api, token, phone, sip) = (
        centre.api(),
        &centre.token,
        centre.phone.uri("advisor"),
        centre.sip_uri(),
    );
    let maker = &centre.telematics_token;
    print(format!(
        "Mayday is running on loopback, with simulated vehicles and PSAPs. Ctrl-C stops it.\n\n  \
         API    {api}\n  Token  {token}\n  SIP    {sip}\n\nIn another terminal, be the advisor:\n\n  \
         api() {{ path=$1; shift; curl -sS -H 'Authorization: Bearer {token}' \"{api}$path\" \"$@\"; }}\n  \
         api /cases\n  api /cases/ID/join -d '{{\"phone\": \"{phone}\"}}'\n  \
         api /cases/ID/requests -d '{{\"action\": \"send-data\"}}'\n  \
         api /cases/ID/close -d '{{\"outcome\": \"false-alarm\"}}'\n\n\
         Or be a vehicle's maker, and follow docs/telematics.md:\n\n  \
         API={api} SIP={sip} MAKER={maker} ADVISOR={token}"
    ))?;
    let (mut calls, mut every) = (JoinSet::new(), tokio::time::interval(BETWEEN_CRASHES));
    let mut crashes = CRASHES.iter().cycle().zip(0_u32..);
    let mut stop = std::pin::pin!(tokio::signal::ctrl_c());
    loop {
        tokio::select! {
            _ = every.tick() => if let Some((crash, number)) = crashes.next() {
                let (report, vehicle, call) = begin(centre, crash, number).await?;
                calls.spawn(async move {
                    tokio::select! {
                        () = follow("vehicle".to_owned(), call, OCCUPANTS_STAY) => {}
                        () = follow_maker(report) => {}
                    }
                    vehicle.hang_up_all().await;
                });
            },
            Ok(call) = centre.psaps.next_call(2 * BETWEEN_CRASHES) => {
                let name = call.incoming().and_then(|incoming| incoming.user.clone()).unwrap_or_default();
                calls.spawn(follow(format!("PSAP {name}"), call, PSAP_STAYS));
            }
            Ok(call) = centre.phone.next_call(2 * BETWEEN_CRASHES) => {
                calls.spawn(follow("advisor".to_owned(), call, OCCUPANTS_STAY));
            }
            Some(_) = calls.join_next() => {}
            stopped = &mut stop => return stopped.at("listening for Ctrl-C"),
        }
    }
}

async fn begin(
    centre: &Centre,
    crash: &Crash,
    number: u32,
) -> Result<(Option<Telematics>, Vehicle, Call)> {
    let mut config = VehicleConfig::sample(Some(crash.format));
    let vin = format!("WMAYDAY{:010}", number + 1);
    config.number = Some(format!("+120255501{:02}", number % 99 + 1));
    config.report.vin = Some(vin.clone());
    config.report.position = Position::new(crash.at.0, crash.at.1).ok();
    let (report, vehicle, call) = if crash.alarm == Alarm::Reported {
        let (report, vehicle, call) = centre.report(config).await?;
        (Some(report), vehicle, call)
    } else {
        let vehicle = Vehicle::bind(LOOPBACK, config)
            .await
            .at("a simulated vehicle")?;
        let service = match crash.alarm {
            Alarm::Manual => Service::Manual,
            _ => Service::Automatic,
        };
        let call = vehicle
            .dial(service, &centre.sip_uri())
            .at("a simulated vehicle")?;
        (None, vehicle, call)
    };
    call.connected(BETWEEN_CRASHES)
        .await
        .at("a simulated vehicle")?;
    let cases = centre.call(&format!("/cases?vin={vin}"), None).await?;
    print(format!(
        "\n{}. Case {}",
        crash.story,
        cases["cases"][0]["id"].as_str().unwrap_or_default()
    ))?;
    Ok((report, vehicle, call))
}

/// Prints what the maker's back end does, if there is one. It never ends: the voice call decides that.
async fn follow_maker(report: Option<Telematics>) {
    if let Some(mut report) = report {
        while let Some(entry) = report.next().await {
            let _ = print(format!("  maker: {}", entry.what));
        }
    }
    std::future::pending().await
}

/// Prints what a party sees, and hangs up for it in the end.
async fn follow(who: String, mut call: Call, stays: Duration) {
    let watch = async {
        while let Some(entry) = call.next().await {
            let _ = print(format!("  {who}: {}", entry.what));
        }
    };
    let _ = tokio::time::timeout(stays, watch).await;
    call.hang_up();
}
