//! Validating an ID token (Core §3.1.3.7), and reading a name and roles from its claims.

use jiff::Timestamp;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Validation};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::{Failure, Person, invalid};
use crate::{OidcSettings, secret};

/// For clocks that differ.
const LEEWAY_SECONDS: f64 = 60.0;
const NAME_CLAIMS: [&str; 2] = ["preferred_username", "email"];

/// Each key is read by itself, so that one of an unknown kind spoils no other (RFC 7517 §5).
#[derive(Deserialize)]
pub struct KeySet {
    keys: Vec<Value>,
}

pub struct Expected<'a> {
    pub issuer: &'a str,
    pub client_id: &'a str,
    pub nonce: &'a str,
    pub now: Timestamp,
}

#[derive(Deserialize)]
pub struct Claims(Map<String, Value>);

impl Claims {
    pub fn verify(token: &str, keys: &KeySet, expected: &Expected) -> Result<Self, Failure> {
        let header = jsonwebtoken::decode_header(token)
            .map_err(|_| invalid("the ID token is not a signed JWT"))?;
        let mut signature_only = Validation::new(header.alg);
        signature_only.required_spec_claims.clear();
        (signature_only.validate_exp, signature_only.validate_aud) = (false, false);
        let claims: Self = (keys.keys.iter())
            .filter(|key| key["use"].as_str().is_none_or(|purpose| purpose == "sig"))
            .filter(|key| header.kid.as_ref().is_none_or(|id| key["kid"] == *id))
            .filter_map(|key| DecodingKey::from_jwk(&Jwk::deserialize(key).ok()?).ok())
            // Anybody can sign with a symmetric key that is published.
            .filter(|key| key.family() != AlgorithmFamily::Hmac)
            .find_map(|key| jsonwebtoken::decode(token, &key, &signature_only).ok())
            .ok_or_else(|| invalid("none of its published keys signed the ID token"))?
            .claims;
        match claims.fault(expected) {
            Some(claim) => Err(invalid(format!(
                "the ID token's `{claim}` is wrong or missing"
            ))),
            None => Ok(claims),
        }
    }

    fn fault(&self, expected: &Expected) -> Option<&'static str> {
        let time = |claim| self.0.get(claim).and_then(Value::as_f64);
        let (now, client) = (expected.now.as_second() as f64, expected.client_id);
        let is_for_us = match self.0.get("aud") {
            Some(Value::Array(audiences)) => audiences.iter().any(|audience| audience == client),
            audience => audience.is_some_and(|audience| audience == client),
        };
        let checks = [
            ("iss", self.text("iss") == Some(expected.issuer)),
            ("sub", self.text("sub").is_some()),
            ("aud", is_for_us),
            ("azp", self.0.get("azp").is_none_or(|party| party == client)),
            (
                "exp",
                time("exp").is_some_and(|end| now < end + LEEWAY_SECONDS),
            ),
            (
                "nbf",
                time("nbf").is_none_or(|start| now >= start - LEEWAY_SECONDS),
            ),
            ("nonce", self.text("nonce") == Some(expected.nonce)),
        ];
        checks
            .into_iter()
            .find(|(_, holds)| !holds)
            .map(|(claim, _)| claim)
    }

    /// Adds what the userinfo endpoint says, which must be of the same subject (Core §5.3.2).
    pub fn add(&mut self, more: Self) -> Result<(), Failure> {
        if more.text("sub") != self.text("sub") {
            return Err(invalid("its userinfo endpoint names another subject"));
        }
        for (claim, value) in more.0 {
            self.0.entry(claim).or_insert(value);
        }
        Ok(())
    }

    pub fn has_roles(&self, settings: &OidcSettings) -> bool {
        self.roles(settings).is_some()
    }

    pub fn is_complete(&self, settings: &OidcSettings) -> bool {
        self.has_roles(settings) && self.name(settings).is_some()
    }

    pub fn person(&self, settings: &OidcSettings) -> Person {
        let values: Vec<&str> = match self.roles(settings) {
            Some(Value::Array(values)) => values.iter().filter_map(Value::as_str).collect(),
            Some(Value::Object(values)) => values.keys().map(String::as_str).collect(),
            Some(Value::String(value)) => vec![value],
            _ => Vec::new(),
        };
        let is_granted = |by: &[String]| by.iter().any(|value| values.contains(&value.as_str()));
        let granted = settings.roles.iter().filter(|(_, by)| is_granted(by));
        let [issuer, subject] = ["iss", "sub"].map(|claim| self.text(claim).unwrap_or_default());
        Person {
            subject: secret::digest(&format!("{issuer}\n{subject}")),
            name: self.name(settings).unwrap_or(subject).to_owned(),
            roles: granted.map(|(role, _)| *role).collect(),
        }
    }

    fn roles(&self, settings: &OidcSettings) -> Option<&Value> {
        find(&self.0, settings.roles_claim.as_deref().unwrap_or("roles"))
    }

    fn name(&self, settings: &OidcSettings) -> Option<&str> {
        match &settings.name_claim {
            Some(claim) => self.text(claim),
            None => NAME_CLAIMS.into_iter().find_map(|claim| self.text(claim)),
        }
    }

    fn text(&self, path: &str) -> Option<&str> {
        find(&self.0, path)?
            .as_str()
            .filter(|text| !text.is_empty())
    }
}

