//! Random secrets, and what is kept of them or derived from them.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// 256 bits from a cryptographic generator, fit for a cookie, a header or a URL.
pub fn new() -> String {
    URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>())
}

/// What is stored in a secret's place.
pub fn digest(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

/// PKCE's S256 (RFC 7636 §4.2).
pub fn challenge(secret: &str) -> String {
    URL_SAFE_NO_PAD.encode(Sha256::digest(secret))
}

/// A value that tells nothing of the secret, nor of its values for other purposes. Any node can
/// work it out from a cookie.
pub fn derive(purpose: &str, secret: &str) -> String {
    challenge(&format!("{purpose}\n{secret}"))
}

pub fn same(one: impl AsRef<[u8]>, other: impl AsRef<[u8]>) -> bool {
    one.as_ref().ct_eq(other.as_ref()).into()
}
