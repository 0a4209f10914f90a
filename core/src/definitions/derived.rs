//! Definitions of state that follows from other state.

use std::{hash::Hash, sync::Arc};

use super::{Identity, Member, MemberHandle, Members, definition, member_resolver};
use crate::{
    Computed, MaybeSendSync, Scope, Source, Value, WritableComputed,
    graph::{Handle, RawComputed, WeakHandle},
    probe::{self, Happening},
    reactive::required,
};

/// The definition of a value that is computed from others. It resolves to a [`Computed`].
///
/// ```
/// use scopeloom::{Atom, Derived, Scope};
///
/// static PRICES: Atom<Vec<u32>> = Atom::new(|| vec![250, 400]);
/// static TOTAL: Derived<u32> = Derived::new(|scope| scope.get(&PRICES).iter().sum());
///
/// assert_eq!(Scope::new().get(&TOTAL), 650);
/// ```
pub struct Derived<T> {
    identity: Identity,
    compute: fn(&Scope) -> T,
    same: fn(&T, &T) -> bool,
}

impl<T: MaybeSendSync + 'static> Derived<T> {
    /// Defines a derived value.
    #[track_caller]
    pub const fn new(compute: fn(&Scope) -> T) -> Self
    where
        T: PartialEq,
    {
        Self::new_with(compute, T::eq)
    }

    /// Defines a derived value that compares its results with `same`.
    #[track_caller]
    pub const fn new_with(compute: fn(&Scope) -> T, same: fn(&T, &T) -> bool) -> Self {
        Self { identity: Identity::new(), compute, same }
    }

    fn make(&self, scope: &Scope) -> Computed<T> {
        let (compute, lent) = (self.compute, scope.lend());
        Computed(RawComputed::new(
            &scope.graph,
            self.identity.origin,
            move || compute(&lent),
            self.same,
        ))
    }
}

