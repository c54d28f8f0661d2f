//! One OPTIONS request, to learn whether a peer is up (RFC 3261 11).

use jiff::Timestamp;

use crate::dialog::new_request;
use crate::transaction::Transactions;
use crate::{Io, Method, Response, SipUri, Unsent, UriError};

#[derive(Debug)]
pub struct Probe {
    transactions: Transactions,
    status: Option<u16>,
}

impl Probe {
    /// The response comes back with `tag` as its [`local_tag`](crate::Message::local_tag).
    pub fn send(uri: &str, tag: &str, io: &mut Io) -> Result<Self, UriError> {
        let (target, proxy) = (SipUri::parse(uri)?, io.options.proxy.as_deref());
        let next = proxy.map_or(Ok(target), SipUri::parse)?;
        let (from, to, call_id) = (
            format!("<sip:mayday@{}>;tag={tag}", io.address),
            format!("<{uri}>"),
            io.token(),
        );
        let mut request = new_request(
            Method::Options,
            uri.to_owned(),
            [&from, &to, &call_id],
            1,
            io,
        );
        request.headers.push("Accept", "application/sdp");
        if let Some(proxy) = proxy {
            let loose = if next.is_loose_router() { "" } else { ";lr" };
            request.headers.push("Route", format!("<{proxy}{loose}>"));
        }
        let mut transactions = Transactions::default();
        transactions.request(request, next.hop(), io);
        Ok(Self {
            transactions,
            status: None,
        })
    }

    pub fn receive(&mut self, response: &Response, io: &mut Io) {
        if self.transactions.response(&mut response.clone(), io) && response.status >= 200 {
            self.status = Some(response.status);
        }
    }

    pub fn undelivered(&mut self, unsent: &Unsent, io: &mut Io) {
        self.transactions.undelivered(unsent, io);
    }

    pub fn wake(&mut self, io: &mut Io) {
        self.transactions.wake(io);
    }

    pub fn next_deadline(&self) -> Option<Timestamp> {
        self.transactions.next_deadline()
    }

    /// Once it is known. Any answer shows life, except those that say there is no service.
    pub fn is_up(&mut self) -> Option<bool> {
        self.status = self.status.or_else(|| {
            self.transactions
                .next_failure()
                .map(|failure| failure.status)
        });
        self.status.map(|status| !matches!(status, 408 | 502..=504))
    }
}
