//! `mayday demo --once`: one call from crash to close. A line is printed only after a simulated
//! party has seen or heard what it says.

use std::fmt::Display;
use std::time::{Duration, Instant};

use emergency_data::control::{Action, Request};
use emergency_data::{Format, Position};
use mayday_simulator::{
    Call, End, LOOPBACK, PHONE_TONE, PSAP_TONE, Service, VEHICLE_TONE, Vehicle, VehicleConfig,
};
use serde_json::json;

use super::Centre;
use crate::commands::print;
use crate::error::{Context, Error, Result};

const SOON: Duration = Duration::from_secs(10);

struct Story<'a> {
    centre: &'a Centre,
    began: Instant,
}

fn check(holds: bool, what: &str) -> Result<()> {
    holds
        .then_some(())
        .ok_or_else(|| Error(format!("the demo expected that {what}")))
}

pub async fn run(centre: &Centre) -> Result<()> {
    print(
        "An American car crashes in Munich. It speaks VEDS (RFC 8148); the PSAP there, the public",
    )?;
    print(
        "emergency centre, speaks MSD (RFC 8147). All parties are simulated, over real SIP and RTP.",
    )?;
    print("")?;
    let munich = Position::new(48.1372, 11.5756).at("Munich")?;
    let mut config = VehicleConfig::sample(Some(Format::Veds));
    (config.report.position, config.report.rollover) = (Some(munich), Some(true));
    let vin = config.report.vin.clone();
    let vehicle = Vehicle::bind(LOOPBACK, config)
        .await
        .at("the simulated vehicle")?;
    let story = Story {
        centre,
        began: Instant::now(),
    };

    let car = vehicle
        .dial(Service::Automatic, &centre.sip_uri())
        .at("vehicle")?;
    story.tell(
        "vehicle",
        "calls urn:service:sos.ecall.automatic with its crash data, position and capabilities",
    )?;
    check(
        car.acknowledged(SOON).await.at("vehicle")?,
        "the vehicle's data would be acknowledged",
    )?;
    story.tell(
        "vehicle",
        "is answered, and told that its data is received, which means that it is on disk",
    )?;

    let psap = centre.psaps.next_call(SOON).await.at("PSAP")?;
    let data = psap.data(SOON).await.at("PSAP")?;
    let report = data.report.at("the PSAP's data")?;
    check(
        psap.incoming()
            .is_some_and(|call| call.user.as_deref() == Some("munich")),
        "Munich's PSAP would be called",
    )?;
    let is_near = report
        .position
        .is_some_and(|position| position.distance_m(munich) < 1.0);
    check(
        data.format == Format::Msd && report.vin == vin && is_near,
        "the PSAP would get an MSD with the VIN and position",
    )?;
    story.tell(
        "PSAP",
        format!("Munich is called, and gets the data translated to an MSD: {munich}"),
    )?;

    let case = story.centre.call("/cases", None).await?["cases"][0].take();
    let path = format!("/cases/{}", case["id"].as_str().unwrap_or_default());
    check(
        case["priority"] == "critical",
        "a rollover would make the case critical",
    )?;
    story.tell(
        "advisor",
        format!("sees a critical case: {}", reasons(&case)),
    )?;
    let advisor = story.three_way(&path, &car, &psap).await?;
    story.relay(&vehicle, &car, &psap).await?;
    story.finish(&path, &car, &psap, &advisor).await?;
    story.by_api().await?;
    print("\nEvery party saw and heard what it should.")
}

fn reasons(case: &serde_json::Value) -> String {
    let findings = ["severity", "hazards"]
        .into_iter()
        .filter_map(|key| case[key].as_array())
        .flatten();
    findings
        .filter_map(|finding| finding["reason"].as_str())
        .collect::<Vec<_>>()
        .join("; ")
}

