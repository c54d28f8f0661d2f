//! Argon2id, kept from crowding out the calls.

use std::sync::Arc;

use argon2::Argon2;
use argon2::password_hash::{PasswordHasher, PasswordVerifier, phc::PasswordHash};
use tokio::sync::Semaphore;
use unicode_normalization::UnicodeNormalization;

use crate::AccessError;

const MIN_CHARS: usize = 12;
const MAX_CHARS: usize = 256;
const MAX_WAITING: usize = 64;

pub struct Hasher {
    waiting: Semaphore,
    working: Arc<Semaphore>,
}

impl Default for Hasher {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            waiting: Semaphore::new(MAX_WAITING),
            working: Arc::new(Semaphore::new((cores / 4).clamp(1, 4))),
        }
    }
}

/// Keyboards spell the same letters in several ways (NIST SP 800-63B).
fn normalise(password: &str) -> String {
    password.chars().take(MAX_CHARS + 1).nfkc().collect()
}

impl Hasher {
    /// With the library's defaults, which are OWASP's: 19 MiB and two passes.
    pub async fn hash(&self, password: &str) -> Result<String, AccessError> {
        if !(MIN_CHARS..=MAX_CHARS).contains(&password.chars().count()) {
            return Err(AccessError::Invalid(format!(
                "a password must have from {MIN_CHARS} to {MAX_CHARS} characters"
            )));
        }
        let password = normalise(password);
        let hash = self.run(move || Argon2::default().hash_password(password.as_bytes()));
        let hash = hash.await?.map_err(|_| AccessError::Busy)?;
        Ok(hash.to_string())
    }

    /// It takes as long without a hash, so that the time does not tell which users exist.
    pub async fn verify(&self, password: &str, hash: Option<&str>) -> Result<bool, AccessError> {
        let password = normalise(password);
        let hash = hash.and_then(|hash| PasswordHash::new(hash).ok());
        self.run(move || {
            let (argon2, password) = (Argon2::default(), password.as_bytes());
            match hash {
                Some(hash) => argon2.verify_password(password, &hash).is_ok(),
                None => {
                    let _ = std::hint::black_box(argon2.hash_password(password));
                    false
                }
            }
        })
        .await
    }

    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, AccessError> {
        let _place = self.waiting.try_acquire().map_err(|_| AccessError::Busy)?;
        let turn = self.working.clone().acquire_owned().await;
        // The thread keeps the turn, as it works on when a client hangs up.
        let work = tokio::task::spawn_blocking(move || (work(), drop(turn)).0);
        work.await.map_err(|_| AccessError::Busy)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_password_matches_however_its_letters_are_composed() -> Result<(), AccessError> {
        let hasher = Hasher::default();
        let hash = hasher.hash("gr\u{fc}ne Wiese 112").await?;
        assert!(hash.starts_with("$argon2id$v=19$m=19456,t=2,p=1$"));
        assert!(hasher.verify("gru\u{308}ne Wiese 112", Some(&hash)).await?);
        assert!(!hasher.verify("grune Wiese 112", Some(&hash)).await?);
        assert!(!hasher.verify("", None).await?);
        Ok(())
    }
}
