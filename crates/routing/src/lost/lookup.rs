//! One findService query, through its redirects.

use emergency_data::Position;
use jiff::Timestamp;

use super::response::{self, Answer, Response};
use super::{Fault, ID_PREFIX, LostError, Mapping, Server};
use crate::borders::Regions;
use crate::psap::is_host_name;
use crate::{Psap, Query};

const MAX_REDIRECTS: usize = 4;

#[derive(Debug, Clone, PartialEq)]
pub struct Lookup {
    servers: Vec<Server>,
    position: Position,
    current: Server,
    /// The servers that redirected, in order.
    asked: Vec<Server>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Step {
    Found(Mapping),
    /// Send [`Lookup::request`] again; it now goes to another server.
    Redirected,
    Failed(LostError),
}

impl Lookup {
    /// Starts at the first server for the position's subdivision or else its country. `None` if
    /// there is no such server or no position, or if an advisor picked a PSAP of the directory.
    pub fn start(servers: &[Server], query: &Query) -> Option<Self> {
        if query
            .pick
            .as_ref()
            .is_some_and(|id| !id.starts_with(ID_PREFIX))
        {
            return None;
        }
        let position = query.position?;
        let first = Regions::at(position)
            .iter()
            .find_map(|region| servers.iter().find(|server| server.serves(region)))?;
        Some(Self {
            servers: servers.to_vec(),
            position,
            current: first.clone(),
            asked: Vec::new(),
        })
    }

    /// The URL to POST to, and the body.
    pub fn request(&self) -> (String, String) {
        // Section 6. A name that the schema would refuse is left out, so none needs escaping.
        let vias: String = self
            .asked
            .iter()
            .filter(|server| is_unique_string(&server.name))
            .map(|server| format!("<via source=\"{}\"/>", server.name))
            .collect();
        let path = if vias.is_empty() {
            vias
        } else {
            format!("  <path>{vias}</path>\n")
        };
        let (latitude, longitude) = (self.position.latitude(), self.position.longitude());
        let body = format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<findService xmlns="urn:ietf:params:xml:ns:lost1" xmlns:gml="http://www.opengis.net/gml" serviceBoundary="value" recursive="true">
  <location id="vehicle" profile="geodetic-2d">
    <gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>{latitude:.7} {longitude:.7}</gml:pos></gml:Point>
  </location>
  <service>urn:service:sos</service>
{path}</findService>
"#
        );
        (self.current.url.clone(), body)
    }

    /// Takes the body of the 2xx response to the last request.
    pub fn handle(&mut self, response: &[u8], now: Timestamp) -> Step {
        let step = response::parse(response).and_then(|response| match response {
            Response::Answer(answer) => Ok(Step::Found(self.mapping(answer, now))),
            Response::Redirect { target } => self.redirect(&target).map(|()| Step::Redirected),
        });
        step.unwrap_or_else(|fault| {
            Step::Failed(LostError {
                server: self.current.name.clone(),
                fault,
            })
        })
    }

    fn redirect(&mut self, target: &str) -> Result<(), Fault> {
        let Some(next) = self.servers.iter().find(|server| server.is_named(target)) else {
            // The operator needs the name, but a run of digits in it could be a position.
            let has_number = target
                .split(|c: char| !c.is_ascii_digit() && c != '.')
                .any(|run| run.bytes().filter(u8::is_ascii_digit).count() > 2);
            let safe = is_unique_string(target) && !has_number;
            return Err(Fault::UnknownTarget(safe.then(|| target.to_owned())));
        };
        if *next == self.current || self.asked.contains(next) {
            return Err(Fault::Loop);
        }
        if self.asked.len() == MAX_REDIRECTS {
            return Err(Fault::TooManyRedirects);
        }
        self.asked
            .push(std::mem::replace(&mut self.current, next.clone()));
        Ok(())
    }

    fn mapping(&self, answer: Answer, now: Timestamp) -> Mapping {
        // A stale answer may serve this call (section 5.2), and so may a server's default
        // (section 13.2), but the next call asks again.
        let is_default = answer.warnings.contains(&response::DEFAULT_MAPPING);
        let expires = answer
            .expires
            .filter(|&expires| expires > now && !is_default);
        // A boundary that misses the very position it answers for says nothing sound about others.
        let is_sound = answer
            .boundary
            .iter()
            .any(|polygon| polygon.contains(self.position.into()));
        Mapping {
            psap: Psap {
                id: format!("{ID_PREFIX}{}", answer.uri),
                name: answer.name.unwrap_or_else(|| answer.uri.clone()),
                uri: answer.uri,
                profile: self.current.profile,
                language: answer.language,
                country: Regions::at(self.position)
                    .country()
                    .map(|country| country.code().to_owned()),
            },
            warnings: answer.warnings,
            expires,
            asked: self.position,
            boundary: if is_sound {
                answer.boundary
            } else {
                Vec::new()
            },
        }
    }
}

/// The schema's `appUniqueString` (section 15).
fn is_unique_string(name: &str) -> bool {
    is_host_name(name)
        && !name.contains('_')
        && name
            .rsplit_once('.')
            .is_some_and(|(_, top)| !top.contains('-'))
}
