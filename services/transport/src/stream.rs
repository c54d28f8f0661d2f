//! TCP connections, whichever side opened them, by the address of their far end.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use mayday_sip::{Frame, Framer, Source, Transport};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, timeout, timeout_at};

use crate::{Deliver, Parcel, canonical, refusal};

const MAX_CONNECTIONS: usize = 8192;
/// One source can't use up the connections that others need.
const MAX_FROM_ONE_ADDRESS: usize = 2048;
const QUEUE: usize = 1024;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
/// When UDP will do, a firewall that swallows the SYN may cost no more than this.
const HURRIED_CONNECT_TIMEOUT: Duration = Duration::from_millis(600);
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);
const MESSAGE_TIMEOUT: Duration = Duration::from_secs(30);
/// How long answers still go to a peer that has stopped sending.
const LINGER: Duration = Duration::from_millis(500);
/// Longer than a call is likely to go without signalling.
const IDLE_TIMEOUT: Duration = Duration::from_secs(2 * 3600);

type Connections = HashMap<SocketAddr, mpsc::Sender<Parcel>>;

pub(crate) struct Streams {
    local: IpAddr,
    open: Mutex<Connections>,
    /// Those that are read no more. A request sent there would get no response.
    closing: Mutex<Connections>,
    /// Set once the listener serves. The watch closes when it stops.
    serving: OnceLock<(Deliver, watch::Receiver<()>)>,
}

impl Streams {
    pub fn new(local: IpAddr) -> Self {
        Self {
            local,
            open: Mutex::default(),
            closing: Mutex::default(),
            serving: OnceLock::new(),
        }
    }

