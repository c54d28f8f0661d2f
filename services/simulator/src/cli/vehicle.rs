//! `mayday simulate vehicle`.

use std::io::Read;
use std::net::{Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::time::{Duration, Instant};

use bytes::Bytes;
use clap::{Args, ValueEnum};
use emergency_data::control::Action;
use emergency_data::text::printable;
use emergency_data::{Format, Position};
use mayday_sip::SipUri;
use reqwest::Url;

use super::{NEEDS_FLAG, Narrator, RECORDING, check_writable, interrupted, sleep_until, values};
use crate::engine::is_loopback;
use crate::observation::status_words;
use crate::{
    Call, End, Error, Fault, LOOPBACK, Observation, Service, Telematics, Vehicle, VehicleConfig,
    Voice,
};

/// Leaves room for the rest of the INVITE within the 256 KiB that a SIP message may have.
const MAX_DATA: u64 = 240 * 1024;
/// A fictional number, for the voice call that goes with a report.
const HOTLINE: &str = "+12025550100";

#[derive(Debug, Clone, Copy, ValueEnum)]
enum DataFormat {
    /// NG-eCall (RFC 8147)
    Msd,
    /// NG-ACN (RFC 8148), with PIDF-LO
    Veds,
    /// An ordinary voice call
    None,
}

/// Place an emergency call as a vehicle would, and answer the requests that come.
#[derive(Debug, Clone, Args)]
pub struct VehicleArgs {
    /// The gateway or PSAP to call
    #[arg(long, value_name = "SIP-URI", default_value = "sip:127.0.0.1:5060")]
    to: String,
    /// Without this, a large INVITE tries TCP first and a small one goes by UDP
    #[arg(long, value_parser = ["udp", "tcp"])]
    transport: Option<String>,
    /// The vehicle's own SIP address [default: a free loopback port]
    #[arg(long, value_name = "IP:PORT")]
    listen: Option<SocketAddr>,
    /// Allow addresses other than loopback. Be sure that no real emergency service can be reached
    #[arg(long)]
    allow_remote: bool,
    /// Send the data by this telematics API, such as http://127.0.0.1:8080/api/v1, and place an ordinary call
    #[arg(long, value_name = "URL", requires = "token")]
    api: Option<Url>,
    /// A token with the role `telematics`
    #[arg(long, requires = "api")]
    token: Option<String>,
    /// The data to send
    #[arg(long, value_enum, default_value = "msd")]
    format: DataFormat,
    /// Call as if the SOS button had been pressed
    #[arg(long)]
    manual: bool,
    /// Place a test call
    #[arg(long)]
    test: bool,
    /// Dial this number in place of the eCall URN
    #[arg(long, value_name = "NUMBER")]
    dial: Option<String>,
    /// The vehicle's own number
    #[arg(long, default_value = "+12025550123")]
    number: String,
    /// In degrees [default: Munich for MSD, Denver for VEDS]
    #[arg(long, value_name = "LAT,LON", allow_hyphen_values = true, value_parser = values::position)]
    position: Option<Position>,
    /// [default: a made-up one]
    #[arg(long, value_parser = values::vin)]
    vin: Option<String>,
    /// How many are on board
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u8).range(..255))]
    occupants: u8,
    /// Send this file's bytes as the data, unchecked, labelled as --format says
    #[arg(long, value_name = "FILE", conflicts_with_all = ["vin", "occupants"])]
    data: Option<PathBuf>,
    /// Send no capabilities, and support only send-data
    #[arg(long)]
    no_capabilities: bool,
    /// Fail an action, such as lamp:damaged, or never answer it, such as honk:silence
    #[arg(long, value_name = "ACTION:REASON", value_parser = values::fault)]
    fail: Vec<(Action, Fault)>,
    /// Send fresh data unasked this long after the answer
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    update_after: Option<Duration>,
    /// Hang up this long after the answer [default: stay until the other end hangs up]
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    duration: Option<Duration>,
    /// Give up if nobody has answered in this time
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = values::duration)]
    timeout: Duration,
    /// After the call, wait this long for a call-back and answer it
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    wait_for_callback: Option<Duration>,
    /// The tone to hum, or 0 for silence [default: 1800]
    #[arg(long, value_name = "HERTZ", value_parser = values::voice)]
    tone: Option<Voice>,
    /// Save what the vehicle heard on its last call
    #[arg(long, value_name = "FILE.wav")]
    record: Option<PathBuf>,
}

