//! One step of a call: an input goes to the case, and its effects go to the links.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use emergency_data::Dialect;
use jiff::Timestamp;
use mayday_case::{Case, Command, Effect, Input, LegId, Mix, Refusal, Target};
use mayday_media::Routing;
use serde::{Deserialize, Serialize};

use crate::sip_link::SipLink;
use crate::telematics::Channel;
use crate::{Action, Audio, Host, Settings};

#[derive(Debug, Serialize, Deserialize)]
pub struct Call {
    pub(crate) case: Case,
    /// Boxed, since a map keeps room for eleven, even when it is empty again.
    pub(crate) links: BTreeMap<LegId, Box<SipLink>>,
    pub(crate) channels: BTreeMap<LegId, Channel>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) browsers: BTreeSet<LegId>,
    /// How the vehicle spoke when it last called, for calling it back.
    pub(crate) vehicle_dialect: Option<Dialect>,
    /// The proxy through which it called.
    pub(crate) vehicle_proxy: Option<String>,
    /// The leg whose DTLS handshake failed last.
    #[serde(skip)]
    pub(crate) unkeyed: Option<LegId>,
    /// The user parts of the Contacts that PSAPs were given: one, and those of absorbed cases.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) psap_contacts: Vec<String>,
    /// What the links have to tell the case. Empty between steps.
    #[serde(skip)]
    pub(crate) inputs: VecDeque<Input>,
}

impl Call {
    pub fn new(id: String, now: Timestamp) -> Self {
        Self {
            case: Case::new(id, now),
            links: BTreeMap::new(),
            channels: BTreeMap::new(),
            browsers: BTreeSet::new(),
            vehicle_dialect: None,
            vehicle_proxy: None,
            unkeyed: None,
            psap_contacts: Vec::new(),
            inputs: VecDeque::new(),
        }
    }

    pub fn case(&self) -> &Case {
        &self.case
    }

    /// The names under which a call or a report can find this one.
    pub fn keys(&self) -> Vec<String> {
        self.case
            .keys()
            .into_iter()
            .chain(self.channels.values().map(|channel| channel.report.key()))
            .chain(self.case.merged().iter().map(|id| crate::merged_key(id)))
            .collect()
    }

    /// Whether anything has arrived. A call whose first INVITE was turned away leaves no trace.
    pub fn has_begun(&self) -> bool {
        self.case.next_leg() != LegId(1)
    }

    /// Whether someone is on the line, or has yet to learn that they no longer are.
    pub fn is_busy(&self) -> bool {
        self.case.has_calls() || self.links.values().any(|link| link.session.is_clearing())
    }

    /// Whether a party is being rung or answered, which can't move to another node unharmed.
    pub fn is_setting_up(&self) -> bool {
        self.links
            .values()
            .any(|link| !link.answered && !link.session.is_ended())
    }

    /// Nothing more can happen, and nothing is left to repeat.
    pub fn is_finished(&self) -> bool {
        (self.case.is_over() || !self.has_begun()) && self.links.is_empty()
    }

    pub fn next_deadline(&self, settings: &Settings) -> Option<Timestamp> {
        let links = self
            .links
            .values()
            .filter_map(|link| link.session.next_deadline());
        links.chain(self.case.next_deadline(&settings.rules)).min()
    }

    pub fn wake(&mut self, host: &mut Host) {
        for leg in self.links.keys().copied().collect::<Vec<_>>() {
            self.on_session(leg, host, |session, io| session.wake(io));
        }
        if self
            .case
            .next_deadline(&host.settings.rules)
            .is_some_and(|at| at <= host.now)
        {
            self.inputs.push_back(Input::Wake);
        }
        self.run(host);
    }

    /// An answer to an [`Action`], or a key press.
    pub fn input(&mut self, input: Input, host: &mut Host) {
        self.inputs.push_back(input);
        self.run(host);
    }

    pub fn command(
        &mut self,
        command: Command,
        actor: &str,
        host: &mut Host,
    ) -> Result<(), Refusal> {
        let effects = self
            .case
            .command(command, actor, host.now, &host.settings.rules)?;
        self.perform_all(effects, host);
        Ok(())
    }

    pub(crate) fn perform_all(&mut self, effects: Vec<Effect>, host: &mut Host) {
        for effect in effects {
            self.perform(effect, host);
        }
        self.run(host);
    }

    pub(crate) fn run(&mut self, host: &mut Host) {
        while let Some(input) = self.inputs.pop_front() {
            for effect in self.case.handle(input, host.now, &host.settings.rules) {
                self.perform(effect, host);
            }
        }
        self.close_ended_browsers(host);
        self.links.retain(|_, link| !link.session.is_finished());
    }

    fn perform(&mut self, effect: Effect, host: &mut Host) {
        match effect {
            Effect::Answer {
                leg,
                parcel,
                on_disk,
            } => match self.channels.get_mut(&leg) {
                Some(channel) if !on_disk => channel.doubt_record(),
                Some(_) => {}
                None => self.answer(leg, parcel, host),
            },
            Effect::Dial { leg, target } => {
                host.actions.push(Action::Fence {
                    dials_psap: matches!(*target, Target::Psap { .. }),
                });
                self.dial(leg, *target, host);
            }
            Effect::HangUp { leg } => match self.channels.get_mut(&leg) {
                Some(channel) => channel.close(),
                None if self.browsers.contains(&leg) => {}
                None => {
                    host.actions.push(Action::Fence { dials_psap: false });
                    self.on_session(leg, host, |session, io| session.hang_up(io));
                }
            },
            Effect::Send { leg, id, parcel } => match self.channels.get_mut(&leg) {
                Some(channel) => channel.post(id, parcel),
                None => self.send_info(leg, id, parcel, host),
            },
            Effect::Withdraw { leg, id } => match self.channels.get_mut(&leg) {
                Some(channel) => channel.withdraw(id),
                None => self.on_session(leg, host, |session, _| session.withdraw_info(id)),
            },
            Effect::Mix { leg, mix } => host
                .actions
                .push(Action::Audio(leg, Audio::Route(routing(mix)))),
            Effect::Say {
                leg,
                utterance,
                repeat_after,
            } => {
                host.actions.push(Action::Audio(
                    leg,
                    Audio::Say {
                        utterance,
                        repeat_after,
                    },
                ));
            }
            Effect::Hush { leg } => host.actions.push(Action::Audio(leg, Audio::Hush)),
            Effect::Text { leg, text } => host.actions.push(Action::Audio(leg, Audio::Text(text))),
            Effect::Streams { leg, streams } => {
                host.actions
                    .push(Action::Audio(leg, Audio::Show(streams.video)));
                self.offer_streams(leg, streams, host);
            }
            Effect::Probe { leg } => {
                self.on_session(leg, host, |session, io| session.check_alive(io))
            }
            Effect::Transfer { leg, progress } => self.report_transfer(leg, progress, host),
            Effect::Locate { id, query } => host.actions.push(Action::Locate { id, query }),
            Effect::FindSubscriber { vin, number } => {
                host.actions.push(Action::FindSubscriber { vin, number })
            }
            Effect::Record(event) => host.actions.push(Action::Record(event)),
            Effect::Keep { id } => host.actions.push(Action::Keep { id }),
        }
    }
}

fn routing(mix: Mix) -> Routing {
    match mix {
        Mix::Apart => Routing::Apart,
        Mix::Muted => Routing::Muted,
        Mix::Heard => Routing::ListenOnly,
        Mix::Joined => Routing::Mixed,
        Mix::Echo => Routing::Echo,
    }
}
