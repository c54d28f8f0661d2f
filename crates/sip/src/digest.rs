//! Digest authentication as a client (RFC 3261 22, RFC 7616, RFC 8760).

use md5::Md5;
use sha2::{Digest as _, Sha256, Sha512_256};

use crate::headers::split;
use crate::{Account, Headers, Io, Method, Request, Response, quoted};

/// Challenges in a row that are answered. A proxy and a server may each challenge, and each find
/// its nonce stale.
const MAX_IN_A_ROW: u8 = 4;
const MAX_REALMS: usize = 4;
const HEADERS: [(&str, &str); 2] = [
    ("WWW-Authenticate", "Authorization"),
    ("Proxy-Authenticate", "Proxy-Authorization"),
];

/// The challenges that a leg has had. Later requests answer them unasked, which saves a round trip.
#[derive(Default)]
pub(crate) struct Digest {
    challenges: Vec<Challenge>,
    in_a_row: u8,
    /// The credentials of the last INVITE, which its ACK repeats (RFC 3261 22.1).
    of_invite: Headers,
}

struct Challenge {
    /// The header that answers it.
    header: &'static str,
    realm: String,
    nonce: String,
    opaque: Option<String>,
    algorithm: String,
    hash: fn(&[u8]) -> String,
    qop: Option<&'static str>,
    is_stale: bool,
    uses: u32,
    /// Requests up to this CSeq were sent before it came.
    came_after: u32,
    is_proven: bool,
}

impl Digest {
    /// Any response but a challenge shows that our answer was good.
    pub fn note(&mut self, response: &Response) {
        if !matches!(response.status, 100 | 401 | 407) {
            self.in_a_row = 0;
            for challenge in &mut self.challenges {
                challenge.is_proven |= response.headers.sequence() > challenge.came_after;
            }
        }
    }

    /// Whether the request is worth sending again. `sent` is the highest CSeq so far.
    pub fn take(&mut self, response: &Response, sent: u32, io: &Io) -> bool {
        let (401 | 407, Some(account)) = (response.status, &io.options.account) else {
            return false;
        };
        let sequence = response.headers.sequence();
        let mut fresh: Vec<Challenge> = Vec::new();
        for (name, header) in HEADERS {
            let lines = response.headers.lines(name);
            for challenge in lines.filter_map(|line| Challenge::read(line, header)) {
                // RFC 8760 2.4: of a realm's challenges, the topmost that we can answer.
                if account
                    .realm
                    .as_ref()
                    .is_none_or(|it| *it == challenge.realm)
                    && !fresh.iter().any(|it| it.is_from(&challenge))
                {
                    fresh.push(challenge);
                }
            }
        }
        // Trying a wrong password again gets an account locked.
        let is_refused = |new: &Challenge| {
            let failed = |old: &Challenge| !old.is_proven && sequence > old.came_after;
            !new.is_stale
                && self
                    .challenges
                    .iter()
                    .any(|old| old.is_from(new) && failed(old))
        };
        if fresh.iter().all(is_refused) || self.in_a_row >= MAX_IN_A_ROW {
            return false;
        }
        self.in_a_row += 1;
        for mut challenge in fresh {
            challenge.came_after = sent.max(sequence);
            if let Some(old) = self
                .challenges
                .iter()
                .find(|old| old.nonce == challenge.nonce)
            {
                challenge.uses = old.uses;
            }
            self.challenges.retain(|old| !old.is_from(&challenge));
            self.challenges.truncate(MAX_REALMS - 1);
            self.challenges.insert(0, challenge);
        }
        true
    }

    pub fn sign(&mut self, request: &mut Request, io: &mut Io) {
        let Some(account) = &io.options.account else {
            return;
        };
        if request.method == Method::Ack {
            return request.headers.extend(self.of_invite.clone());
        }
        let mut credentials = Headers::default();
        for challenge in &mut self.challenges {
            challenge.uses = challenge.uses.saturating_add(1);
            credentials.push(
                challenge.header,
                challenge.answer(request, account, &io.token()),
            );
        }
        if request.method == Method::Invite {
            self.of_invite.clone_from(&credentials);
        }
        request.headers.extend(credentials);
    }
}

