//! The parties' SIP, as text. It shares no code with what it measures, and is cheap enough to leave
//! the cores to that.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::task::JoinSet;

/// Sends to whoever a message came from, by the same way.
pub type Link = Arc<dyn Fn(String) + Send + Sync>;

pub struct Message {
    pub text: String,
    pub at: Instant,
    pub link: Link,
}

impl Message {
    pub fn headers<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let lines = self.text.split("\r\n").take_while(|line| !line.is_empty());
        lines.filter_map(move |line| Some(line.strip_prefix(name)?.strip_prefix(':')?.trim()))
    }

    pub fn header<'a>(&'a self, name: &'a str) -> &'a str {
        self.headers(name).next().unwrap_or_default()
    }

    pub fn status(&self) -> Option<u16> {
        self.text.strip_prefix("SIP/2.0 ")?.get(..3)?.parse().ok()
    }

    /// The text from `before` up to the first of `ends`.
    pub fn find(&self, before: &str, ends: &[char]) -> Option<&str> {
        self.text.split_once(before)?.1.split(ends).next()
    }

    /// Answers 200, with `rest` after the headers that are echoed.
    pub fn accept(&self, rest: &str) {
        let mut response = "SIP/2.0 200 OK\r\n".to_owned();
        for name in ["Via", "Record-Route", "From", "To", "Call-ID", "CSeq"] {
            for value in self.headers(name) {
                let tag = if name == "To" && !value.contains(";tag=") {
                    ";tag=called"
                } else {
                    ""
                };
                response += &format!("{name}: {value}{tag}\r\n");
            }
        }
        (self.link)(response + rest);
    }
}

/// The end of a message that has no body.
pub const NO_BODY: &str = "Content-Length: 0\r\n\r\n";

type Calls = Mutex<HashMap<String, UnboundedSender<Message>>>;

/// A SIP port, on UDP and TCP.
pub struct Endpoint {
    pub address: SocketAddr,
    udp: Arc<UdpSocket>,
    calls: Arc<Calls>,
    _readers: JoinSet<()>,
}

/// What comes with one Call-ID.
pub struct Inbox(UnboundedReceiver<Message>);

impl Inbox {
    pub async fn next(&mut self, within: Duration) -> Option<Message> {
        tokio::time::timeout(within, self.0.recv()).await.ok()?
    }
}

impl Endpoint {
    /// `called` is given each new INVITE, and the inbox of its call.
    pub async fn bind(port: u16, called: impl Fn(Message, Inbox) + Send + Sync + 'static) -> Self {
        let address = SocketAddr::from(([127, 0, 0, 1], port));
        let udp = Arc::new(UdpSocket::bind(address).await.unwrap());
        socket2::SockRef::from(&*udp)
            .set_recv_buffer_size(4 << 20)
            .unwrap();
        let tcp = TcpListener::bind(address).await.unwrap();
        let calls = Arc::new(Calls::default());
        let known = calls.clone();
        let deliver = Arc::new(move |text: String, link: Link| {
            let message = Message {
                text,
                at: Instant::now(),
                link,
            };
            let mut known = known.lock().unwrap();
            if let Some(call) = known.get(message.header("Call-ID")) {
                let _ = call.send(message);
            } else if message.text.starts_with("INVITE ") {
                let (call, inbox) = unbounded_channel();
                known.insert(message.header("Call-ID").to_owned(), call);
                called(message, Inbox(inbox));
            } else if message.text.starts_with("OPTIONS ") {
                message.accept(NO_BODY);
            }
        });

        let (mut readers, socket, from_udp) = (JoinSet::new(), udp.clone(), deliver.clone());
        readers.spawn(async move {
            let mut buffer = vec![0; 65_536];
            while let Ok((size, source)) = socket.recv_from(&mut buffer).await {
                from_udp(
                    String::from_utf8_lossy(&buffer[..size]).into_owned(),
                    link(&socket, source),
                );
            }
        });
        readers.spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((stream, _)) = tcp.accept().await {
                connections.spawn(read_stream(stream, deliver.clone()));
            }
        });
        Self {
            address,
            udp,
            calls,
            _readers: readers,
        }
    }

    /// For a call that this endpoint places, by UDP.
    pub fn open(&self, call_id: &str, to: SocketAddr) -> (Link, Inbox) {
        let (call, inbox) = unbounded_channel();
        self.calls.lock().unwrap().insert(call_id.to_owned(), call);
        (link(&self.udp, to), Inbox(inbox))
    }
}

fn link(socket: &Arc<UdpSocket>, to: SocketAddr) -> Link {
    let socket = socket.clone();
    Arc::new(move |text| {
        socket2::SockRef::from(&*socket)
            .send_to(text.as_bytes(), &to.into())
            .unwrap();
    })
}

async fn read_stream(stream: TcpStream, deliver: Arc<impl Fn(String, Link)>) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let (reader, mut writer) = stream.into_split();
    let (sender, mut outgoing) = unbounded_channel::<String>();
    tokio::spawn(async move {
        while let Some(text) = outgoing.recv().await {
            let _ = writer.write_all(text.as_bytes()).await;
        }
    });
    let link: Link = Arc::new(move |text| drop(sender.send(text)));
    let mut reader = BufReader::new(reader);
    loop {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            reader
                .read_line(&mut head)
                .await
                .ok()
                .filter(|&size| size > 0)?;
        }
        // A keep-alive has no length (RFC 5626 3.5.1).
        let Some((_, length)) = head.split_once("\r\nContent-Length:") else {
            link("\r\n".to_owned());
            continue;
        };
        let mut body = vec![0; length.lines().next()?.trim().parse().ok()?];
        reader.read_exact(&mut body).await.ok()?;
        deliver(head + &String::from_utf8_lossy(&body), link.clone());
    }
}
