//! Which executor a scope's futures are handed to.

use std::sync::Arc;

use crate::{
    BoxFuture, MaybeSendSync, Scope,
    graph::Extension,
    platform::{RwLock, Used, shareable},
};

pub(crate) type Spawner = Arc<shareable!(Fn(BoxFuture<()>))>;

/// The event after the scope has got another spawner, or has lost its last.
pub(crate) struct SpawnerChanged {
    /// Whether the one before may drop the futures that it was handed.
    pub(crate) old_one_ends: bool,
}

/// In order of priority.
#[derive(Default)]
struct Candidates {
    /// From `set_spawner`.
    own: Option<Spawner>,
    /// One for each provider that is mounted on the scope, oldest first.
    offers: Vec<Spawner>,
    /// The offer that the parent was using at the fork.
    inherited_offer: Option<Spawner>,
}

/// Is set as a spawner is first asked for.
static TASKS: Used = Used::new();

impl Candidates {
    fn in_use(&self) -> Option<&Spawner> {
        self.own.as_ref().or(self.offer())
    }

    fn offer(&self) -> Option<&Spawner> {
        self.offers.first().or(self.inherited_offer.as_ref())
    }
}

#[derive(Default)]
struct Spawners(RwLock<Candidates>);

impl Extension for Spawners {
    fn clear(&self) {
        let _candidates = std::mem::take(&mut *self.0.write());
    }
}

impl Scope {
    /// Says how to run this scope's futures. Adapters do this for you, and forks inherit it.
    /// Without a spawner, loads make progress only while something awaits one of them, or
    /// [`settled`](Self::settled).
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let scope = scopeloom::Scope::new();
    /// scope.set_spawner(|future| drop(tokio::spawn(future)));
    /// let (done, finished) = tokio::sync::oneshot::channel();
    /// scope.spawn(async { done.send(7).unwrap() });
    /// assert_eq!(finished.await, Ok(7));
    /// # }
    /// ```
    pub fn set_spawner(&self, spawn: impl Fn(BoxFuture<()>) + MaybeSendSync + 'static) {
        let spawner: Spawner = Arc::new(spawn);
        self.change_spawners(false, &mut |candidates| candidates.own.replace(spawner.clone()));
    }

    pub(crate) fn offer_spawner(&self, spawner: &Spawner) {
        self.change_spawners(true, &mut |candidates| {
            candidates.offers.push(spawner.clone());
            None
        });
    }

    pub(crate) fn withdraw_spawner(&self, spawner: &Spawner) {
        self.change_spawners(true, &mut |Candidates { offers, .. }| {
            Some(offers.remove(offers.iter().position(|offer| Arc::ptr_eq(offer, spawner))?))
        });
    }

    pub(crate) fn spawner(&self) -> Option<Spawner> {
        TASKS.set();
        let candidates = self.graph.existing_extension::<Spawners>()?.0.read();
        candidates.in_use().cloned()
    }

    /// Gives a new scope the spawner of `parent`.
    pub(crate) fn inherit_spawner(&self, parent: &Scope) {
        if let Some(parents) = parent.graph.existing_extension::<Spawners>() {
            let parents = parents.0.read();
            let mut candidates = self.graph.extension::<Spawners>().0.write();
            (candidates.own, candidates.inherited_offer) =
                (parents.own.clone(), parents.offer().cloned());
        }
    }

    /// `change` gives back the spawner that it removed, to be dropped with the list unlocked.
    fn change_spawners(
        &self,
        old_one_ends: bool,
        change: &mut dyn FnMut(&mut Candidates) -> Option<Spawner>,
    ) {
        let entry = self.enter();
        if entry.is_open() {
            let address = |it: &Candidates| it.in_use().map(|spawner| Arc::as_ptr(spawner).addr());
            let mut locked = self.graph.extension::<Spawners>().0.write();
            let (before, _removed) = (address(&locked), change(&mut locked));
            let has_changed = address(&locked) != before;
            drop(locked);
            if has_changed && TASKS.get() {
                self.broadcast(&mut SpawnerChanged { old_one_ends });
            }
        }
    }
}
