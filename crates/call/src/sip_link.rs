//! The SIP adapter: a session's events become the case's inputs, and parcels become bodies.

use emergency_data::{Block, BlockKind, Dialect, Envelope, Format};
use mayday_case::{Arrival, Caller, Cause, Delivery, Input, LegId, Number, Parcel, Role, Service};
use mayday_media::{Codec, Stream};
use mayday_sip::{
    Ending, Event, Headers, Invitation, Io, Message, Method, Session, Setup, Source, sdp, uri_of,
};
use serde::{Deserialize, Serialize};

use crate::{Action, Audio, Call, Host, naming};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SipLink {
    pub session: Session,
    /// The call has been answered, by whichever side was called.
    pub answered: bool,
    pub has_port: bool,
}

/// A vehicle's INVITE, in the case's terms.
pub fn arrival_of(invitation: &Invitation) -> Arrival {
    let Invitation {
        request, envelope, ..
    } = invitation;
    let headers = &request.headers;
    let number_in = |name| {
        headers
            .values(name)
            .find_map(|value| Number::parse(uri_of(value)))
    };
    let dialect = Dialect::detect(headers.pairs(), envelope);
    // A carrier that retargets the call leaves what was dialled in `To`. That can make a call more
    // urgent, and never makes an emergency a test.
    let service = match (
        Service::of_uri(&request.uri),
        Service::of_uri(uri_of(headers.get("To").unwrap_or_default())),
    ) {
        (Service::Number, dialled) | (Service::Manual, dialled @ Service::Automatic) => dialled,
        (service, _) => service,
    };
    let language = headers
        .values("Accept-Language")
        .next()
        .and_then(|value| value.split(';').next());
    Arrival {
        service,
        caller: Caller {
            number: number_in("P-Asserted-Identity").or_else(|| number_in("From")),
            contact: headers
                .values("Contact")
                .next()
                .map(|value| uri_of(value).to_owned()),
        },
        voice: true,
        takes_requests: dialect.is_some(),
        format: dialect.and_then(|dialect| dialect.format()),
        language: language.map(str::to_owned),
        delivery: delivery(envelope.clone()),
    }
}

fn delivery(envelope: Envelope) -> Delivery {
    Delivery {
        blocks: envelope.blocks,
        references: envelope.references,
        warnings: envelope.warnings,
        ..Delivery::default()
    }
}

pub(crate) fn envelope(parcel: Parcel, dialect: Option<&Dialect>) -> Envelope {
    let dialect = dialect
        .cloned()
        .unwrap_or_else(|| Dialect::rfc(Format::Msd));
    let controls = parcel
        .controls
        .into_iter()
        .map(|(id, control)| Block::new(BlockKind::Control, id, control.write(&dialect)));
    Envelope {
        blocks: parcel.blocks.into_iter().chain(controls).collect(),
        references: parcel.references,
        ..Envelope::default()
    }
}

pub(crate) fn stream(audio: &sdp::Audio) -> Stream {
    let codec = |format: &sdp::Format| {
        Some((
            format.payload_type,
            Codec::from_name(&format.name, format.clock_rate)?,
        ))
    };
    Stream {
        remote: audio.remote,
        formats: audio.formats.iter().filter_map(codec).collect(),
        events_payload_type: audio.events_payload_type,
        send: audio.send,
        receive: audio.receive,
        ..Stream::default()
    }
}

fn hangs_up(action: &Action) -> bool {
    matches!(action, Action::Transmit(sent) if sent.bytes.starts_with(b"BYE ") || sent.bytes.starts_with(b"CANCEL "))
}

impl Host<'_> {
    pub(crate) fn sip<T>(&mut self, act: impl FnOnce(&mut Io) -> T) -> T {
        let mut transmits = Vec::new();
        let result = act(&mut Io {
            now: self.now,
            address: self.settings.address,
            options: &self.settings.sip,
            rng: self.rng,
            transmits: &mut transmits,
        });
        self.actions
            .extend(transmits.into_iter().map(Action::Transmit));
        result
    }
}

