//! The app that the model's pages run: one document in each kind of storage.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex},
};

use scopeloom::{
    Atom, AtomFamily, Reducer, Scope, Signal, Store, lens,
    middleware::{Middleware, Origin, Persist, Persistence, Pipeline, Target},
};
use serde::{Deserialize, Serialize};

use crate::{Identity, TabSync, cookie, indexed_db, local_storage, session_storage};

/// Each number in it but 0 is that of the write which put it there.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Doc {
    pub(super) title: usize,
    pub(super) items: Vec<usize>,
}

impl Doc {
    pub(super) fn writes(&self) -> impl Iterator<Item = usize> {
        self.items.iter().copied().chain([self.title]).filter(|write| *write != 0)
    }
}

/// The version of the app that a page runs.
#[derive(Clone)]
pub(super) struct Version(pub(super) u32);

/// Every write that a page has shown, if only for a moment.
#[derive(Clone, Default)]
pub(super) struct Shown(pub(super) Arc<Mutex<BTreeSet<usize>>>);

impl<A> Middleware<Doc, A> for Shown {
    fn after(&self, target: &Target<Doc>, _: Origin) {
        target.peek(|doc| self.0.lock().unwrap().extend(doc.writes()));
        if target.is_logging_out() && crate::browser::now().is_multiple_of(3) {
            std::panic::resume_unwind(Box::new("middleware panics"));
        }
    }

    fn intercepts(&self) -> bool {
        false
    }
}

fn store<A>(pipeline: &mut Pipeline<Doc, A>, persist: Persist<Doc>) {
    let (Version(version), shown) =
        (pipeline.scope().service(), pipeline.scope().service::<Shown>());
    pipeline.add(shown).add(persist.version(version).migrate(1, |doc: Doc| doc));
}

/// Each page has a user of its own.
pub(super) static USER: Atom<Option<u8>> = Atom::new(|| None).hydrate("user");
/// All pages have the same.
pub(super) static IDENTITY: Identity<u8> = Identity::new("user", |id| format!("user {id}"));

/// Which of the two the app has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Users {
    Atom,
    Identity,
}

pub(super) fn user(scope: &Scope) -> Signal<Option<u8>> {
    match scope.service() {
        Users::Atom => scope.resolve(&USER),
        Users::Identity => scope.resolve(&IDENTITY),
    }
}

const fn doc(build: fn(&mut Pipeline<Doc>)) -> Atom<Doc> {
    Atom::new(Doc::default).middleware(build)
}

static LOCAL: Atom<Doc> = doc(|pipeline| store(pipeline, local_storage("Local")));
static SESSION: Atom<Doc> = doc(|pipeline| store(pipeline, session_storage("Session")));
static COOKIE: Atom<Doc> = doc(|pipeline| store(pipeline, cookie("Cookie").per_user()));
static DATABASE: Atom<Doc> = doc(|pipeline| store(pipeline, indexed_db("Database")));
static CART: Atom<Doc> = doc(|pipeline| store(pipeline, indexed_db("Cart").per_user()));
static THEME: Atom<Doc> = doc(|pipeline| store(pipeline, indexed_db("Theme"))).keep_on_logout();
static SYNCED: Atom<Doc> = doc(|pipeline| {
    store(pipeline, local_storage("Synced").per_user());
    pipeline.add(TabSync::new("Synced"));
});
static DRAFT: AtomFamily<u8, Doc> = AtomFamily::new(|_| Doc::default())
    .transient()
    .middleware(|pipeline, id| store(pipeline, indexed_db(&format!("Draft({id})"))));
static LOG: Reducer<Doc, usize> = Reducer::new(Doc::default, |doc, item| doc.items.push(item))
    .replayable()
    .middleware(|pipeline| store(pipeline, indexed_db("Log")));

/// Its `Debug` form is its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Slot {
    Local,
    Session,
    Cookie,
    Database,
    Cart,
    Theme,
    Synced,
    Draft(u8),
    Log,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Edit {
    Set,
    Push,
    PushByLens,
    Retitle,
    Reset,
    Remove,
}

impl Edit {
    pub(super) const ALL: [Self; 8] = [
        Self::Set,
        Self::Push,
        Self::Push,
        Self::PushByLens,
        Self::Retitle,
        Self::Push,
        Self::Reset,
        Self::Remove,
    ];
}

pub(super) enum Handle {
    Atom(Signal<Doc>),
    Store(Store<Doc, usize>),
}

impl Slot {
    pub(super) const ALL: [Self; 10] = {
        use Slot::*;
        [Local, Session, Cookie, Database, Cart, Theme, Synced, Draft(1), Draft(2), Log]
    };

    pub(super) fn is_per_user(self) -> bool {
        matches!(self, Self::Cookie | Self::Cart | Self::Synced)
    }

    pub(super) fn resolve(self, scope: &Scope) -> Handle {
        Handle::Atom(scope.resolve(match self {
            Self::Local => &LOCAL,
            Self::Session => &SESSION,
            Self::Cookie => &COOKIE,
            Self::Database => &DATABASE,
            Self::Cart => &CART,
            Self::Theme => &THEME,
            Self::Synced => &SYNCED,
            Self::Draft(id) => return Handle::Atom(scope.resolve(DRAFT.key(id))),
            Self::Log => return Handle::Store(scope.resolve(&LOG)),
        }))
    }
}

impl Handle {
    pub(super) fn get(&self) -> Doc {
        match self {
            Self::Atom(signal) => signal.get(),
            Self::Store(store) => store.get(),
        }
    }

    pub(super) fn persistence(&self) -> Persistence<Doc> {
        match self {
            Self::Atom(signal) => signal.persistence(),
            Self::Store(store) => store.persistence(),
        }
    }

    pub(super) fn edit(&self, scope: &Scope, edit: Edit, write: usize) {
        match (self, edit) {
            (_, Edit::Remove) => self.persistence().remove(),
            (Self::Store(store), _) => store.dispatch(write),
            (Self::Atom(doc), Edit::Set) => doc.set(Doc { title: write, items: vec![write] }),
            (Self::Atom(doc), Edit::Push) => doc.update(|doc| doc.items.push(write)),
            (Self::Atom(doc), Edit::PushByLens) => {
                lens!(doc => items).update(|items| items.push(write))
            }
            (Self::Atom(doc), Edit::Retitle) => lens!(doc => title).set(write),
            (Self::Atom(doc), Edit::Reset) => scope.reset(doc.clone()),
        }
    }
}
