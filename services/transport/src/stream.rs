//! The life of a TCP or TLS connection, whichever side opened it.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use mayday_sip::{Hop, Source, Transport};
use mayday_tls::rustls::CommonState;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{timeout, timeout_at};

use crate::connections::{Connection, Queue};
use crate::guard::Account;
use crate::parcel::Parcel;
use crate::reading::Reader;
use crate::refusals::Refusal;
use crate::{Direction, Shared, canonical, sockets};

/// A thousand INVITEs with their data, while the connection is being made.
const QUEUE_BYTES: usize = 16 << 20;
const STRANGERS_QUEUE_BYTES: usize = 128 << 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
/// When UDP will do, a firewall that swallows the SYN may cost no more than this.
const HURRIED_CONNECT_TIMEOUT: Duration = Duration::from_millis(600);
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long answers still go to a peer that has stopped sending.
const LINGER: Duration = Duration::from_millis(500);
const MAX_UNCONFIRMED: usize = 64;

/// A connection's place in the tables, which it gives up when it is dropped.
pub(crate) struct Link {
    pub shared: Arc<Shared>,
    pub connection: Arc<Connection>,
    /// Unless we opened it for a request of our own.
    account: Option<Account>,
    /// Requests written since the peer was last heard. If the connection breaks, they are reported.
    unconfirmed: Mutex<Vec<Parcel>>,
}

impl Drop for Link {
    fn drop(&mut self) {
        self.shared.connections.lock().remove(&self.connection);
        if let Some(account) = self.account {
            self.shared.guard.lock().disconnect(account);
        }
    }
}

