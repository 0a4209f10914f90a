//! An atom for each key.

use std::{collections::HashMap, hash::Hash, panic::Location, sync::Arc};

use serde::{Serialize, de::DeserializeOwned};

use super::{
    AtomCell, Hooks, Identity, Member, Spec, Stateful, Visit, definition,
    family::{Kind, Members, NameMember},
    fork::Touch,
    source::{member_resolver, required},
};
use crate::{
    Scope, Signal, Source, Value, WeakSource,
    graph::{RawSignal, WeakHandle},
    middleware::Origin,
    platform::Mutex,
    snapshot::{Json, member_key},
};

/// An atom for each key.
///
/// A member that holds its default is freed when nothing uses it. One that has been written is kept
/// until it is [removed](Self::remove) or reset, unless the family is [`transient`](Self::transient).
///
/// ```
/// use scopeloom::{AtomFamily, Scope};
///
/// static DRAFT: AtomFamily<u32, String> = AtomFamily::new(|_id| String::new()).hydrate("draft");
///
/// let scope = Scope::new();
/// scope.set(DRAFT.key(7), "Dear Ada".to_owned());
/// assert_eq!(scope.get(DRAFT.key(7)), "Dear Ada");
/// assert_eq!(scope.get(DRAFT.key(8)), "");
/// ```
pub struct AtomFamily<K, T: 'static> {
    identity: Identity,
    recipe: FamilyRecipe<K, T>,
}

struct FamilyRecipe<K, T: 'static> {
    spec: Spec<T>,
    default: fn(&K) -> T,
    name: Option<NameMember<K>>,
    transient: bool,
}

impl<K, T> Clone for FamilyRecipe<K, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, T> Copy for FamilyRecipe<K, T> {}

impl<K: Value + Eq + Hash, T: Value> AtomFamily<K, T> {
    /// Defines a family. A scope calls `default` when it first needs a key's value.
    #[track_caller]
    pub const fn new(default: fn(&K) -> T) -> Self
    where
        T: PartialEq,
    {
        Self::new_with(default, T::eq)
    }

    /// Defines a family that compares with `same`.
    #[track_caller]
    pub const fn new_with(default: fn(&K) -> T, same: fn(&T, &T) -> bool) -> Self {
        let spec = Spec { same, keyed: None };
        let recipe = FamilyRecipe { spec, default, name: None, transient: false };
        Self { identity: Identity::new(), recipe }
    }

    /// Puts each member in snapshots, under `key` followed by its own key in brackets.
    #[must_use]
    pub const fn hydrate(mut self, key: &'static str) -> Self
    where
        K: Serialize,
        T: Serialize + DeserializeOwned,
    {
        self.recipe.spec.keyed = Some((key, &Json));
        self.recipe.name = Some((key, member_key));
        self
    }

    /// Frees a member as soon as nothing uses it, even if it was written.
    #[must_use]
    pub const fn transient(mut self) -> Self {
        self.recipe.transient = true;
        self
    }

    /// The member for `key`, to hand to a scope or a hook.
    pub fn key(&self, key: K) -> Member<'_, Self, K> {
        Member { family: self, key }
    }

    /// Forgets a member's value. Handles that are still held see the default.
    pub fn remove(&self, scope: &Scope, key: &K) {
        scope.batch(|| scope.reset(self.key(key.clone())));
    }

    /// How many members `scope` has in memory.
    pub fn len(&self, scope: &Scope) -> usize {
        self.instance(scope).members.len()
    }

    fn instance(&self, scope: &Scope) -> Arc<Atoms<K, T>> {
        self.recipe.instance(scope, self.identity.number(), self.identity.origin)
    }
}

definition!(@common [K, T] AtomFamily<K, T>);

impl<K: Value + Eq + Hash, T: Value> Source for Member<'_, AtomFamily<K, T>, K> {
    type Handle = Signal<T>;

    member_resolver!();

    fn resolve_in(self, scope: Option<&Scope>) -> Signal<T> {
        let scope = required(scope);
        let entry = scope.enter();
        entry.leave(self.family.instance(scope).member(scope, self.key))
    }
}

/// One scope's members of one family.
struct Atoms<K, T: Value> {
    recipe: FamilyRecipe<K, T>,
    number: usize,
    origin: &'static Location<'static>,
    members: Arc<Members<K, Signal<T>>>,
    inherited: Mutex<Arc<HashMap<K, T>>>,
}

