//! Reading a connection: its messages, its limits and its keep-alives.

use std::io;
use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use mayday_sip::{Frame, Framer, Headers, Malformed, Message, Method, Source, Transmit, parameter};
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::time::{Instant, timeout_at};

use crate::guard::Account;
use crate::kind::Kind;
use crate::parcel::Parcel;
use crate::refusals::Refusal;
use crate::stream::Link;
use crate::{Direction, Shared};

/// RFC 5626 4.4.1.
const PONG_TIMEOUT: Duration = Duration::from_secs(10);
/// Each connection may hold this much, so that stalled ones can't cut off their source's others.
const FREE_BYTES: usize = 16 << 10;
/// How long a connection that is over its rate is left unread.
const PAUSE: Duration = Duration::from_millis(10);

pub(crate) struct Reader<'a> {
    link: &'a Link,
    local: SocketAddr,
    framer: Framer,
    /// For the tap: a copy of what the framer holds.
    raw: BytesMut,
    /// The unfinished bytes that the source is charged with.
    held: Option<(Account, usize)>,
    message_began: Option<Instant>,
    last_message: Option<Instant>,
    heard_at: Instant,
    pinged_at: Option<Instant>,
    /// Only a peer that has answered a ping is expected to again (RFC 5626 4.4).
    pongs: bool,
}

impl Drop for Reader<'_> {
    fn drop(&mut self) {
        self.hold(0);
    }
}

impl<'a> Reader<'a> {
    pub fn new(link: &'a Link, local: SocketAddr) -> Self {
        Self {
            link,
            local,
            framer: Framer::new(link.connection.peer),
            raw: BytesMut::new(),
            held: None,
            message_began: None,
            last_message: None,
            heard_at: Instant::now(),
            pinged_at: None,
            pongs: false,
        }
    }

    /// Reads until the connection has to close.
    pub async fn read(mut self, stream: &mut (impl AsyncRead + Unpin)) -> io::Result<()> {
        let (shared, peer) = (&self.link.shared, self.link.connection.peer);
        let (opened_at, mut buffer) = (Instant::now(), vec![0; 8192]);
        loop {
            let (close_at, ping_at) = (self.close_at(opened_at), self.ping_at());
            let until = ping_at.map_or(close_at, |at| at.min(close_at));
            let size = match timeout_at(until, stream.read(&mut buffer)).await {
                Ok(Ok(0)) => return Ok(()),
                Ok(Ok(size)) => size,
                // SIP frames its own messages, so an end without TLS's farewell cuts none short.
                Ok(Err(error)) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(()),
                Ok(Err(error)) => return Err(error),
                Err(_) if until < close_at => {
                    self.pinged_at = Some(Instant::now());
                    self.answer(Bytes::from_static(b"\r\n\r\n"));
                    continue;
                }
                Err(elapsed) => {
                    if self.message_began.is_some() {
                        shared.refusals.note(Refusal::MessageTime, peer.address);
                    }
                    return Err(elapsed.into());
                }
            };
            self.push(buffer.get(..size).unwrap_or_default());
            let mut is_too_fast = false;
            while let Some(frame) = self.next_frame() {
                let is_broken = matches!(frame, Frame::Broken(_));
                is_too_fast |= !self.take(frame);
                if is_broken {
                    return Ok(());
                }
            }
            let is_unfinished = self.framer.is_mid_message();
            self.message_began = is_unfinished.then(|| self.message_began.unwrap_or(self.heard_at));
            if !self.hold(self.framer.buffered().saturating_sub(FREE_BYTES)) {
                shared.refusals.note(Refusal::UnfinishedBytes, peer.address);
                return Err(io::ErrorKind::QuotaExceeded.into());
            }
            match is_too_fast {
                true => tokio::time::sleep(PAUSE).await,
                // The writer's turn, and every other connection's.
                false => tokio::task::yield_now().await,
            }
        }
    }

    fn close_at(&self, opened_at: Instant) -> Instant {
        let limits = &self.link.shared.settings.limits;
        let is_ours = self.link.connection.dialled.is_some();
        let idle = match self.last_message {
            None if self.link.is_of_stranger() => opened_at + limits.message_time,
            // Pongs must not keep our own connections for ever; a friend's pings do keep its.
            last if is_ours || self.link.is_of_stranger() => {
                last.unwrap_or(opened_at) + limits.idle_time
            }
            _ => self.heard_at + limits.idle_time,
        };
        let unfinished = self.message_began.map(|at| at + limits.message_time);
        let pong = self.pinged_at.filter(|_| self.pongs);
        let pong = pong.map(|at| at + PONG_TIMEOUT.min(self.link.shared.settings.keep_alive));
        [unfinished, pong]
            .into_iter()
            .flatten()
            .fold(idle, Instant::min)
    }

