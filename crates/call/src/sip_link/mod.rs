//! The SIP adapter: a session's events become the case's inputs, and parcels become bodies.

mod bodies;
mod events;

use std::net::IpAddr;

use mayday_case::{Arrival, CallOrigin, Cause, Input, LegId, Parcel, Role, Transfer};
use mayday_room::Kind;
use mayday_sip::{Headers, Invitation, Io, Message, Method, Session, Setup, Source, sdp, uri_of};
use serde::{Deserialize, Serialize};

pub use bodies::arrival_of;
pub(crate) use bodies::envelope;

use crate::offer::{self, LegPorts};
use crate::{Action, Audio, Call, Host, naming};
use bodies::delivery;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SipLink {
    pub session: Session,
    /// The call has been answered, by whichever side was called.
    pub answered: bool,
    pub has_port: bool,
    /// The policy lets nobody see this party's camera.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub declines_video: bool,
    /// The leg whose camera it is offered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shown: Option<LegId>,
}

impl SipLink {
    pub fn new(session: Session, role: Role, origin: CallOrigin, host: &Host) -> Self {
        let policy = &host.settings.rules.policy;
        Self {
            session,
            answered: false,
            has_port: true,
            declines_video: role == Role::Vehicle && !policy.allows_camera(origin),
            shown: None,
        }
    }
}

impl Host<'_> {
    pub(crate) fn sip<T>(
        &mut self,
        leg: LegId,
        declines_video: bool,
        act: impl FnOnce(&mut Io) -> T,
    ) -> T {
        let mut transmits = Vec::new();
        let mut ports = LegPorts {
            ports: self.ports,
            leg,
            declines_video,
        };
        let result = act(&mut Io {
            options: &self.settings.sip,
            ports: Some(&mut ports),
            ..Io::new(self.now, self.settings.address, self.rng, &mut transmits)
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
        let Some(link) = self.links.get(&leg) else {
            return;
        };
        // The PSAP is dialled before the vehicle is answered, and has to be offered what it has.
        let media = link.session.proposal().map(|mut agreed| {
            agreed.video.take_if(|_| link.declines_video);
            offer::for_case(&agreed)
        });
        if media.is_none() && !link.session.can_answer() {
            let warning = "the vehicle's call was refused (488): it offered no audio or text in a form that we speak";
            arrival.delivery.warnings.push(warning.to_owned());
        }
        self.vehicle_dialect = link.session.dialect().cloned();
        self.vehicle_proxy = invitation
            .request
            .headers
            .values("Record-Route")
            .next()
            .map(|route| uri_of(route).to_owned());
        let arrival = Box::new(arrival);
        self.inputs
            .push_back(Input::VehicleArrives { leg, arrival });
        self.inputs
            .extend(media.map(|media| Input::Negotiated { leg, media }));
        self.run(host);
    }

    /// Whether an INVITE to this URI is a PSAP's call-back that the case takes.
    pub fn admits_psap(&self, uri: &str) -> bool {
        self.case.takes_psap_callback()
            && mayday_sip::user_of(uri).is_some_and(|user| self.psap_contacts.contains(&user))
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
        let source = invitation.source.address.ip();
        let offered = invitation.envelope.sdp.as_deref().and_then(sdp::address_in);
        let Some(setup) = self.setup(leg, role, offered.or(Some(source)), host) else {
            let retry = Headers::default().with("Retry-After", "1");
            host.actions.push(Action::Transmit(invitation.request.reply(
                503,
                retry,
                invitation.source,
            )));
            return None;
        };
        let mut session = host.sip(leg, false, |io| Session::invited(invitation, setup, io));
        if host
            .settings
            .trunk
            .as_ref()
            .is_some_and(|it| it.is_at(source))
        {
            session.came_by_trunk();
        }
        let link = SipLink::new(session, role, CallOrigin::Incoming, host);
        self.links.insert(leg, Box::new(link));
        Some(leg)
    }

    /// `None` if the node has no RTP port left.
    pub(crate) fn setup(
        &mut self,
        leg: LegId,
        role: Role,
        peer: Option<IpAddr>,
        host: &mut Host,
    ) -> Option<Setup> {
        Some(Setup {
            media: host.ports.port(leg, Kind::Audio, peer)?,
            tag: naming::tag(self.case.id(), leg, host.rng),
            user: if role == Role::Psap {
                self.psap_contact(host)
            } else {
                "mayday".to_owned()
            },
            codecs: offer::codecs(),
        })
    }

    fn psap_contact(&mut self, host: &mut Host) -> String {
        if self.psap_contacts.is_empty() {
            let user = naming::new_contact_user(self.case.id(), host.rng);
            self.psap_contacts.push(user);
        }
        self.psap_contacts[0].clone()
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
        // The offer had nothing that we speak. The data has opened the case all the same.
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

    pub(crate) fn report_transfer(&mut self, leg: LegId, progress: Transfer, host: &mut Host) {
        let progress = match progress {
            Transfer::Refused { status } => mayday_sip::Transfer::Refused(status),
            Transfer::Accepted => mayday_sip::Transfer::Accepted,
            Transfer::Ended { status } => mayday_sip::Transfer::Ended(status),
        };
        self.on_session(leg, host, |session, io| {
            session.report_transfer(progress, io)
        });
    }
}
