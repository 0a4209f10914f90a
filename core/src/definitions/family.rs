//! What all families share: a map from keys to members that does not keep them alive.

use std::{
    collections::HashMap,
    hash::Hash,
    sync::{
        Arc, Weak,
        atomic::{AtomicUsize, Ordering},
    },
};

use crate::{
    MaybeSendSync, Scope, Value,
    graph::{self, AnyNode, WeakHandle},
    platform::{Hashing, Mutex},
};

/// One member of a family, to hand to a scope or a hook in place of a definition.
#[derive(Debug)]
pub struct Member<'a, F, K> {
    pub(crate) family: &'a F,
    pub(crate) key: K,
}

impl<F, K: Clone> Clone for Member<'_, F, K> {
    fn clone(&self) -> Self {
        Self { family: self.family, key: self.key.clone() }
    }
}

impl<F, K: Copy> Copy for Member<'_, F, K> {}

/// A handle that a family can hold without keeping its state alive.
pub(crate) trait MemberHandle: Value {
    type Weak: MaybeSendSync;

    fn downgrade(&self) -> Self::Weak;
    fn upgrade(weak: &Self::Weak) -> Option<Self>;
}

struct Slot<H: MemberHandle> {
    /// Tells this member from a later one with the same key.
    serial: usize,
    weak: H::Weak,
    /// Set for a member that must outlive its users.
    kept: Option<H>,
}

/// Used only under the scope's lock, so its mutex is never contended.
pub(crate) struct Members<K, H: MemberHandle> {
    slots: Mutex<HashMap<K, Slot<H>, Hashing>>,
    last_serial: AtomicUsize,
}

/// Lives inside a member's node, and takes its slot out of the map when the node is freed.
pub(crate) struct Membership<K: Eq + Hash, H: MemberHandle> {
    members: Weak<Members<K, H>>,
    key: K,
    serial: usize,
}

impl<K: Eq + Hash, H: MemberHandle> AsRef<K> for Membership<K, H> {
    fn as_ref(&self) -> &K {
        &self.key
    }
}

impl<K: Eq + Hash, H: MemberHandle> Drop for Membership<K, H> {
    fn drop(&mut self) {
        if let Some(members) = self.members.upgrade() {
            members.remove_if(&self.key, |slot| slot.serial == self.serial);
        }
    }
}

impl<K: Eq + Hash, H: MemberHandle> Members<K, H> {
    fn remove_if(&self, key: &K, wanted: impl FnOnce(&Slot<H>) -> bool) -> Option<Slot<H>> {
        let mut map = self.slots.lock();
        let slot = if map.get(key).is_some_and(wanted) { map.remove(key) } else { None };
        if map.len() <= map.capacity() / 8 {
            let room = map.len() * 2;
            map.shrink_to(room);
        }
        slot
    }
}

impl<K: Value + Eq + Hash, H: MemberHandle> Members<K, H> {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self { slots: Mutex::default(), last_serial: AtomicUsize::new(0) })
    }

    pub(crate) fn len(&self) -> usize {
        self.slots.lock().len()
    }

    pub(crate) fn get(&self, key: &K) -> Option<H> {
        H::upgrade(&self.slots.lock().get(key)?.weak)
    }

    /// A request keeps every member, since its snapshot is taken after their readers have gone.
    pub(crate) fn get_or_make(
        self: &Arc<Self>,
        scope: &Scope,
        key: &K,
        make: impl FnOnce(Membership<K, H>) -> H,
    ) -> H {
        if let Some(member) = self.get(key) {
            return member;
        }
        let serial = self.last_serial.fetch_add(1, Ordering::Relaxed);
        let membership = Membership { members: Arc::downgrade(self), key: key.clone(), serial };
        let member = graph::detached(|| make(membership));
        let kept = scope.is_request().then(|| member.clone());
        let (key, slot) = (key.clone(), Slot { serial, weak: member.downgrade(), kept });
        let _old = self.slots.lock().insert(key, slot);
        member
    }

    /// Keeps a member alive, or with `None` stops doing so.
    pub(crate) fn keep(&self, key: &K, member: Option<H>) {
        let _old =
            self.slots.lock().get_mut(key).map(|slot| std::mem::replace(&mut slot.kept, member));
    }

    /// The next use of `key` makes a new member. Gives the old one, if it is still in use.
    pub(crate) fn remove(&self, key: &K) -> Option<H> {
        H::upgrade(&self.remove_if(key, |_| true)?.weak)
    }

    /// The members whose keys are `wanted`, which must not use the family.
    pub(crate) fn matching(&self, mut wanted: impl FnMut(&K) -> bool) -> Vec<H> {
        let slots = self.slots.lock();
        slots
            .iter()
            .filter(|(key, _)| wanted(key))
            .filter_map(|(_, slot)| H::upgrade(&slot.weak))
            .collect()
    }

    pub(crate) fn all(&self) -> Vec<(K, H)> {
        let slots = self.slots.lock();
        slots
            .iter()
            .filter_map(|(key, slot)| Some((key.clone(), H::upgrade(&slot.weak)?)))
            .collect()
    }
}

impl MemberHandle for AnyNode {
    type Weak = WeakHandle<Self>;

    fn downgrade(&self) -> Self::Weak {
        Self::downgrade(self)
    }

    fn upgrade(weak: &Self::Weak) -> Option<Self> {
        weak.upgrade()
    }
}
