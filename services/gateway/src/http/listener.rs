//! The HTTP listener: connections, TLS, and who the client is.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, header};
use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use mayday_access::Source;
use mayday_tls::Tls;
use mayday_tls::tokio_rustls::server::TlsStream;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;
use tokio::time::timeout;

use super::places::Places;
use crate::config::Http;
use crate::node::Node;

const MAX_CONNECTIONS: usize = 8192;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
/// A year (RFC 6797). Subdomains are the operator's to decide on.
const HSTS: HeaderValue = HeaderValue::from_static("max-age=31536000");

struct Server {
    config: Http,
    tls: Option<Tls>,
    builder: Builder<TokioExecutor>,
    routes: TowerToHyperService<Router>,
}

pub async fn serve(node: Arc<Node>, listener: TcpListener) {
    let mut builder = Builder::new(TokioExecutor::new());
    builder
        .http1()
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIMEOUT);
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(HEADER_TIMEOUT);
    let tls = node.certificates.iter().find(|(name, _)| *name == "http");
    let server = Arc::new(Server {
        config: node.config.http.clone(),
        tls: tls.map(|(_, tls)| tls.clone()),
        builder,
        routes: TowerToHyperService::new(super::routes(&node)),
    });
    let places = Places::new(MAX_CONNECTIONS);
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                let (server, peer) = (server.clone(), peer.ip().to_canonical());
                let Some(mut place) = places.take(peer, server.config.is_proxy(peer)) else {
                    tracing::debug!(from = %peer, "no place for an HTTP connection");
                    continue;
                };
                tokio::spawn(async move {
                    tokio::select! {
                        () = server.accept(stream, peer) => {}
                        () = place.lost() => {}
                    }
                });
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept an HTTP connection");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

impl Server {
    async fn accept(&self, stream: TcpStream, peer: IpAddr) {
        let _ = stream.set_nodelay(true);
        let Some(tls) = &self.tls else {
            return self.converse(stream, peer).await;
        };
        match timeout(HANDSHAKE_TIMEOUT, handshake(tls, stream)).await {
            Ok(Ok(stream)) => self.converse(stream, peer).await,
            Ok(Err(error)) => tracing::debug!(%error, "an HTTPS handshake failed"),
            Err(_) => tracing::debug!("an HTTPS handshake took too long"),
        }
    }

    async fn converse<S>(&self, stream: S, peer: IpAddr)
    where
        S: AsyncRead + AsyncWrite + Send + Unpin + 'static,
    {
        let (asked, is_https) = (Notify::new(), self.config.is_https());
        let service = service_fn(|mut request: Request<Incoming>| {
            asked.notify_one();
            let source = client(peer, request.headers(), |hop| self.config.is_proxy(hop));
            request.extensions_mut().insert(Source(source));
            let response = self.routes.call(request);
            async move {
                response.await.map(|mut response| {
                    let hsts = is_https.then_some((header::STRICT_TRANSPORT_SECURITY, HSTS));
                    response.headers_mut().extend(hsts);
                    response
                })
            }
        });
        let connection = self.builder.serve_connection(TokioIo::new(stream), service);
        let mut connection = std::pin::pin!(connection);
        // Until the first bytes say which HTTP it is, neither version's timer runs.
        tokio::select! {
            _ = connection.as_mut() => return,
            first = timeout(HEADER_TIMEOUT, asked.notified()) => if first.is_err() {
                connection.as_mut().graceful_shutdown();
                let _ = timeout(HEADER_TIMEOUT, connection).await;
                return;
            }
        }
        let _ = connection.await;
    }
}

/// Whoever has left out the `s` of `https` is told so, in a way that they can read.
async fn handshake(tls: &Tls, mut stream: TcpStream) -> io::Result<TlsStream<TcpStream>> {
    const USE_HTTPS: &str = "HTTP/1.1 400 Bad Request\r\nContent-Type: text/plain\r\n\
        Content-Length: 25\r\nConnection: close\r\n\r\nThis port takes https://\n";
    let mut first = [0];
    stream.peek(&mut first).await?;
    if !first[0].is_ascii_uppercase() {
        return tls.accept(stream).await;
    }
    stream.write_all(USE_HTTPS.as_bytes()).await?;
    // Closing with the request unread would reset the connection, and lose the answer.
    tokio::io::copy(&mut stream.take(1 << 16), &mut tokio::io::sink()).await?;
    Err(io::Error::other("the client spoke plain HTTP"))
}

/// Each proxy adds its own client on the right, so the first address from there that is no
/// proxy's is the client's. What stands left of it is the client's own claim.
fn client(peer: IpAddr, headers: &HeaderMap, is_proxy: impl Fn(IpAddr) -> bool) -> IpAddr {
    let lines = headers.get_all("x-forwarded-for").into_iter().rev();
    let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
    let read = |hop: &[u8]| {
        let hop = str::from_utf8(hop).ok()?.trim();
        let with_port = hop.parse().ok().map(|address: SocketAddr| address.ip());
        with_port.or(hop.trim_matches(['[', ']']).parse().ok())
    };
    let mut client = peer;
    while is_proxy(client)
        && let Some(hop) = hops.next().and_then(read)
    {
        client = hop.to_canonical();
    }
    client
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_trusted_proxy_can_name_the_client() {
        let (proxy, other) = (IpAddr::from([127, 0, 0, 1]), IpAddr::from([127, 0, 0, 2]));
        for (peer, lines, expected) in [
            (other, &["127.9.9.9"][..], "127.0.0.2"),
            (proxy, &[], "127.0.0.1"),
            (proxy, &["127.9.9.9, 127.0.0.7"], "127.0.0.7"),
            (
                proxy,
                &["127.9.9.9", "127.0.0.7:4711,127.0.0.1"],
                "127.0.0.7",
            ),
            (proxy, &["[::1]:4711"], "::1"),
            (proxy, &["::ffff:127.0.0.7"], "127.0.0.7"),
            (proxy, &["127.9.9.9, unknown"], "127.0.0.1"),
        ] {
            let mut headers = HeaderMap::new();
            for line in lines {
                headers.append("x-forwarded-for", HeaderValue::from_static(line));
            }
            let found = client(peer, &headers, |hop| hop == proxy);
            assert_eq!(found.to_string(), expected, "{lines:?}");
        }
    }
}