impl Story<'_> {
    fn tell(&self, who: &str, what: impl Display) -> Result<()> {
        print(format!(
            "{:6.2} s  {who:<8} {what}",
            self.began.elapsed().as_secs_f64()
        ))
    }

    async fn three_way(&self, case: &str, car: &Call, psap: &Call) -> Result<Call> {
        self.centre
            .call(
                &format!("{case}/join"),
                Some(json!({"phone": self.centre.phone.uri("advisor")})),
            )
            .await?;
        let advisor = self.centre.phone.next_call(SOON).await.at("advisor")?;
        advisor.connected(SOON).await.at("advisor")?;
        self.tell(
            "advisor",
            "joins with POST /cases/{id}/join, and answers the phone",
        )?;
        let parties = [
            ("vehicle", car, VEHICLE_TONE),
            ("PSAP", psap, PSAP_TONE),
            ("advisor", &advisor, PHONE_TONE),
        ];
        let listen = async |(who, call, own): (&str, &Call, u32)| {
            for (_, _, tone) in parties.iter().filter(|(_, _, tone)| *tone != own) {
                call.hears(*tone, SOON).await.at(who)?;
            }
            check(
                !call.recording().has_tone(own),
                &format!("the {who} would not hear itself"),
            )
        };
        futures_util::future::try_join_all(parties.map(listen)).await?;
        self.tell(
            "all",
            "each hums its own tone, and hears the other two and not itself",
        )?;
        Ok(advisor)
    }

    async fn relay(&self, vehicle: &Vehicle, car: &Call, psap: &Call) -> Result<()> {
        let flash = Request {
            element_id: Some("hazard".into()),
            requested_state: Some("flash".into()),
            ..Request::new(Action::Lamp)
        };
        psap.request([flash.clone()]).at("PSAP")?;
        self.tell("PSAP", "asks for the hazard lights to flash")?;
        check(
            car.requested(SOON).await.at("vehicle")? == flash,
            "the vehicle would get the same request",
        )?;
        self.tell("vehicle", "gets the request, and carries it out")?;
        check(
            psap.result(SOON).await.at("PSAP")?.success,
            "the PSAP would be told of the success",
        )?;
        self.tell("PSAP", "gets the result, under its own Content-ID")?;

        vehicle.update(|config| config.report.occupants = Some(3));
        psap.request([Request::send_data(Format::Msd)]).at("PSAP")?;
        self.tell("PSAP", "asks for a fresh MSD")?;
        check(
            car.requested(SOON).await.at("vehicle")? == Request::send_data(Format::Veds),
            "the vehicle would be asked for VEDS",
        )?;
        self.tell(
            "vehicle",
            "is asked for VEDS instead, and now counts three occupants",
        )?;
        let fresh = psap
            .data(SOON)
            .await
            .at("PSAP")?
            .report
            .at("the PSAP's data")?;
        check(
            fresh.occupants == Some(3) && fresh.message_id == Some(2),
            "the PSAP would get the fresh count",
        )?;
        self.tell("PSAP", "gets MSD number 2, with three occupants")
    }

    async fn finish(&self, case: &str, car: &Call, psap: &Call, advisor: &Call) -> Result<()> {
        psap.hang_up();
        car.hears(PHONE_TONE, SOON).await.at("vehicle")?;
        self.tell("PSAP", "hangs up; the occupants still hear the advisor")?;
        let closed = self
            .centre
            .call(
                &format!("{case}/close"),
                Some(json!({"outcome": "help-on-the-way"})),
            )
            .await?;
        for (who, call) in [("vehicle", car), ("advisor", advisor)] {
            check(
                call.ended(SOON).await.at(who)? == End::PeerHungUp,
                &format!("the {who}'s call would be ended"),
            )?;
        }
        check(
            closed["psap"]["data"] == "acknowledged",
            "the case would show the PSAP's ack",
        )?;
        let events = self.centre.call(&format!("{case}/events"), None).await?["events"]
            .as_array()
            .map_or(0, Vec::len);
        self.tell(
            "advisor",
            format!("closes the case, which ends every leg; {events} events are on its record"),
        )
    }

    async fn by_api(&self) -> Result<()> {
        print("\nMost cars have no NG-eCall. The next one's data comes from its maker, by API.\n")?;
        let mut config = VehicleConfig::sample(Some(Format::Msd));
        config.number = Some("+12025550124".into());
        config.report.vin = Some("WMAYDAY0000000002".into());
        let vin = config.report.vin.clone();
        let (report, _vehicle, car) = self.centre.report(config).await?;
        self.tell("maker", "reports the crash with POST /vehicle/reports")?;
        car.connected(SOON).await.at("vehicle")?;
        self.tell(
            "vehicle",
            "places an ordinary call, which is matched to the report by its number",
        )?;

        let psap = self.centre.psaps.next_call(SOON).await.at("PSAP")?;
        let data = psap.data(SOON).await.at("PSAP")?;
        check(
            data.report.is_ok_and(|report| report.vin == vin),
            "the PSAP would get the reported data",
        )?;
        psap.hears(VEHICLE_TONE, SOON).await.at("PSAP")?;
        self.tell(
            "PSAP",
            "gets the same standard call, with the MSD, and hears the occupants",
        )?;
        let unlock = Request {
            requested_state: Some("unlocked".into()),
            ..Request::new(Action::DoorLock)
        };
        psap.request([unlock]).at("PSAP")?;
        check(
            psap.result(SOON).await.at("PSAP")?.success,
            "the maker would unlock the doors",
        )?;
        self.tell(
            "PSAP",
            "has the doors unlocked: its request goes down the API, and the result comes back",
        )?;
        let close = format!("/cases/{}/close", report.case());
        let outcome = json!({"outcome": "help-on-the-way"});
        self.centre.call(&close, Some(outcome)).await.map(drop)
    }
}
