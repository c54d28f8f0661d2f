//! Vehicles, PSAPs and an advisor's phone, and what each of them would swear to afterwards.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Duration;

use emergency_data::Envelope;
use mayday_sip::{Event, Headers, Invitation, Io, Message, Method, Session, Source};
use rand::RngExt;

use crate::env::{Env, Happening};
use crate::plan::{NODES, Time, pick};
use crate::support::{Crash, START, address, controls, honk, honked, receipt, setup};

/// A vehicle whose call is not answered by then calls again, perhaps to another node.
const VEHICLE_PATIENCE: Time = 4000;

#[derive(Clone, Copy)]
pub enum Kind {
    Vehicle(Crash),
    /// The share of calls that it refuses.
    Psap(f64),
    Advisor,
}

enum Intent {
    Answer(Envelope),
    Refuse,
    Send(Envelope),
    GiveUp,
    HangUp,
}

pub struct Line {
    session: Session,
    /// The `From` of a call that came in.
    pub caller: String,
    pub began_at: Time,
    is_answered: bool,
    /// It answered, and the gateway has shown that it knows, by an ACK or by accepting a request.
    pub is_confirmed: bool,
    /// Where it sends its audio: the address in the SDP that it last accepted.
    pub sends_to: Option<SocketAddr>,
    intents: Vec<(Time, Intent)>,
}

/// A PSAP's request to a vehicle.
#[derive(Debug)]
pub struct Asked {
    pub line: usize,
    pub at: Time,
    /// The final response to its INFO.
    pub status: Option<u16>,
    /// The Content-ID of each answer, and when it came.
    pub answers: Vec<(String, Time)>,
}

pub struct Party {
    pub kind: Kind,
    pub address: SocketAddr,
    pub lines: Vec<Line>,
    /// The branch of each BYE, CANCEL and new call that came, and which of them it was.
    pub disturbances: BTreeMap<String, Method>,
    /// The Content-IDs of its data that were answered with `received="true"`.
    pub acknowledged: BTreeSet<String>,
    pub asked: BTreeMap<u32, Asked>,
    index: usize,
    timer: Option<Time>,
}

impl Line {
    fn new(session: Session, caller: &str, began_at: Time, intent: (Time, Intent)) -> Self {
        Self {
            session,
            caller: caller.into(),
            began_at,
            is_answered: false,
            is_confirmed: false,
            sends_to: None,
            intents: vec![intent],
        }
    }

    pub fn is_up(&self) -> bool {
        self.is_answered && !self.session.is_ended()
    }

    fn due(&self) -> Option<Time> {
        let deadline = self.session.next_deadline();
        let own = deadline.map(|at| (at.duration_since(START).as_micros() as Time).div_ceil(1000));
        self.intents.iter().map(|(at, _)| *at).chain(own).min()
    }
}

/// Runs a session's code, and sends what it leaves. Returns the branches that could not be sent.
fn with_io<T>(
    address: SocketAddr,
    env: &mut Env,
    act: impl FnOnce(&mut Io) -> T,
) -> (T, Vec<String>) {
    let mut transmits = Vec::new();
    let result = act(&mut Io::new(
        START + Duration::from_millis(env.now),
        address,
        &mut env.rng,
        &mut transmits,
    ));
    let sent = transmits
        .into_iter()
        .filter_map(|transmit| env.send(address, transmit));
    (result, sent.collect())
}

impl Party {
    pub fn new(index: usize, kind: Kind, address: SocketAddr) -> Self {
        Self {
            kind,
            address,
            lines: Vec::new(),
            disturbances: BTreeMap::new(),
            acknowledged: BTreeSet::new(),
            asked: BTreeMap::new(),
            index,
            timer: None,
        }
    }

    /// The newest call that is up, of those from this number if any is given.
    pub fn line_with(&self, number: &str) -> Option<usize> {
        self.lines
            .iter()
            .rposition(|line| line.is_up() && line.caller.contains(number))
    }

    pub fn call(&mut self, env: &mut Env) {
        let Kind::Vehicle(crash) = self.kind else {
            return;
        };
        let (serial, node) = (env.serial(), env.rng.random_range(1..=NODES as u8));
        let dial = crash.dial(address(0, node), &format!("{serial}@vehicle.example"));
        let setup = setup(serial.to_string(), self.address);
        let (session, refused) = with_io(self.address, env, |io| Session::dial(dial, setup, io));
        let give_up = (env.now + VEHICLE_PATIENCE, Intent::GiveUp);
        self.lines
            .push(Line::new(session.unwrap(), "", env.now, give_up));
        self.on_line(self.lines.len() - 1, env, |session, io| {
            refused
                .into_iter()
                .for_each(|branch| session.undelivered(&branch.into(), io))
        });
    }

    pub fn send_data(&mut self, line: usize, env: &mut Env) {
        let Kind::Vehicle(crash) = self.kind else {
            return;
        };
        let envelope = Envelope {
            blocks: vec![crash.msd(&format!("{}@vehicle.example", env.serial()))],
            ..Envelope::default()
        };
        self.on_line(line, env, |session, io| session.send_info(0, envelope, io));
    }

    pub fn ask(&mut self, line: usize, env: &mut Env) {
        if self.lines[line].session.dialect().is_none() {
            return;
        }
        let id = env.serial() as u32;
        let asked = Asked {
            line,
            at: env.now,
            status: None,
            answers: Vec::new(),
        };
        self.asked.insert(id, asked);
        let request = honk(&format!("{id}@psap.example"));
        self.on_line(line, env, |session, io| session.send_info(id, request, io));
    }

