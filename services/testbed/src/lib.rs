//! Throwaway servers on the loopback address, for tests on Linux.

#![expect(
    clippy::expect_used,
    clippy::panic,
    reason = "a test whose server does not work must fail"
)]

mod dns;
mod postgres;
mod redis;

use std::{
    net::{Ipv4Addr, TcpListener, UdpSocket},
    sync::{
        LazyLock,
        atomic::{AtomicU32, Ordering},
    },
};

pub use dns::Dnsmasq;
pub use postgres::Postgres;
pub use redis::{Redis, RedisAccess, RedisCluster, RedisSentinel};

/// A port that is free on 127.0.0.1 for both TCP and UDP, and new to this process.
///
/// It is below the kernel's ephemeral range, so no outgoing connection takes it while its
/// server is stopped.
pub fn free_port() -> u16 {
    const FIRST: u32 = 20_000;
    const COUNT: u32 = 12_000;
    static NEXT: LazyLock<AtomicU32> = LazyLock::new(|| rand::random_range(0..COUNT).into());
    (0..COUNT)
        .map(|_| (FIRST + NEXT.fetch_add(1, Ordering::Relaxed) % COUNT) as u16)
        .find(|&port| {
            let address = (Ipv4Addr::LOCALHOST, port);
            TcpListener::bind(address).is_ok() && UdpSocket::bind(address).is_ok()
        })
        .expect("a free port")
}
