//! DTLS between two sessions, over a network that the test controls.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mayday_srtp::{Identity, Keying, Role, Session};

use crate::rtp;

struct End {
    session: Session,
    identity: Arc<Identity>,
    address: SocketAddr,
}

fn end(host: u8) -> End {
    End {
        session: Session::default(),
        identity: Arc::new(Identity::generate().unwrap()),
        address: ([127, 0, 0, host], 4000).into(),
    }
}

/// The first is a client, and the second its server.
struct Network {
    ends: Vec<End>,
    now: Instant,
    index: u64,
}

impl Network {
    fn new() -> Self {
        Self {
            ends: vec![end(1), end(2)],
            now: Instant::now(),
            index: 0,
        }
    }

    fn tell(&mut self, place: usize, of: usize, role: Role, tls_id: &str) {
        let keying = Keying::Dtls {
            role,
            theirs: vec![self.ends[of].identity.fingerprint().clone()],
            tls_id: Some(tls_id.to_owned()),
        };
        let (remote, end) = (self.ends[of].address, &mut self.ends[place]);
        end.session.configure(&keying, Some(remote), &end.identity);
    }

    fn agree(&mut self, tls_id: &str) {
        self.tell(0, 1, Role::Client, tls_id);
        self.tell(1, 0, Role::Server, tls_id);
    }

    /// Runs for so many ticks of 20 ms, and returns how many datagrams were sent.
    fn run(&mut self, ticks: u32, is_lost: impl Fn(usize) -> bool) -> usize {
        let mut count = 0;
        for _ in 0..ticks {
            self.now += Duration::from_millis(20);
            let mut flying = std::collections::VecDeque::new();
            for End {
                session, address, ..
            } in &mut self.ends
            {
                session.wake(self.now, &mut |to, it| {
                    flying.push_back((*address, to, it.to_vec()))
                });
            }
            while let Some((from, at, datagram)) = flying.pop_front() {
                count += 1;
                let end = self.ends.iter_mut().find(|end| end.address == at).unwrap();
                let mut send = |to, it: &[u8]| flying.push_back((at, to, it.to_vec()));
                if !is_lost(count) {
                    end.session.handshake(from, &datagram, self.now, &mut send);
                }
            }
        }
        count
    }

    fn carries_media(&mut self) -> bool {
        self.index += 1;
        let plain = rtp(self.index);
        [(0, 1), (1, 0)].into_iter().all(|(from, to)| {
            let sealed = self.ends[from].session.seal(&plain);
            let sealed = sealed.filter(|sealed| **sealed != plain);
            sealed.is_some_and(|sealed| self.ends[to].session.open(&sealed, self.now).is_ok())
        })
    }
}

#[test]
fn whichever_datagram_is_lost_there_are_keys_within_a_second() {
    let mut whole = Network::new();
    whole.agree("a");
    assert!(!whole.carries_media());
    for lost in 1..=whole.run(5, |_| false) {
        let mut network = Network::new();
        network.agree("a");
        network.run(50, |count| count == lost);
        assert!(network.carries_media(), "datagram {lost}");
    }
}

#[test]
fn a_hello_that_overtakes_the_answer_is_kept() {
    let mut network = Network::new();
    network.tell(0, 1, Role::Client, "a");
    network.run(1, |_| false);
    network.tell(1, 0, Role::Server, "a");
    network.run(2, |_| false);
    assert!(network.carries_media());
}

#[test]
fn the_same_sdp_again_changes_nothing_and_a_new_handshake_leaves_no_gap() {
    let mut network = Network::new();
    network.agree("a");
    network.run(5, |_| false);
    network.agree("a");
    assert_eq!(network.run(500, |_| false), 0);
    let old = network.ends[0].session.seal(&rtp(9000)).unwrap().to_vec();

    network.agree("b");
    for _ in 0..150 {
        assert!(network.carries_media());
        network.run(1, |_| false);
    }
    assert!(network.ends[1].session.open(&old, network.now).is_err());
}

#[test]
fn a_strangers_handshake_neither_shuts_the_party_out_nor_takes_its_place() {
    let mut network = Network::new();
    network.ends.push(end(66));
    network.tell(2, 1, Role::Client, "a");
    network.tell(1, 0, Role::Server, "a");
    network.run(10, |_| false);
    network.agree("a");
    network.run(5, |_| false);
    for _ in 0..20 {
        assert!(network.carries_media());
        network.run(25, |_| false);
    }
    assert!(network.ends[2].session.awaits_keys());
}

#[test]
fn a_handshake_outlasts_seconds_of_silence_at_any_point() {
    let mut whole = Network::new();
    whole.agree("a");
    for first_lost in 1..=whole.run(5, |_| false) {
        let mut network = Network::new();
        network.agree("a");
        network.run(200, |count| count >= first_lost);
        network.run(200, |_| false);
        assert!(network.carries_media(), "from datagram {first_lost}");
    }
}

#[test]
fn neither_role_is_keyed_by_a_certificate_that_sdp_did_not_vouch_for() {
    for deceived in [0, 1] {
        let mut network = Network::new();
        network.agree("a");
        network.ends[1 - deceived].identity = Arc::new(Identity::generate().unwrap());
        network.tell(
            1 - deceived,
            deceived,
            [Role::Server, Role::Client][deceived],
            "b",
        );
        network.run(200, |_| false);
        assert!(network.ends[deceived].session.awaits_keys());
    }
}
