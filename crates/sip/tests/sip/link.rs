//! Two sessions joined by a link that loses, repeats and reorders datagrams, by seed.

use std::time::Duration;

use emergency_data::Envelope;
use jiff::Timestamp;
use mayday_sip::{Invitation, Message, Session, Source, Transmit, Transport, parse};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::leg::{Leg, Node, START, source, to_psap};
use crate::peer::PEER;

const SEEDS: u64 = 100;

struct Link {
    /// The caller, and the callee once the INVITE has arrived.
    legs: Vec<Leg>,
    flying: Vec<(Timestamp, Source, Transmit)>,
    now: Timestamp,
    loss: f64,
    rng: StdRng,
}

impl Link {
    fn dial(seed: u64, loss: f64) -> Self {
        let mut node = Node::new("127.0.0.1:5060", seed);
        let session = Session::dial(to_psap(), node.setup("caller"), &mut node.io()).unwrap();
        let legs = vec![Leg {
            session,
            node,
            source: source(Transport::Udp),
        }];
        Self {
            legs,
            flying: Vec::new(),
            now: START,
            loss,
            rng: StdRng::seed_from_u64(!seed),
        }
    }

    fn launch(&mut self) {
        for leg in &mut self.legs {
            let source = Source {
                transport: Transport::Udp,
                address: leg.node.address,
            };
            for transmit in leg.node.transmits.drain(..) {
                for _ in 0..self.rng.random_range(1..=2) {
                    let delay = Duration::from_millis(self.rng.random_range(1..300));
                    if !self.rng.random_bool(self.loss) {
                        self.flying
                            .push((self.now + delay, source, transmit.clone()));
                    }
                }
            }
        }
    }

    fn land(&mut self, source: Source, transmit: Transmit) {
        let message = parse(transmit.bytes, source).unwrap();
        let to = format!("{}:{}", transmit.to.host, transmit.to.port);
        if let Some(leg) = self
            .legs
            .iter_mut()
            .find(|leg| leg.node.address.to_string() == to)
        {
            assert!(leg.session.owns(&message));
            leg.act(|session, io| session.receive(message, source, io));
        } else if let (1, Message::Request(request)) = (self.legs.len(), message) {
            let mut node = Node {
                now: self.now,
                ..Node::new(PEER, self.rng.random())
            };
            let mut session = Session::invited(
                &Invitation::new(request, source),
                node.setup("callee"),
                &mut node.io(),
            );
            session.ring(&mut node.io());
            self.legs.push(Leg {
                session,
                node,
                source,
            });
        }
    }

    fn run(&mut self, millis: u64) {
        let until = self.now + Duration::from_millis(millis);
        while self.now < until {
            self.launch();
            let deadlines = self
                .legs
                .iter()
                .filter_map(|leg| leg.session.next_deadline());
            let next = deadlines
                .chain(self.flying.iter().map(|(at, ..)| *at))
                .fold(until, Timestamp::min);
            self.now = self.now.max(next);
            for leg in &mut self.legs {
                leg.node.now = self.now;
                leg.wake();
            }
            let landing: Vec<_> = self.flying.extract_if(.., |(at, ..)| *at <= next).collect();
            for (_, source, transmit) in landing {
                self.land(source, transmit);
            }
        }
    }

    fn run_up_to(&mut self, millis: u64) {
        let millis = self.rng.random_range(0..millis);
        self.run(millis);
    }

    fn answer(&mut self) {
        while self.legs.len() < 2 {
            assert!(!self.legs[0].session.is_ended());
            self.run(50);
        }
        self.legs[1].act(|session, io| session.answer(Envelope::default(), io));
    }

    fn assert_audio_meets(&self, seed: u64) {
        for (leg, other) in self.legs.iter().zip(self.legs.iter().rev()) {
            assert!(
                !leg.session.is_ended() && !leg.session.is_moving(),
                "seed {seed}"
            );
            let remote = leg.session.audio().unwrap().path.remote.unwrap();
            assert_eq!(remote.ip(), other.node.address.ip(), "seed {seed}");
        }
    }

    fn assert_both_finish(&mut self, seed: u64) {
        self.run(120_000);
        for leg in &self.legs {
            assert!(leg.session.is_finished(), "seed {seed}");
            assert_eq!(leg.session.next_deadline(), None, "seed {seed}");
        }
    }
}

fn starting(events: &[String], word: &str) -> Vec<String> {
    events
        .iter()
        .filter(|event| event.starts_with(word))
        .cloned()
        .collect()
}

#[test]
fn every_info_arrives_once_and_in_order_and_the_call_ends_on_both_sides() {
    for seed in 0..SEEDS {
        let mut link = Link::dial(seed, 0.2);
        link.answer();
        for id in 0..3 {
            link.legs[0].send_info(id);
            link.legs[1].send_info(id);
            link.run_up_to(600);
        }
        link.run(120_000);
        link.assert_audio_meets(seed);
        for leg in &mut link.legs {
            let events = leg.events();
            assert_eq!(
                starting(&events, "data"),
                ["data data 0", "data data 1", "data data 2"],
                "seed {seed}"
            );
            assert_eq!(
                starting(&events, "info"),
                ["info 0: 200", "info 1: 200", "info 2: 200"],
                "seed {seed}"
            );
        }
        link.legs[usize::from(seed % 2 == 0)].hang_up();
        link.assert_both_finish(seed);
    }
}

#[test]
fn a_hang_up_that_races_the_answer_leaves_nobody_on_the_line() {
    for seed in 0..SEEDS {
        let mut link = Link::dial(seed, 0.2);
        if seed % 2 == 0 {
            link.run_up_to(600);
            link.legs[0].hang_up();
            link.run_up_to(600);
            if let Some(callee) = link.legs.get_mut(1) {
                callee.act(|session, io| session.answer(Envelope::default(), io));
            }
        } else {
            link.answer();
            link.run_up_to(600);
            link.legs[usize::from(seed % 4 == 1)].hang_up();
        }
        link.assert_both_finish(seed);
    }
}

#[test]
fn the_audio_follows_a_node_that_takes_over_with_infos_in_flight() {
    for seed in 0..SEEDS {
        let (mut link, moved) = (Link::dial(seed, 0.05), usize::from(seed % 2 == 0));
        link.answer();
        while link.legs[moved].session.audio().is_none() {
            link.run(10);
        }
        link.legs[moved].send_info(0).send_info(1);
        link.run_up_to(800);
        let mut events = link.legs[moved].events();
        link.legs[moved].resume();
        link.run(60_000);
        link.assert_audio_meets(seed);
        events.extend(link.legs[moved].events());
        assert_eq!(
            starting(&events, "info"),
            ["info 0: 200", "info 1: 200"],
            "seed {seed}"
        );
        let mut arrived = starting(&link.legs[1 - moved].events(), "data");
        arrived.dedup();
        assert_eq!(arrived, ["data data 0", "data data 1"], "seed {seed}");
    }
}

#[test]
fn both_sides_restart_at_once_and_the_glare_resolves() {
    for seed in 0..SEEDS {
        let mut link = Link::dial(seed, 0.05);
        link.answer();
        link.run(40_000);
        link.legs[0].resume_at("127.0.0.1:5060");
        link.legs[1].resume_at(PEER);
        link.run(60_000);
        link.assert_audio_meets(seed);
        assert_eq!(
            [link.legs[0].audio_port(), link.legs[1].audio_port()],
            [4002; 2],
            "seed {seed}"
        );
    }
}
