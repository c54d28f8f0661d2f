//! `mayday simulate psap`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Args;
use emergency_data::Format;
use emergency_data::control::{Action, Request};
use emergency_data::text::printable;
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::{NEEDS_FLAG, Narrator, RECORDING, check_writable, interrupted, sleep_until, values};
use crate::observation::status_words;
use crate::{Behaviour, Call, End, Error, Observation, Psap, Reply, Voice};

/// How long one wait for a call lasts before the next begins.
const PATIENCE: Duration = Duration::from_secs(3600);
/// A call-back that rings this long is given up.
const RING_LIMIT: Duration = Duration::from_secs(30);

/// Take emergency calls as a PSAP would, and show what they carry.
#[derive(Debug, Clone, Args)]
pub struct PsapArgs {
    /// The address to take SIP on, over UDP and TCP
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:5070")]
    listen: SocketAddr,
    /// Allow an address other than loopback. Be sure that no real emergency call can arrive
    #[arg(long)]
    allow_remote: bool,
    /// answer, reject-data, legacy (no ack), busy (with ack), ring, silent, or a status such as 503
    #[arg(long, default_value = "answer", value_parser = values::reply)]
    reply: Reply,
    /// Ring this long first
    #[arg(long, value_name = "TIME", default_value = "0s", value_parser = values::duration)]
    ring: Duration,
    /// Ask the vehicle for send-data[:msd|veds], lamp:hazard:flash, honk, door-lock:unlocked,
    /// msg-static:1, msg-dynamic:TEXT or enable-camera:backup. May be repeated
    #[arg(long, value_parser = values::request)]
    request: Vec<Request>,
    /// Press these keys once connected
    #[arg(long, value_name = "KEYS")]
    press: Option<String>,
    /// Hang up this long after the answer [default: stay until the other end hangs up]
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    duration: Option<Duration>,
    /// Call the Contact back this long after each call that came in has ended
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    call_back_after: Option<Duration>,
    /// Exit after the first call and its call-back
    #[arg(long)]
    once: bool,
    /// The tone to hum, or 0 for silence [default: 2300]
    #[arg(long, value_name = "HERTZ", value_parser = values::voice)]
    tone: Option<Voice>,
    /// Save what was heard. Calls after the first go to FILE-2.wav and so on
    #[arg(long, value_name = "FILE.wav")]
    record: Option<PathBuf>,
}

/// Runs until Ctrl-C. With `--once` it ends with the first call, and fails if that call did.
pub async fn run_psap(args: PsapArgs) -> Result<(), Error> {
    if !args.listen.ip().is_loopback() && !args.allow_remote {
        return Err(Error::invalid(
            format!("--listen {}", args.listen),
            NEEDS_FLAG,
        ));
    }
    args.record.as_deref().map(check_writable).transpose()?;
    let psap = Arc::new(Psap::bind(args.listen).await?);
    // A busy PSAP has no dialog to send its requests in, so they go in its response.
    let requests = if args.reply == Reply::Busy {
        args.requests(Format::Msd)
    } else {
        Vec::new()
    };
    psap.set_behaviour(Behaviour {
        reply: args.reply,
        ring: args.ring,
        requests,
    });
    if let Some(voice) = args.tone.clone() {
        psap.set_voice(voice);
    }
    if args.record.is_some() {
        psap.set_recording_limit(RECORDING);
    }
    let narrator = Narrator::new("the PSAP");
    narrator.tell(
        Instant::now(),
        format!("listens at sip:{} on UDP and TCP", psap.address()),
    );

    let (stop, stopping) = watch::channel(false);
    let (mut desks, mut count, mut interrupted) = (JoinSet::new(), 0_u64, pin!(interrupted()));
    let outcome = loop {
        tokio::select! {
            biased;
            () = &mut interrupted => break Ok(()),
            Some(Ok(outcome)) = desks.join_next() => match outcome {
                outcome if args.once => break outcome,
                Err(error) => narrator.tell(Instant::now(), format!("reports: {error}")),
                Ok(()) => {}
            },
            call = psap.next_call(PATIENCE), if !args.once || count == 0 => if let Ok(call) = call {
                count += 1;
                let narrator = Narrator { subject: format!("call {count}: the PSAP"), ..narrator.clone() };
                let desk = Desk { args: args.clone(), psap: psap.clone(), narrator, number: count };
                desks.spawn(desk.work(call, stopping.clone()));
            },
        }
    };
    stop.send_replace(true);
    psap.hang_up_all().await;
    while let Some(finished) = desks.join_next().await {
        if let Ok(Err(error)) = finished {
            narrator.tell(Instant::now(), format!("reports: {error}"));
        }
    }
    outcome
}