impl<K: Value + Eq + Hash, T: Value> FamilyRecipe<K, T> {
    fn instance(
        self,
        scope: &Scope,
        number: usize,
        origin: &'static Location<'static>,
    ) -> Arc<Atoms<K, T>> {
        scope.numbered(number, origin, || {
            let inherited = scope.host().forking.inherited(number).unwrap_or_default();
            let inherited = Mutex::new(inherited);
            let atoms = Arc::new(Atoms {
                recipe: self,
                number,
                origin,
                members: Members::new(),
                inherited,
            });
            scope.enrol(atoms.clone());
            atoms
        })
    }
}

impl<K: Value + Eq + Hash, T: Value> Atoms<K, T> {
    fn member(self: &Arc<Self>, scope: &Scope, key: K) -> Signal<T> {
        let FamilyRecipe { mut spec, default, name, .. } = self.recipe;
        let mut made = false;
        let signal = self.members.get_or_make(scope, &key, |membership| {
            made = true;
            let name = name.and_then(|(family, name)| name(scope, family, &key));
            spec.keyed = spec.keyed.filter(|_| name.is_some());
            let inherited = self.inherited.lock().clone().get(&key).cloned();
            let own = key.clone();
            let default = move || {
                let _ = &membership;
                default(&own)
            };
            let signal = AtomCell::signal(scope, (spec, self.origin), name, inherited, default);
            let keeper = Arc::new(Keeper(Arc::downgrade(self), key.clone()));
            AtomCell::of(&signal.0, |cell| _ = cell.hooks.set(keeper));
            signal
        });
        if made {
            scope.announce_change();
        }
        signal
    }
}

impl<K: Value + Eq + Hash, T: Value> Stateful for Atoms<K, T> {
    fn visit(&self, _: &Scope, visit: &mut Visit<'_>) {
        let members = self.members.all();
        match visit {
            Visit::Freeze(image) => {
                let inherited = self.inherited.lock().clone();
                let mut values = HashMap::clone(&inherited);
                for (key, signal) in members {
                    values.extend(signal.0.try_peek(T::clone).map(|value| (key, value)));
                }
                let (recipe, number, origin) = (self.recipe, self.number, self.origin);
                let touch = move |fork: &Scope| {
                    let atoms = recipe.instance(fork, number, origin);
                    let inherited = atoms.inherited.lock().clone();
                    for key in inherited.keys() {
                        atoms.members.keep(key, Some(atoms.member(fork, key.clone())));
                    }
                };
                let touch = recipe.name.map(|_| Arc::new(touch) as Touch);
                return image.insert(number, Arc::new(values), touch);
            }
            Visit::Reset => drop(std::mem::take(&mut *self.inherited.lock())),
            _ => {}
        }
        for (_, Signal(signal)) in members {
            AtomCell::of(&signal, |cell| cell.visit(&signal, visit));
        }
    }
}

/// Keeps a member from its first write until it is reset.
struct Keeper<K, T: Value>(std::sync::Weak<Atoms<K, T>>, K);

impl<K: Value + Eq + Hash, T: Value> Hooks<T> for Keeper<K, T> {
    fn filters(&self) -> bool {
        false
    }

    fn filter(&self, _: &T, new: T) -> Option<T> {
        Some(new)
    }

    fn after(&self, signal: &RawSignal<T>, origin: Origin) {
        let Some(atoms) = self.0.upgrade() else { return };
        AtomCell::of(signal, |cell| {
            let keep = origin != Origin::Reset && !atoms.recipe.transient;
            let keep = keep || cell.scope.is_request();
            atoms.members.keep(&self.1, keep.then(|| Signal(signal.clone())));
            // Else the member would come back with the value that it started from.
            if !keep {
                cell.spec.keyed.inspect(|(_, transport)| transport.forget(cell));
            }
        });
        let mut inherited = atoms.inherited.lock();
        if inherited.contains_key(&self.1) && (origin == Origin::Reset || atoms.recipe.transient) {
            Arc::make_mut(&mut inherited).remove(&self.1);
        }
    }

    fn each(&self, _: &mut dyn FnMut(&dyn std::any::Any)) {}

    fn find_member(&self, scope: &Scope) -> Option<WeakSource<RawSignal<T>>> {
        let (atoms, key, scope) = (self.0.clone(), self.1.clone(), scope.lend());
        Some(WeakSource::new(move || {
            let entry = scope.enter();
            entry.leave(atoms.upgrade().map(|atoms| atoms.member(&scope, key.clone()).0))
        }))
    }
}

impl<T: Value> Kind for Signal<T> {
    type Weak = WeakHandle<RawSignal<T>>;

    fn downgrade(&self) -> Self::Weak {
        self.0.downgrade()
    }

    fn upgrade(weak: &Self::Weak) -> Option<Self> {
        weak.upgrade().map(Signal)
    }
}