impl Call {
    /// Takes a vehicle's first INVITE.
    pub fn vehicle_calls(
        &mut self,
        invitation: &Invitation,
        mut arrival: Arrival,
        host: &mut Host,
    ) {
        let Some(leg) = self.take_call(invitation, Role::Vehicle, host) else {
            return;
        };
        if self
            .links
            .get(&leg)
            .is_some_and(|link| !link.session.can_answer())
        {
            let warning =
                "the vehicle's call was refused (488): it offered no G.711 over plain RTP";
            arrival.delivery.warnings.push(warning.to_owned());
        }
        self.vehicle_dialect = self
            .links
            .get(&leg)
            .and_then(|link| link.session.dialect().cloned());
        self.vehicle_proxy = invitation
            .request
            .headers
            .values("Record-Route")
            .next()
            .map(|route| uri_of(route).to_owned());
        self.input(
            Input::VehicleArrives {
                leg,
                arrival: Box::new(arrival),
            },
            host,
        );
    }

    /// Takes an INVITE to this case's Contact.
    pub fn psap_calls(&mut self, invitation: &Invitation, host: &mut Host) {
        let Some(leg) = self.take_call(invitation, Role::Psap, host) else {
            return;
        };
        if self
            .links
            .get(&leg)
            .is_some_and(|link| link.session.can_answer())
        {
            return self.input(
                Input::PsapCallsBack {
                    leg,
                    delivery: delivery(invitation.envelope.clone()),
                },
                host,
            );
        }
        // The case never hears of this leg, and will give its number to the next.
        self.links.remove(&leg);
        host.actions.push(Action::Audio(leg, Audio::Close));
        host.actions.push(Action::Transmit(invitation.request.reply(
            488,
            Headers::default(),
            invitation.source,
        )));
    }

    fn take_call(&mut self, invitation: &Invitation, role: Role, host: &mut Host) -> Option<LegId> {
        let leg = self.case.next_leg();
        let Some(setup) = self.setup(leg, role, host) else {
            let retry = Headers::default().with("Retry-After", "1");
            host.actions.push(Action::Transmit(invitation.request.reply(
                503,
                retry,
                invitation.source,
            )));
            return None;
        };
        let session = host.sip(|io| Session::invited(invitation, setup, io));
        self.links.insert(
            leg,
            SipLink {
                session,
                answered: false,
                has_port: true,
            },
        );
        Some(leg)
    }

    /// `None` if the node has no RTP port left.
    pub(crate) fn setup(&self, leg: LegId, role: Role, host: &mut Host) -> Option<Setup> {
        let format = |codec: Codec| {
            Some(sdp::Format {
                payload_type: codec.static_payload_type()?,
                name: codec.name().to_owned(),
                clock_rate: codec.clock_rate(),
            })
        };
        Some(Setup {
            media: host.ports.open(leg)?,
            tag: naming::tag(self.case.id(), leg, host.rng),
            user: if role == Role::Psap {
                naming::contact_user(self.case.id())
            } else {
                "mayday".to_owned()
            },
            codecs: Codec::ALL.into_iter().filter_map(format).collect(),
        })
    }

    /// Any message but a first INVITE.
    pub fn receive(&mut self, message: Message, source: Source, host: &mut Host) {
        let leg = self
            .links
            .iter()
            .rev()
            .find(|(_, link)| link.session.owns(&message))
            .map(|(leg, _)| *leg);
        match (leg, message) {
            (Some(leg), message) => self.on_session(leg, host, |session, io| {
                session.receive(message, source, io)
            }),
            (None, Message::Request(request)) if request.method != Method::Ack => {
                host.actions.push(Action::Transmit(request.reply(
                    481,
                    Headers::default(),
                    source,
                )));
            }
            (None, _) => {}
        }
        self.run(host);
    }

