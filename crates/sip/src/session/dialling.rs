//! Our first INVITE, and sending it again on terms that the peer will take (RFC 3261 8.1.3).

use std::net::IpAddr;

use emergency_data::{Carriage, Dialect, Envelope};

use super::calling::Attempt;
use super::{Event, Phase, Session, Setup};
use crate::dialog::new_request;
use crate::sdp::{Protection, Wishes};
use crate::uri::{is_request_uri, is_sips, without_headers};
use crate::{
    Encryption, Headers, Hop, Io, Method, Response, SipUri, Transport, Unsent, UriError, parameter,
    uri_of,
};

const MAX_INVITES: u8 = 10;
const MAX_REDIRECTS: usize = 8;

#[derive(Debug, Clone, Default)]
pub struct Dial {
    /// The Request-URI and `To`.
    pub uri: String,
    /// The `sip:` URI to send the INVITE to, as its Route. Needed unless `uri` is one itself.
    pub through: Option<String>,
    /// `From`, without a tag.
    pub from: String,
    pub headers: Headers,
    /// Blocks to send beside our SDP.
    pub envelope: Envelope,
    /// The dialect to write them in, whose INFO package is offered.
    pub dialect: Option<Dialect>,
    /// Whether to offer real-time text.
    pub text: bool,
    /// Whether the party may take the text and decline the audio.
    pub text_suffices: bool,
    /// What this party is known to use, in place of the node's choice.
    pub encryption: Option<Encryption>,
    /// It goes to the trunk, whose challenges are answered.
    pub is_to_trunk: bool,
}

#[derive(Debug)]
pub(super) struct Plan {
    dial: Dial,
    routes: Vec<String>,
    hop: Hop,
    /// What the offer is made for. A look-up can change both.
    is_on_tls: bool,
    peer: Option<IpAddr>,
    /// The party itself is reached by TLS, and not only our proxy.
    is_secure: bool,
    /// How many of our offers it has refused.
    refusals: usize,
    invites: u8,
}

impl Plan {
    /// The protection and the text of the next offer. Encryption goes first, since text may be all
    /// that the occupants have.
    fn terms(&self, io: &Io) -> Option<(Protection, bool)> {
        let protection = match self.dial.encryption.unwrap_or(io.options.encryption) {
            Encryption::Auto if self.is_on_tls => Protection::Sdes,
            Encryption::Sdes => Protection::Sdes,
            Encryption::Dtls if io.ports.is_some() => Protection::Dtls,
            _ => Protection::Plain,
        };
        let mut terms = vec![
            (protection, self.dial.text),
            (Protection::Plain, self.dial.text),
        ];
        if self.dial.text {
            terms.extend([(protection, false), (Protection::Plain, false)]);
        }
        terms.dedup();
        terms.get(self.refusals).copied()
    }
}

impl Session {
    pub fn dial(mut dial: Dial, setup: Setup, io: &mut Io) -> Result<Self, UriError> {
        let addressee = dial.through.as_ref().unwrap_or(&dial.uri);
        let party = SipUri::parse(addressee)?;
        if !is_request_uri(&dial.uri) {
            return Err(UriError::Malformed);
        }
        let parsed = |uri: &String| Ok((uri.clone(), SipUri::parse(uri)?));
        let proxy = io.options.proxy.as_ref().map(parsed).transpose()?;
        // A proxy that is reached in the clear is not shown what was meant for TLS.
        let proxy = proxy.filter(|(_, proxy)| proxy.is_secure() || !party.is_secure());
        let through = dial.through.clone().map(|uri| (uri, party.clone()));
        let through = through.filter(|through| proxy.as_ref() != Some(through));
        let routers: Vec<(String, SipUri)> = proxy.into_iter().chain(through).collect();
        let hop = routers.first().map_or(&party, |(_, next)| next).hop();
        let route = |(uri, router): &(String, SipUri)| match router.is_loose_router() {
            true => format!("<{uri}>"),
            false => format!("<{uri};lr>"),
        };

        let mut session = Self::new(Phase::Calling, io.token() + &io.token(), setup, io);
        session.on_tcp = hop.transport == Transport::Tcp;
        session.sips = is_sips(addressee) || routers.iter().any(|(uri, _)| is_sips(uri));
        (session.is_on_trunk, session.text_suffices) = (dial.is_to_trunk, dial.text_suffices);
        let package = dial.dialect.as_ref().map(Dialect::package);
        session.infos.offer(package.as_slice());
        session.dialect = dial.dialect.take();
        session.plan = Some(Box::new(Plan {
            routes: routers.iter().map(route).collect(),
            is_on_tls: hop.transport == Transport::Tls,
            is_secure: party.is_secure(),
            peer: hop.ip(),
            hop,
            dial,
            refusals: 0,
            invites: 0,
        }));
        session.invite(io);
        session.settle(io);
        Ok(session)
    }

