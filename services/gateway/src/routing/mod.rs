//! Answers a case's question of which PSAP to dial: the directory in use, LoST, and who is up.

mod file;
mod lost;
pub mod probes;
pub mod reload;

use std::collections::HashSet;
use std::sync::Arc;

use mayday_routing::lost::{Cache, Lookup};
use mayday_routing::{Directory, Psap, Query, Route};
use parking_lot::Mutex;

use crate::clock;
use crate::config::Config;
use crate::error::Result;

pub struct Router {
    directory: Mutex<Arc<Directory>>,
    /// Held by whoever changes the directory.
    pub keeper: tokio::sync::Mutex<reload::Keeper>,
    /// Why the last reload was refused, while the directory before it is still in use.
    refused: Mutex<Option<String>>,
    /// The URIs whose probes fail.
    down: Mutex<HashSet<String>>,
    client: Option<lost::Client>,
    cache: Mutex<Cache>,
}

impl Router {
    pub fn new(directory: Directory, config: &Config) -> Result<Self> {
        mayday_routing::warm_up();
        Ok(Self {
            directory: Mutex::new(Arc::new(directory)),
            keeper: Default::default(),
            refused: Mutex::default(),
            down: Mutex::default(),
            client: (!config.routing.lost.is_empty())
                .then(|| lost::Client::new(config))
                .transpose()?,
            cache: Mutex::default(),
        })
    }

    pub fn directory(&self) -> Arc<Directory> {
        self.directory.lock().clone()
    }

    pub fn refused_reload(&self) -> Option<String> {
        self.refused.lock().clone()
    }

    pub fn is_down(&self, psap: &Psap) -> bool {
        self.down.lock().contains(&psap.uri)
    }

    /// The route, unless a LoST server has to be asked first.
    pub fn route_now(&self, query: &Query) -> Option<Route> {
        match self.lookup(query) {
            None => Some(self.route_with(query, None)),
            Some(_) => {
                let cached = self.cache.lock().get(query, clock::now());
                cached.map(|psap| self.route_with(query, Some(psap)))
            }
        }
    }

    /// The route, and why LoST had no part in it, if it should have had.
    pub async fn route(&self, query: &Query) -> (Route, Option<String>) {
        if let Some(route) = self.route_now(query) {
            return (route, None);
        }
        let Some((client, lookup)) = self.client.as_ref().zip(self.lookup(query)) else {
            return (self.route_with(query, None), None);
        };
        match client.find(lookup).await {
            Ok(mapping) => {
                let route = self.route_with(query, Some(mapping.psap.clone()));
                self.cache.lock().insert(mapping, clock::now());
                (route, None)
            }
            Err(failure) => {
                tracing::warn!(failure, "LoST gave no PSAP");
                (self.route_with(query, None), Some(failure))
            }
        }
    }

    fn lookup(&self, query: &Query) -> Option<Lookup> {
        Lookup::start(&self.client.as_ref()?.servers, query)
    }

    fn route_with(&self, query: &Query, lost: Option<Psap>) -> Route {
        let mut route = self.directory().route(query, lost);
        route.demote(|psap| self.is_down(psap));
        route
    }
}
