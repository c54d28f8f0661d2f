//! Being asked to transfer the call, and telling how it goes (RFC 3515, RFC 4488, RFC 7647).

use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

use super::{Event, Phase, Session};
use crate::message::reason_phrase;
use crate::uri::{is_request_uri, without_headers};
use crate::{Headers, Io, Method, Request, Response, Source, parameter, uri_of};

/// Longer than anyone is rung.
const SUBSCRIPTION_SECONDS: u32 = 600;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transfer {
    /// With this final response to the REFER.
    Refused(u16),
    Accepted,
    /// With the new party's final response.
    Ended(u16),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Referral {
    /// The REFER, until it is answered.
    #[serde(skip)]
    waiting: Option<(Request, Source)>,
    /// Its CSeq, which tells its NOTIFYs from those of an earlier one (RFC 3515 2.4.6).
    id: u32,
    is_subscribed: bool,
    /// What the peer was last told, once it is accepted.
    status: Option<u16>,
    /// For the INVITE to the new party.
    headers: Headers,
}

impl Session {
    /// Answers [`Event::Referred`], and later tells the outcome.
    pub fn report_transfer(&mut self, transfer: Transfer, io: &mut Io) {
        match (transfer, &mut self.referral) {
            (Transfer::Refused(status), _) => self.refuse_referral(status, io),
            (Transfer::Accepted, Some(referral)) => {
                if let Some((refer, source)) = referral.waiting.take() {
                    let mut headers = Headers::default();
                    if !referral.is_subscribed {
                        headers.push("Refer-Sub", "false");
                    }
                    referral.status = Some(100);
                    self.introduce(&mut headers, io);
                    // RFC 7647 5: 202 is no longer sent.
                    self.reply(&refer, source, 200, headers, io);
                    self.notify(io);
                }
            }
            (Transfer::Ended(status), Some(referral)) if referral.status == Some(100) => {
                referral.status = Some(status.clamp(200, 699));
                self.notify(io);
            }
            _ => {}
        }
        self.settle(io);
    }

    /// `Referred-By` and `Replaces` for the INVITE that an accepted REFER asks for. Given once.
    pub fn take_transfer_headers(&mut self) -> Headers {
        let accepted = self.referral.as_mut().filter(|it| it.status == Some(100));
        accepted.map_or_else(Headers::default, |it| std::mem::take(&mut it.headers))
    }

    pub(super) fn refuse_referral(&mut self, status: u16, io: &mut Io) {
        let unanswered = self.referral.take_if(|it| it.waiting.is_some());
        if let Some((refer, source)) = unanswered.and_then(|it| it.waiting) {
            self.reply(&refer, source, status, Headers::default(), io);
        }
    }

    pub(super) fn on_refer(&mut self, refer: Request, source: Source, io: &mut Io) {
        let (target, headers) = match self.read_refer(&refer.headers) {
            Ok(read) => read,
            Err(status) => return self.reply(&refer, source, status, Headers::default(), io),
        };
        self.referral = Some(Box::new(Referral {
            id: refer.headers.sequence(),
            is_subscribed: !refer.headers.lists("Refer-Sub", "false"),
            status: None,
            headers,
            waiting: Some((refer.without_body(), source)),
        }));
        self.events.push_back(Event::Referred { target });
    }

    fn read_refer(&self, refer: &Headers) -> Result<(String, Headers), u16> {
        let [whole] = refer.values("Refer-To").map(uri_of).collect::<Vec<_>>()[..] else {
            return Err(400);
        };
        let target = without_headers(whole);
        let is_under_way = |it: &Referral| it.waiting.is_some() || it.status == Some(100);
        match parameter(target, "method") {
            _ if !is_request_uri(target) => return Err(400),
            _ if self.phase != Phase::Established => return Err(403),
            _ if self.referral.as_deref().is_some_and(is_under_way) => return Err(491),
            None | Some("INVITE") => {}
            Some(_) => return Err(403),
        }
        let mut headers = Headers::default();
        if let Some(referrer) = refer.get("Referred-By") {
            headers.push("Referred-By", referrer);
        }
        // RFC 3891: the peer has spoken to the new party, and we take its place. No other header
        // is the peer's to put in our INVITE.
        let embedded = whole.get(target.len() + 1..).unwrap_or_default().split('&');
        let mut embedded = embedded.filter_map(|pair| pair.split_once('='));
        if let Some((_, dialog)) = embedded.find(|(name, _)| name.eq_ignore_ascii_case("Replaces"))
        {
            headers.push("Replaces", percent_decode_str(dialog).decode_utf8_lossy());
        }
        Ok((target.replace(";method=INVITE", ""), headers))
    }

    /// The subscription outlasts the call, so this goes even after a BYE (RFC 5057 3).
    fn notify(&mut self, io: &mut Io) {
        let subscribed = self.referral.as_ref().filter(|it| it.is_subscribed);
        let Some((id, status)) = subscribed.and_then(|it| Some((it.id, it.status?))) else {
            return;
        };
        let Some((mut notify, hop)) = self.in_dialog(Method::from("NOTIFY"), io) else {
            return;
        };
        let state = match status {
            ..200 => format!("active;expires={SUBSCRIPTION_SECONDS}"),
            _ => "terminated;reason=noresource".to_owned(),
        };
        self.introduce(&mut notify.headers, io);
        notify.headers.push("Event", format!("refer;id={id}"));
        notify.headers.push("Subscription-State", state);
        notify.headers.push("Content-Type", "message/sipfrag");
        notify.body = format!("SIP/2.0 {status} {}\r\n", reason_phrase(status)).into();
        self.send(notify, hop, io);
    }

    /// RFC 6665 4.2.2: a 481 ends the subscription, and not the call.
    pub(super) fn on_notify_response(&mut self, response: &Response, io: &mut Io) {
        if self.meets_challenge(response, io) {
            self.notify(io);
        } else if let (481 | 489, Some(referral)) = (response.status, &mut self.referral) {
            referral.is_subscribed = false;
        }
    }
}