impl Challenge {
    fn read(line: &str, header: &'static str) -> Option<Self> {
        let (scheme, parameters) = line.split_once(char::is_whitespace)?;
        scheme.eq_ignore_ascii_case("Digest").then_some(())?;
        let get = |name: &str| {
            let mut pairs = split(parameters, ',').filter_map(|pair| pair.split_once('='));
            let (_, value) = pairs.find(|(key, _)| key.trim().eq_ignore_ascii_case(name))?;
            Some(unquoted(value.trim()))
        };
        let algorithm = get("algorithm").unwrap_or_else(|| "MD5".to_owned());
        let name = algorithm.to_ascii_uppercase();
        let hash: fn(&[u8]) -> String = match name.strip_suffix("-SESS").unwrap_or(&name) {
            "MD5" => |bytes| hex::encode(Md5::digest(bytes)),
            "SHA-256" => |bytes| hex::encode(Sha256::digest(bytes)),
            "SHA-512-256" => |bytes| hex::encode(Sha512_256::digest(bytes)),
            _ => return None,
        };
        let qop = match get("qop") {
            Some(listed) => Some(["auth", "auth-int"].into_iter().find(|known| {
                let mut listed = listed.split(',');
                listed.any(|qop| qop.trim().eq_ignore_ascii_case(known))
            })?),
            None => None,
        };
        Some(Self {
            header,
            realm: get("realm")?,
            nonce: get("nonce")?,
            opaque: get("opaque"),
            algorithm,
            hash,
            qop,
            is_stale: get("stale").is_some_and(|stale| stale.eq_ignore_ascii_case("true")),
            uses: 0,
            came_after: 0,
            is_proven: false,
        })
    }

    fn is_from(&self, other: &Self) -> bool {
        self.header == other.header && self.realm == other.realm
    }

    /// RFC 7616 3.4.
    fn answer(&self, request: &Request, account: &Account, cnonce: &str) -> String {
        let hash = |parts: &[&str]| (self.hash)(parts.join(":").as_bytes());
        let (nonce, count) = (self.nonce.as_str(), format!("{:08x}", self.uses));
        let mut secret = hash(&[&account.user, &self.realm, &account.password]);
        if self.algorithm.to_ascii_uppercase().ends_with("-SESS") {
            secret = hash(&[&secret, nonce, cnonce]);
        }
        let (method, uri) = (request.method.as_str(), request.uri.as_str());
        let subject = match self.qop {
            Some("auth-int") => hash(&[method, uri, &(self.hash)(&request.body)]),
            _ => hash(&[method, uri]),
        };
        let response = match self.qop {
            Some(qop) => hash(&[&secret, nonce, &count, cnonce, qop, &subject]),
            None => hash(&[&secret, nonce, &subject]),
        };
        let mut fields = vec![
            format!("username={}", quoted(&account.user)),
            format!("realm={}", quoted(&self.realm)),
            format!("nonce={}", quoted(nonce)),
            format!("uri={}", quoted(uri)),
            format!("response={}", quoted(&response)),
            format!("algorithm={}", self.algorithm),
        ];
        let quality = |qop| format!("qop={qop}, nc={count}, cnonce={}", quoted(cnonce));
        fields.extend(self.qop.map(quality));
        fields.extend(
            self.opaque
                .iter()
                .map(|it| format!("opaque={}", quoted(it))),
        );
        format!("Digest {}", fields.join(", "))
    }
}

fn unquoted(value: &str) -> String {
    let inside = value.strip_prefix('"').and_then(|it| it.strip_suffix('"'));
    let mut chars = inside.unwrap_or(value).chars();
    let next = || match chars.next()? {
        '\\' => chars.next(),
        other => Some(other),
    };
    std::iter::from_fn(next).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_answers_are_those_of_rfc_7616() {
        let account = Account {
            user: "Mufasa".into(),
            password: "Circle of Life".into(),
            realm: None,
        };
        let request = Request {
            method: "GET".into(),
            uri: "/dir/index.html".into(),
            headers: Headers::default(),
            body: bytes::Bytes::new(),
        };
        for (algorithm, response) in [
            ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
            (
                "SHA-256",
                "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
            ),
        ] {
            let line = format!(
                r#"Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm={algorithm},
                nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v""#
            );
            let mut challenge = Challenge::read(&line, "Authorization").unwrap();
            challenge.uses = 1;
            let cnonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ";
            let answer = challenge.answer(&request, &account, cnonce);
            assert!(
                answer.contains(&format!("response=\"{response}\"")),
                "{answer}"
            );
        }
    }
}