/// A dot leads into an object, or is part of a name, as in `https://assist.example/roles`.
fn find<'a>(object: &'a Map<String, Value>, path: &str) -> Option<&'a Value> {
    object.get(path).or_else(|| {
        path.match_indices('.')
            .find_map(|(dot, _)| find(object.get(&path[..dot])?.as_object()?, &path[dot + 1..]))
    })
}

#[cfg(test)]
mod tests {
    use jsonwebtoken::{Algorithm, EncodingKey, Header};
    use serde_json::json;

    use super::*;
    use crate::Role;

    type Outcome = Result<(), Box<dyn std::error::Error>>;

    /// RFC 8037 §A.1, with the private key in PKCS #8.
    const PRIVATE: &str = "302e020100300506032b657004220420\
        9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60";
    const PUBLIC: &str = "11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo";
    const EXPECTED: Expected = Expected {
        issuer: "https://id.example",
        client_id: "mayday",
        nonce: "once",
        now: Timestamp::constant(1000, 0),
    };

    fn good() -> Value {
        json!({"iss": "https://id.example", "sub": "7", "aud": "mayday", "exp": 1300, "nonce": "once"})
    }

    fn keys() -> KeySet {
        let keys = vec![
            json!({"kty": "unheard-of"}),
            json!({"kty": "oct", "k": "c2VjcmV0"}),
            json!({"kty": "OKP", "crv": "Ed25519", "x": PUBLIC}),
        ];
        KeySet { keys }
    }

    fn sign(claims: &Value) -> Result<String, Box<dyn std::error::Error>> {
        let key = EncodingKey::from_ed_der(&hex::decode(PRIVATE)?);
        Ok(jsonwebtoken::encode(
            &Header::new(Algorithm::EdDSA),
            claims,
            &key,
        )?)
    }

    #[test]
    fn each_claim_is_checked() -> Outcome {
        for (claim, value, is_good) in [
            ("aud", json!(["other", "mayday"]), true),
            ("exp", json!(950.5), true),
            ("iss", json!("https://id.example/other"), false),
            ("sub", json!(""), false),
            ("aud", json!("other"), false),
            ("aud", json!([]), false),
            ("azp", json!("other"), false),
            ("exp", json!(940), false),
            ("exp", json!(null), false),
            ("nbf", json!(1061), false),
            ("nonce", json!("twice"), false),
            ("nonce", json!(null), false),
        ] {
            let mut claims = good();
            claims[claim] = value;
            let failure = Claims::verify(&sign(&claims)?, &keys(), &EXPECTED).err();
            assert_eq!(failure.is_none(), is_good, "{claims}: {failure:?}");
        }
        Ok(())
    }

    #[test]
    fn only_a_published_private_key_can_sign() -> Outcome {
        let (signed, other) = (sign(&good())?, sign(&json!({}))?);
        let (body, _) = signed.rsplit_once('.').ok_or("no signature")?;
        let (_, payload) = body.split_once('.').ok_or("no payload")?;
        let (_, other_signature) = other.rsplit_once('.').ok_or("no signature")?;
        let shared = EncodingKey::from_secret(b"secret")?;
        for token in [
            format!("{body}.{other_signature}"),
            // {"alg":"none"}
            format!("eyJhbGciOiJub25lIn0.{payload}."),
            jsonwebtoken::encode(&Header::new(Algorithm::HS256), &good(), &shared)?,
        ] {
            assert!(
                Claims::verify(&token, &keys(), &EXPECTED).is_err(),
                "{token}"
            );
        }
        assert!(Claims::verify(&signed, &KeySet { keys: vec![] }, &EXPECTED).is_err());
        Ok(())
    }

    #[test]
    fn roles_are_found_in_each_shape_that_providers_use() -> Outcome {
        for (path, claims, is_granted) in [
            ("groups", json!({"groups": ["x", 1, "desk"]}), true),
            ("role", json!({"role": "desk"}), true),
            (
                "a.b.c.roles",
                json!({"a": {"b.c": {"roles": ["desk"]}}}),
                true,
            ),
            (
                "https://a.example/r",
                json!({"https://a.example/r": {"desk": {}}}),
                true,
            ),
            (
                "groups",
                json!({"groups": ["admin", "Desk", "front desk"]}),
                false,
            ),
            ("groups.x", json!({"groups": ["desk"]}), false),
        ] {
            let settings = serde_json::from_value(json!({
                "issuer": "", "client_id": "", "roles_claim": path,
                "roles": {"advisor": ["desk"], "admin": ["it"]},
            }))?;
            let roles = Claims::deserialize(&claims)?.person(&settings).roles;
            assert_eq!(
                roles,
                Vec::from_iter(is_granted.then_some(Role::Advisor)),
                "{claims}"
            );
        }
        Ok(())
    }

    #[test]
    fn userinfo_adds_claims_only_of_the_same_subject() -> Outcome {
        let mut claims = Claims::deserialize(good())?;
        assert!(
            claims
                .add(Claims::deserialize(json!({"sub": "8"}))?)
                .is_err()
        );
        let more = json!({"sub": "7", "iss": "other", "email": "a@assist.example"});
        assert_eq!(claims.add(Claims::deserialize(more)?), Ok(()));
        assert_eq!(claims.text("email"), Some("a@assist.example"));
        assert_eq!(claims.text("iss"), Some(EXPECTED.issuer));
        Ok(())
    }
}
