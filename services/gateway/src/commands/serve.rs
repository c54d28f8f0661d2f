//! `mayday serve`.

use tokio::signal::unix::{SignalKind, signal};

use crate::config::Config;
use crate::error::{Context, Result};
use crate::node::Node;

pub async fn run(config: Config) -> Result<()> {
    let listen = |kind| signal(kind).at("listening for signals");
    let (mut terminate, mut interrupt, mut hang_up) = (
        listen(SignalKind::terminate())?,
        listen(SignalKind::interrupt())?,
        listen(SignalKind::hangup())?,
    );
    let running = Node::start(config).await?;
    let node = &running.node;
    loop {
        tokio::select! {
            _ = hang_up.recv() => {
                node.reload.notify_one();
                node.certificates.iter().for_each(|(_, tls)| tls.reload());
            }
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }
    // A service manager may repeat SIGTERM, so only Ctrl-C cuts the wait short.
    tokio::select! {
        () = node.drain() => {}
        _ = interrupt.recv() => tracing::warn!(calls = node.cases.busy(), "stopping without waiting for calls"),
    }
    node.stop().await;
    tracing::info!("stopped");
    Ok(())
}
