//! Random stories, from a fixed seed. [`Sim`] checks after each step that the snapshot restores, that
//! no deadline is left in the past, and that nothing is asked of a leg that has ended.

use emergency_data::BlockKind;
use emergency_data::control::{Action, Reason, Request};
use mayday_announcement::Prompt;
use mayday_case::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::chance::*;
use crate::fixtures::*;
use crate::sim::{Disk, Party, Sim};

/// What happens, and two numbers that choose to whom and how.
type Step = (u8, usize, usize);

fn steps(most: usize) -> impl Strategy<Value = Vec<Step>> {
    prop::collection::vec((0..28u8, 0..1000usize, 0..1000usize), 0..most)
}

struct Story {
    sim: Sim,
    /// Each block that a PSAP sent, with its Content-ID.
    asked: Vec<(LegId, String, Vec<Request>)>,
    /// The record of a case that was merged into this one.
    merged_events: Vec<Event>,
}

impl Story {
    fn new(id: &str, setting: usize) -> Self {
        let mut sim = Sim::named(id);
        let policy = &mut sim.rules.policy;
        policy.callback_attempts = [3, 0, 1][setting % 3];
        policy.callback_window = secs([3600, 1][setting / 3 % 2]);
        policy.data_wait = secs([5, 0][setting / 6 % 2]);
        sim.arrives(any_emergency(setting / 12));
        Self {
            sim,
            asked: Vec::new(),
            merged_events: Vec::new(),
        }
    }

    fn step(&mut self, (what, whom, how): Step) {
        let sim = &mut self.sim;
        let choose = |which: &dyn Fn(&Party) -> bool| {
            pick(
                &sim.legs(|party| party.state != LegState::Ended && which(party)),
                whom,
            )
        };
        let is_ringing = |party: &Party| {
            party.state == LegState::Ringing && (party.target.is_some() || party.is_browser)
        };
        let leg = match what {
            0..=3 => choose(&is_ringing),
            4 | 5 => choose(&|party| party.role == Role::Psap),
            6..=8 => choose(&|party| party.role == Role::Vehicle && !is_ringing(party)),
            9..=11 | 20..=24 => choose(&|party| party.voice),
            25 => choose(&|party| party.role == Role::Psap),
            _ => None,
        };
        let receipt = |sim: &Sim, leg| match sim[leg].role {
            Role::Psap if how % 4 > 0 => sim.receipt(leg, Some(how % 4 > 1)),
            Role::Vehicle if how % 4 == 0 => vec![any_data(whom)],
            _ => Vec::new(),
        };
        match (what, leg) {
            (0 | 1, Some(leg)) => drop(sim.answers(leg, &receipt(sim, leg))),
            (2, Some(leg)) => sim.refuses(leg, [486, 503][how / 4 % 2], &receipt(sim, leg)),
            (3, Some(leg)) => sim.input(Input::Reached { leg }),
            (4 | 5, Some(leg)) => {
                let requests: Vec<_> = [how, how / 8, how / 64]
                    .into_iter()
                    .take(1 + whom % 3)
                    .map(any_request)
                    .collect();
                self.asked.push((leg, sim.asks(leg, &requests), requests));
            }
            (6, Some(leg)) => sim.delivers(
                leg,
                Delivery {
                    superseded: whom % 9 == 0,
                    ..carrying(&[any_data(how)])
                },
            ),
            (7 | 8, Some(leg)) => vehicle_responds(sim, leg, how),
            (9, Some(leg)) => sim.ends(leg, [Cause::HungUp, Cause::Lost][how % 2]),
            (10, Some(leg)) => sim.input(Input::Key {
                leg,
                key: ['1', '2'][how % 2],
            }),
            (11, Some(leg)) => sim.input(Input::Spoken { leg }),
            (20 | 21, Some(leg)) => drop(sim.try_command(any_control(leg, how))),
            (22..=24, Some(leg)) => sim.input(any_media(leg, how)),
            (25, Some(leg)) => {
                let uri = format!(
                    "sip:{}@127.0.0.1",
                    ["france", "germany", "home", "other"][how % 4]
                );
                if is_ringing(&sim[leg]) {
                    sim.redirects(leg, &[&uri])
                } else {
                    sim.refers(leg, &uri)
                }
            }
            (26 | 27, _) => at_the_desk(sim, ["ada", "bo"][whom % 2], how),
            (12, _) if sim.admits(&any_emergency(how)) => drop(sim.arrives(any_emergency(how))),
            (13, _) if sim.case.takes_psap_callback() => drop(sim.psap_calls_back()),
            (14 | 15, _) => drop(sim.try_command(any_command(whom, how))),
            (16, _) => {
                sim.disk = [Disk::Quick, Disk::Slow, Disk::Broken][how % 3];
                sim.router_is_quick = how / 3 % 3 > 0;
                sim.undialable = pick(&[Role::Psap, Role::Vehicle, Role::Advisor], whom)
                    .filter(|_| how % 5 == 0)
                    .into_iter()
                    .collect();
            }
            (17, _) if how % 3 == 0 => sim.node_dies(),
            (17, _) => {
                sim.disk_catches_up();
                sim.router_catches_up();
            }
            (18, _) => sim.advance(secs([1, 2, 5, 40][how % 4])),
            (19, _) => sim.input(Input::SubscriberFound(Box::new(subscriber(how % 2 == 0)))),
            _ => {}
        }
    }