impl Shared {
    pub(crate) async fn accept(self: Arc<Self>, transport: Transport, listener: TcpListener) {
        loop {
            match listener.accept().await {
                Ok((stream, address)) => {
                    let address = canonical(address);
                    if let Some(account) = self.admit(address) {
                        let (link, queue) =
                            self.link(Source { transport, address }, None, Some(account));
                        self.connections.lock().insert(&link.connection);
                        tokio::spawn(link.answer(stream, queue));
                    }
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a SIP connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
    }

    fn admit(&self, peer: SocketAddr) -> Option<Account> {
        let (now, mut guard) = (Instant::now(), self.guard.lock());
        let account = guard.account(peer.ip(), now);
        let verdict = guard.connect(account, now);
        drop(guard);
        verdict
            .inspect_err(|&refusal| self.refusals.note(refusal, peer))
            .ok()?;
        Some(account)
    }

    /// The caller enters it in the table.
    fn link(
        self: &Arc<Self>,
        peer: Source,
        dialled: Option<String>,
        account: Option<Account>,
    ) -> (Link, Queue) {
        let room = match account {
            Some(Account::Stranger(_)) => STRANGERS_QUEUE_BYTES,
            _ => QUEUE_BYTES,
        };
        let (connection, queue) = Connection::new(peer, dialled, room);
        let link = Link {
            shared: self.clone(),
            connection,
            account,
            unconfirmed: Mutex::default(),
        };
        (link, queue)
    }

    /// A parcel that finds no room is dropped, and so reports itself.
    pub(crate) fn send_on_stream(self: &Arc<Self>, address: SocketAddr, to: Hop, parcel: Parcel) {
        let (transport, name) = (to.transport, to.name.unwrap_or(to.host));
        let peer = Source { transport, address };
        let mut connections = self.connections.lock();
        if let Some(connection) = connections.leading_to(peer, &name, &self.tls) {
            drop(connections);
            if connection.send(parcel).is_err() {
                self.refusals.note(Refusal::Backlog, address);
            }
            return;
        }
        // A response goes where a peer chose, so its connection counts as that peer's.
        let account = match parcel.is_response() {
            true => match self.admit(address) {
                None => return,
                account => account,
            },
            false if connections.dialled() < self.settings.limits.connections => None,
            false => {
                drop(connections);
                return self.refusals.note(Refusal::Connections, address);
            }
        };
        let (link, queue) = self.link(peer, Some(name), account);
        connections.insert(&link.connection);
        let refused = link.connection.send(parcel);
        drop(connections);
        drop(refused);
        let patience = match to.udp_will_do {
            true => HURRIED_CONNECT_TIMEOUT,
            false => CONNECT_TIMEOUT,
        };
        tokio::spawn(link.dial(patience, queue));
    }
}

impl Link {
    async fn answer(self, stream: TcpStream, mut queue: Queue) {
        let outcome = async {
            sockets::tune(&stream)?;
            let local = stream.local_addr()?;
            if self.connection.peer.transport == Transport::Tcp {
                return self.talk(stream, local, &mut queue).await;
            }
            let patience = self.shared.settings.limits.message_time;
            // Boxed, so that a plain connection's task has no room for TLS.
            let handshake = Box::pin(timeout(patience, self.shared.tls.accept(stream)));
            let stream = self.shaken(
                handshake
                    .await
                    .map_err(io::Error::from)
                    .flatten()
                    .map(Box::new),
            )?;
            self.identify(stream.get_ref().1);
            self.talk(stream, local, &mut queue).await
        };
        let outcome = outcome.await;
        self.end(outcome, queue);
    }

    async fn dial(self, patience: Duration, mut queue: Queue) {
        let outcome = async {
            let Source { transport, address } = self.connection.peer;
            let own = self.shared.settings.listener_for(address.ip());
            let (_, own) = own.ok_or(io::ErrorKind::AddrNotAvailable)?;
            let stream = timeout(patience, sockets::connect(own.ip(), address)).await??;
            sockets::tune(&stream)?;
            let local = stream.local_addr()?;
            if transport == Transport::Tcp {
                return self.talk(stream, local, &mut queue).await;
            }
            let name = self.connection.dialled.as_deref().unwrap_or_default();
            let handshake = Box::pin(timeout(patience, self.shared.tls.connect(name, stream)));
            let stream = self.shaken(
                handshake
                    .await
                    .map_err(io::Error::from)
                    .flatten()
                    .map(Box::new),
            )?;
            self.identify(stream.get_ref().1);
            self.talk(stream, local, &mut queue).await
        };
        let outcome = outcome.await;
        self.end(outcome, queue);
    }

    fn shaken<S>(&self, handshake: io::Result<S>) -> io::Result<S> {
        // A load balancer's check connects and leaves.
        if handshake
            .as_ref()
            .is_err_and(|error| error.kind() != io::ErrorKind::UnexpectedEof)
        {
            self.shared
                .refusals
                .note(Refusal::Tls, self.connection.peer.address);
        }
        handshake
    }

    fn identify(&self, session: &CommonState) {
        let Some(certificate) = session.peer_certificates().and_then(<[_]>::first) else {
            return;
        };
        let Shared {
            settings,
            tls,
            guard,
            ..
        } = &*self.shared;
        if settings
            .trusted_names
            .iter()
            .any(|name| tls.is_for(certificate, name))
        {
            self.connection.is_certified.store(true, Relaxed);
            if matches!(self.account, Some(Account::Stranger(_))) {
                self.connection.widen(QUEUE_BYTES - STRANGERS_QUEUE_BYTES);
            }
            guard
                .lock()
                .befriend(self.connection.peer.address.ip(), Instant::now());
        }
        let _ = self.connection.certificate.set(certificate.to_vec());
    }

    /// The connection leaves the table before its parcels report, so that a retry finds a new one.
    fn end(self, outcome: io::Result<()>, queue: Queue) {
        let (peer, name) = (
            self.connection.peer.address,
            self.connection.dialled.as_deref(),
        );
        match outcome {
            Ok(()) => self.confirm(),
            // rustls reports a bad certificate, or the peer's refusal of ours, this way.
            Err(error) if error.kind() == io::ErrorKind::InvalidData && !self.is_of_stranger() => {
                tracing::warn!(%peer, name, %error, "TLS failed");
            }
            Err(error) => tracing::debug!(%peer, name, %error, "a SIP connection failed"),
        }
        drop(self);
        drop(queue);
    }

    pub fn is_of_stranger(&self) -> bool {
        matches!(self.account, Some(Account::Stranger(_)))
            && !self.connection.is_certified.load(Relaxed)
    }

    /// The peer has been heard, so what was written has reached it.
    pub fn confirm(&self) {
        self.unconfirmed
            .lock()
            .drain(..)
            .for_each(Parcel::delivered);
    }

    async fn talk(
        &self,
        stream: impl AsyncRead + AsyncWrite,
        local: SocketAddr,
        queue: &mut Queue,
    ) -> io::Result<()> {
        let (_, stopped) = self
            .shared
            .serving
            .get()
            .ok_or(io::ErrorKind::NotConnected)?;
        let (mut stopped, local) = (stopped.clone(), canonical(local));
        let (mut reader, mut writer) = tokio::io::split(stream);
        let listen = async {
            Reader::new(self, local).read(&mut reader).await?;
            self.connection.is_closing.store(true, Relaxed);
            // Closing with bytes unread would reset the connection, and lose the last answer.
            let until = tokio::time::Instant::now() + LINGER;
            let _ = timeout_at(until, tokio::io::copy(&mut reader, &mut tokio::io::sink())).await;
            tokio::time::sleep_until(until).await;
            Ok(())
        };
        tokio::select! {
            listened = listen => listened,
            written = self.write(&mut writer, local, queue) => written,
            _ = stopped.changed() => Ok(()),
        }?;
        let _ = timeout(LINGER, writer.shutdown()).await;
        Ok(())
    }

    async fn write(
        &self,
        writer: &mut (impl AsyncWrite + Unpin),
        local: SocketAddr,
        queue: &mut Queue,
    ) -> io::Result<()> {
        while let Some(mut parcel) = queue.recv().await {
            let at = std::time::SystemTime::now();
            let write = async {
                writer.write_all(&parcel.bytes).await?;
                writer.flush().await
            };
            timeout(WRITE_TIMEOUT, write).await??;
            self.connection.written(&parcel);
            if !parcel.bytes.trim_ascii().is_empty() {
                self.shared.tap(
                    Direction::Sent,
                    at,
                    local,
                    self.connection.peer,
                    &parcel.bytes,
                );
            }
            let mut unconfirmed = self.unconfirmed.lock();
            if parcel.is_awaited() && unconfirmed.len() < MAX_UNCONFIRMED {
                parcel.bytes = bytes::Bytes::new();
                unconfirmed.push(parcel);
            } else {
                parcel.delivered();
            }
        }
        Ok(())
    }
}
