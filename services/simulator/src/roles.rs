//! The three kinds of party.

use std::net::SocketAddr;
use std::ops::Deref;

use jiff::Timestamp;
use mayday_sip::{Dial, Headers};
use parking_lot::Mutex;

use crate::engine::is_plain_user;
use crate::ivs::Ivs;
use crate::{Call, Error, PHONE_TONE, PSAP_TONE, Party, Service, VEHICLE_TONE, VehicleConfig};

/// A vehicle's emergency call unit. It answers requests and call-backs by itself.
pub struct Vehicle {
    party: Party,
    last: Mutex<Option<(Service, String)>>,
}

/// A PSAP, or a whole directory of them on one port. It answers and acknowledges by itself.
pub struct Psap {
    party: Party,
}

/// An advisor's phone, which answers by itself.
pub struct Phone {
    party: Party,
}

impl Vehicle {
    pub async fn bind(address: SocketAddr, config: VehicleConfig) -> Result<Self, Error> {
        let party = Party::start("vehicle", address, VEHICLE_TONE, Some(Ivs::new(config))).await?;
        Ok(Self {
            party,
            last: Mutex::default(),
        })
    }

    /// Calls about a new incident, by way of the `sip:` URI `through`. Its `transport` parameter
    /// chooses UDP or TCP; without one, a large INVITE tries TCP first (RFC 3261 18.1.1).
    pub fn dial(&self, service: Service, through: &str) -> Result<Call, Error> {
        self.with_ivs(|ivs| ivs.begin_incident(&service, Timestamp::now()));
        *self.last.lock() = Some((service, through.to_owned()));
        self.redial()
    }

    /// Calls again about the same incident, with fresh data.
    pub fn redial(&self) -> Result<Call, Error> {
        let last = self.last.lock().clone();
        let (service, through) =
            last.ok_or_else(|| Error::invalid("redial", "nothing has been dialled"))?;
        let (number, dialect) = self
            .with_ivs(|ivs| (ivs.config.number.clone(), ivs.dialect()))
            .unwrap_or_default();
        let mut dial = Dial {
            dialect,
            ..Dial::default()
        };
        let urn = |name: &str| (format!("urn:service:{name}"), Some(through.clone()));
        (dial.uri, dial.through) = match &service {
            Service::Automatic => urn("sos.ecall.automatic"),
            Service::Manual => urn("sos.ecall.manual"),
            Service::Test => urn("test.sos.ecall"),
            Service::Number(number) => {
                let host = through
                    .rsplit_once('@')
                    .map(|(_, host)| host)
                    .or(through.strip_prefix("sip:"));
                let host = host.ok_or_else(|| Error::invalid(&through, "it is not a sip: URI"))?;
                (format!("sip:{}@{host}", plain_number(number)?), None)
            }
        };
        let Some(number) = number else {
            // RFC 3261 8.1.1.3.
            dial.from = "\"Anonymous\" <sip:anonymous@anonymous.invalid>".into();
            return self.place("vehicle", dial);
        };
        let number = plain_number(&number)?;
        dial.from = format!("<{};user=phone>", self.uri(&number));
        dial.headers
            .push("P-Asserted-Identity", format!("<tel:{number}>"));
        self.place(&number, dial)
    }

    /// Changes the vehicle, for calls under way too: the next data that it sends shows it.
    pub fn update(&self, change: impl FnOnce(&mut VehicleConfig)) {
        self.with_ivs(|ivs| change(&mut ivs.config));
    }

    fn with_ivs<T>(&self, action: impl FnOnce(&mut Ivs) -> T) -> Option<T> {
        self.with(|engine| engine.ivs.as_mut().map(action))
    }
}

fn plain_number(number: &str) -> Result<String, Error> {
    let plain = number.replace(' ', "");
    match is_plain_user(&plain) {
        true => Ok(plain),
        false => Err(Error::invalid(
            format!("{number:?}"),
            "it is not a telephone number",
        )),
    }
}

impl Psap {
    pub async fn bind(address: SocketAddr) -> Result<Self, Error> {
        Ok(Self {
            party: Party::start("PSAP", address, PSAP_TONE, None).await?,
        })
    }

    /// Rings the Contact of a call that came in, as a PSAP call-back (RFC 7090) in its dialect.
    pub fn call_back(&self, call: &Call) -> Result<Call, Error> {
        let missing = || Error::invalid("call-back", "the call did not come in with a Contact");
        let incoming = call.incoming().ok_or_else(missing)?;
        let user = incoming
            .user
            .as_deref()
            .filter(|user| is_plain_user(user))
            .unwrap_or("psap");
        let dial = Dial {
            uri: incoming.contact.clone().ok_or_else(missing)?,
            from: format!("<{}>", self.uri(user)),
            headers: Headers::default().with("Priority", "psap-callback"),
            dialect: incoming.dialect.clone(),
            ..Dial::default()
        };
        self.place(user, dial)
    }
}

impl Phone {
    pub async fn bind(address: SocketAddr) -> Result<Self, Error> {
        Ok(Self {
            party: Party::start("phone", address, PHONE_TONE, None).await?,
        })
    }
}

macro_rules! parties {
    ($($kind:ty),*) => {$(
        impl Deref for $kind {
            type Target = Party;

            fn deref(&self) -> &Party {
                &self.party
            }
        }
    )*};
}

parties!(Vehicle, Psap, Phone);