    pub fn hang_up(&mut self, line: usize, env: &mut Env) {
        self.on_line(line, env, Session::hang_up);
    }

    pub fn receive(&mut self, message: Message, source: Source, env: &mut Env) {
        let line = self
            .lines
            .iter()
            .position(|line| line.session.owns(&message));
        if let Message::Request(request) = &message {
            let is_new_call = request.method == Method::Invite && message.local_tag().is_none();
            if is_new_call || matches!(request.method, Method::Bye | Method::Cancel) {
                let via = request.headers.get("Via").unwrap();
                let branch = mayday_sip::parameter(via, "branch").unwrap();
                self.disturbances
                    .entry(branch.into())
                    .or_insert(request.method.clone());
            }
            match line.map(|line| &mut self.lines[line]) {
                Some(line) => {
                    line.is_confirmed |= request.method == Method::Ack && line.is_answered
                }
                None if is_new_call => {
                    return self.ring(Invitation::new(request.clone(), source), env);
                }
                None if request.method == Method::Ack => {}
                None => {
                    drop(env.send(self.address, request.reply(481, Headers::default(), source)))
                }
            }
        }
        if let Some(line) = line {
            let accepts = matches!(&message, Message::Response(response) if response.status == 200);
            self.lines[line].is_confirmed |= accepts && self.lines[line].is_answered;
            self.on_line(line, env, |session, io| {
                session.receive(message, source, io)
            });
        }
    }

    fn ring(&mut self, invitation: Invitation, env: &mut Env) {
        let setup = setup(env.serial().to_string(), self.address);
        let (session, _) = with_io(self.address, env, |io| {
            Session::invited(&invitation, setup, io)
        });
        let intent = match self.kind {
            Kind::Psap(refusals) if env.rng.random_bool(refusals) => Intent::Refuse,
            _ => Intent::Answer(receipt(&invitation.envelope)),
        };
        let longest = pick(&mut env.rng, &[20, 300, 2000]);
        let caller = invitation.request.headers.get("From").unwrap();
        let mut line = Line::new(session, caller, env.now, (env.within(longest), intent));
        // An advisor on the line holds back the PSAP, so none stays for ever.
        if matches!(self.kind, Kind::Advisor) {
            line.intents
                .push((env.within(15_000) + longest, Intent::HangUp));
        }
        self.lines.push(line);
        self.on_line(self.lines.len() - 1, env, Session::ring);
    }

    pub fn wake(&mut self, env: &mut Env) {
        let now = env.now;
        self.timer.take_if(|at| *at <= now);
        for index in 0..self.lines.len() {
            let line = &mut self.lines[index];
            let due: Vec<_> = line.intents.extract_if(.., |(at, _)| *at <= now).collect();
            for (_, intent) in due {
                match intent {
                    Intent::Answer(envelope) => {
                        self.lines[index].is_answered = true;
                        self.on_line(index, env, |session, io| session.answer(envelope, io));
                    }
                    Intent::Refuse => self.on_line(index, env, |session, io| {
                        session.refuse(503, &Envelope::default(), io)
                    }),
                    Intent::Send(envelope) => {
                        self.on_line(index, env, |session, io| session.send_info(0, envelope, io))
                    }
                    Intent::HangUp => self.hang_up(index, env),
                    Intent::GiveUp if self.lines.iter().any(|line| line.is_answered) => {}
                    Intent::GiveUp => {
                        self.hang_up(index, env);
                        self.call(env);
                    }
                }
            }
            self.on_line(index, env, Session::wake);
        }
    }

    fn on_line(&mut self, index: usize, env: &mut Env, act: impl FnOnce(&mut Session, &mut Io)) {
        let session = &mut self.lines[index].session;
        for branch in with_io(self.address, env, |io| act(session, io)).1 {
            with_io(self.address, env, |io| {
                session.undelivered(&branch.into(), io)
            });
        }
        while let Some(event) = self.lines[index].session.next_event() {
            self.lines[index].is_answered |= matches!(event, Event::Answered { .. });
            match event {
                Event::Answered { envelope } | Event::Data { envelope, .. } => {
                    self.read(index, &envelope, env)
                }
                Event::InfoDone { id, status } if let Some(asked) = self.asked.get_mut(&id) => {
                    asked.status = Some(status)
                }
                _ => {}
            }
        }
        let line = &mut self.lines[index];
        let target = line
            .session
            .audio()
            .and_then(|audio| audio.path.remote)
            .filter(|_| line.is_up());
        if target != line.sends_to {
            if let Some(old) = line.sends_to {
                env.audio.get_mut(&old).unwrap().1 = Some(env.now);
            }
            env.audio.extend(target.map(|port| (port, (env.now, None))));
            line.sends_to = target;
        }
        if let Some(due) = line
            .due()
            .filter(|due| self.timer.is_none_or(|set| *due < set))
        {
            self.timer = Some(due);
            env.at(due, Happening::Party(self.index));
        }
    }

    fn read(&mut self, line: usize, envelope: &Envelope, env: &mut Env) {
        for (content_id, control) in controls(envelope) {
            // Now and then a vehicle never answers.
            if !control.requests.is_empty() && env.rng.random_bool(0.9) {
                let result = Intent::Send(honked(&content_id));
                self.lines[line].intents.push((env.within(1500), result));
            }
            for ack in control.acks {
                let id = ack.reference.strip_suffix("@psap.example");
                if let Some(asked) = id.and_then(|id| self.asked.get_mut(&id.parse().ok()?)) {
                    asked.answers.push((content_id.clone(), env.now));
                } else if ack.received == Some(true) {
                    self.acknowledged.insert(ack.reference);
                }
            }
        }
    }
}
