//! The keys by which a server tells a change that is sent again from a new one.
//!
//! A key begins with whose change it is, so that it is never made as another user: the hash of their id, `guest`,
//! or in an app with no users `any`. The rest, after a dot, is random.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::{CurrentUser, Scope, persistence::user_hash};

/// Makes a key for a change by the present `user`, or with `None`, in an app that has no users.
///
/// ```
/// use scopeloom::{CurrentUser, Scope, adapter::{idempotency_key, is_key_of}};
///
/// let key = idempotency_key(&Scope::new(), Some(&CurrentUser::new(|_| Some("ada".to_owned()))));
/// assert!(is_key_of(&key, Some("ada")) && !is_key_of(&key, Some("bob")) && !is_key_of(&key, None));
/// ```
pub fn idempotency_key(scope: &Scope, user: Option<&CurrentUser>) -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    let id = user.map(|user| scope.untrack(|| user.id(scope)));
    let owner = id.map_or_else(|| "any".to_owned(), |id| owner(id.as_deref()));
    // The count keeps them apart where an environment's numbers are not random, as in a test.
    format!("{owner}.{:016x}{:016x}{:x}", random(scope), random(scope), COUNT.fetch_add(1, Relaxed))
}

/// Whether a change with this key may be made as the user with this id, or with `None`, as a guest. A key that
/// another client has made, such as a UUID, is anyone's.
pub fn is_key_of(key: &str, user: Option<&str>) -> bool {
    let is_hash =
        |text: &str| text.len() == 16 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    let named = key.split_once('.').filter(|(named, _)| *named == "guest" || is_hash(named));
    named.is_none_or(|(named, _)| named == owner(user))
}

fn owner(user: Option<&str>) -> String {
    user.map_or_else(|| "guest".to_owned(), user_hash)
}

#[cfg(all(target_family = "wasm", target_os = "unknown"))]
fn random(scope: &Scope) -> u64 {
    super::with_environment(scope, |it| it.random().to_bits() ^ u64::from(it.now().subsec_millis()))
}

/// The standard library takes these hashers' keys from the system.
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
fn random(_: &Scope) -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0)
}
