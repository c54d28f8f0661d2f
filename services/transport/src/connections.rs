//! The open connections, and which of them a message may use.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use mayday_sip::{Source, Transport};
use mayday_tls::Tls;
use tokio::sync::mpsc;

use crate::parcel::Parcel;

/// What a message in a queue costs beside its bytes.
const OVERHEAD: usize = 128;

pub(crate) struct Connection {
    pub peer: Source,
    /// If we opened it: the name, or else the address, that we asked for.
    pub dialled: Option<String>,
    /// The peer's, once a handshake has verified it.
    pub certificate: OnceLock<Vec<u8>>,
    /// That certificate is for a trusted name.
    pub is_certified: AtomicBool,
    /// It is read no more. A request sent there would get no response.
    pub is_closing: AtomicBool,
    /// Where the peer listens, if it asked us to use this connection instead (RFC 5923).
    alias: OnceLock<SocketAddr>,
    queue: mpsc::UnboundedSender<Parcel>,
    /// The bytes that the queue has room for.
    room: AtomicUsize,
}

pub(crate) type Queue = mpsc::UnboundedReceiver<Parcel>;

impl Connection {
    pub fn new(peer: Source, dialled: Option<String>, room: usize) -> (Arc<Self>, Queue) {
        let (queue, parcels) = mpsc::unbounded_channel();
        let connection = Self {
            peer,
            dialled,
            certificate: OnceLock::new(),
            is_certified: AtomicBool::new(false),
            is_closing: AtomicBool::new(false),
            alias: OnceLock::new(),
            queue,
            room: room.into(),
        };
        (Arc::new(connection), parcels)
    }

    /// Gives the parcel back if it does not fit.
    pub fn send(&self, parcel: Parcel) -> Result<(), Parcel> {
        let cost = parcel.bytes.len() + OVERHEAD;
        match self
            .room
            .fetch_update(Relaxed, Relaxed, |room| room.checked_sub(cost))
        {
            Ok(_) => self.queue.send(parcel).map_err(|refused| refused.0),
            Err(_) => Err(parcel),
        }
    }

    pub fn written(&self, parcel: &Parcel) {
        self.widen(parcel.bytes.len() + OVERHEAD);
    }

    pub fn widen(&self, bytes: usize) {
        self.room.fetch_add(bytes, Relaxed);
    }

    /// RFC 5923 8.2: over TLS, only a peer that has proved the name gets what is sent to it.
    fn leads_to(&self, name: &str, tls: &Tls) -> bool {
        self.peer.transport == Transport::Tcp
            || self.dialled.as_deref() == Some(name)
            || self
                .certificate
                .get()
                .is_some_and(|it| tls.is_for(it, name))
    }
}

/// By the address of their far end. One address may serve several TLS names.
#[derive(Default)]
pub(crate) struct Connections {
    by_peer: HashMap<(Transport, SocketAddr), Vec<Arc<Connection>>>,
    count: usize,
    dialled: usize,
}

impl Connections {
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn dialled(&self) -> usize {
        self.dialled
    }

    pub fn insert(&mut self, connection: &Arc<Connection>) {
        self.count += 1;
        self.dialled += usize::from(connection.dialled.is_some());
        self.file(connection, connection.peer.address);
    }

    pub fn alias(&mut self, connection: &Arc<Connection>, port: u16) {
        let address = SocketAddr::new(connection.peer.address.ip(), port);
        if connection.alias.set(address).is_ok() {
            self.file(connection, address);
        }
    }

    fn file(&mut self, connection: &Arc<Connection>, address: SocketAddr) {
        let key = (connection.peer.transport, address);
        self.by_peer
            .entry(key)
            .or_default()
            .push(connection.clone());
    }

    pub fn remove(&mut self, connection: &Arc<Connection>) {
        self.count -= 1;
        self.dialled -= usize::from(connection.dialled.is_some());
        for &address in [&connection.peer.address]
            .into_iter()
            .chain(connection.alias.get())
        {
            let key = (connection.peer.transport, address);
            if let Some(others) = self.by_peer.get_mut(&key) {
                others.retain(|other| !Arc::ptr_eq(other, connection));
                if others.is_empty() {
                    self.by_peer.remove(&key);
                }
            }
        }
    }

    /// The newest first.
    fn at(&self, peer: Source) -> impl Iterator<Item = &Arc<Connection>> {
        let found = self.by_peer.get(&(peer.transport, peer.address));
        found.into_iter().flatten().rev()
    }

    /// On the connection that a message came by. Gives the parcel back if that is gone or full.
    pub fn send_on(&self, flow: Source, parcel: Parcel) -> Result<(), Parcel> {
        let usable = |it: &&Arc<Connection>| {
            it.peer == flow && (parcel.is_response() || !it.is_closing.load(Relaxed))
        };
        match self.at(flow).find(usable) {
            Some(connection) => connection.send(parcel),
            None => Err(parcel),
        }
    }

    pub fn leading_to(&self, peer: Source, name: &str, tls: &Tls) -> Option<Arc<Connection>> {
        let usable = |it: &&Arc<Connection>| !it.is_closing.load(Relaxed) && it.leads_to(name, tls);
        self.at(peer).find(usable).cloned()
    }

    pub fn is_certified(&self, peer: Source) -> bool {
        self.at(peer)
            .any(|it| it.peer == peer && it.is_certified.load(Relaxed))
    }
}
