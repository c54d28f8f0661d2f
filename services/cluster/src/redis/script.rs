//! Operations and outcomes, as the arguments and replies of `registry.lua`.

use std::sync::LazyLock;

use mayday_lease::{
    Fate, Grant, LIST_LIMIT, Lease, MatchKey, NodeId, Op, Outcome, View,
    timing::{ABANDONED, CLAIM, RETENTION, millis},
};
use redis::{Cmd, FromRedisValue, Value, cmd};

pub(super) static SOURCE: LazyLock<String> = LazyLock::new(|| {
    let [retention, abandoned, claim] = [RETENTION, ABANDONED, CLAIM].map(millis);
    format!(
        "local RETENTION, ABANDONED, CLAIM, LIST_LIMIT = {retention}, {abandoned}, {claim}, {LIST_LIMIT} {}",
        include_str!("registry.lua")
    )
});

pub(super) fn encode(digest: &str, prefix: &str, by: &NodeId, op: &Op) -> Cmd {
    let mut command = cmd("EVALSHA");
    command.arg(digest).arg(1).arg(format!("{prefix}leases"));
    let by = by.as_str();
    match op {
        Op::Renew { lease_ms, draining } => command.arg(("renew", by, lease_ms, draining)),
        Op::Write(write) => {
            command.arg(("write", by, &write.case, write.epoch, write.sequence));
            command
                .arg(&write.snapshot[..])
                .arg(write.urgent)
                .arg(joined(&write.keys));
            match &write.fate {
                Fate::Keep => command.arg("keep"),
                Fate::End => command.arg("end"),
                Fate::Abandon => command.arg("abandon"),
                Fate::Give { to, before } => command.arg(("give", to.as_str(), before)),
            }
        }
        Op::List { owner } => command.arg(("list", by, or_nobody(owner))),
        Op::Take { case, from } => command.arg(("take", by, case, or_nobody(from))),
        Op::News => command.arg(("news", by)),
        Op::Collect { case } => command.arg(("collect", by, case)),
        Op::Lookup { case } => command.arg(("lookup", by, case)),
        Op::Claim { case, keys } => command.arg(("claim", by, case, joined(keys))),
        Op::Find { keys } => command.arg(("find", by, joined(keys))),
        Op::Point { case, keys, force } => command.arg(("point", by, case, joined(keys), force)),
        Op::Unpoint { case, keys } => command.arg(("unpoint", by, case, joined(keys))),
    };
    command
}

pub(super) fn decode(reply: Value) -> Option<Outcome> {
    let mut fields = Fields::of(reply)?;
    Some(match fields.next::<String>()?.as_str() {
        "view" => {
            let (now, previous) = (fields.next()?, fields.next()?);
            let (has_abandoned, has_news) = (fields.next()?, fields.next()?);
            let mut leases = fields.rows(|row| {
                Some(Lease {
                    node: row.node()?,
                    renewed: row.next()?,
                    until: row.next()?,
                    draining: row.next()?,
                })
            });
            leases.sort_by(|a, b| a.node.cmp(&b.node));
            Outcome::View(View {
                now,
                previous,
                leases,
                has_abandoned,
                has_news,
            })
        }
        "stored" => Outcome::Stored,
        "given" => Outcome::Given,
        "declined" => Outcome::Declined,
        "superseded" => Outcome::Superseded,
        "nothing" => Outcome::Nothing,
        "cases" => Outcome::Cases(fields.rows(|row| Some((row.next()?, row.next()?)))),
        "pointers" => Outcome::Pointers(fields.rows(|row| Some((row.next()?, row.node()?)))),
        "granted" => Outcome::Granted(Grant {
            epoch: fields.next()?,
            snapshot: fields.next::<Vec<u8>>()?.into(),
            urgent: fields.next()?,
            keys: fields
                .next::<String>()?
                .split_whitespace()
                .map(|hash| MatchKey(hash.into()))
                .collect(),
        }),
        "record" => Outcome::Record {
            known: fields.next()?,
            owner: fields.node(),
            acquainted_ms: fields.next()?,
        },
        _ => return None,
    })
}

fn joined(keys: &[MatchKey]) -> String {
    keys.iter()
        .map(|key| key.0.as_str())
        .collect::<Vec<_>>()
        .join(" ")
}

fn or_nobody(node: &Option<NodeId>) -> &str {
    node.as_ref().map_or("", NodeId::as_str)
}

/// The elements of an array reply, read in order.
pub(super) struct Fields(std::vec::IntoIter<Value>);

impl Fields {
    pub fn of(value: Value) -> Option<Self> {
        match value {
            Value::Array(values) => Some(Self(values.into_iter())),
            _ => None,
        }
    }

    pub fn next<T: FromRedisValue>(&mut self) -> Option<T> {
        T::from_redis_value(self.0.next()?).ok()
    }

    /// Reads each remaining element as an array. One that makes no sense spoils no other.
    pub fn rows<T>(self, read: impl Fn(&mut Self) -> Option<T>) -> Vec<T> {
        self.0.filter_map(|row| read(&mut Self::of(row)?)).collect()
    }

    fn node(&mut self) -> Option<NodeId> {
        self.next::<String>()?.parse().ok()
    }
}
