//! OPTIONS probes, so that a call need not find out for itself that a PSAP is down.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use mayday_sip::{Io, Probe, Response, Unsent};
use mayday_transport::Undelivered;
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::Instant;

use crate::clock;
use crate::node::Node;

const MAX_AT_ONCE: usize = 256;
/// A PSAP that is down is looked at more often, since its calls are going elsewhere.
const RECHECK: Duration = Duration::from_secs(5);

enum Reply {
    Response(Response),
    Undelivered(Unsent),
}

/// The probes under way, by their tag.
#[derive(Default)]
pub struct Probes(Mutex<HashMap<String, mpsc::Sender<Reply>>>);

impl Probes {
    pub fn deliver(&self, tag: &str, response: &Response) {
        if let Some(probe) = self.0.lock().get(tag) {
            let _ = probe.try_send(Reply::Response(response.clone()));
        }
    }
}

pub async fn run(node: Arc<Node>) {
    let interval = node.config.routing.probe_interval;
    if interval.is_zero() {
        return;
    }
    let mut all_due = Instant::now();
    loop {
        let directory = node.router.directory();
        // With one PSAP there is no other to try first.
        let mut uris: HashSet<String> = directory
            .psaps()
            .filter(|_| directory.psaps().len() > 1)
            .map(|psap| psap.uri.clone())
            .collect();
        node.router.down.lock().retain(|uri| uris.contains(uri));
        if all_due <= Instant::now() {
            all_due = Instant::now() + interval;
        } else {
            uris.clone_from(&node.router.down.lock());
        }
        let mut checks = JoinSet::new();
        for uri in uris {
            if checks.len() >= MAX_AT_ONCE {
                checks.join_next().await;
            }
            checks.spawn(check(node.clone(), uri));
        }
        checks.join_all().await;
        tokio::time::sleep_until(all_due.min(Instant::now() + RECHECK)).await;
    }
}

/// It takes two failures in a row to send calls to another area's PSAP.
async fn check(node: Arc<Node>, uri: String) {
    let is_up = probe(&node, &uri).await || probe(&node, &uri).await;
    let mut down = node.router.down.lock();
    if if is_up {
        down.remove(&uri)
    } else {
        down.insert(uri.clone())
    } {
        let directory = node.router.directory();
        let psap = directory
            .psaps()
            .find(|psap| psap.uri == uri)
            .map(|psap| psap.id.as_str());
        tracing::warn!(
            psap,
            "a PSAP is {}",
            if is_up { "up again" } else { "down" }
        );
    }
}

/// What can't be probed, such as a `tel:` URI, counts as up.
async fn probe(node: &Node, uri: &str) -> bool {
    let (mailbox, mut replies) = mpsc::channel(8);
    let tag = format!("probe{:016x}", rand::random::<u64>());
    node.probes.0.lock().insert(tag.clone(), mailbox.clone());
    let undelivered: Undelivered =
        Arc::new(move |unsent| drop(mailbox.try_send(Reply::Undelivered(unsent))));
    let exchange = async {
        let Ok(mut probe) = step(node, &undelivered, |io| Probe::send(uri, &tag, io)) else {
            return true;
        };
        loop {
            if let Some(is_up) = probe.is_up() {
                return is_up;
            }
            tokio::select! {
                Some(reply) = replies.recv() => step(node, &undelivered, |io| match reply {
                    Reply::Response(response) => probe.receive(&response, io),
                    Reply::Undelivered(unsent) => probe.undelivered(&unsent, io),
                }),
                () = clock::sleep_until(probe.next_deadline()) => step(node, &undelivered, |io| probe.wake(io)),
            }
        }
    };
    let is_up = tokio::time::timeout(node.config.routing.reach_timeout, exchange)
        .await
        .unwrap_or(false);
    node.probes.0.lock().remove(&tag);
    is_up
}

fn step<T>(node: &Node, undelivered: &Undelivered, act: impl FnOnce(&mut Io) -> T) -> T {
    let mut transmits = Vec::new();
    let (now, address) = (clock::now(), node.settings.address);
    let result = act(&mut Io {
        options: &node.settings.sip,
        ..Io::new(now, address, &mut rand::make_rng(), &mut transmits)
    });
    for transmit in transmits {
        node.sip.send(transmit, Some(undelivered));
    }
    result
}