    fn run(&mut self, steps: Vec<Step>) {
        for step in steps {
            self.step(step);
            assert!(self.sim.all_ringing(Role::Psap).len() <= 1);
            for leg in self.sim.parties.keys() {
                // No erasure reaches past what its typist typed.
                self.sim.screen(*leg);
            }
        }
    }

    fn absorb(&mut self, mut other: Self) {
        let is_talking = |party: &Party| {
            party.voice
                && party.mix == Mix::Joined
                && party.state == LegState::Connected
                && party.role != Role::Psap
                && !party.is_browser
        };
        let (own, theirs) = (self.sim.legs(is_talking), other.sim.legs(is_talking));
        let moved = self.sim.absorbs(&mut other.sim);
        assert!(self.sim.talk(&own) && theirs.iter().all(|leg| self.sim.talk(&[moved[leg]])));
        let follow = |(leg, content_id, requests)| Some((*moved.get(&leg)?, content_id, requests));
        self.asked
            .extend(other.asked.into_iter().filter_map(follow));
        self.merged_events = other.sim.events;
    }

    /// The world recovers and the advisors go home. What was promised must then come true.
    fn finish(mut self) {
        let sim = &mut self.sim;
        (sim.disk, sim.router_is_quick, sim.undialable) = (Disk::Quick, true, Vec::new());
        sim.disk_catches_up();
        for advisor in
            sim.legs(|party| party.role == Role::Advisor && party.state != LegState::Ended)
        {
            sim.hangs_up(advisor);
        }
        for leg in sim.legs(|party| party.state != LegState::Ended) {
            sim.input(Input::MediaResumed { leg });
        }
        for _ in 0..45 {
            if !sim.all_ringing(Role::Psap).is_empty() {
                sim.psap_answers();
            }
            sim.advance(secs(1));
        }
        sim.events.append(&mut self.merged_events);
        let is_reached = |what: &What| {
            matches!(
                what,
                What::Connected {
                    role: Role::Psap,
                    ..
                } | What::PsapDeclined { .. }
            )
        };
        let is_closed_by_hand =
            sim.count(|what| matches!(what, What::Closed { outcome } if outcome == "resolved")) > 0;
        assert!(
            sim.count(is_reached) > 0 || is_closed_by_hand,
            "no PSAP was reached"
        );

        let live = |role| {
            sim.legs(|party| party.role == role && party.voice && party.state != LegState::Ended)
        };
        for vehicle in live(Role::Vehicle) {
            let is_told_to_wait = ["en", "de"]
                .iter()
                .any(|language| sim.hears(vehicle, language, Prompt::PsapBusy));
            assert!(
                sim.talk(&[vehicle]) && (is_told_to_wait || !live(Role::Psap).is_empty()),
                "occupants were left alone"
            );
        }
        for psap in live(Role::Psap) {
            let count =
                |which: fn(&&Transfer) -> bool| sim[psap].transfers.iter().filter(which).count();
            let accepted = count(|told| **told == Transfer::Accepted);
            assert_eq!(
                accepted,
                count(|told| matches!(told, Transfer::Ended { .. }))
            );
            assert!(sim.talk(&[psap]));
        }
        let view = sim.view();
        assert!(view.reconnecting.is_empty() && view.transcript.iter().all(|line| line.finished));
        assert!(
            view.requests
                .iter()
                .all(|request| request.state != RequestState::Pending)
        );
        for line in view
            .transcript
            .iter()
            .filter(|line| !line.text.trim().is_empty())
        {
            assert!(
                sim.count(|what| matches!(what, What::Text { text, .. } if *text == line.text)) > 0
            );
        }
        assert_eq!(
            sim.count(|what| matches!(what, What::Request(_))),
            sim.count(|what| matches!(what, What::Result(_)))
        );
        for (leg, content_id, requests) in &self.asked {
            check_answered(sim, *leg, content_id, requests);
        }
    }
}