    fn open(&self) -> MutexGuard<'_, Connections> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn closing(&self) -> MutexGuard<'_, Connections> {
        self.closing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn accept(
        self: Arc<Self>,
        listener: TcpListener,
        deliver: Deliver,
    ) -> impl Future<Output = ()> {
        let (alive, stopped) = watch::channel(());
        let _ = self.serving.set((deliver, stopped));
        async move {
            let _alive = alive;
            loop {
                match listener.accept().await {
                    Ok((stream, peer)) => self.admit(stream, canonical(peer)),
                    Err(error) => {
                        tracing::warn!(%error, "cannot accept a SIP connection");
                        tokio::time::sleep(Duration::from_millis(100)).await;
                    }
                }
            }
        }
    }

    fn admit(self: &Arc<Self>, stream: TcpStream, peer: SocketAddr) {
        let mut open = self.open();
        let crowded = open.len() >= MAX_FROM_ONE_ADDRESS
            && open.keys().filter(|other| other.ip() == peer.ip()).count() >= MAX_FROM_ONE_ADDRESS;
        if crowded || open.len() >= MAX_CONNECTIONS {
            return tracing::warn!(%peer, "too many SIP connections; one was refused");
        }
        let (queue, parcels) = mpsc::channel(QUEUE);
        open.insert(peer, queue.clone());
        tokio::spawn(
            self.clone()
                .run(peer, std::future::ready(Ok(stream)), queue, parcels),
        );
    }

    /// Gives the parcel back if there is no such connection.
    pub fn send_if_open(&self, peer: SocketAddr, parcel: Parcel) -> Option<Parcel> {
        let mut queue = self.open().get(&peer).cloned();
        if queue.is_none() && parcel.bytes.starts_with(b"SIP/") {
            queue = self.closing().get(&peer).cloned();
        }
        match queue {
            Some(queue) => queue
                .try_send(parcel)
                .err()
                .map(|refused| refused.into_inner()),
            None => Some(parcel),
        }
    }

    pub fn send(self: &Arc<Self>, peer: SocketAddr, parcel: Parcel, hurried: bool) {
        let connect = || {
            let (queue, parcels) = mpsc::channel(QUEUE);
            let patience = if hurried {
                HURRIED_CONNECT_TIMEOUT
            } else {
                CONNECT_TIMEOUT
            };
            let local = self.local;
            let stream = async move { timeout(patience, connect(local, peer)).await? };
            tokio::spawn(self.clone().run(peer, stream, queue.clone(), parcels));
            queue
        };
        let queue = self.open().entry(peer).or_insert_with(connect).clone();
        // A parcel that does not fit is dropped, and so reports itself.
        let _ = queue.try_send(parcel);
    }

    async fn run(
        self: Arc<Self>,
        peer: SocketAddr,
        stream: impl Future<Output = io::Result<TcpStream>>,
        queue: mpsc::Sender<Parcel>,
        mut parcels: mpsc::Receiver<Parcel>,
    ) {
        let talk = async {
            let stream = stream.await?;
            stream.set_nodelay(true)?;
            let (deliver, mut stopped) = self
                .serving
                .get()
                .cloned()
                .ok_or(io::ErrorKind::NotConnected)?;
            let (mut reader, mut writer) = stream.into_split();
            let source = Source {
                transport: Transport::Tcp,
                address: peer,
            };
            let listen = async {
                read(&mut reader, source, &deliver, &queue).await?;
                self.closing().insert(peer, queue.clone());
                forget(&mut self.open(), peer, &queue);
                // Closing with bytes unread would reset the connection, and lose the last answer.
                let until = Instant::now() + LINGER;
                let _ =
                    timeout_at(until, tokio::io::copy(&mut reader, &mut tokio::io::sink())).await;
                tokio::time::sleep_until(until).await;
                Ok(())
            };
            tokio::select! {
                listened = listen => listened,
                written = write(&mut writer, &mut parcels) => written,
                _ = stopped.changed() => Ok(()),
            }
        };
        if let Err(error) = talk.await {
            tracing::debug!(%peer, %error, "a SIP connection failed");
        }
        forget(&mut self.open(), peer, &queue);
        forget(&mut self.closing(), peer, &queue);
    }
}

/// Unless a newer connection has taken its place.
fn forget(connections: &mut Connections, peer: SocketAddr, queue: &mpsc::Sender<Parcel>) {
    if connections
        .get(&peer)
        .is_some_and(|current| current.same_channel(queue))
    {
        connections.remove(&peer);
    }
}

/// From the listening address, so that the peer's access list sees the node that it knows.
async fn connect(local: IpAddr, peer: SocketAddr) -> io::Result<TcpStream> {
    let socket = if peer.is_ipv4() {
        TcpSocket::new_v4()?
    } else {
        TcpSocket::new_v6()?
    };
    if !local.is_unspecified() {
        socket.bind(SocketAddr::new(local, 0))?;
    }
    socket.connect(peer).await
}

async fn write(
    writer: &mut OwnedWriteHalf,
    parcels: &mut mpsc::Receiver<Parcel>,
) -> io::Result<()> {
    while let Some(parcel) = parcels.recv().await {
        timeout(WRITE_TIMEOUT, writer.write_all(&parcel.bytes)).await??;
        parcel.delivered();
    }
    Ok(())
}

/// Reads until the connection has to close.
async fn read(
    reader: &mut OwnedReadHalf,
    source: Source,
    deliver: &Deliver,
    queue: &mpsc::Sender<Parcel>,
) -> io::Result<()> {
    let answer = |bytes| {
        drop(queue.try_send(Parcel {
            bytes,
            receipt: None,
        }))
    };
    let (mut framer, mut buffer) = (Framer::new(source), vec![0; 8192]);
    let mut message_began = None;
    loop {
        let deadline =
            message_began.map_or_else(|| Instant::now() + IDLE_TIMEOUT, |at| at + MESSAGE_TIMEOUT);
        let size = timeout_at(deadline, reader.read(&mut buffer)).await??;
        if size == 0 {
            return Ok(());
        }
        framer.push(buffer.get(..size).unwrap_or_default());
        while let Some(frame) = framer.next_frame() {
            message_began = None;
            match frame {
                Frame::Message(message) => deliver(message, source),
                Frame::Ping => answer(Bytes::from_static(b"\r\n")),
                Frame::Skipped(malformed) => refusal(malformed, source)
                    .into_iter()
                    .for_each(|reply| answer(reply.bytes)),
                Frame::Broken(malformed) => {
                    refusal(malformed, source)
                        .into_iter()
                        .for_each(|reply| answer(reply.bytes));
                    return Ok(());
                }
            }
        }
        message_began = framer
            .is_mid_message()
            .then(|| message_began.unwrap_or_else(Instant::now));
        // The writer's turn, or the answers to a long burst would overflow its queue.
        tokio::task::yield_now().await;
    }
}