/// Fails unless the last call was answered and then ended in good order.
pub async fn run_vehicle(args: VehicleArgs) -> Result<(), Error> {
    let (address, target) = (args.address()?, args.target()?);
    let (api, config) = (args.api()?, args.config()?);
    let on_the_phone = api.map_or_else(|| config.clone(), |_| config.voice_only());
    let vehicle = Vehicle::bind(address, on_the_phone).await?;
    if let Some(voice) = args.tone.clone() {
        vehicle.set_voice(voice);
    }
    if let Some(file) = &args.record {
        check_writable(file)?;
        vehicle.set_recording_limit(RECORDING);
    }
    let narrator = Narrator::new("the vehicle");
    narrator.tell(
        Instant::now(),
        format!("is at {} and calls through {target}", vehicle.address()),
    );

    let (mut service, mut back_end) = (args.service(), None);
    if let Some((api, token)) = api {
        let telematics = Telematics::report(api, token, config, &args.trigger()).await?;
        let (id, case) = (telematics.id(), printable(telematics.case()));
        narrator.tell(
            Instant::now(),
            format!("is reported as {id}, on case {case}"),
        );
        service = Service::Number(args.dial.clone().unwrap_or(HOTLINE.to_owned()));
        back_end = Some(telematics);
    }
    let mut call = vehicle.dial(service, &target)?;
    let calls = async {
        args.follow(&mut call, &narrator).await?;
        if let Some(wait) = args.wait_for_callback {
            narrator.tell(
                Instant::now(),
                format!("waits up to {wait:?} for a call-back"),
            );
            call = vehicle
                .next_call(wait)
                .await
                .map_err(|_| Error::Failed(format!("no call-back came within {wait:?}")))?;
            args.follow(&mut call, &narrator).await?;
        }
        Ok(())
    };
    let followed = tokio::select! {
        biased;
        () = pin!(interrupted()) => Ok(()),
        followed = calls => followed,
        error = args.follow_report(back_end, &narrator) => Err(error),
    };
    vehicle.hang_up_all().await;
    while let Some(entry) = call.next().await {
        narrator.tell(entry.at, entry.what);
    }
    narrator.sum_up(&call, args.record.as_deref()).await?;
    followed?;
    verdict(&call, &target)
}

fn verdict(call: &Call, target: &str) -> Result<(), Error> {
    let saw = |what: Observation| call.timeline().iter().any(|entry| entry.what == what);
    Err(Error::Failed(match call.end() {
        Some(End::Refused(status)) if saw(Observation::Acknowledged { received: true }) => {
            format!(
                "{target}: {}; the data was received all the same",
                status_words(status)
            )
        }
        Some(End::Refused(status)) => format!("{target}: {}", status_words(status)),
        Some(End::Lost) => format!("{target} stopped answering for the call"),
        Some(End::NoAudio | End::Declined(_)) => format!("{target} offered neither PCMA nor PCMU"),
        _ if saw(Observation::Connected) => return Ok(()),
        _ => "it ended before anyone answered".into(),
    }))
}

impl VehicleArgs {
    fn address(&self) -> Result<SocketAddr, Error> {
        let remote = !is_loopback(&self.to)?;
        let is_v6 = SipUri::parse(&self.to)
            .ok()
            .and_then(|uri| uri.ip())
            .is_some_and(|ip| ip.is_ipv6());
        let address = self.listen.unwrap_or(if is_v6 {
            (Ipv6Addr::LOCALHOST, 0).into()
        } else {
            LOOPBACK
        });
        match (remote, address.ip().is_loopback(), self.allow_remote) {
            (true, _, false) => Err(Error::invalid(format!("--to {}", self.to), NEEDS_FLAG)),
            (_, false, false) => Err(Error::invalid(format!("--listen {address}"), NEEDS_FLAG)),
            (true, true, _) => Err(Error::invalid(
                "--listen",
                "give an address of this host that the remote peer can reach",
            )),
            _ => Ok(address),
        }
    }

    fn target(&self) -> Result<String, Error> {
        match &self.transport {
            Some(_) if self.to.to_ascii_lowercase().contains(";transport=") => Err(Error::invalid(
                "--transport",
                "the URI in --to names a transport already",
            )),
            Some(transport) => Ok(format!("{};transport={transport}", self.to)),
            None => Ok(self.to.clone()),
        }
    }

    fn service(&self) -> Service {
        self.dial.clone().map_or(self.trigger(), Service::Number)
    }

    fn trigger(&self) -> Service {
        match (self.test, self.manual) {
            (true, _) => Service::Test,
            (_, true) => Service::Manual,
            _ => Service::Automatic,
        }
    }

    /// The API's address and the token, if the data is to go that way.
    fn api(&self) -> Result<Option<(&str, &str)>, Error> {
        let Some((url, token)) = self.api.as_ref().zip(self.token.as_deref()) else {
            return Ok(None);
        };
        let host = url.host_str().unwrap_or_default();
        if !self.allow_remote && !is_loopback(&format!("sip:{host}")).unwrap_or(false) {
            return Err(Error::invalid(format!("--api {url}"), NEEDS_FLAG));
        }
        Ok(Some((url.as_str(), token)))
    }

