//! How the nodes are, and who is at work.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use mayday_problem::{Json, Problem};
use serde::Serialize;
use utoipa::ToSchema;

use crate::live::roster::{Advisor, DatabaseHealth, NodeHealth, RedisHealth, survey};
use crate::node::Node;

#[derive(Serialize, ToSchema)]
pub struct Health {
    /// `ok`, `degraded` or `unhealthy`.
    status: &'static str,
    alarms: Vec<&'static str>,
}

/// This node's alarms
///
/// 503 only for a release that can't restore a case, so that its roll-out can be stopped.
#[utoipa::path(get, path = "/healthz", tag = "health", responses(
    (status = 200, description = "It takes calls", body = Health),
    (status = 503, description = "It could not restore a case", body = Health)))]
pub async fn healthz(State(node): State<Arc<Node>>) -> (StatusCode, Json<Health>) {
    let alarms = node.alarms();
    let (code, status) = match (node.is_healthy(), alarms.is_empty()) {
        (false, _) => (StatusCode::SERVICE_UNAVAILABLE, "unhealthy"),
        (true, false) => (StatusCode::OK, "degraded"),
        (true, true) => (StatusCode::OK, "ok"),
    };
    (code, Json(Health { status, alarms }))
}

#[derive(Serialize, ToSchema)]
pub struct Readiness {
    status: &'static str,
}

/// Whether to send this node traffic
///
/// A store outage leaves a node ready, since it still takes calls.
#[utoipa::path(get, path = "/readyz", tag = "health", responses(
    (status = 200, description = "It is ready", body = Readiness), (status = 503, description = "It is draining")))]
pub async fn readyz(State(node): State<Arc<Node>>) -> Result<Json<Readiness>, Problem> {
    match node.is_draining() {
        true => Err(Problem::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "the node is draining",
        )),
        false => Ok(Json(Readiness { status: "ready" })),
    }
}

#[derive(Serialize, ToSchema)]
pub struct NodeStatus {
    node: String,
    version: Option<String>,
    draining: bool,
    calls: usize,
    alarms: Vec<String>,
    database: Option<DatabaseHealth>,
    /// Null without Redis.
    redis: Option<RedisHealth>,
    /// The live nodes, this one too.
    nodes: Vec<LiveNode>,
    directory: DirectoryStatus,
}

#[derive(Serialize, ToSchema)]
struct LiveNode {
    name: String,
    draining: bool,
}

#[derive(Serialize, ToSchema)]
struct DirectoryStatus {
    psaps: usize,
    /// Why the last reload was refused.
    error: Option<String>,
}

/// This node in detail
#[utoipa::path(get, path = "/status", tag = "health", operation_id = "status",
    responses((status = 200, description = "Its calls, stores and directory", body = NodeStatus)))]
pub async fn node(State(node): State<Arc<Node>>) -> Json<NodeStatus> {
    let (own, members) = (NodeHealth::of(&node), node.cluster.health().nodes);
    let nodes = members.iter().map(|member| LiveNode {
        name: member.id.name().to_owned(),
        draining: member.draining,
    });
    Json(NodeStatus {
        node: own.name,
        version: own.version,
        draining: own.draining,
        calls: own.calls,
        alarms: own.alarms,
        database: own.database,
        redis: own.redis,
        nodes: nodes.collect(),
        directory: DirectoryStatus {
            psaps: node.router.directory().psaps().len(),
            error: node.router.refused_reload(),
        },
    })
}

#[derive(Serialize, ToSchema)]
pub struct Advisors {
    advisors: Vec<Advisor>,
    /// Some nodes can't be asked.
    partial: bool,
}

/// The advisors who are present on any node
///
/// A signed-in user is present while they hold a stream, and for 5 s more.
#[utoipa::path(get, path = "/advisors", tag = "live", responses((status = 200, description = "By name", body = Advisors)))]
pub async fn advisors(State(node): State<Arc<Node>>) -> Json<Advisors> {
    let survey = survey(&node).await;
    Json(Advisors {
        advisors: survey.advisors,
        partial: survey.partial,
    })
}

#[derive(Serialize, ToSchema)]
pub struct Board {
    /// One that vanished without draining stays for ten minutes.
    nodes: Vec<NodeHealth>,
    psaps: Vec<PsapHealth>,
    alarms: Vec<Alarm>,
}

#[derive(Serialize, ToSchema)]
struct PsapHealth {
    id: String,
    name: String,
    /// As any node's probes find it.
    down: bool,
}

#[derive(Serialize, ToSchema)]
struct Alarm {
    node: String,
    alarm: String,
    /// What it means for the centre.
    text: String,
}

fn meaning(alarm: &str) -> String {
    match alarm {
        "node-unreachable" => "The node has stopped, or can't be reached from here.",
        "database-away" => {
            "The database is away. Calls go on, and their records wait on this node's disk."
        }
        "data-not-kept" => "Records can't be written to the database or the disk. Calls go on.",
        "audit-not-kept" => "Entries of the audit log are being lost.",
        "archive-not-kept" => "Recordings or SIP messages are being lost. Calls go on.",
        "certificate-refused" => {
            "A new certificate was refused, and the previous one is still in use."
        }
        "certificate-expiring" => "A certificate is about to expire.",
        "spool-damaged" => {
            "Some records on this node's disk were damaged, and have been set aside."
        }
        "redis-away" => "Redis is away. Calls go on, but may drop if this node fails.",
        "directory-refused" => {
            "A new PSAP directory was refused, and the previous one is still in use."
        }
        "snapshot-unreadable" => {
            "The node could not restore a case, and can't be relied on as a standby."
        }
        "overloaded" => "The node is full, and turns new calls away.",
        "psap-unreachable" => "A case can't reach any PSAP. Pass it on by other means.",
        other => return other.replace('-', " "),
    }
    .to_owned()
}

/// The health of every node and PSAP
#[utoipa::path(get, path = "/board", tag = "health", responses((status = 200, description = "As of now", body = Board)))]
pub async fn board(State(node): State<Arc<Node>>) -> Json<Board> {
    let survey = survey(&node).await;
    let alarms = survey.nodes.iter().flat_map(|node| {
        let unreachable = (!node.reachable).then_some("node-unreachable");
        let raised = node.alarms.iter().map(String::as_str).chain(unreachable);
        raised.map(|alarm| Alarm {
            node: node.name.clone(),
            alarm: alarm.to_owned(),
            text: meaning(alarm),
        })
    });
    let directory = node.router.directory();
    let psaps = directory.psaps().map(|psap| PsapHealth {
        id: psap.id.clone(),
        name: psap.name.clone(),
        down: survey.down.contains(&psap.id),
    });
    Json(Board {
        alarms: alarms.collect(),
        psaps: psaps.collect(),
        nodes: survey.nodes,
    })
}
