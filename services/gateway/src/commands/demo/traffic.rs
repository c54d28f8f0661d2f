//! `mayday demo`: emergencies keep coming until Ctrl-C, for a newcomer to handle in the console.

use std::time::Duration;

use mayday_access::Role;
use mayday_announcement::Utterance;
use mayday_media::Clip;
use mayday_routing::Profile;
use mayday_simulator::{LOOPBACK, Reply, Service, Vehicle, VehicleConfig, Voice};
use serde_json::json;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use super::stories::{Alarm, Script, Story};
use super::{Centre, cast};
use crate::commands::print;
use crate::error::{Context, Result};

const USER: &str = "demo";
/// These come at once, so that the console opens on a centre at work.
const OPENING_CALLS: u32 = 3;
const BETWEEN_CALLS: Duration = Duration::from_secs(40);

pub async fn run(centre: &Centre) -> Result<()> {
    let script = Script::read()?;
    // Listening begins here, so that an early Ctrl-C still removes the demo's folder.
    let mut stop = tokio::spawn(tokio::signal::ctrl_c());
    centre.psaps.set_behaviour_for("germany", Reply::Fail(503));
    centre.psaps.set_voice(Voice::Silence);
    centre.phone.set_voice(Voice::Silence);
    let way_in = welcome(centre).await?;

    let (mut people, mut due) = (JoinSet::new(), Instant::now());
    let mut stories = script.stories.iter().cycle().zip(1..);
    loop {
        tokio::select! {
            () = sleep_until(due) => if let Some((story, number)) = stories.next() {
                people.spawn(begin(centre, story, number).await?);
                if number > OPENING_CALLS {
                    print(&way_in)?;
                }
                due = Instant::now() + BETWEEN_CALLS * u32::from(number >= OPENING_CALLS);
            },
            Ok(call) = centre.psaps.next_call(2 * BETWEEN_CALLS) => {
                let id = call.incoming().and_then(|incoming| incoming.user.clone()).unwrap_or_default();
                let psap = centre.node().router.directory().psaps().find(|psap| psap.id == id).cloned();
                let takes_data = psap.as_ref().is_some_and(|psap| psap.profile != Profile::Voice);
                let language = psap.and_then(|psap| psap.language).unwrap_or_default();
                let lines = script.call_takers.get(&language).map_or(&[][..], Vec::as_slice);
                people.spawn(cast::call_taker(id, call, spoken(centre, &language, lines).await?, takes_data));
            }
            Ok(call) = centre.phone.next_call(2 * BETWEEN_CALLS) => drop(people.spawn(cast::advisor(call))),
            Some(_) = people.join_next() => {}
            _ = &mut stop => return Ok(()),
        }
    }
}

/// Returns a reminder of how to sign in.
async fn welcome(centre: &Centre) -> Result<String> {
    let password = hex::encode(rand::random::<[u8; 7]>());
    let roles = [Role::Advisor, Role::Supervisor, Role::Admin];
    centre
        .node()
        .access
        .add_user(USER, &password, &roles)
        .await
        .at("the demo's user")?;
    let (console, api, sip) = (centre.console(), centre.api(), centre.sip_uri());
    let (token, maker, phone) = (
        &centre.token,
        &centre.telematics_token,
        centre.phone.uri("advisor"),
    );
    print(format!(
        "Mayday is running on loopback, with simulated vehicles and PSAPs. Ctrl-C stops it.\n\n\
         Sign in, press T to take a call, and speak:\n\n  \
         Console   {console}\n  Name      {USER}\n  Password  {password}\n\n\
         Calls are recorded until the demo stops: press R on a case to review it.\n\
         With no microphone, join by the simulated phone, {phone}\n\
         To follow docs/api.md or docs/telematics.md in another terminal:\n\n  \
         API={api} SIP={sip} MAKER={maker} ADVISOR={token}"
    ))?;
    Ok(format!(
        "  Take it at {console} as {USER}, password {password}"
    ))
}

async fn spoken(centre: &Centre, language: &str, lines: &[String]) -> Result<Vec<Clip>> {
    let mut clips = Vec::new();
    for line in lines {
        let (language, text) = (language.to_owned(), line.clone());
        clips.push(
            centre
                .node()
                .voice
                .clip(Utterance { language, text }, true)
                .await?,
        );
    }
    Ok(clips)
}

/// Places the story's call, and returns the rest of its occupants' part.
async fn begin(
    centre: &Centre,
    story: &Story,
    number: u32,
) -> Result<impl Future<Output = ()> + use<>> {
    let mut config = VehicleConfig::new(story.report.clone(), Some(story.format));
    let vin = format!("WMAYDAY{number:010}");
    config.number = Some(format!("+120255501{:02}", number % 99 + 1));
    config.report.vin = Some(vin.clone());
    let car = &story.report.vehicle;
    centre
        .subscribe(
            &vin,
            json!({
                "name": "Example Car Hire",
                "make": car.make,
                "model": car.model,
                "colour": car.colour,
                "plate": format!("EXA {number:04}"),
                "language": story.language,
                "contacts": [{"name": "Duty line", "phone": "+12025550190"}],
            }),
        )
        .await?;
    let lines = spoken(centre, &story.language, &story.lines).await?;

    let (report, vehicle, call) = if story.alarm == Alarm::Reported {
        let (report, vehicle, call) = centre.report(config).await?;
        (Some(report), vehicle, call)
    } else {
        let vehicle = Vehicle::bind(LOOPBACK, config)
            .await
            .at("a simulated vehicle")?;
        let service = match story.alarm {
            Alarm::Manual => Service::Manual,
            _ => Service::Automatic,
        };
        let call = vehicle
            .dial(service, &centre.sip_uri())
            .at("a simulated vehicle")?;
        (None, vehicle, call)
    };
    vehicle.set_voice(Voice::Silence);
    let _ = call.say(&Voice::Silence);
    print(format!("\n{}.", story.title))?;
    Ok(cast::occupants(vehicle, call, report, lines))
}
