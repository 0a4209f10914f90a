//! One scope's user: the atom, and what happens to the scope as one user follows another.

use std::sync::Mutex;

use scopeloom::{
    Atom, Scope, Value,
    adapter::{__private::users, from_json},
    middleware::{Origin, Target},
};
use serde::{Serialize, de::DeserializeOwned};

use super::notice::Notice;
use crate::{lock, raw_json::RawJson, user_changes::USER_CHANGES};

/// What a user's type has to be.
pub(super) trait User: Value + PartialEq + Serialize + DeserializeOwned {}
impl<U: Value + PartialEq + Serialize + DeserializeOwned> User for U {}

pub(super) static HAS_ENDED: Atom<bool> = Atom::new(|| false);

/// What a definition says.
#[derive(Clone)]
pub(super) struct Settings<U> {
    pub(super) name: &'static str,
    pub(super) id: fn(&U) -> String,
    pub(super) is_browser_only: bool,
    pub(super) is_in_session: bool,
}

pub(super) struct Seat<U: 'static> {
    pub(super) settings: Settings<U>,
    pub(super) target: Target<Option<U>>,
    /// The hash of the user whom the scope's state is for. The atom may be a write ahead of it.
    owner: Mutex<Option<String>>,
}

impl<U: User> Seat<U> {
    pub(super) fn new(settings: Settings<U>, target: &Target<Option<U>>) -> Self {
        let seat = Self { settings, target: target.clone(), owner: Mutex::default() };
        seat.adopt();
        seat
    }

    pub(super) fn scope(&self) -> &Scope {
        self.target.scope()
    }

    pub(super) fn user(&self) -> Option<U> {
        self.target.peek(Option::clone).flatten()
    }

    pub(super) fn hash(&self, user: Option<&U>) -> Option<String> {
        user.map(|user| users::user_hash(&(self.settings.id)(user)))
    }

    pub(super) fn owner(&self) -> Option<String> {
        lock(&self.owner).clone()
    }

    /// Takes the scope's state to be for whom the atom has.
    pub(super) fn adopt(&self) {
        let owner = self.hash(self.user().as_ref());
        *lock(&self.owner) = owner;
    }

    /// Writes the atom, and changes nothing else.
    pub(super) fn put(&self, user: Option<U>) {
        let last = self.owner();
        self.target.replace(user, Origin::Remote);
        self.adopt();
        if self.owner() != last {
            self.scope().update(&USER_CHANGES, |count| *count += 1);
        }
    }

    /// Whether the scope has to be reset for the user with this hash.
    pub(super) fn is_taken_from(&self, id: Option<&String>) -> bool {
        self.owner().is_some_and(|owner| Some(&owner) != id)
    }

    pub(super) fn notice(&self, user: Option<&U>) -> Notice {
        Notice::new(self.hash(user), user.and_then(|user| self.unless_failed(RawJson::of(user))))
    }

    pub(super) fn user_in(&self, notice: &Notice) -> Option<U> {
        let user = self.unless_failed(from_json(notice.value.as_ref()?.get()));
        user.filter(|user| self.hash(Some(user)) == notice.id)
    }

    pub(super) fn unless_failed<T>(&self, result: Result<T, scopeloom::Error>) -> Option<T> {
        result.map_err(|error| self.target.report(error.with_key(self.settings.name))).ok()
    }
}

/// How a scope's changes of user are made, and become known to others.
pub(super) trait Side<U>: scopeloom::MaybeSendSync {
    /// The app has written the atom.
    fn was_set(&self);
    /// Makes `next` the user. The last one's stored values stay.
    fn turn_to(&self, next: Option<U>);
    /// The atom has been reset, with the rest of the scope.
    fn was_reset(&self);
    /// A sign-in or a logout is under way until the result is dropped.
    fn begin_change(&self) -> Option<scopeloom::Subscription> {
        None
    }
}
