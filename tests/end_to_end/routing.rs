//! Which PSAP is called: by position, by the advisor's pick, and after the directory has changed.

use emergency_data::Position;
use mayday_simulator::{End, PSAP_TONE, Service};
use mayday_testbed::Postgres;
use serde_json::{Value, json};

use crate::harness::{Directory, Gateway, SOON, Scene, Setup, eventually};

fn germany(psaps: Directory) -> Directory {
    psaps.with("germany", json!({"country": "DE"}))
}

async fn knows(gateway: &Gateway, id: &str) {
    let has_it = |directory: &Value| {
        directory["psaps"]
            .as_array()
            .unwrap()
            .iter()
            .any(|psap| psap["id"] == id)
    };
    eventually(id, async || gateway.get("/psaps").await, has_it).await;
}

#[tokio::test]
async fn the_position_chooses_the_psap_and_the_case_says_by_which_rule() {
    let city = json!({"type": "Polygon", "coordinates": [[[11, 48], [12, 48], [12, 49], [11, 49], [11, 48]]]});
    let scene = Scene::with(|psaps| {
        Setup::new(
            &germany(psaps)
                .with("munich", json!({"geometry": city}))
                .with("colorado", json!({"country": "US-CO"})),
        )
    })
    .await;
    let places = [
        (Some((48.14, 11.58)), "munich", "area"),
        (Some((39.74, -104.99)), "colorado", "subdivision"),
        (Some((52.52, 13.40)), "germany", "country"),
        (Some((-33.87, 151.21)), "default", "default"),
        (None, "default", "default"),
    ];
    for (digit, (place, psap, rule)) in (0..).zip(places) {
        scene.become_another_vehicle(digit);
        let position =
            place.map(|(latitude, longitude)| Position::new(latitude, longitude).unwrap());
        scene
            .vehicle
            .update(|config| config.report.position = position);
        let (case, ..) = scene.crash().await;
        let routed = scene.gateway.event(&case, "routed").await;
        assert_eq!([&routed["psap"], &routed["rule"]], [psap, rule]);
    }
}

#[tokio::test]
async fn near_a_border_the_neighbour_is_named_and_the_advisor_can_move_the_call_there() {
    let scene =
        Scene::with(|psaps| Setup::new(&germany(psaps).with("france", json!({"country": "FR"}))))
            .await;
    let strasbourg = Position::new(48.58, 7.79).ok();
    scene
        .vehicle
        .update(|config| config.report.position = strasbourg);
    let (id, car, france) = scene.crash().await;
    let case = scene.leg_is(&id, "psap", "connected").await;
    assert!(case["warnings"].to_string().contains("germany"), "{case}");

    scene
        .gateway
        .command(&id, "bridge", json!({"psap": "germany"}))
        .await;
    scene.call_to("germany").await.data(SOON).await.unwrap();
    assert_eq!(france.ended(SOON).await.unwrap(), End::PeerHungUp);
    car.hears(PSAP_TONE, SOON).await.unwrap();
    let psap = scene.gateway.get(&format!("/cases/{id}")).await["psap"].take();
    assert_eq!([&psap["id"], &psap["rule"]], ["germany", "pick"]);
}

#[tokio::test]
async fn the_advisor_can_pick_before_any_psap_is_called() {
    let scene = Scene::with(|psaps| {
        Setup::new(&germany(psaps)).set("policy", "bridge_manual_after = '1h'")
    })
    .await;
    scene.dial(Service::Manual).await;
    let case = scene.gateway.newest_case().await;
    for _ in 0..2 {
        scene
            .gateway
            .command(&case, "bridge", json!({"psap": "default"}))
            .await;
    }
    scene.call_to("default").await;
    let case = scene.leg_is(&case, "psap", "connected").await;
    assert_eq!(case["legs"].as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn a_changed_directory_is_taken_up_and_a_bad_one_is_not() {
    let scene = Scene::new().await;
    let (gateway, good) = (&scene.gateway, germany(Directory::new(&scene.psaps)));
    gateway.setup.write_directory(&good);
    knows(gateway, "germany").await;

    gateway.setup.write_directory(
        &Directory::new(&scene.psaps).with("bavaria", json!({"fallback": "atlantis"})),
    );
    gateway.signal("HUP");
    gateway.alarm_is("directory-refused", true).await;
    let error = gateway.get("/status").await["directory"]["error"].to_string();
    assert!(
        error.contains("bavaria") && error.contains("atlantis"),
        "{error}"
    );
    scene.dial(Service::Automatic).await;
    scene.call_to("germany").await;

    gateway.setup.write_directory(&good);
    gateway.alarm_is("directory-refused", false).await;
}

#[tokio::test]
async fn a_directory_changed_on_one_node_reaches_the_other() {
    let postgres = Postgres::start();
    let store = format!("database_url = '{}'", postgres.url());
    let scene = Scene::with(|psaps| Setup::new(&psaps).set("store", &store)).await;
    let psaps = Directory::new(&scene.psaps);
    let other = Setup::new(&psaps).set("store", &store).start().await;
    other.setup.write_directory(&germany(psaps));
    knows(&scene.gateway, "germany").await;
    scene.dial(Service::Automatic).await;
    scene.call_to("germany").await;
}