/// Nobody but a supervisor takes a case from the advisor who has it.
fn at_the_desk(sim: &mut Sim, actor: &str, how: usize) {
    let (force, had_it) = (false, sim.advisor());
    let command = match how % 10 {
        0 => Command::Take { force },
        1 => Command::Release { force },
        2 => Command::HandOver {
            to: "bo".into(),
            force,
        },
        3 | 4 => Command::Text {
            text: any_text(how / 10),
        },
        _ => Command::Voice,
    };
    let (leg, connects) = (
        sim.case.next_leg(),
        command == Command::Voice && how % 10 > 5,
    );
    if sim.try_as(actor, command).is_ok() && connects {
        sim.answers(leg, &[]);
    }
    assert!(had_it.as_deref().is_none_or(|name| name == actor) || sim.advisor() == had_it);
}

/// To any request that it was ever sent, so some responses are late and some are repeats.
fn vehicle_responds(sim: &mut Sim, leg: LegId, how: usize) {
    let requests: Vec<_> = sim[leg]
        .inbox
        .iter()
        .flat_map(|(id, info)| info.controls.iter().map(|control| (*id, control.clone())))
        .filter(|(_, (_, control))| !control.requests.is_empty())
        .collect();
    let Some((id, (content_id, control))) = pick(&requests, how / 4) else {
        return;
    };
    let actions = control
        .requests
        .iter()
        .map(|request| request.action.clone());
    let results: Vec<_> = match how % 4 {
        0 => {
            return sim.input(Input::NotDelivered {
                leg,
                id,
                status: 408,
            });
        }
        1 => actions
            .take(1)
            .map(|action| failed(action, Reason::Damaged))
            .collect(),
        _ => actions.map(done).collect(),
    };
    sim.sends(leg, &[ack(&content_id, None, &results)]);
}

/// One ack with the results in order, in which only a request that data answered is missing.
fn check_answered(sim: &Sim, leg: LegId, content_id: &str, requests: &[Request]) {
    let infos = || sim[leg].inbox.iter().map(|(_, info)| info);
    let acks = infos()
        .flat_map(|info| &info.controls)
        .flat_map(|(_, control)| &control.acks);
    let acks: Vec<_> = acks.filter(|ack| ack.reference == content_id).collect();
    assert!(acks.len() <= 1, "a block was answered twice");
    if sim.has_ended(leg) {
        return;
    }
    let answered: Vec<_> = acks
        .iter()
        .flat_map(|ack| &ack.results)
        .map(|result| &result.action)
        .collect();
    let asked: Vec<_> = requests.iter().map(|request| &request.action).collect();
    let is_action = |action: &&&Action| ***action != Action::SendData;
    assert!(
        answered
            .iter()
            .filter(is_action)
            .eq(asked.iter().filter(is_action))
    );
    let data = infos().filter(|info| {
        info.blocks
            .iter()
            .any(|block| block.kind.format().is_some())
    });
    assert!(answered.len() <= asked.len() && answered.len() + data.count() >= asked.len());
}

proptest! {
    #![proptest_config(Config { cases: 250, rng_seed: RngSeed::Fixed(112), failure_persistence: None, ..Config::default() })]

    #[test]
    fn whatever_happens_a_psap_is_reached_and_each_request_is_answered(setting in 0..10_000usize, steps in steps(80)) {
        let mut story = Story::new("case1", setting);
        story.run(steps);
        story.finish();
    }

    #[test]
    fn the_same_holds_across_a_merge(settings in [0..10_000usize, 0..10_000], ours in steps(20), theirs in steps(20), after in steps(20)) {
        let (mut story, mut other) = (Story::new("case1", settings[0]), Story::new("case2", settings[1]));
        story.run(ours);
        other.run(theirs);
        let now = story.sim.now.max(other.sim.now);
        for sim in [&mut story.sim, &mut other.sim] {
            sim.advance(now.duration_since(sim.now).unsigned_abs());
        }
        prop_assume!(story.sim.case.may_absorb(&other.sim.case).is_ok());
        story.absorb(other);
        story.run(after);
        story.finish();
    }
}

#[test]
fn a_case_does_not_grow_with_its_age() {
    let mut sim = Sim::new();
    sim.undialable = vec![Role::Psap];
    sim.arrives(ecall(MUNICH));
    let mut sizes = Vec::new();
    for round in 0..120 {
        let link = sim.arrives(report(Service::Automatic, fields(crash(MUNICH))));
        let blocks = vec![block(
            BlockKind::Other("Maker".into()),
            format!("{round:04}"),
        )];
        sim.delivers(
            link,
            Delivery {
                blocks,
                warnings: vec![format!("fault {round:04}")],
                ..Delivery::default()
            },
        );
        sim.command(Command::Request(Request::new(Action::SendData)));
        sim.advance(secs(16));
        sizes.push(serde_json::to_vec(&sim.case).unwrap().len());
    }
    assert!(sizes[119] < sizes[60] * 21 / 20, "{sizes:?}");
    assert!(sim.psaps_dialled().len() > 360, "and it never stops trying");
}
