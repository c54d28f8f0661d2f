//! A node's transport, and peers that write and read raw SIP.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use mayday_sip::{Headers, Hop, Message, Request, Source, Transmit, Unsent};
use mayday_tls::{Names, Tls};
use mayday_transport::{Listener, Sender, Settings, Undelivered};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpSocket, TcpStream, UdpSocket};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::task::JoinSet;

pub const LOOPBACK: &str = "127.0.0.1:0";

/// Turns a hang into a failure. It is shorter than the time for which a stalled write is borne.
pub async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(8), future)
        .await
        .expect("nothing came")
}

pub async fn until(holds: impl Fn() -> bool) {
    soon(async {
        while !holds() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}

pub struct Node {
    pub sender: Sender,
    pub inbox: UnboundedReceiver<(Message, Source)>,
    pub report: Undelivered,
    pub undelivered: UnboundedReceiver<Unsent>,
    pub tasks: JoinSet<()>,
}

impl Node {
    pub async fn start() -> Self {
        Self::with(|_| {})
    }

    pub fn with(change: impl FnOnce(&mut Settings)) -> Self {
        Self::with_tls(mayday_tls::Settings::default(), change)
    }

    pub fn with_tls(tls: mayday_tls::Settings, change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = Settings::new(LOOPBACK.parse().unwrap());
        settings.listen_tls = tls.identity.iter().map(|_| settings.listen[0]).collect();
        change(&mut settings);
        let names = Names::Sip { wildcards: false };
        let tls = Tls::load(mayday_tls::Settings { names, ..tls }).unwrap();
        let listener = Listener::open(settings, tls).unwrap();
        let ((deliver, inbox), (report, undelivered)) = (unbounded_channel(), unbounded_channel());
        Self {
            sender: listener.sender(),
            inbox,
            report: Arc::new(move |unsent| drop(report.send(unsent))),
            undelivered,
            tasks: listener.serve(move |message, source| drop(deliver.send((message, source)))),
        }
    }

    pub async fn connect(&self) -> Stream {
        Stream::new(TcpStream::connect(self.sender.address()).await.unwrap())
    }

    pub async fn request(&mut self) -> (Request, Source) {
        match soon(self.inbox.recv()).await.unwrap() {
            (Message::Request(request), source) => (request, source),
            other => panic!("{other:?}"),
        }
    }

    /// Answers the next request, and returns it.
    pub async fn answer(&mut self, status: u16) -> Request {
        let (request, source) = self.request().await;
        self.sender
            .send(request.reply(status, Headers::default(), source), None);
        request
    }

    pub fn send(&self, to: Hop, branch: &str, bytes: Vec<u8>) {
        let transmit = Transmit {
            to,
            bytes: bytes.into(),
            branch: Some(branch.into()),
        };
        self.sender.send(transmit, Some(&self.report));
    }

    /// Waits until this many have been refused for that reason.
    pub async fn refused(&self, reason: &str, count: u64) {
        until(|| {
            self.sender
                .refusals()
                .any(|(name, so_far)| name == reason && so_far >= count)
        })
        .await;
    }

    pub async fn reported(&mut self) -> String {
        soon(self.undelivered.recv()).await.unwrap().branch
    }
}

pub struct Stream(pub BufReader<Box<dyn Duplex>>);

pub trait Duplex: AsyncRead + AsyncWrite + Unpin {}
impl<T: AsyncRead + AsyncWrite + Unpin> Duplex for T {}

impl Stream {
    pub fn new(stream: TcpStream) -> Self {
        stream.set_nodelay(true).unwrap();
        Self::over(stream)
    }

    pub fn over(stream: impl Duplex + 'static) -> Self {
        Self(BufReader::new(Box::new(stream)))
    }

    pub async fn accept(listener: &TcpListener) -> Self {
        Self::new(soon(listener.accept()).await.unwrap().0)
    }

    pub async fn write(&mut self, bytes: &[u8]) {
        soon(self.0.write_all(bytes)).await.unwrap();
    }

    /// Up to the next empty line.
    pub async fn head(&mut self) -> String {
        let mut head = String::new();
        while head != "\r\n" && !head.ends_with("\r\n\r\n") {
            let size = soon(self.0.read_line(&mut head)).await.unwrap();
            assert_ne!(size, 0, "closed after {head:?}");
        }
        head
    }

    pub async fn expect(&mut self, start: &str, id: &str) {
        let head = self.head().await;
        assert!(
            head.starts_with(start) && head.contains(&format!("Call-ID: {id}\r\n")),
            "{head}"
        );
    }

    pub async fn expect_close(&mut self) {
        assert_eq!(soon(self.0.read(&mut [0])).await.unwrap(), 0);
    }
}

/// A port that is ours, and refuses connections.
pub fn closed_port() -> (TcpSocket, SocketAddr) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(LOOPBACK.parse().unwrap()).unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}

pub fn options(id: &str, sent_by: SocketAddr, body: &[u8]) -> Vec<u8> {
    let head = format!(
        "OPTIONS sip:node@127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/TCP {sent_by};branch=z9hG4bK{id};rport\r\n\
         From: <sip:peer@127.0.0.1>;tag=1\r\nTo: <sip:node@127.0.0.1>\r\nCall-ID: {id}\r\n\
         CSeq: 1 OPTIONS\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    [head.as_bytes(), body].concat()
}

pub fn edited(message: &[u8], from: &str, to: &str) -> Vec<u8> {
    String::from_utf8_lossy(message)
        .replace(from, to)
        .into_bytes()
}

pub async fn datagram(socket: &UdpSocket) -> String {
    let mut buffer = vec![0; 65536];
    let size = soon(socket.recv(&mut buffer)).await.unwrap();
    String::from_utf8_lossy(&buffer[..size]).into_owned()
}

pub fn binary(size: usize) -> Vec<u8> {
    (0..=255).cycle().take(size).collect()
}