    /// RFC 5626 3.5.1: the side that opened the connection pings.
    fn ping_at(&self) -> Option<Instant> {
        let every = self.link.shared.settings.keep_alive;
        (self.link.connection.dialled.is_some() && !every.is_zero())
            .then(|| self.pinged_at.unwrap_or(self.heard_at) + every)
    }

    fn push(&mut self, mut bytes: &[u8]) {
        self.heard_at = Instant::now();
        self.link.confirm();
        // Left to the framer, two pongs would read as a ping.
        if self.pinged_at.take().is_some()
            && !self.framer.is_mid_message()
            && !bytes.starts_with(b"\r\n\r\n")
            && let Some(rest) = bytes.strip_prefix(b"\r\n")
        {
            (self.pongs, bytes) = (true, rest);
        }
        self.framer.push(bytes);
        if self.link.shared.settings.tap.is_some() {
            self.raw.extend_from_slice(bytes);
        }
    }

    fn next_frame(&mut self) -> Option<Frame> {
        let frame = self.framer.next_frame();
        let raw = self
            .raw
            .split_to(self.raw.len().saturating_sub(self.framer.buffered()));
        let raw = raw.trim_ascii_start();
        if frame.is_some() && !raw.is_empty() {
            let (at, peer) = (std::time::SystemTime::now(), self.link.connection.peer);
            self.link
                .shared
                .tap(Direction::Received, at, self.local, peer, raw);
        }
        frame.inspect(|_| self.message_began = None)
    }

    /// Whether the connection may be read on at once.
    fn take(&mut self, frame: Frame) -> bool {
        let (shared, peer) = (&self.link.shared, self.link.connection.peer);
        let kind = match &frame {
            Frame::Message(message) => Kind::of(message),
            _ => Kind::Other,
        };
        let (now, mut guard) = (self.heard_at.into_std(), shared.guard.lock());
        if self.link.connection.is_certified.load(Relaxed) {
            guard.befriend(peer.address.ip(), now);
        }
        let account = guard.account(peer.address.ip(), now);
        let verdict = guard.message(account, kind, now);
        drop(guard);
        let is_within = verdict
            .inspect_err(|&refusal| shared.refusals.note(refusal, peer.address))
            .is_ok();
        match frame {
            // Nobody repeats what came on a stream, so it is answered. A friend's is read on, as
            // its live dialogs are behind this.
            Frame::Message(Message::Request(request)) if !is_within && kind != Kind::Dialog => {
                if request.method != Method::Ack {
                    let headers = Headers::default().with("Retry-After", "1");
                    self.answer(request.reply(503, headers, peer).bytes);
                }
                return matches!(account, Account::Friend(_));
            }
            Frame::Message(message) => {
                self.last_message = Some(self.heard_at);
                self.note_alias(&message);
                shared.deliver(message, peer);
            }
            Frame::Ping => self.answer(Bytes::from_static(b"\r\n")),
            Frame::Skipped(malformed) | Frame::Broken(malformed) => {
                if let Some(reply) = shared.refuse(malformed, peer) {
                    self.answer(reply.bytes);
                }
            }
        }
        is_within
    }

    /// RFC 5923 8.2, for a client that has shown a certificate.
    fn note_alias(&self, message: &Message) {
        let connection = &self.link.connection;
        if let Message::Request(request) = message
            && connection.dialled.is_none()
            && connection.certificate.get().is_some()
            && let Some(via) = request.headers.values("Via").next()
            && parameter(via, "alias").is_some()
        {
            let port = request.way_back(connection.peer).port;
            self.link.shared.connections.lock().alias(connection, port);
        }
    }

    fn answer(&self, bytes: Bytes) {
        let connection = &self.link.connection;
        if connection.send(Parcel::new(bytes, None)).is_err() {
            self.link
                .shared
                .refusals
                .note(Refusal::Backlog, connection.peer.address);
        }
    }

    /// Whether the source may hold that many unfinished bytes here.
    fn hold(&mut self, bytes: usize) -> bool {
        if bytes == 0 && self.held.is_none() {
            return true;
        }
        let (ip, mut guard) = (
            self.link.connection.peer.address.ip(),
            self.link.shared.guard.lock(),
        );
        let now = self.heard_at.into_std();
        let (account, before) = self.held.unwrap_or_else(|| (guard.account(ip, now), 0));
        self.held = (bytes > 0).then_some((account, bytes));
        guard.hold(account, before, bytes)
    }
}

impl Shared {
    /// The answer to a malformed message, if it can have one.
    pub(crate) fn refuse(&self, malformed: Malformed, source: Source) -> Option<Transmit> {
        tracing::debug!(from = %source.address, cause = malformed.cause, "malformed SIP");
        self.refusals.note(Refusal::Malformed, source.address);
        malformed.reply.map(|reply| *reply)
    }
}