    /// Whether there were terms left to try.
    fn invite(&mut self, io: &mut Io) -> bool {
        let Some(mut plan) = self.plan.take().filter(|plan| plan.invites < MAX_INVITES) else {
            return false;
        };
        let Some((protection, text)) = plan.terms(io) else {
            return false;
        };
        plan.invites += 1;
        let (earlier, early) = (self.attempt.take(), self.dialog.take());
        let used = earlier.as_ref().map(Attempt::last_sequence);
        let used = used.max(early.map(|dialog| dialog.local_sequence));
        let dial = &mut plan.dial;
        let (from, to) = (
            format!("{};tag={}", dial.from, self.tag),
            format!("<{}>", dial.uri),
        );
        let mut invite = new_request(
            Method::Invite,
            dial.uri.clone(),
            [&from, &to, &self.call_id],
            used.unwrap_or_default() + 1,
            io,
        );
        for route in &plan.routes {
            invite.headers.push("Route", route);
        }
        let known = earlier.map_or_else(|| plan.hop.clone(), |attempt| attempt.hop);
        self.attempt = Some(Attempt::new(invite.clone(), known));
        self.introduce(&mut invite.headers, io);
        self.timer
            .ask(&mut invite.headers, io.options.session_expires);
        invite.headers.extend(self.infos.recv_info());
        invite.headers.extend(dial.headers.clone());
        self.negotiation.start_over(protection, plan.peer, io);
        self.negotiation.wish(Wishes { text, video: None });
        dial.envelope.sdp = Some(self.negotiation.offer(io));
        let (headers, body) = self.write(&dial.envelope, Carriage::Invite);
        invite.headers.extend(headers);
        invite.body = body;
        self.send(invite, plan.hop.clone(), io);
        self.plan = Some(plan);
        true
    }

    /// Makes the INVITE anew if its look-up shows that the peer is on TLS, or only on the other IP
    /// version. Nothing has been sent yet, and what was found now serves the new one.
    pub(super) fn redial_for(&mut self, found: &mut Unsent, io: &mut Io) {
        let is_ours = self.attempt.as_ref().map(Attempt::branch) == Some(&found.branch);
        let (true, Some(plan), Some(first)) = (is_ours, &mut self.plan, found.instead.first())
        else {
            return;
        };
        let offered = self.negotiation.local.is_ipv4();
        let is_other = |hop: &Hop| hop.ip().is_some_and(|ip| ip.is_ipv4() != offered);
        let changes_version = plan.peer.is_none() && found.instead.iter().all(is_other);
        let gains_tls = !plan.is_on_tls && first.transport == Transport::Tls;
        if plan.invites > 1 || !changes_version && !gains_tls {
            return;
        }
        plan.is_on_tls |= gains_tls;
        plan.is_secure |= gains_tls && io.options.proxy.is_none();
        plan.peer = first.ip().filter(|_| changes_version);
        let (unused, sent) = (std::mem::take(&mut found.branch), io.transmits.len());
        self.transactions.undelivered(&unused.into(), io);
        self.attempt = None;
        self.invite(io);
        io.transmits.truncate(sent);
        found
            .branch
            .extend(self.attempt.as_ref().map(Attempt::branch));
    }

    pub(super) fn on_refused(&mut self, response: &Response, io: &mut Io) {
        let (status, is_secure) = (
            response.status,
            self.plan.as_ref().is_some_and(|it| it.is_secure),
        );
        let may_pass = match (status, &mut self.plan) {
            (406 | 415 | 488 | 606, Some(plan)) => {
                plan.refusals += 1;
                true
            }
            _ => self.timer.is_raised_by(response) || self.meets_challenge(response, io),
        };
        if may_pass && self.invite(io) {
            return;
        }
        let targets = redirects(response, is_secure, io);
        self.events.push_back(match targets.is_empty() {
            true => Event::Refused {
                status,
                envelope: Envelope::read(response.headers.pairs(), &response.body),
            },
            false => Event::Redirected { status, targets },
        });
        self.close(io);
    }
}

/// RFC 3261 8.1.3.4: the Contacts worth trying, the best first. None leads back to this node, or
/// takes off TLS what was on it.
fn redirects(response: &Response, is_secure: bool, io: &Io) -> Vec<String> {
    let own = &io.options.addresses;
    let is_own = |hop: Hop| {
        let mut own = own.plain.iter().chain(&own.tls).chain([&io.address]);
        own.any(|own| Some(own.ip()) == hop.ip() && own.port() == hop.port)
    };
    let is_usable = |uri: &str| match SipUri::parse(uri) {
        Ok(target) => (target.is_secure() || !is_secure) && !is_own(target.hop()),
        Err(error) => error == UriError::Scheme && !is_secure,
    };
    let weighed = |contact| {
        let weight = parameter(contact, "q").and_then(|q| q.parse::<f32>().ok());
        (weight.unwrap_or(1.0), without_headers(uri_of(contact)))
    };
    let contacts = response.headers.values("Contact").map(weighed);
    let mut contacts: Vec<(f32, &str)> = contacts
        .filter(|(_, uri)| matches!(response.status, 300..=302) && is_usable(uri))
        .collect();
    contacts.sort_by(|one, other| other.0.total_cmp(&one.0));
    let best = contacts.into_iter().take(MAX_REDIRECTS);
    best.map(|(_, uri)| uri.to_owned()).collect()
}
