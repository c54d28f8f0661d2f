//! Many calls in one process: `cargo bench -p mayday-simulator -- CALLS`.

use std::time::{Duration, Instant};

use emergency_data::Format;
use mayday_simulator::{
    Error, LOOPBACK, PSAP_TONE, Psap, Service, VEHICLE_TONE, Vehicle, VehicleConfig,
};

const PATIENCE: Duration = Duration::from_secs(30);
const TALK: Duration = Duration::from_secs(10);

#[tokio::main]
async fn main() -> Result<(), Error> {
    let count = std::env::args()
        .find_map(|word| word.parse().ok())
        .unwrap_or(300_usize);
    let psap = Psap::bind(LOOPBACK).await?;
    let (mut vehicles, mut ends) = (Vec::new(), Vec::new());
    let began = Instant::now();
    for _ in 0..count {
        let vehicle = Vehicle::bind(LOOPBACK, VehicleConfig::sample(Some(Format::Msd))).await?;
        let call = vehicle.dial(Service::Automatic, &psap.uri("psap"))?;
        call.acknowledged(PATIENCE).await?;
        ends.extend([
            (call, PSAP_TONE),
            (psap.next_call(PATIENCE).await?, VEHICLE_TONE),
        ]);
        vehicles.push(vehicle);
    }
    println!("{count} calls set up in {:.2?}", began.elapsed());

    let (since, cpu_before) = (Instant::now(), cpu_time());
    tokio::time::sleep(TALK).await;
    if let Some((before, after)) = cpu_before.zip(cpu_time()) {
        println!(
            "both ends of them take {:.0}% of a core",
            (after - before).div_duration_f64(TALK) * 100.0
        );
    }
    let mut longest = Duration::ZERO;
    for (call, tone) in &ends {
        longest = longest.max(call.longest_gap(*tone, since)?);
    }
    println!("the longest gap in any tone was {longest:.0?}");
    psap.hang_up_all().await;
    Ok(())
}

/// Of all threads, where Linux tells it.
fn cpu_time() -> Option<Duration> {
    let of_thread = |thread: std::io::Result<std::fs::DirEntry>| {
        let figures = std::fs::read_to_string(thread.ok()?.path().join("schedstat")).ok()?;
        figures
            .split(' ')
            .next()?
            .parse()
            .ok()
            .map(Duration::from_nanos)
    };
    std::fs::read_dir("/proc/self/task")
        .ok()?
        .map(of_thread)
        .sum()
}
