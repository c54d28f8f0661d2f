//! The INVITE that reaches a PSAP, a vehicle or an advisor's phone.

use std::net::IpAddr;

use emergency_data::{Dialect, Format};
use mayday_case::{
    CallOrigin, Caller, Cause, Input, LegId, Number, Parcel, Provider, Role, Target, Trigger,
};
use mayday_routing::{Profile, Psap};
use mayday_sip::{Dial, Encryption, Headers, Session, SipUri, UriError, quoted};
use serde::Deserialize;

use crate::sip_link::{SipLink, envelope};
use crate::{Action, Audio, Call, Host, Settings};

/// The SIP peer that takes calls to telephone numbers.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Trunk {
    /// Its host, port and parameters.
    address: String,
    server: SipUri,
    scheme: String,
}

impl TryFrom<String> for Trunk {
    type Error = UriError;

    fn try_from(uri: String) -> Result<Self, UriError> {
        let server = SipUri::parse(&uri)?;
        let (scheme, rest) = uri.split_once(':').ok_or(UriError::Malformed)?;
        Ok(Self {
            address: rest.rsplit('@').next().unwrap_or(rest).to_owned(),
            server,
            scheme: scheme.to_ascii_lowercase(),
        })
    }
}

impl Trunk {
    /// RFC 3261 19.1.6.
    fn uri(&self, number: &str) -> String {
        format!("{}:{number}@{};user=phone", self.scheme, self.address)
    }

    /// Whether a call to this server goes to the trunk, by the transport that it was set up with.
    fn is(&self, server: &SipUri) -> bool {
        let (own, other) = (self.server.hop(), server.hop());
        own.host.eq_ignore_ascii_case(&other.host)
            && own.port == other.port
            && (server.is_secure() || !self.server.is_secure())
    }

    pub(crate) fn is_at(&self, ip: IpAddr) -> bool {
        self.server.ip() == Some(ip)
    }
}

fn number_in(uri: &str) -> Option<&str> {
    uri.split_at_checked(4)
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("tel:"))
        .map(|(_, number)| number)
}

/// Why this node has no way to dial the PSAP, if it has none.
pub fn can_dial(psap: &Psap, trunk: Option<&Trunk>) -> Result<(), String> {
    let uri = match (number_in(&psap.uri), trunk) {
        (Some(_), None) => return Err("it has a tel: URI, and sip.trunk is not set".to_owned()),
        (Some(number), Some(trunk)) => trunk.uri(number),
        (None, _) => psap.uri.clone(),
    };
    SipUri::parse(&uri)
        .map(drop)
        .map_err(|error| error.to_string())
}

impl Call {
    pub(crate) fn dial(&mut self, leg: LegId, target: Target, host: &mut Host) {
        let settings = host.settings;
        let (role, dial) = match target {
            Target::Psap {
                psap,
                trigger,
                caller,
                format,
                parcel,
            } => (
                Role::Psap,
                self.to_psap(
                    leg,
                    &psap,
                    trigger,
                    caller.as_ref(),
                    format,
                    parcel,
                    settings,
                ),
            ),
            Target::Vehicle { caller, format } => {
                (Role::Vehicle, self.to_vehicle(caller, format, settings))
            }
            Target::Advisor { phone } => (
                Role::Advisor,
                Some(self.to_advisor(phone, &settings.rules.provider)),
            ),
        };
        let session = dial.and_then(|dial| self.ring(leg, role, dial, host));
        let Some(session) = session else {
            host.actions.push(Action::Audio(leg, Audio::Close));
            return self.inputs.push_back(Input::Ended {
                leg,
                cause: Cause::NoRoute,
            });
        };
        let link = SipLink::new(session, role, CallOrigin::Outgoing, host);
        self.links.insert(leg, Box::new(link));
        self.on_session(leg, host, |_, _| {});
    }

    fn ring(&mut self, leg: LegId, role: Role, mut dial: Dial, host: &mut Host) -> Option<Session> {
        let server = SipUri::parse(dial.through.as_ref().unwrap_or(&dial.uri)).ok()?;
        // A vehicle's Contact is the caller's own claim, so it must not get the trunk's account.
        let trunk = host.settings.trunk.as_ref();
        dial.is_to_trunk |= role != Role::Vehicle && trunk.is_some_and(|it| it.is(&server));
        dial.text = self.case.streams(leg).text;
        // Occupants may have only text. A call taker has to be able to hear them.
        dial.text_suffices = role == Role::Vehicle;
        for link in self.links.values_mut().filter(|_| role == Role::Psap) {
            dial.headers.extend(link.session.take_transfer_headers());
        }
        let proxy = host.settings.sip.proxy.as_deref();
        let next = proxy.and_then(|proxy| SipUri::parse(proxy).ok());
        let setup = self.setup(leg, role, next.unwrap_or(server).ip(), host)?;
        host.sip(leg, false, |io| Session::dial(dial, setup, io))
            .ok()
    }

