//! What all families share: a map from keys to members that does not keep them alive.

use std::{
    collections::HashMap,
    hash::Hash,
    sync::{Arc, Weak},
};

use crate::{MaybeSendSync, Scope, Value, graph, platform::Mutex};

/// One member of a family, to hand to a scope or a hook in place of a definition.
#[derive(Debug)]
pub struct Member<'a, F, K> {
    pub(super) family: &'a F,
    pub(super) key: K,
}

impl<F, K: Clone> Clone for Member<'_, F, K> {
    fn clone(&self) -> Self {
        Self { family: self.family, key: self.key.clone() }
    }
}

impl<F, K: Copy> Copy for Member<'_, F, K> {}

/// A family's hydration key, and the function that makes a member's from it.
pub(super) type NameMember<K> = (&'static str, fn(&Scope, &str, &K) -> Option<String>);

/// A handle that a family can hold without keeping its state alive.
pub(crate) trait Kind: Value {
    type Weak: MaybeSendSync;

    fn downgrade(&self) -> Self::Weak;
    fn upgrade(weak: &Self::Weak) -> Option<Self>;
}

struct Entry<H: Kind> {
    /// Tells this member from a later one with the same key.
    serial: u64,
    weak: H::Weak,
    kept: Option<H>,
}

/// Used only under the scope's lock, so its mutex is never contended.
pub(super) struct Members<K, H: Kind>(Mutex<(HashMap<K, Entry<H>>, u64)>);

/// Lives inside a member's node, and takes its entry out of the map when the node is freed.
pub(super) struct Membership<K: Eq + Hash, H: Kind> {
    members: Weak<Members<K, H>>,
    key: K,
    serial: u64,
}

impl<K: Eq + Hash, H: Kind> Drop for Membership<K, H> {
    fn drop(&mut self) {
        if let Some(members) = self.members.upgrade() {
            members.remove_if(&self.key, |entry| entry.serial == self.serial);
        }
    }
}

impl<K: Eq + Hash, H: Kind> Members<K, H> {
    fn remove_if(&self, key: &K, wanted: impl FnOnce(&Entry<H>) -> bool) -> Option<Entry<H>> {
        let map = &mut self.0.lock().0;
        let entry = if map.get(key).is_some_and(wanted) { map.remove(key) } else { None };
        if map.len() <= map.capacity() / 8 {
            map.shrink_to(map.len() * 2);
        }
        entry
    }
}

impl<K: Value + Eq + Hash, H: Kind> Members<K, H> {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self(Mutex::new((HashMap::new(), 0))))
    }

    pub(super) fn len(&self) -> usize {
        self.0.lock().0.len()
    }

    pub(super) fn get(&self, key: &K) -> Option<H> {
        H::upgrade(&self.0.lock().0.get(key)?.weak)
    }

    /// A request keeps every member, since its snapshot is taken after their readers have gone.
    pub(super) fn get_or_make(
        self: &Arc<Self>,
        scope: &Scope,
        key: &K,
        make: impl FnOnce(Membership<K, H>) -> H,
    ) -> H {
        if let Some(member) = self.get(key) {
            return member;
        }
        let serial = {
            let mut state = self.0.lock();
            state.1 += 1;
            state.1
        };
        let membership = Membership { members: Arc::downgrade(self), key: key.clone(), serial };
        let member = graph::detached(|| make(membership));
        let kept = scope.is_request().then(|| member.clone());
        let (key, entry) = (key.clone(), Entry { serial, weak: member.downgrade(), kept });
        let _old = self.0.lock().0.insert(key, entry);
        member
    }

    /// Keeps a member alive, or with `None` stops doing so.
    pub(super) fn keep(&self, key: &K, member: Option<H>) {
        let _old = self.0.lock().0.get_mut(key).map(|e| std::mem::replace(&mut e.kept, member));
    }

    /// The next use of `key` makes a new member.
    pub(super) fn remove(&self, key: &K) {
        self.remove_if(key, |_| true);
    }

    pub(super) fn all(&self) -> Vec<(K, H)> {
        let state = self.0.lock();
        state.0.iter().filter_map(|(key, e)| Some((key.clone(), H::upgrade(&e.weak)?))).collect()
    }
}
