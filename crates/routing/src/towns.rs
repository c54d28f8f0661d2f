//! The towns, read in place from `data/towns.bin`. `data/towns.py` writes and describes that file.

use std::cmp::Reverse;

use emergency_data::Position;

use crate::Town;
use crate::borders::{Region, Regions};
use crate::geometry::{LonLat, Plane};

static FILE: &[u8] = include_bytes!("../data/towns.bin");

/// A wider search runs only if the narrower one finds nothing. Beyond the last, a town is no help.
const SEARCH_RADII_M: [f64; 2] = [20_000.0, 200_000.0];
const STEPS_PER_DEGREE: f64 = 4096.0;

struct Record {
    name: &'static [u8],
    at: LonLat,
    /// 8 × log2 of its population.
    size: u8,
}

/// The `limit` largest towns between two corners, the largest first. A box whose west is east of
/// its east crosses the 180th meridian (RFC 7946 section 5.2).
pub fn towns_within(
    south_west: Position,
    north_east: Position,
    limit: usize,
) -> Vec<(&'static str, Position)> {
    let (from, to) = (LonLat::from(south_west), LonLat::from(north_east));
    let east = if to.lon < from.lon {
        to.lon + 360.0
    } else {
        to.lon
    };
    let cells = |from: f64, to: f64| from.floor() as i32..=to.floor() as i32;
    let mut towns: Vec<Record> = cells(from.lat, to.lat)
        .flat_map(|lat| cells(from.lon, east).flat_map(move |lon| towns_in(lon, lat)))
        .filter(|town| (from.lat..=to.lat).contains(&town.at.lat))
        .filter(|town| (from.lon..=east).contains(&town.at.lon))
        .collect();
    let order = |town: &Record| (Reverse(town.size), town.name);
    if towns.len() > limit {
        towns.select_nth_unstable_by_key(limit, order);
        towns.truncate(limit);
    }
    towns.sort_unstable_by_key(order);
    towns
        .iter()
        .filter_map(|town| Some((str::from_utf8(town.name).ok()?, town.at.position()?)))
        .collect()
}

/// Only a town in `country`, if that is known: one across a border would send rescuers to the
/// wrong side, or make the call seem to be another PSAP's.
pub(crate) fn nearest(position: Position, country: Option<Region>) -> Option<Town> {
    let plane = Plane::around(position.into());
    let (name, at) = SEARCH_RADII_M
        .into_iter()
        .find_map(|radius_m| nearest_within(&plane, radius_m, country))?;
    let at = at.position()?;
    Some(Town {
        name: std::str::from_utf8(name).ok()?.to_owned(),
        distance_m: at.distance_m(position).round(),
        bearing: at.bearing_to(position).round() % 360.0,
    })
}

fn nearest_within(
    plane: &Plane,
    radius_m: f64,
    country: Option<Region>,
) -> Option<(&'static [u8], LonLat)> {
    let bounds = plane.bounds(radius_m);
    let [west, south] = bounds.lower().map(|degrees| degrees.floor() as i32);
    let [east, north] = bounds.upper().map(|degrees| degrees.floor() as i32);
    let mut towns: Vec<_> = (south..=north)
        .flat_map(|lat| (west..=east).flat_map(move |lon| towns_in(lon, lat)))
        .map(|Record { name, at, .. }| {
            let [x, y] = plane.offset(at);
            (x * x + y * y, name, at)
        })
        .filter(|(square, ..)| *square <= radius_m * radius_m)
        .collect();
    towns.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let is_domestic = |at: LonLat| {
        country.is_none()
            || at
                .position()
                .is_some_and(|at| Regions::at(at).country() == country)
    };
    towns
        .into_iter()
        .map(|(_, name, at)| (name, at))
        .find(|(_, at)| is_domestic(*at))
}

/// The towns of the one-degree cell with this south-west corner.
fn towns_in(lon: i32, lat: i32) -> impl Iterator<Item = Record> {
    let mut records = cell(lon, lat).unwrap_or_default();
    std::iter::from_fn(move || {
        let (&[a, b, c, size, length], rest) = records.split_first_chunk()?;
        let name;
        (name, records) = rest.split_at_checked(length.into())?;
        let steps = u32::from_be_bytes([0, a, b, c]);
        let degrees = |steps: u32| (f64::from(steps) + 0.5) / STEPS_PER_DEGREE;
        let at = LonLat {
            lon: f64::from(lon) + degrees(steps & 0xfff),
            lat: f64::from(lat) + degrees(steps >> 12),
        };
        Some(Record { name, at, size })
    })
}

fn cell(lon: i32, lat: i32) -> Option<&'static [u8]> {
    let number = u16::try_from((lat + 90) * 360 + (lon + 180).rem_euclid(360)).ok()?;
    let (count, rest) = FILE.split_first_chunk()?;
    let (index, records) = rest.split_at_checked(usize::from(u16::from_be_bytes(*count)) * 5)?;
    let (index, _) = index.as_chunks::<5>();
    let found = index
        .binary_search_by_key(&number, |&[a, b, ..]| u16::from_be_bytes([a, b]))
        .ok()?;
    let start = |&[_, _, a, b, c]: &[u8; 5]| u32::from_be_bytes([0, a, b, c]) as usize;
    records.get(start(index.get(found)?)..index.get(found + 1).map_or(records.len(), start))
}
