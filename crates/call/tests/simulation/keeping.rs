//! A node's writes to the spool and the database, and the cases that it takes up from a snapshot.

use bytes::Bytes;
use mayday_call::Call;
use mayday_case::Input;

use crate::env::{Env, Row};
use crate::ledger::Adoption;
use crate::node::{Node, Write};
use crate::owner::{Mail, Owner};

impl Node {
    pub fn adopt(&mut self, epoch: u64, snapshot: &Bytes, from_database: bool, env: &mut Env) {
        let call = Call::restore(snapshot).unwrap();
        let owner = Owner::new(call, epoch, Mail::Resume, &self.shell, env);
        let how = if from_database { "rescued" } else { "adopted" };
        env.note(|| {
            format!(
                "{} has {how} {} at epoch {epoch}",
                self.shell.settings.node, owner.id
            )
        });
        env.ledger.count(how);
        let skew = self.shell.skew.abs();
        env.ledger
            .count_if(skew > 1000, "adopted with a skewed clock");
        let history = env.ledger.case(&owner.id);
        let made = history.snapshots.iter().rfind(|(_, made)| made == snapshot);
        history.adoptions.push(Adoption {
            at: env.now,
            by: owner.tenure,
            as_of: made.unwrap().0,
            from_database,
        });
        history.adopted_at = env.now;
        self.owners.insert(owner.id.clone(), owner);
    }

    pub fn written(&mut self, spool: &mut Vec<Write>, env: &mut Env) {
        let write = self.shell.writes.pop_front().unwrap();
        let on_disk = env.now >= env.disk_full_until;
        if let Some(owner) = self
            .owners
            .get_mut(&write.case)
            .filter(|owner| owner.tenure == write.tenure)
        {
            let kept = write.keeps.iter().map(|&id| Input::Kept { id, on_disk });
            owner.mailbox.extend(kept.map(Mail::Input));
        }
        env.ledger.count_if(!on_disk, "write failed");
        env.ledger
            .count_if(on_disk && !env.database_is_up(), "spooled");
        env.ledger.case(&write.case).has_copy |= on_disk;
        spool.extend(on_disk.then_some(write));
        self.drain_spool(spool, env);
    }

    /// Events are kept whatever their epoch, but once. A snapshot replaces only an older one.
    pub fn drain_spool(&self, spool: &mut Vec<Write>, env: &mut Env) {
        if !env.database_is_up() {
            return;
        }
        for write in spool.drain(..) {
            for (sequence, blocks) in write.events {
                let key = (write.case.clone(), write.version.0, sequence);
                env.events.entry(key).or_insert(blocks);
            }
            if env
                .rows
                .get(&write.case)
                .is_none_or(|row| row.version < write.version)
            {
                let row = Row {
                    node: self.shell.settings.node.clone(),
                    version: write.version,
                    snapshot: write.snapshot,
                };
                env.rows.insert(write.case, row);
            }
        }
    }

    /// Adopts from the database the open cases that Redis does not know.
    pub fn rescue(&mut self, env: &mut Env) {
        if !env.database_is_up() {
            return;
        }
        let (members, name) = (
            self.shell.holder.members(),
            self.shell.settings.node.clone(),
        );
        for case in env.rows.keys().cloned().collect::<Vec<_>>() {
            // Without Redis, only the database can tell this node what it has lost.
            if let Some(owner) = self.owners.get_mut(&case)
                && !self.shell.holds_lease(env)
                && env.rows[&case].version.0 > owner.epoch
            {
                owner.lost(&mut self.shell, env);
            }
            let Row {
                node,
                version,
                snapshot,
            } = &env.rows[&case];
            let is_cared_for =
                *node != name && members.iter().any(|member| member.id.name() == node);
            let (epoch, snapshot) = (version.0 + 1, snapshot.clone());
            if let Some(bytes) = snapshot.clone()
                && !is_cared_for
                && self.draining.is_none()
                && !self.owners.contains_key(&case)
                && self
                    .shell
                    .look_up(&case, env)
                    .is_some_and(|(_, known)| known == Some(false))
            {
                let (node, version) = (name.clone(), (epoch, 0));
                env.rows.insert(
                    case,
                    Row {
                        node,
                        version,
                        snapshot,
                    },
                );
                self.adopt(epoch, &bytes, true, env);
            }
        }
    }
}
