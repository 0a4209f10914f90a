//! Who is signed in, and what goes when they log out.

use std::{collections::HashMap, fmt, sync::Arc};

use super::stored::Marks;
use crate::{
    Scope,
    hydration::fingerprint,
    platform::{Used, shareable},
};

/// Is set as the first `CurrentUser` is made.
pub(crate) static USERS: Used = Used::new();

/// The [service](Scope::provide) that says who is signed in, for state that is stored
/// [per user](super::Persist::per_user). Async values follow it too: they are cleared when a user leaves, and
/// loaded again at a sign-in.
///
/// ```
/// use scopeloom::{Atom, Scope, middleware::CurrentUser};
///
/// static USER: Atom<Option<u32>> = Atom::new(|| None).hydrate("user");
///
/// let scope = Scope::new();
/// scope.provide(CurrentUser::new(|scope| scope.get(&USER).map(|id| id.to_string())));
/// ```
#[derive(Clone)]
pub struct CurrentUser {
    pub(crate) find_id: Arc<FindId>,
    /// Is called as a page resumes. As a pointer, it links the code for loads only where there are users.
    pub(crate) before_resume: fn(&Scope),
}

type FindId = shareable!(Fn(&Scope) -> Option<String>);

impl CurrentUser {
    /// The id of whoever is signed in to `scope`. A running computed or effect now depends on it.
    pub fn id(&self, scope: &Scope) -> Option<String> {
        (self.find_id)(scope)
    }
}

impl fmt::Debug for CurrentUser {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CurrentUser").finish_non_exhaustive()
    }
}

/// What stands for a user's id wherever that outlasts their logout, as in [`Logout::user`].
pub fn user_hash(id: &str) -> String {
    format!("{:016x}", fingerprint(id))
}

/// What one [`reset_all`](Scope::reset_all) removes from a storage. See [`Storage::clear`].
///
/// [`Storage::clear`]: super::Storage::clear
#[derive(Clone, Default)]
pub struct Logout {
    user: Option<String>,
    /// The keys that the scope is using, whose fate does not depend on their text: whether each is removed.
    pub(super) in_use: HashMap<String, bool, crate::platform::Hashing>,
}

impl Logout {
    /// The logout that had this [`user`](Self::user), for one that was noted down or came from
    /// another tab.
    pub fn of(user: Option<String>) -> Self {
        Self { user, ..Self::default() }
    }

    /// A hash of the id of the [`CurrentUser`], if there was one.
    pub fn user(&self) -> Option<&str> {
        self.user.as_deref()
    }

    /// Whether `text` has to go. That is all that Scopeloom wrote, but for other users' values and
    /// those that are [kept](crate::Atom::keep_on_logout).
    pub fn removes(&self, key: &str, text: &str) -> bool {
        let is_private =
            || Marks::of(text).is_some_and(|marks| marks.ends_with_logout_of(self.user()));
        self.in_use.get(key).copied().unwrap_or_else(is_private)
    }
}

impl fmt::Debug for Logout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Logout").finish_non_exhaustive()
    }
}
