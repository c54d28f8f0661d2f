//! The two commands, each against the library's other party.

use clap::Parser;
use emergency_data::Format;
use emergency_data::control::{Action, Reason, Request};
use mayday_simulator::cli::{PsapArgs, VehicleArgs, run_psap, run_vehicle};
use mayday_simulator::{End, Error, Reply, Service};
use tokio::task::JoinHandle;

use crate::{SOON, Scene};

#[derive(Debug, Parser)]
enum Command {
    Vehicle(Box<VehicleArgs>),
    Psap(PsapArgs),
}

fn parse(line: &str) -> Result<Command, clap::Error> {
    Command::try_parse_from(["simulate"].into_iter().chain(line.split(' ')))
}

fn run(line: &str) -> JoinHandle<Result<(), Error>> {
    match parse(line).unwrap() {
        Command::Vehicle(args) => tokio::spawn(run_vehicle(*args)),
        Command::Psap(args) => tokio::spawn(run_psap(args)),
    }
}

async fn outcome(command: JoinHandle<Result<(), Error>>) -> Result<(), Error> {
    tokio::time::timeout(SOON, command).await.unwrap().unwrap()
}

#[tokio::test]
async fn the_vehicle_sends_what_its_options_say() {
    let (scene, folder) = (Scene::new(None).await, tempfile::tempdir().unwrap());
    let file = folder.path().join("heard.wav");
    let command = run(&format!(
        "vehicle --to {} --format veds --manual --position -33.87,-70.5 --vin 1m8gdm9axkp042788 \
         --number +12025550199 --fail honk:damaged --record {}",
        scene.psap.uri("psap"),
        file.display()
    ));
    let desk = scene.psap.next_call(SOON).await.unwrap();
    let invite = desk.incoming().unwrap();
    assert_eq!(
        (invite.uri.as_str(), invite.caller.as_deref()),
        ("urn:service:sos.ecall.manual", Some("+12025550199"))
    );
    let report = desk.data(SOON).await.unwrap().report.unwrap();
    assert_eq!(report.vin.as_deref(), Some("1M8GDM9AXKP042788"));
    assert_eq!(
        report.position.map(|at| (at.latitude(), at.longitude())),
        Some((-33.87, -70.5))
    );
    desk.request([Request::new(Action::Honk)]).unwrap();
    assert_eq!(
        desk.result(SOON).await.unwrap().reason,
        Some(Reason::Damaged)
    );
    desk.hears(mayday_simulator::VEHICLE_TONE, SOON)
        .await
        .unwrap();
    desk.hang_up();
    outcome(command).await.unwrap();
    assert!(hound::WavReader::open(file).unwrap().duration() > 0);
}

#[tokio::test]
async fn a_failed_call_is_an_error_that_names_the_cause() {
    let scene = Scene::new(None).await;
    for (reply, options, cause) in [
        (
            Reply::Busy,
            "--duration 0",
            "486, busy; the data was received all the same",
        ),
        (Reply::Fail(403), "--duration 0", "403, forbidden"),
        (
            Reply::Silent,
            "--timeout 200ms",
            "did not answer within 200ms",
        ),
        (
            Reply::Answer,
            "--duration 0 --wait-for-callback 0.1",
            "no call-back came within 100ms",
        ),
        (
            Reply::Answer,
            "--data no-such-file",
            "cannot read no-such-file",
        ),
    ] {
        scene.psap.set_behaviour(reply);
        let command = run(&format!(
            "vehicle --to {} {options}",
            scene.psap.uri("psap")
        ));
        let error = outcome(command).await.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[tokio::test]
async fn the_psap_asks_calls_back_and_exits() {
    let (scene, port) = (
        Scene::new(Some(Format::Veds)).await,
        mayday_testbed::free_port(),
    );
    let command = run(&format!(
        "psap --listen 127.0.0.1:{port} --once --request lamp:hazard:flash --request send-data \
         --request msg-dynamic:ETA:10 --call-back-after 0"
    ));
    // UDP repeats the INVITE until the PSAP listens.
    let car = scene
        .vehicle
        .dial(
            Service::Automatic,
            &format!("sip:127.0.0.1:{port};transport=udp"),
        )
        .unwrap();
    assert!(car.acknowledged(SOON).await.unwrap());
    assert_eq!(
        car.requested(SOON).await.unwrap().element_id.as_deref(),
        Some("hazard")
    );
    assert_eq!(
        car.requested(SOON).await.unwrap(),
        Request::send_data(Format::Veds)
    );
    assert_eq!(
        car.requested(SOON).await.unwrap().text.as_deref(),
        Some("ETA:10")
    );
    car.hang_up();

    let car = scene.vehicle.next_call(SOON).await.unwrap();
    car.requested(SOON).await.unwrap();
    car.hang_up();
    assert_eq!(car.end(), Some(End::HungUp));
    outcome(command).await.unwrap();
}

#[test]
fn bad_values_say_what_is_expected() {
    for (line, expected) in [
        ("psap --request lamp:hazard", "lamp:NAME:on|off|flash"),
        ("psap --request honk:twice", "expected honk"),
        ("psap --request fly", "the action must be"),
        ("psap --reply 200", "300 to 699"),
        ("psap --ring 1e30", "up to a day"),
        ("vehicle --position 91,0", "latitude is not between"),
        ("vehicle --position NaN,0", "latitude is not between"),
        ("vehicle --vin 123", "17 letters and digits"),
        ("vehicle --fail honk:tired", "the reason must be"),
    ] {
        let error = parse(line).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