    #[expect(
        clippy::too_many_arguments,
        reason = "they are the fields of `Target::Psap`"
    )]
    fn to_psap(
        &self,
        leg: LegId,
        psap: &Psap,
        trigger: Trigger,
        caller: Option<&Number>,
        format: Option<Format>,
        parcel: Parcel,
        settings: &Settings,
    ) -> Option<Dial> {
        let provider = &settings.rules.provider;
        // RFC 8147 7; RFC 6881 9.2: the service is the Request-URI, and the PSAP is the route to it.
        let service = if trigger == Trigger::Automatic {
            "automatic"
        } else {
            "manual"
        };
        let (uri, through) = match number_in(&psap.uri) {
            Some(number) => (settings.trunk.as_ref()?.uri(number), None),
            None if psap.profile == Profile::Voice => (psap.uri.clone(), None),
            None => (
                format!("urn:service:sos.ecall.{service}"),
                Some(psap.uri.clone()),
            ),
        };
        let mut headers = Headers::default().with("Priority", "emergency");
        // The number that a call taker sees is the one that reaches the occupants.
        let from = caller.map_or_else(
            || own_identity(provider),
            |number| {
                format!(
                    "{} <sip:{}@{};user=phone>",
                    quoted(&provider.name),
                    number.as_str(),
                    provider.id
                )
            },
        );
        if caller.is_some() {
            headers.push("P-Asserted-Identity", &from);
        }
        if psap.profile == Profile::NgAcn {
            let (case, domain) = (self.case.id(), &provider.id);
            headers.push("Resource-Priority", "esnet.1");
            headers.push(
                "Call-Info",
                format!(
                    "<urn:emergency:uid:callid:{case}{:x}:{domain}>;purpose=emergency-CallId",
                    leg.0 & 0xff_ffff
                ),
            );
            headers.push(
                "Call-Info",
                format!(
                    "<urn:emergency:uid:incidentid:{case}:{domain}>;purpose=emergency-IncidentId"
                ),
            );
        }
        let dialect = format.map(Dialect::rfc);
        Some(Dial {
            uri,
            through,
            from,
            headers,
            envelope: envelope(parcel, dialect.as_ref()),
            dialect,
            ..Dial::default()
        })
    }

    /// RFC 7090: marked, so that the network and the vehicle let it through.
    fn to_vehicle(
        &self,
        caller: Caller,
        format: Option<Format>,
        settings: &Settings,
    ) -> Option<Dial> {
        let by_trunk = settings.trunk.as_ref().zip(caller.number);
        let is_direct = by_trunk.is_none();
        let (uri, through) = match by_trunk {
            Some((trunk, number)) => (trunk.uri(number.as_str()), None),
            None => (caller.contact?, self.vehicle_proxy.clone()),
        };
        Some(Dial {
            uri,
            through,
            is_to_trunk: !is_direct,
            encryption: self.vehicle_encryption(settings).filter(|_| is_direct),
            from: own_identity(&settings.rules.provider),
            headers: Headers::default().with("Priority", "psap-callback"),
            dialect: format.map(|format| {
                self.vehicle_dialect
                    .clone()
                    .unwrap_or_else(|| Dialect::rfc(format))
            }),
            ..Dial::default()
        })
    }

    /// How the vehicle last protected its media. It may take a call in no other way.
    fn vehicle_encryption(&self, settings: &Settings) -> Option<Encryption> {
        let legs = self.case.view(&settings.rules).legs.into_iter().rev();
        let mut vehicles = legs
            .filter(|leg| leg.role == Role::Vehicle && leg.cause.is_some())
            .peekable();
        // The same handshake would fail again. If this is refused, DTLS has the next attempt.
        if vehicles
            .peek()
            .is_some_and(|leg| Some(leg.id) == self.unkeyed)
        {
            return Some(Encryption::Sdes);
        }
        Some(match vehicles.find_map(|leg| leg.media)?.encryption? {
            mayday_case::Encryption::Sdes => Encryption::Sdes,
            mayday_case::Encryption::Dtls => Encryption::Dtls,
        })
    }

    fn to_advisor(&self, phone: String, provider: &Provider) -> Dial {
        let headers = Headers::default().with("Subject", format!("Case {}", self.case.id()));
        Dial {
            uri: phone,
            from: own_identity(provider),
            headers,
            ..Dial::default()
        }
    }
}

fn own_identity(provider: &Provider) -> String {
    format!("{} <{}>", quoted(&provider.name), provider.contact)
}
