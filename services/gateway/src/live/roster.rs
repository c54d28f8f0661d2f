//! How each node is, and which advisors are present on any of them.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use mayday_cluster::Member;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::peers::{Question, ask_all};
use crate::node::Node;

/// How long a node that vanished without draining stays on the board.
const MISSED_FOR: Duration = Duration::from_secs(600);

/// When each node was last known to be at work.
#[derive(Default)]
pub(super) struct Roster(Mutex<BTreeMap<String, Instant>>);

/// What a node says of itself.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Report {
    health: NodeHealth,
    present: Vec<(String, Timestamp)>,
    /// Each open case that has an advisor, after that advisor's name.
    taken: Vec<(String, String)>,
    /// The ids of the PSAPs that its probes find down.
    down: Vec<String>,
}

/// Of a node that can't be reached, only the name is known.
#[derive(Default, Serialize, Deserialize, ToSchema)]
pub struct NodeHealth {
    pub name: String,
    pub reachable: bool,
    pub version: Option<String>,
    pub draining: bool,
    /// Cases with someone on the line, or about to ring someone.
    pub calls: usize,
    pub alarms: Vec<String>,
    pub database: Option<DatabaseHealth>,
    /// Null without Redis.
    pub redis: Option<RedisHealth>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct DatabaseHealth {
    up: bool,
    error: Option<String>,
    /// What waits on the node's disk for the database.
    spooled_bytes: u64,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct RedisHealth {
    up: bool,
    error: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = PresentAdvisor)]
pub struct Advisor {
    name: String,
    since: Timestamp,
    /// The open cases that they have taken.
    cases: Vec<String>,
}

/// What all the nodes say.
#[derive(Default)]
pub struct Survey {
    pub nodes: Vec<NodeHealth>,
    pub advisors: Vec<Advisor>,
    /// The ids of the PSAPs that any node finds down.
    pub down: HashSet<String>,
    /// Some node did not answer, or Redis is away and hides the others.
    pub partial: bool,
}

impl Roster {
    pub fn note(&self, members: &[Member]) {
        let mut seen = self.0.lock();
        seen.retain(|_, at| at.elapsed() < MISSED_FOR);
        for member in members {
            if member.draining {
                seen.remove(member.id.name());
            } else {
                seen.insert(member.id.name().to_owned(), Instant::now());
            }
        }
    }
}

impl NodeHealth {
    pub fn of(node: &Node) -> Self {
        let (store, cluster) = (node.store.health(), node.cluster.health());
        Self {
            name: node.settings.node.clone(),
            reachable: true,
            version: Some(env!("CARGO_PKG_VERSION").to_owned()),
            draining: node.is_draining(),
            calls: node.cases.busy(),
            alarms: node.alarms().into_iter().map(str::to_owned).collect(),
            database: Some(DatabaseHealth {
                up: store.database_up,
                error: store.database_error,
                spooled_bytes: store.spooled_bytes,
            }),
            redis: node.cluster.is_shared().then_some(RedisHealth {
                up: cluster.redis_up,
                error: cluster.error,
            }),
        }
    }
}

impl Report {
    pub fn of(node: &Node) -> Self {
        let taken = node.cases.all().into_iter().filter_map(|case| {
            let listing = case
                .listing()
                .filter(|listing| listing.summary.state == "open")?;
            Some((listing.summary.advisor.clone()?, case.id.clone()))
        });
        let directory = node.router.directory();
        let down = directory.psaps().filter(|psap| node.router.is_down(psap));
        Self {
            health: NodeHealth::of(node),
            present: node.live.audience.people(),
            taken: taken.collect(),
            down: down.map(|psap| psap.id.clone()).collect(),
        }
    }
}

pub async fn survey(node: &Node) -> Survey {
    let answers = ask_all::<Report>(node, || Question::Report).await;
    let mut survey = Survey {
        partial: !node.cluster.health().redis_up,
        ..Survey::default()
    };
    let (mut nodes, mut advisors, mut taken) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
    let mut expected: Vec<String> = node.live.roster.0.lock().keys().cloned().collect();
    for (peer, report) in answers {
        let Some(report) = report else {
            survey.partial = true;
            expected.push(peer.name().to_owned());
            continue;
        };
        for (name, since) in report.present {
            let advisor = advisors.entry(name.clone()).or_insert(Advisor {
                name,
                since,
                cases: Vec::new(),
            });
            advisor.since = advisor.since.min(since);
        }
        taken.extend(report.taken);
        survey.down.extend(report.down);
        nodes.insert(report.health.name.clone(), report.health);
    }
    taken.sort_unstable();
    taken.dedup();
    for (name, case) in taken {
        if let Some(advisor) = advisors.get_mut(&name) {
            advisor.cases.push(case);
        }
    }
    for name in expected {
        nodes.entry(name.clone()).or_insert(NodeHealth {
            name,
            ..NodeHealth::default()
        });
    }
    Survey {
        nodes: nodes.into_values().collect(),
        advisors: advisors.into_values().collect(),
        ..survey
    }
}
