//! What all families share: a map from keys to members that does not keep them alive.

use std::{
    any::Any,
    hash::{BuildHasher, Hash},
    marker::PhantomData,
    sync::{Arc, Weak},
};

use hashbrown::HashTable;

use crate::{
    MaybeSendSync, Scope, Value,
    graph::{self, AnyNode, Handle, WeakHandle},
    platform::{Hashing, Mutex, shareable},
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
    type Weak: MaybeSendSync + 'static;

    fn downgrade(&self) -> Self::Weak;
    fn upgrade(weak: &Self::Weak) -> Option<Self>;

    /// What keeps it alive.
    fn keeper(&self) -> Handle;
}

/// A member's key and its weak handle, whose types only [`Members`] knows.
type Keyed = shareable!(Any);

struct Slot {
    hash: u64,
    /// Tells this member from a later one with the same key.
    serial: usize,
    keyed: Box<Keyed>,
    /// Set for a member that must outlive its users.
    kept: Option<Handle>,
}

/// It has no types, so its code is compiled once for all of an app's families. It is used only under the scope's
/// lock, so its mutex is never contended.
#[derive(Default)]
struct Slots(Mutex<(HashTable<Slot>, usize)>);

impl Slots {
    fn reserve(self: &Arc<Self>, hash: u64) -> Membership {
        let last_serial = &mut self.0.lock().1;
        *last_serial += 1;
        Membership { slots: Arc::downgrade(self), hash, serial: *last_serial }
    }

    fn insert(&self, slot: Slot) {
        self.0.lock().0.insert_unique(slot.hash, slot, |slot| slot.hash);
    }

    fn remove(&self, hash: u64, is_wanted: &dyn Fn(&Slot) -> bool) -> Option<Slot> {
        let table = &mut self.0.lock().0;
        let (slot, _) = table.find_entry(hash, is_wanted).ok()?.remove();
        if table.len() <= table.capacity() / 8 {
            table.shrink_to(table.len() * 2, |slot| slot.hash);
        }
        Some(slot)
    }

    /// Offers `take` the slots that may have this hash, until it says that it has taken one.
    fn find(&self, hash: u64, take: &mut dyn FnMut(&mut Slot) -> bool) {
        self.0.lock().0.iter_hash_mut(hash).any(take);
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Slot)) {
        self.0.lock().0.iter().for_each(visit);
    }
}

/// Lives inside a member's node, and takes its slot out of the map when the node is freed.
pub(crate) struct Membership {
    slots: Weak<Slots>,
    hash: u64,
    serial: usize,
}

impl Drop for Membership {
    fn drop(&mut self) {
        if let Some(slots) = self.slots.upgrade() {
            slots.remove(self.hash, &|slot| slot.serial == self.serial);
        }
    }
}

pub(crate) struct Members<K, H> {
    slots: Arc<Slots>,
    hashing: Hashing,
    types: PhantomData<fn(K) -> H>,
}

impl<K: Value + Eq + Hash, H: MemberHandle> Members<K, H> {
    pub(crate) fn new() -> Self {
        Self { slots: Arc::default(), hashing: Hashing::default(), types: PhantomData }
    }

    fn typed(slot: &Slot) -> &(K, H::Weak) {
        graph::cast(&*slot.keyed)
    }

    pub(crate) fn len(&self) -> usize {
        self.slots.0.lock().0.len()
    }

    pub(crate) fn get(&self, key: &K) -> Option<H> {
        let mut member = None;
        self.slots.find(self.hashing.hash_one(key), &mut |slot| {
            let (own, weak) = Self::typed(slot);
            let is_own = own == key;
            if is_own {
                member = H::upgrade(weak);
            }
            is_own
        });
        member
    }

    /// A request keeps every member, since its snapshot is taken after their readers have gone.
    pub(crate) fn get_or_make(
        &self,
        scope: &Scope,
        key: &K,
        make: impl FnOnce(Membership) -> H,
    ) -> H {
        if let Some(member) = self.get(key) {
            return member;
        }
        let membership = self.slots.reserve(self.hashing.hash_one(key));
        let Membership { hash, serial, .. } = membership;
        let member = graph::detached(|| make(membership));
        // One whose node has been disposed may still have the key.
        let _old = self.take(hash, key);
        let kept = scope.is_request().then(|| member.keeper());
        let keyed = Box::new((key.clone(), member.downgrade()));
        self.slots.insert(Slot { hash, serial, keyed, kept });
        member
    }

    fn take(&self, hash: u64, key: &K) -> Option<Slot> {
        self.slots.remove(hash, &|slot| Self::typed(slot).0 == *key)
    }

    /// Keeps a member alive, or with `None` stops doing so.
    pub(crate) fn keep(&self, key: &K, member: Option<&H>) {
        // The earlier keeper is dropped once the map is unlocked.
        let mut kept = member.map(H::keeper);
        self.slots.find(self.hashing.hash_one(key), &mut |slot| {
            let is_own = Self::typed(slot).0 == *key;
            if is_own {
                std::mem::swap(&mut slot.kept, &mut kept);
            }
            is_own
        });
    }

    /// The next use of `key` makes a new member. Gives the old one, if it is still in use.
    pub(crate) fn remove(&self, key: &K) -> Option<H> {
        H::upgrade(&Self::typed(&self.take(self.hashing.hash_one(key), key)?).1)
    }

    /// The members whose keys are `wanted`, which must not use the family.
    pub(crate) fn matching(&self, mut wanted: impl FnMut(&K) -> bool) -> Vec<H> {
        let mut members = Vec::new();
        self.slots.for_each(&mut |slot| {
            let (key, weak) = Self::typed(slot);
            members.extend(wanted(key).then(|| H::upgrade(weak)).flatten());
        });
        members
    }

    pub(crate) fn all(&self) -> Vec<(K, H)> {
        let mut members = Vec::new();
        self.slots.for_each(&mut |slot| {
            let (key, weak) = Self::typed(slot);
            members.extend(H::upgrade(weak).map(|member| (key.clone(), member)));
        });
        members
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

    fn keeper(&self) -> Handle {
        self.handle().clone()
    }
}