    /// The transport could not send the request with this branch.
    pub fn undelivered(&mut self, unsent: &mayday_sip::Unsent, host: &mut Host) {
        for leg in self.links.keys().copied().collect::<Vec<_>>() {
            self.on_session(leg, host, |session, io| session.undelivered(unsent, io));
        }
        self.run(host);
    }

    pub(crate) fn answer(&mut self, leg: LegId, parcel: Parcel, host: &mut Host) {
        let Some(link) = self
            .links
            .get_mut(&leg)
            .filter(|link| !link.session.is_ended())
        else {
            return;
        };
        let envelope = envelope(parcel, link.session.dialect());
        link.answered = true;
        self.on_session(leg, host, |session, io| session.answer(envelope, io));
        // The offer had no audio that we speak. The data has opened the case all the same.
        if self
            .links
            .get(&leg)
            .is_some_and(|link| link.session.is_ended())
        {
            self.inputs.push_back(Input::Ended {
                leg,
                cause: Cause::Lost,
            });
        }
    }

    pub(crate) fn send_info(&mut self, leg: LegId, id: u32, parcel: Parcel, host: &mut Host) {
        self.on_session(leg, host, |session, io| {
            session.send_info(id, envelope(parcel, session.dialect()), io)
        });
    }

    /// Acts on a leg's session, and queues whatever that has to tell the case.
    pub(crate) fn on_session(
        &mut self,
        leg: LegId,
        host: &mut Host,
        act: impl FnOnce(&mut Session, &mut Io),
    ) {
        let Some(link) = self.links.get_mut(&leg) else {
            return;
        };
        let (was_ended, was_moving) = (link.session.is_ended(), link.session.is_moving());
        let first = host.actions.len();
        host.sip(|io| act(&mut link.session, io));
        let is_ended = link.session.is_ended();
        // A session also hangs up by itself, as when its re-INVITE times out.
        if is_ended && !was_ended && host.actions.iter().skip(first).any(hangs_up) {
            host.actions
                .insert(first, Action::Fence { dials_psap: false });
        }
        if was_moving && !link.session.is_moving() && !is_ended {
            self.inputs.push_back(Input::Moved { leg });
        }
        while let Some(event) = link.session.next_event() {
            let input = match event {
                Event::Media => {
                    host.actions.extend(
                        link.session
                            .audio()
                            .map(|audio| Action::Audio(leg, Audio::Configure(stream(audio)))),
                    );
                    continue;
                }
                Event::InfoDone {
                    status: 200..300, ..
                } => continue,
                Event::InfoDone { id, status } => Input::NotDelivered { leg, id, status },
                Event::Progress { .. } => Input::Reached { leg },
                Event::Answered { envelope } => {
                    link.answered = true;
                    Input::Answered {
                        leg,
                        delivery: delivery(envelope),
                    }
                }
                Event::Refused { status, envelope } => Input::Refused {
                    leg,
                    status,
                    declined: matches!(status, 486 | 600 | 603),
                    delivery: delivery(envelope),
                },
                Event::Data {
                    envelope,
                    awaits_answer,
                } => Input::Delivered {
                    leg,
                    delivery: delivery(envelope),
                    awaits_answer,
                },
                Event::Key(key) => Input::Key { leg, key },
                Event::Ended(Ending::NoAudio) if !link.answered => Input::Refused {
                    leg,
                    status: 488,
                    declined: false,
                    delivery: Delivery::default(),
                },
                Event::Ended(Ending::Bye | Ending::Cancelled) => Input::Ended {
                    leg,
                    cause: Cause::HungUp,
                },
                Event::Ended(Ending::Lost | Ending::NoAudio) => Input::Ended {
                    leg,
                    cause: Cause::Lost,
                },
            };
            self.inputs.push_back(input);
        }
        if link.session.is_ended() && std::mem::take(&mut link.has_port) {
            host.actions.push(Action::Audio(leg, Audio::Close));
        }
    }
}
