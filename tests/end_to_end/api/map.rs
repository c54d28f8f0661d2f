//! What the console's page and map are given.

use reqwest::Method;
use serde_json::json;

use crate::harness::{Response, Scene, Setup};

#[tokio::test]
async fn the_map_gets_areas_towns_and_routes() {
    let ring = json!([
        [11.0, 48.0],
        [12.0, 48.0],
        [12.0, 49.0],
        [11.0, 49.0],
        [11.0, 48.0]
    ]);
    let city = json!({"geometry": {"type": "Polygon", "coordinates": [ring]}});
    let scene = Scene::with(|psaps| {
        Setup::new(
            &psaps
                .with("munich", city)
                .with("france", json!({"country": "FR"})),
        )
    })
    .await;
    let gateway = &scene.gateway;

    let area = gateway.get("/psaps/munich/area").await;
    assert_eq!(
        area["geometry"],
        json!({"type": "MultiPolygon", "coordinates": [[ring]]})
    );
    let country = gateway.get("/psaps/france/area").await;
    assert!(country["geometry"].is_null() && country["properties"]["country"] == "FR");
    let route = gateway.get("/route?latitude=48.14&longitude=11.58").await;
    assert_eq!([&route["psap"]["id"], &route["rule"]], ["munich", "area"]);
    let places = gateway
        .get("/places?south=48&west=11&north=49&east=12&limit=2")
        .await["places"]
        .take();
    assert_eq!(
        (&places[0]["name"], places.as_array().unwrap().len()),
        (&json!("Munich"), 2)
    );
    for (path, status) in [
        ("/psaps/atlantis/area", 404),
        ("/route?latitude=NaN&longitude=0", 400),
    ] {
        assert_eq!(gateway.call("advisor", path, None).await.status, status);
    }
}

#[tokio::test]
async fn the_page_may_load_only_its_own_files_and_the_configured_tiles() {
    let tiles = "tiles = { url = 'http://127.0.0.1:9/{z}/{x}/{y}.png' }\noutcomes = ['towed']";
    let scene = Scene::with(|psaps| Setup::new(&psaps).set("console", tiles)).await;
    let get = async |path| Response::to(scene.gateway.request(Method::GET, path)).await;

    let page = get("/").await;
    assert_eq!(
        (
            page.status,
            page.headers["x-content-type-options"].as_bytes()
        ),
        (200, &b"nosniff"[..])
    );
    let policy = page.headers["content-security-policy"].to_str().unwrap();
    let sources = policy
        .split(';')
        .flat_map(|directive| directive.split_whitespace().skip(1));
    let foreign: Vec<&str> = sources
        .filter(|source| !["'self'", "'none'"].contains(source))
        .collect();
    assert_eq!(foreign, ["data:", "http://127.0.0.1:9"]);

    let site = get("/api/v1/console").await;
    assert_eq!(site.headers["cache-control"], "no-store");
    assert_eq!(
        [&site.body["outcomes"], &site.body["tiles"]["max_zoom"]],
        [&json!(["towed"]), &json!(18)]
    );
}
