//! Load time, memory and the time of a whole `route`, among 1,000 and 10,000 detailed polygons.
//! Each size runs in a process of its own, so that the memory figures (Linux only) are its alone.

use std::error::Error;
use std::fmt::Write;
use std::hint::black_box;
use std::process::Command;
use std::time::{Duration, Instant};

use emergency_data::Position;
use mayday_routing::{Directory, Query, Rule};

const VERTICES: u32 = 1_000;
const LOOKUPS: u32 = 50_000;
/// Central Europe, which is dense with borders and towns: west, south, width and height in degrees.
const REGION: (f64, f64, f64, f64) = (2.0, 44.0, 20.0, 10.0);

type Outcome<T> = Result<T, Box<dyn Error>>;

fn main() -> Outcome<()> {
    if let Some(polygons) = std::env::args().find_map(|argument| argument.parse().ok()) {
        return measure(polygons);
    }
    let ((), warm_up) = timed(mayday_routing::warm_up);
    println!("built-in data: {warm_up:.0?}");
    for polygons in ["1000", "10000"] {
        if !Command::new(std::env::current_exe()?)
            .arg(polygons)
            .status()?
            .success()
        {
            return Err(format!("the run with {polygons} polygons failed").into());
        }
    }
    Ok(())
}

fn measure(polygons: u32) -> Outcome<()> {
    mayday_routing::warm_up();
    let file = geojson(polygons)?;
    let before = resident_mib();
    let (directory, load) = timed(|| Directory::parse(file.as_bytes()));
    let directory = directory?;
    println!(
        "{polygons} polygons of {VERTICES} points, {} MiB: load {load:.2?}",
        file.len() >> 20
    );
    if let Some(((before, _), (after, peak))) = before.zip(resident_mib()) {
        println!(
            "  memory beside the file: {} MiB, peak {} MiB",
            after - before,
            peak - before
        );
    }

    let (west, south, width, height) = REGION;
    for uncertainty_m in [None, Some(50_000.0)] {
        let mut times = Vec::new();
        let mut in_an_area = 0;
        for n in (0..LOOKUPS).map(f64::from) {
            // Irrational steps cover the region evenly.
            let (x, y) = ((n * 0.754_877_666).fract(), (n * 0.569_840_291).fract());
            let position = Position::new(south + y * height, west + x * width)?;
            let query = Query {
                uncertainty_m,
                ..Query::at(position)
            };
            let (route, time) = timed(|| black_box(directory.route(&query, None)));
            in_an_area += u32::from(route.rule == Rule::Area);
            times.push(time);
        }
        times.sort();
        println!(
            "  route, uncertainty {} m: median {:.0?}, 99th percentile {:.0?}; {}% in an area",
            uncertainty_m.unwrap_or(0.0),
            times[times.len() / 2],
            times[times.len() * 99 / 100],
            in_an_area * 100 / LOOKUPS,
        );
    }
    Ok(())
}

/// A grid of ragged discs, each overlapping its neighbours.
fn geojson(polygons: u32) -> Outcome<String> {
    let (west, south, width, height) = REGION;
    let side = f64::from(polygons).sqrt().ceil();
    let mut text = String::from(r#"{"type":"FeatureCollection","features":["#);
    let properties = |id: &str| {
        format!(r#""id":"{id}","name":"PSAP {id}","uri":"sip:{id}@127.0.0.1","profile":"voice""#)
    };
    for n in (0..polygons).map(f64::from) {
        let properties = properties(&n.to_string());
        write!(text, r#"{{"type":"Feature","properties":{{{properties}}},"#)?;
        text.push_str(r#""geometry":{"type":"Polygon","coordinates":[["#);
        for vertex in 0..=VERTICES {
            let angle = std::f64::consts::TAU * f64::from(vertex % VERTICES) / f64::from(VERTICES);
            let radius = 0.75 + 0.1 * (7.0 * angle + n).sin() + 0.03 * (151.0 * angle).sin();
            let lon = west + (n % side + 0.5 + radius * angle.cos()) * width / side;
            let lat = south + ((n / side).floor() + 0.5 + radius * angle.sin()) * height / side;
            write!(
                text,
                "{}[{lon:.6},{lat:.6}]",
                if vertex == 0 { "" } else { "," }
            )?;
        }
        text.push_str("]]}},\n");
    }
    let properties = properties("default");
    write!(
        text,
        r#"{{"type":"Feature","properties":{{{properties},"default":true}},"geometry":null}}]}}"#
    )?;
    Ok(text)
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (work(), start.elapsed())
}

/// Now, and at its peak.
fn resident_mib() -> Option<(i64, i64)> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let field = |name| {
        Some(
            status
                .split_once(name)?
                .1
                .split_whitespace()
                .next()?
                .parse::<i64>()
                .ok()?
                / 1024,
        )
    };
    field("VmRSS:").zip(field("VmHWM:"))
}