definition!([T: MaybeSendSync + 'static] Derived<T> => Computed<T>);

/// The definition of a derived value with a setter. It resolves to a [`WritableComputed`].
///
/// ```
/// use scopeloom::{Atom, Scope, WritableDerived};
///
/// static CELSIUS: Atom<f64> = Atom::new(|| 0.0);
/// static FAHRENHEIT: WritableDerived<f64> = WritableDerived::new(
///     |scope| scope.get(&CELSIUS) * 1.8 + 32.0,
///     |scope, degrees| scope.set(&CELSIUS, (degrees - 32.0) / 1.8),
/// );
///
/// let scope = Scope::new();
/// scope.set(&FAHRENHEIT, 212.0);
/// assert_eq!(scope.get(&CELSIUS), 100.0);
/// ```
pub struct WritableDerived<T> {
    identity: Identity,
    get: fn(&Scope) -> T,
    set: fn(&Scope, T),
}

impl<T: Value + PartialEq> WritableDerived<T> {
    /// Defines the value by its getter and its setter. The setter runs as a batch.
    #[track_caller]
    pub const fn new(get: fn(&Scope) -> T, set: fn(&Scope, T)) -> Self {
        Self { identity: Identity::new(), get, set }
    }

    fn make(&self, scope: &Scope) -> WritableComputed<T> {
        let (get, set, reader, writer) = (self.get, self.set, scope.lend(), scope.lend());
        let computed =
            RawComputed::new(&scope.graph, self.identity.origin, move || get(&reader), T::eq);
        WritableComputed::new(Computed(computed), move |value| set(&writer, value))
    }
}

definition!([T: Value + PartialEq] WritableDerived<T> => WritableComputed<T>);

/// The definition of any handle that each scope should have one of: a lens, an external source, a
/// readable, or a store of your own.
///
/// ```
/// use scopeloom::{Atom, Lens, Scope, Scoped, lens};
///
/// #[derive(Clone, Default, PartialEq)]
/// struct Profile { name: String }
///
/// static PROFILE: Atom<Profile> = Atom::new(Profile::default);
/// static NAME: Scoped<Lens<String>> = Scoped::new(|scope| lens!(scope.resolve(&PROFILE) => name));
///
/// let scope = Scope::new();
/// scope.set(&NAME, "Ada".to_owned());
/// assert_eq!(scope.get(&PROFILE).name, "Ada");
/// ```
pub struct Scoped<H> {
    identity: Identity,
    make: fn(&Scope) -> H,
}

impl<H: Value> Scoped<H> {
    /// Defines the handle. A scope calls `make`, untracked, at first use. A handle that needs the
    /// scope later should keep [`scope.downgrade()`](Scope::downgrade), not a clone.
    #[track_caller]
    pub const fn new(make: fn(&Scope) -> H) -> Self {
        Self { identity: Identity::new(), make }
    }

    fn make(&self, scope: &Scope) -> H {
        (self.make)(scope)
    }
}

definition!([H: Value] Scoped<H> => H);

/// A derived value for each key. A member is freed when no handle or dependent needs it.
///
/// ```
/// use scopeloom::{Atom, DerivedFamily, Scope};
///
/// static SELECTED: Atom<u32> = Atom::new(|| 2);
/// static IS_SELECTED: DerivedFamily<u32, bool> =
///     DerivedFamily::new(|scope, id| scope.get(&SELECTED) == *id);
///
/// assert!(Scope::new().get(IS_SELECTED.key(2)));
/// ```
pub struct DerivedFamily<K, T> {
    identity: Identity,
    compute: fn(&Scope, &K) -> T,
    same: fn(&T, &T) -> bool,
}

impl<K: Value + Eq + Hash, T: MaybeSendSync + 'static> DerivedFamily<K, T> {
    /// Defines a family.
    #[track_caller]
    pub const fn new(compute: fn(&Scope, &K) -> T) -> Self
    where
        T: PartialEq,
    {
        Self::new_with(compute, T::eq)
    }

    /// Defines a family that compares its results with `same`.
    #[track_caller]
    pub const fn new_with(compute: fn(&Scope, &K) -> T, same: fn(&T, &T) -> bool) -> Self {
        Self { identity: Identity::new(), compute, same }
    }

    /// The member for `key`, to hand to a scope or a hook.
    pub fn key(&self, key: K) -> Member<'_, Self, K> {
        Member { family: self, key }
    }

    /// Lets go of a member. Handles that are still held keep working; the next use makes a new one,
    /// and the computeds and effects that read the member run again, and so move to that.
    pub fn remove(&self, scope: &Scope, key: &K) {
        let _entry = scope.enter();
        if let Some(removed) = self.members(scope).remove(key) {
            removed.node().touch();
        }
    }

    /// How many members `scope` has in memory.
    pub fn len(&self, scope: &Scope) -> usize {
        self.members(scope).len()
    }

    fn members(&self, scope: &Scope) -> Arc<Members<K, Computed<T>>> {
        scope.shared_instance(&self.identity, &Members::new)
    }
}

definition!(@common [K, T] DerivedFamily<K, T>);

impl<K: Value + Eq + Hash, T: MaybeSendSync + 'static> Source
    for Member<'_, DerivedFamily<K, T>, K>
{
    type Handle = Computed<T>;

    member_resolver!();

    fn resolve_in(self, scope: Option<&Scope>) -> Computed<T> {
        let (scope, family) = (required(scope), self.family);
        let entry = scope.enter();
        entry.leave(family.members(scope).get_or_make(scope, &self.key, |membership| {
            let (compute, lent, key) = (family.compute, scope.lend(), self.key.clone());
            let compute = move || {
                // The closure lives as long as the node.
                let _ = &membership;
                compute(&lent, &key)
            };
            let origin = family.identity.origin;
            probe::tell(&scope.graph, || Happening::Member {
                origin,
                key: &self.key,
                remove: None,
            });
            Computed(RawComputed::new(&scope.graph, origin, compute, family.same))
        }))
    }
}

impl<T: MaybeSendSync + 'static> MemberHandle for Computed<T> {
    type Weak = WeakHandle<RawComputed<T>>;

    fn downgrade(&self) -> Self::Weak {
        self.0.downgrade()
    }

    fn upgrade(weak: &Self::Weak) -> Option<Self> {
        weak.upgrade().map(Computed)
    }

    fn keeper(&self) -> Handle {
        self.node().clone()
    }
}
