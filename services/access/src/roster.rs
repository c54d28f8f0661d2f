//! A node's copy of the accounts and sessions, and the rules for when a session holds.

use std::collections::HashMap;
use std::time::Duration;

use jiff::Timestamp;
use mayday_store::{AccountKind, AccountRow, RosterRows, SessionRow};
use serde::{Deserialize, Serialize};

use crate::SignInSettings;

const MAX_SESSIONS_EACH: usize = 16;

#[derive(Default, Serialize, Deserialize)]
pub struct Roster {
    /// By name, in lower case.
    accounts: HashMap<String, AccountRow>,
    /// The names of tokens and of the provider's users, by their credentials.
    names: HashMap<String, String>,
    sessions: HashMap<String, Session>,
    /// When the database last answered.
    pub heard_at: Timestamp,
    #[serde(skip)]
    pub limits: SignInSettings,
}

#[derive(Serialize, Deserialize)]
struct Session {
    row: SessionRow,
    /// Its `seen_at` in the database, if it is there.
    saved: Option<Timestamp>,
}

fn after(start: Timestamp, wait: Duration) -> Timestamp {
    start.checked_add(wait).unwrap_or(Timestamp::MAX)
}

impl Roster {
    pub fn account(&self, name: &str) -> Option<&AccountRow> {
        self.accounts.get(&name.to_ascii_lowercase())
    }

    pub fn holder(&self, kind: AccountKind, credential: &str) -> Option<&AccountRow> {
        let account = self.accounts.get(self.names.get(credential)?)?;
        (account.kind == kind).then_some(account)
    }

    pub fn has_users(&self) -> bool {
        let mut accounts = self.accounts.values();
        accounts.any(|account| account.kind != AccountKind::Token)
    }

    /// Whether anybody's latest sign-in came from there.
    pub fn is_desk(&self, source: &str) -> bool {
        let mut accounts = self.accounts.values();
        accounts.any(|account| account.last_source.as_deref() == Some(source))
    }

    pub fn expiry(&self, digest: &str) -> Option<Timestamp> {
        let started_at = self.sessions.get(digest)?.row.started_at;
        Some(after(started_at, self.limits.lifetime))
    }

    /// Whose session this is, if it holds. That counts as using it.
    pub fn visit(&mut self, digest: &str, now: Timestamp) -> Option<&AccountRow> {
        let session = &mut self.sessions.get_mut(digest)?.row;
        let account = self.accounts.get(&session.account)?;
        // Without the database, use on another node can't be known, so idle time stands still.
        let is_idle = now.min(self.heard_at) > after(session.seen_at, self.limits.idle);
        let is_over = now >= after(session.started_at, self.limits.lifetime);
        let is_revoked = session.ended || session.generation != account.generation;
        if is_idle || is_over || is_revoked || account.disabled {
            return None;
        }
        session.seen_at = session.seen_at.max(now);
        Some(account)
    }

    /// Past the limit, the account's session that was used least lately ends.
    pub fn start(&mut self, row: SessionRow) {
        let rows = self.sessions.values_mut().map(|session| &mut session.row);
        let mut others: Vec<_> = rows
            .filter(|other| other.account == row.account && !other.ended)
            .collect();
        others.sort_by_key(|other| std::cmp::Reverse(other.seen_at));
        for other in others.into_iter().skip(MAX_SESSIONS_EACH - 1) {
            other.ended = true;
        }
        let session = Session { row, saved: None };
        self.sessions.insert(session.row.digest.clone(), session);
    }

    pub fn end(&mut self, digest: &str) {
        if let Some(session) = self.sessions.get_mut(digest) {
            session.row.ended = true;
        }
    }

    /// How far a node's knowledge of when a session was last used may lag.
    pub fn grain(&self) -> Duration {
        (self.limits.idle / 16).min(Duration::from_secs(30))
    }

    /// What the database lacks, and whether a session's start or end is among it.
    pub fn unsaved(&mut self, now: Timestamp) -> (Vec<SessionRow>, bool) {
        let (grain, lifetime) = (self.grain(), self.limits.lifetime);
        self.sessions
            .retain(|_, session| now < after(session.row.started_at, lifetime));
        let (mut rows, mut is_news) = (Vec::new(), false);
        for Session { row, saved } in self.sessions.values() {
            match *saved {
                Some(saved) if !row.ended && row.seen_at < after(saved, grain) => continue,
                _ => is_news |= row.ended || saved.is_none(),
            }
            rows.push(row.clone());
        }
        (rows, is_news)
    }

    pub fn saved(&mut self, rows: &[SessionRow]) {
        for row in rows {
            if row.ended {
                self.sessions.remove(&row.digest);
            } else if let Some(session) = self.sessions.get_mut(&row.digest) {
                session.saved = Some(row.seen_at);
            }
        }
    }