    fn config(&self) -> Result<VehicleConfig, Error> {
        let mut config = VehicleConfig::sample(match self.format {
            DataFormat::Msd => Some(Format::Msd),
            DataFormat::Veds => Some(Format::Veds),
            DataFormat::None if self.data.is_some() || self.update_after.is_some() => {
                return Err(Error::invalid(
                    "--format none",
                    "it sends no data, so --data and --update-after do not apply",
                ));
            }
            DataFormat::None => None,
        });
        let report = &mut config.report;
        report.position = self.position.or(report.position);
        report.vin = self.vin.clone().or(report.vin.take());
        report.occupants = Some(self.occupants);
        report.automatic = Some(!self.manual && !self.test);
        report.test = Some(self.test);
        config.number = Some(self.number.clone());
        config.capabilities.take_if(|_| self.no_capabilities);
        config.faults = self.fail.iter().cloned().collect();
        config.raw_data = self.data.as_deref().map(read_data).transpose()?;
        Ok(config)
    }

    /// Tells what the back end does. It ends only if fresh data can't be sent.
    async fn follow_report(&self, back_end: Option<Telematics>, narrator: &Narrator) -> Error {
        if let Some(mut telematics) = back_end {
            let mut update = self.update_after.map(|wait| Instant::now() + wait);
            loop {
                tokio::select! {
                    entry = telematics.next() => match entry {
                        Some(entry) => narrator.tell(entry.at, format!("(by API) {}", entry.what)),
                        None => break,
                    },
                    () = sleep_until(update) => match telematics.send_data().await {
                        Ok(()) | Err(Error::Over) => update = None,
                        Err(error) => return error,
                    },
                }
            }
        }
        std::future::pending().await
    }

    /// Tells a call to its end, or until nobody has answered in time.
    async fn follow(&self, call: &mut Call, narrator: &Narrator) -> Result<(), Error> {
        let mut give_up = Some(call.began() + self.timeout);
        let (mut update, mut hang_up) = (None, None);
        loop {
            tokio::select! {
                biased;
                entry = call.next() => {
                    let Some(entry) = entry else { return Ok(()) };
                    if entry.what == Observation::Connected {
                        give_up = None;
                        update = self.update_after.filter(|_| self.api.is_none()).map(|wait| entry.at + wait);
                        hang_up = self.duration.map(|wait| entry.at + wait);
                    }
                    narrator.tell(entry.at, entry.what);
                }
                () = sleep_until(give_up) => {
                    let rang = call.timeline().iter().any(|entry| entry.what == Observation::Ringing);
                    let what = if rang { "rang, but nobody answered" } else { "did not answer" };
                    return Err(Error::Failed(format!("{} {what} within {:?}", self.to, self.timeout)));
                }
                () = sleep_until(update) => {
                    update = None;
                    match call.send_data() {
                        Ok(()) | Err(Error::Over) => {}
                        Err(error) => return Err(error),
                    }
                }
                () = sleep_until(hang_up) => call.hang_up(),
            }
        }
    }
}

fn read_data(path: &Path) -> Result<Bytes, Error> {
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(MAX_DATA + 1).read_to_end(&mut bytes));
    match read.map_err(Error::io(format!("read {}", path.display())))? as u64 {
        ..=MAX_DATA => Ok(bytes.into()),
        _ => Err(Error::invalid(
            path.display(),
            "it is over 240 KiB, too large for a SIP message",
        )),
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        args: VehicleArgs,
    }

    /// Only reads the options: nothing is bound or sent.
    fn address(options: &str) -> Result<String, String> {
        let args =
            Command::parse_from(["vehicle"].into_iter().chain(options.split_whitespace())).args;
        args.address()
            .map(|address| address.to_string())
            .map_err(|error| error.to_string())
    }

    #[test]
    fn an_api_off_loopback_takes_the_flag() {
        let is_allowed = |options: &str| {
            let words = ["vehicle", "--token", "t", "--api"].into_iter();
            Command::parse_from(words.chain(options.split(' ')))
                .args
                .api()
                .is_ok()
        };
        assert!(is_allowed("http://127.0.0.1:8080/api/v1") && is_allowed("http://[::1]/api/v1"));
        assert!(!is_allowed("http://127.0.0.1@gateway.invalid/api/v1"));
        assert!(is_allowed("https://gateway.invalid/api/v1 --allow-remote"));
    }

    #[test]
    fn leaving_loopback_takes_the_flag_and_an_address() {
        assert_eq!(address("").unwrap(), "127.0.0.1:0");
        assert_eq!(address("--to sip:[::1]:5070").unwrap(), "[::1]:0");
        for options in [
            "--to sip:psap.invalid",
            "--listen 192.0.2.2:0",
            "--to sip:192.0.2.1 --listen 192.0.2.2:0",
        ] {
            assert!(
                address(options).unwrap_err().contains("--allow-remote"),
                "{options}"
            );
        }
        assert!(
            address("--to sip:192.0.2.1 --allow-remote")
                .unwrap_err()
                .starts_with("--listen")
        );
        assert_eq!(
            address("--to sip:192.0.2.1 --allow-remote --listen 192.0.2.2:0").unwrap(),
            "192.0.2.2:0"
        );
    }
}