impl PsapArgs {
    fn requests(&self, format: Format) -> Vec<Request> {
        let complete = |request: &Request| match (&request.action, &request.datatype) {
            (Action::SendData, None) => Request::send_data(format),
            _ => request.clone(),
        };
        self.request.iter().map(complete).collect()
    }
}

/// Handles one call and its call-back.
struct Desk {
    args: PsapArgs,
    psap: Arc<Psap>,
    narrator: Narrator,
    number: u64,
}

impl Desk {
    async fn work(self, mut call: Call, mut stopping: watch::Receiver<bool>) -> Result<(), Error> {
        let incoming = call.incoming();
        let format = incoming
            .and_then(|incoming| incoming.dialect.as_ref()?.format())
            .unwrap_or(Format::Msd);
        if let Some(user) = incoming.and_then(|incoming| incoming.user.as_ref()) {
            self.narrator.tell(
                call.began(),
                format!("is called as \"{}\"", printable(user)),
            );
        }
        self.follow(&mut call, format, &mut stopping).await;
        if let Some(wait) = self.args.call_back_after
            && tokio::time::timeout(wait, stopping.wait_for(|&stop| stop))
                .await
                .is_err()
        {
            call = self.psap.call_back(&call)?;
            self.follow(&mut call, format, &mut stopping).await;
        }
        self.narrator.sum_up(&call, self.file().as_deref()).await?;
        let connected = call
            .timeline()
            .iter()
            .any(|entry| entry.what == Observation::Connected);
        Err(Error::Failed(match call.end() {
            Some(End::Refused(status)) => format!("the call-back got {}", status_words(status)),
            Some(End::Lost) => "the caller stopped answering for the call".into(),
            Some(End::NoAudio) => "the caller offered neither PCMA nor PCMU".into(),
            Some(End::Declined(488)) if self.args.reply != Reply::Fail(488) => {
                "the caller offered neither PCMA nor PCMU".into()
            }
            _ if call.incoming().is_none() && !connected => "nobody answered the call-back".into(),
            _ => return Ok(()),
        }))
    }

    async fn follow(&self, call: &mut Call, format: Format, stopping: &mut watch::Receiver<bool>) {
        let mut hang_up = call.incoming().is_none().then(|| call.began() + RING_LIMIT);
        loop {
            let entry = tokio::select! {
                biased;
                entry = call.next() => entry,
                () = sleep_until(hang_up) => { call.hang_up(); continue }
                _ = stopping.wait_for(|&stop| stop) => { call.hang_up(); continue }
            };
            let Some(entry) = entry else { return };
            self.narrator.tell(entry.at, &entry.what);
            if entry.what == Observation::Connected {
                hang_up = self.args.duration.map(|wait| entry.at + wait);
                let pressed = || {
                    self.args
                        .press
                        .as_ref()
                        .map_or(Ok(()), |keys| call.press(keys))
                };
                if let Err(error) = call
                    .request(self.args.requests(format))
                    .and_then(|()| pressed())
                    && !matches!(error, Error::Over)
                {
                    self.narrator
                        .tell(Instant::now(), format!("reports: {error}"));
                }
            }
        }
    }

    fn file(&self) -> Option<PathBuf> {
        let file = self.args.record.as_ref()?;
        if self.number == 1 {
            return Some(file.clone());
        }
        let mut name = file.file_stem()?.to_owned();
        name.push(format!("-{}.wav", self.number));
        Some(file.with_file_name(name))
    }
}