    /// Takes the database's word, except for what it has yet to be told.
    pub fn load(&mut self, rows: RosterRows) {
        let folded = |account: &AccountRow| account.name.to_ascii_lowercase();
        self.names = (rows.accounts.iter())
            .filter(|account| account.kind != AccountKind::Password)
            .map(|account| (account.credential.clone(), folded(account)))
            .collect();
        self.accounts = (rows.accounts.into_iter())
            .map(|account| (folded(&account), account))
            .collect();
        let mut own = std::mem::take(&mut self.sessions);
        for mut row in rows.sessions {
            let saved = Some(row.seen_at);
            if let Some(own) = own.remove(&row.digest) {
                row.seen_at = row.seen_at.max(own.row.seen_at);
                row.ended = own.row.ended;
            }
            self.sessions
                .insert(row.digest.clone(), Session { row, saved });
        }
        own.retain(|_, session| session.saved.is_none());
        self.sessions.extend(own);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(minutes: u64) -> Timestamp {
        after(Timestamp::UNIX_EPOCH, Duration::from_mins(minutes))
    }

    fn session(digest: &str, seen: u64) -> SessionRow {
        SessionRow {
            digest: digest.into(),
            account: "anna".into(),
            generation: 1,
            source: None,
            started_at: at(0),
            seen_at: at(seen),
            ended: false,
        }
    }

    fn rows(generation: i64, sessions: &[SessionRow]) -> RosterRows {
        let anna = AccountRow {
            name: "Anna".into(),
            kind: AccountKind::Password,
            credential: String::new(),
            roles: vec!["advisor".into()],
            disabled: false,
            generation,
            created_at: at(0),
            last_sign_in: None,
            last_source: None,
        };
        RosterRows {
            accounts: vec![anna],
            sessions: sessions.to_vec(),
        }
    }

    fn roster(sessions: &[SessionRow]) -> Roster {
        let mut roster = Roster::default();
        roster.load(rows(1, sessions));
        roster
    }

    fn holds(roster: &mut Roster, digest: &str, minutes: u64) -> bool {
        roster.heard_at = at(minutes);
        roster.visit(digest, at(minutes)).is_some()
    }

    #[test]
    fn a_session_in_use_lasts_a_shift_and_an_unused_one_an_hour() {
        let mut roster = roster(&[session("used", 0), session("unused", 0)]);
        assert!(holds(&mut roster, "used", 60));
        assert!(!holds(&mut roster, "unused", 61));
        assert!((2..14).all(|hour| holds(&mut roster, "used", hour * 60)));
        assert!(!holds(&mut roster, "used", 14 * 60));
    }

    #[test]
    fn in_an_outage_a_session_in_use_elsewhere_holds_but_no_longer_than_its_lifetime() {
        let mut roster = roster(&[session("a", 0), session("idle", 0), session("b", 30)]);
        roster.heard_at = at(30);
        assert!(roster.visit("a", at(300)).is_some());
        roster.heard_at = at(70);
        assert!(roster.visit("idle", at(300)).is_none());
        assert!(roster.visit("b", at(14 * 60)).is_none());
    }

    #[test]
    fn a_load_keeps_what_is_unsaved_and_drops_what_ended_elsewhere() {
        let mut roster = roster(&[session("signed out", 0), session("gone", 0)]);
        roster.start(session("new", 0));
        roster.end("signed out");
        assert!(holds(&mut roster, "gone", 5));
        roster.load(rows(1, &[session("signed out", 0)]));
        let held = ["new", "signed out", "gone"].map(|digest| holds(&mut roster, digest, 0));
        assert_eq!(held, [true, false, false]);

        let (unsaved, is_news) = roster.unsaved(at(6));
        assert_eq!((unsaved.len(), is_news), (2, true));
        roster.saved(&unsaved);
        assert_eq!(roster.unsaved(at(6)), (vec![], false));
        assert!(holds(&mut roster, "new", 7));
        assert_eq!(roster.unsaved(at(7)), (vec![session("new", 7)], false));
    }

    #[test]
    fn a_session_begun_with_a_password_that_had_been_changed_ends() {
        let mut roster = roster(&[]);
        roster.start(session("late", 0));
        roster.load(rows(2, &[]));
        assert!(!holds(&mut roster, "late", 1));
    }

    #[test]
    fn one_session_too_many_ends_the_least_used() {
        let mut roster = roster(&[]);
        for n in 0..=16 {
            roster.start(session(&n.to_string(), if n == 0 { 20 } else { n }));
        }
        let ended = (0..=16).filter(|n| !holds(&mut roster, &n.to_string(), 20));
        assert_eq!(ended.collect::<Vec<_>>(), [1]);
    }
}
