//! What the console draws and offers: PSAPs, their areas, towns, and this site's settings.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use emergency_data::Position;
use mayday_problem::{Json, Path, Problem, Query};
use mayday_routing::{Psap, Route, towns_within};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::bad_request;
use crate::config::Tiles;
use crate::node::Node;

const DEFAULT_PLACES: usize = 100;
const MAX_PLACES: usize = 1000;

#[derive(Serialize, ToSchema)]
pub struct Psaps {
    psaps: Vec<ListedPsap>,
}

#[derive(Serialize, ToSchema)]
struct ListedPsap {
    #[serde(flatten)]
    psap: Psap,
    /// This node's probes get no answer.
    down: bool,
}

/// The directory's entries, without their areas
#[utoipa::path(get, path = "/psaps", tag = "routing", responses((status = 200, description = "In the directory's order", body = Psaps)))]
pub async fn psaps(State(node): State<Arc<Node>>) -> Json<Psaps> {
    let entry = |psap: &Psap| ListedPsap {
        down: node.router.is_down(psap),
        psap: psap.clone(),
    };
    Json(Psaps {
        psaps: node.router.directory().psaps().map(entry).collect(),
    })
}

/// A GeoJSON Feature.
#[derive(Serialize, ToSchema)]
pub struct Area {
    r#type: &'static str,
    id: String,
    properties: Psap,
    /// Null if the PSAP covers its `country`, or is only a default or a fallback.
    geometry: Option<MultiPolygon>,
}

#[derive(Serialize, ToSchema)]
struct MultiPolygon {
    r#type: &'static str,
    coordinates: Vec<Vec<Vec<[f64; 2]>>>,
}

/// A PSAP's service area
#[utoipa::path(get, path = "/psaps/{id}/area", tag = "routing", params(("id" = String, Path, description = "The PSAP's id")),
    responses((status = 200, description = "The area as routing uses it", body = Area)))]
pub async fn area(
    State(node): State<Arc<Node>>,
    Path(id): Path<String>,
) -> Result<Json<Area>, Problem> {
    let directory = node.router.directory();
    let psap = directory
        .get(&id)
        .ok_or_else(super::directory::no_such_entry)?;
    let coordinates = Some(directory.area(&id)).filter(|polygons| !polygons.is_empty());
    Ok(Json(Area {
        r#type: "Feature",
        id,
        properties: psap.clone(),
        geometry: coordinates.map(|coordinates| MultiPolygon {
            r#type: "MultiPolygon",
            coordinates,
        }),
    }))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Point {
    #[param(minimum = -90, maximum = 90)]
    latitude: f64,
    #[param(minimum = -180, maximum = 180)]
    longitude: f64,
}

fn position(latitude: f64, longitude: f64) -> Result<Position, Problem> {
    Position::new(latitude, longitude).map_err(|error| bad_request(error.to_string()))
}

/// Which PSAP a crash at this place would go to
#[utoipa::path(get, path = "/route", tag = "routing", params(Point),
    responses((status = 200, description = "The choice, its rule and its fallbacks. Nobody is dialled.", body = Route)))]
pub async fn route(
    State(node): State<Arc<Node>>,
    Query(point): Query<Point>,
) -> Result<Json<Route>, Problem> {
    let query = mayday_routing::Query::at(position(point.latitude, point.longitude)?);
    Ok(Json(node.router.route(&query).await.0))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Window {
    #[param(minimum = -90, maximum = 90)]
    south: f64,
    /// If it is greater than `east`, the box crosses the 180th meridian.
    #[param(minimum = -180, maximum = 180)]
    west: f64,
    #[param(minimum = -90, maximum = 90)]
    north: f64,
    #[param(minimum = -180, maximum = 180)]
    east: f64,
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<usize>,
}

#[derive(Serialize, ToSchema)]
pub struct Places {
    places: Vec<NamedPlace>,
}

#[derive(Serialize, ToSchema)]
struct NamedPlace {
    name: &'static str,
    #[serde(flatten)]
    position: Position,
}

/// The built-in towns in a box
#[utoipa::path(get, path = "/places", tag = "routing", params(Window),
    responses((status = 200, description = "The largest first", body = Places)))]
pub async fn places(Query(window): Query<Window>) -> Result<Json<Places>, Problem> {
    let limit = super::limit(window.limit, DEFAULT_PLACES, MAX_PLACES)?;
    let (from, to) = (
        position(window.south, window.west)?,
        position(window.north, window.east)?,
    );
    // The whole world takes some milliseconds, which a call's task should not wait behind.
    let towns = tokio::task::spawn_blocking(move || towns_within(from, to, limit)).await;
    let towns = towns
        .map_err(|error| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?;
    let places = towns
        .into_iter()
        .map(|(name, position)| NamedPlace { name, position });
    Ok(Json(Places {
        places: places.collect(),
    }))
}

#[derive(Serialize, ToSchema)]
pub struct Site {
    /// The provider's name.
    provider: String,
    tiles: Option<Tiles>,
    /// What to offer when a case is closed.
    outcomes: Vec<String>,
}

/// The console's settings
#[utoipa::path(get, path = "/console", tag = "live", responses((status = 200, description = "From the configuration", body = Site)))]
pub async fn console(State(node): State<Arc<Node>>) -> Json<Site> {
    let console = node.config.console.clone();
    Json(Site {
        provider: node.config.provider.name.clone(),
        tiles: console.tiles,
        outcomes: console.outcomes.0,
    })
}
