//! Argon2id, away from the threads that serve requests.

use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use tokio::sync::Semaphore;

use super::{Answer, Problem};

/// Each hash takes 19 MiB.
static AT_ONCE: Semaphore = Semaphore::const_new(4);

pub(crate) fn hash_now(password: &str) -> Answer<String> {
    let hash = Argon2::default().hash_password(password.as_bytes());
    Ok(hash.map_err(Problem::internal)?.to_string())
}

pub(super) async fn hash(password: String) -> Answer<String> {
    in_turn(move || hash_now(&password)).await?
}

/// With no hash it is false, and takes as long.
pub(super) async fn matches(password: String, hash: Option<String>) -> Answer<bool> {
    in_turn(move || match hash {
        Some(hash) => {
            Ok(Argon2::default().verify_password(password.as_bytes(), hash.as_str()).is_ok())
        }
        None => hash_now(&password).map(|_| false),
    })
    .await?
}

async fn in_turn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Answer<T> {
    let turn = AT_ONCE.acquire().await.map_err(Problem::internal)?;
    let work = move || (work(), turn).0;
    tokio::task::spawn_blocking(work).await.map_err(Problem::internal)
}
