//! An atom for each key.

use std::{
    any::Any,
    collections::HashMap,
    hash::Hash,
    sync::{Arc, Weak},
};

use serde::{Serialize, de::DeserializeOwned};

use super::recipe::Recipe;
use crate::{
    Member, Scope, Signal, Source, Value, WeakSource,
    definitions::{
        AtomCell, DefinitionId, FORKS, Freeze, Identity, Instantiate, Members, Membership,
        OnLogout, Origin, Reset, Values, WriteObserver, definition, member_resolver,
    },
    graph::{AnyNode, AnyValue, Erased, cast},
    hydration::{AtomKey, Discard, FamilyKey, PageKey},
    pipeline::{Assemble, Chain, Pipeline},
    platform::{Hashing, Mutex},
    probe::{self, Happening},
    reactive::{FindWeak, Listener, required},
};

/// An atom for each key.
///
/// A member that holds its default, or a value loaded from storage, is freed when nothing uses it. One
/// that has been written is kept until it is [removed](Self::remove) or reset, unless the family is
/// [`transient`](Self::transient).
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
    recipe: FamilyRecipe<K>,
    typed: Typed<K, T>,
}

struct FamilyRecipe<K> {
    value: Recipe,
    key: Option<FamilyKey<K>>,
    transient: bool,
}

/// All of a family that is compiled for each type of value.
struct Typed<K, T: 'static> {
    default: fn(&K) -> T,
    same: fn(&T, &T) -> bool,
    middleware: Option<fn(&mut Pipeline<T>, &K)>,
}

impl<K> Clone for FamilyRecipe<K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K> Copy for FamilyRecipe<K> {}

impl<K, T> Clone for Typed<K, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, T> Copy for Typed<K, T> {}

/// The [`Typed`] of any family with keys of `K`.
trait AnyFamily<K>: Any + crate::MaybeSendSync {
    fn same(&self, old: &dyn AnyValue, new: &dyn AnyValue) -> bool;
    fn default_value(&self, key: &K) -> Erased;
    fn to_shared(&self) -> Arc<dyn AnyFamily<K>>;
}

impl<K: 'static, T: Value> AnyFamily<K> for Typed<K, T> {
    fn same(&self, old: &dyn AnyValue, new: &dyn AnyValue) -> bool {
        (self.same)(old.typed(), new.typed())
    }

    fn default_value(&self, key: &K) -> Erased {
        Erased::new((self.default)(key))
    }

    fn to_shared(&self) -> Arc<dyn AnyFamily<K>> {
        Arc::new(*self)
    }
}

/// One member's.
struct MemberValues<K> {
    family: Arc<dyn AnyFamily<K>>,
    key: K,
    /// What is to live as long as the member's node.
    _with_node: Option<WithNode>,
}

type WithNode = (Membership, Option<Arc<()>>);

impl<K: Value + Eq + Hash> Values for MemberValues<K> {
    fn same(&self, old: &dyn AnyValue, new: &dyn AnyValue) -> bool {
        self.family.same(old, new)
    }

    fn default_value(&self) -> Erased {
        self.family.default_value(&self.key)
    }
}

fn install<K: Value + Eq + Hash, T: Value>(
    scope: &Scope,
    values: &dyn Values,
    steps: Assemble<'_>,
) -> AnyNode {
    let MemberValues::<K> { family, key, .. } = cast(values);
    let Typed::<K, T> { same, middleware, .. } = *cast(&**family);
    let build = middleware.expect("it has middleware");
    Chain::assemble_atom(scope, &|pipeline| build(pipeline, key), same, steps)
}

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
        let recipe = FamilyRecipe { value: Recipe::new::<T>(), key: None, transient: false };
        Self { identity: Identity::new(), recipe, typed: Typed { default, same, middleware: None } }
    }

    /// Puts each member in snapshots, under `key` followed by its own key in brackets.
    #[must_use]
    pub const fn hydrate(mut self, key: &'static str) -> Self
    where
        K: Serialize,
        T: Serialize + DeserializeOwned,
    {
        self.recipe.value.key = Some(AtomKey::new::<T>(key));
        self.recipe.key = Some(FamilyKey::new(key));
        self
    }

    /// Frees a member as soon as nothing uses it, even if it was written.
    #[must_use]
    pub const fn transient(mut self) -> Self {
        self.recipe.transient = true;
        self
    }

    /// As [`Atom::keep_on_logout`](crate::Atom::keep_on_logout).
    #[must_use]
    pub const fn keep_on_logout(mut self) -> Self {
        self.recipe.value.on_logout = OnLogout::Keep;
        self
    }

    /// Adds [middleware](crate::middleware) to each member. `build` runs whenever a member is made,
    /// and is given its key. Put that in the name of whatever must be the member's own.
    ///
    /// ```
    /// use scopeloom::{AtomFamily, Scope, middleware::{MemoryStorage, Persist}};
    ///
    /// static DRAFT: AtomFamily<u32, String> =
    ///     AtomFamily::new(|_| String::new()).middleware(|pipeline, id| {
    ///         let storage = pipeline.scope().service::<MemoryStorage>();
    ///         pipeline.add(Persist::new(format!("draft.{id}"), storage));
    ///     });
    ///
    /// let (scope, storage) = (Scope::new(), MemoryStorage::new());
    /// scope.provide(storage.clone());
    /// scope.set(DRAFT.key(7), "Dear Ada".to_owned());
    /// assert!(storage.get("draft.7").is_some());
    /// DRAFT.remove(&scope, &7);
    /// assert!(storage.get("draft.7").is_none());
    /// ```
    ///
    /// # Panics
    /// At a second call, which in a `static` is a compile error.
    #[must_use]
    pub const fn middleware(mut self, build: fn(&mut Pipeline<T>, &K)) -> Self {
        assert!(self.typed.middleware.is_none(), "add all middleware in one `middleware` call");
        self.typed.middleware = Some(build);
        self.recipe.value.install = Some(install::<K, T>);
        self
    }

    /// The member for `key`, to hand to a scope or a hook.
    pub fn key(&self, key: K) -> Member<'_, Self, K> {
        Member { family: self, key }
    }

    /// Forgets a member's value, in storage too. Handles that are still held see the default.
    #[track_caller]
    pub fn remove(&self, scope: &Scope, key: &K) {
        let _site = crate::probe::called_here();
        scope.batch(|| scope.reset(self.key(key.clone())));
    }

    /// How many members `scope` has in memory.
    pub fn len(&self, scope: &Scope) -> usize {
        self.instance(scope).members.len()
    }

    fn instance(&self, scope: &Scope) -> Arc<FamilyInstance<K>> {
        self.recipe.instance(scope, DefinitionId::of(&self.identity), &self.typed)
    }
}

definition!(@common [K, T] AtomFamily<K, T>);

impl<K: Value + Eq + Hash, T: Value> Source for Member<'_, AtomFamily<K, T>, K> {
    type Handle = Signal<T>;

    member_resolver!();

    fn resolve_in(self, scope: Option<&Scope>) -> Signal<T> {
        let scope = required(scope);
        let entry = scope.enter();
        entry.leave(Signal::of(self.family.instance(scope).member(scope, self.key)))
    }
}

/// One scope's members of one family.
struct FamilyInstance<K> {
    recipe: FamilyRecipe<K>,
    typed: Arc<dyn AnyFamily<K>>,
    id: DefinitionId,
    members: Members<K, AnyNode>,
    /// In a fork: the parent's members, for those that are yet to be made.
    inherited: Mutex<Arc<HashMap<K, Arc<Erased>, Hashing>>>,
}

impl<K: Value + Eq + Hash> FamilyRecipe<K> {
    fn instance(
        self,
        scope: &Scope,
        id: DefinitionId,
        typed: &dyn AnyFamily<K>,
    ) -> Arc<FamilyInstance<K>> {
        id.instance(scope, || {
            if self.transient {
                crate::reactive::TRANSIENT_MEMBERS.set();
            }
            let inherited = Mutex::new(scope.inherited(id.number).unwrap_or_default());
            let family = Arc::new(FamilyInstance {
                recipe: self,
                typed: typed.to_shared(),
                id,
                members: Members::new(),
                inherited,
            });
            scope.add_listener(family.clone());
            family
        })
    }
}

impl<K: Value + Eq + Hash> FamilyInstance<K> {
    fn member(self: &Arc<Self>, scope: &Scope, key: K) -> AnyNode {
        let Some(install) = self.recipe.value.install else {
            return self.bare_member(scope, &key, None);
        };
        if let Some(member) = self.members.get(&key) {
            return member;
        }
        let (family, own_key) = (Arc::downgrade(self), key.clone());
        let steps = Assemble {
            make_signal: &|page_key| self.bare_member(scope, &key, page_key),
            member: Some(WeakSource::new(move || family.upgrade()?.members.get(&own_key))),
        };
        let values =
            MemberValues { family: self.typed.clone(), key: key.clone(), _with_node: None };
        crate::graph::detached(|| install(scope, &values, steps))
    }

    /// Finds the member, or makes it without its middleware.
    fn bare_member(self: &Arc<Self>, scope: &Scope, key: &K, page_key: Option<PageKey>) -> AnyNode {
        let (mut value, mut made) = (self.recipe.value, false);
        let signal = self.members.get_or_make(scope, key, |membership| {
            made = true;
            let member_key =
                self.recipe.key.and_then(|family| family.for_member(scope, key, self.id.origin));
            value.key = value.key.filter(|_| member_key.is_some());
            let inherited = FORKS.get().then(|| self.inherited.lock().clone());
            let inherited = inherited.and_then(|all| Some(all.get(key)?.copy()));
            let (family, _with_node) =
                (self.typed.clone(), Some((membership, scope.suspend_fork_image())));
            let values = Arc::new(MemberValues { family, key: key.clone(), _with_node });
            let origin = self.id.origin;
            probe::tell(&scope.graph, || Happening::Member { origin, key, remove: None });
            let signal =
                value.signal(scope, self.id.origin, member_key, page_key, inherited, values);
            let keeper = KeepWhileWritten { family: Arc::downgrade(self), key: key.clone() };
            AtomCell::of(&signal, |cell| cell.observe(Box::new(keeper)));
            signal
        });
        if made {
            scope.note_state_change();
        }
        signal
    }

    fn freeze(&self, freeze: &mut Freeze) {
        let inherited = self.inherited.lock().clone();
        let mut values = HashMap::clone(&inherited);
        for (key, signal) in self.members.all() {
            values.extend(signal.try_peek(|value| (key, Arc::new(value.copy()))));
        }
        let (recipe, id, typed) = (self.recipe, self.id, self.typed.clone());
        let instantiate = move |fork: &Scope| {
            let family = recipe.instance(fork, id, &*typed);
            let inherited = family.inherited.lock().clone();
            for key in inherited.keys() {
                family.members.keep(key, Some(&family.member(fork, key.clone())));
            }
        };
        freeze.insert(
            id.number,
            Arc::new(values),
            recipe.key.map(|_| Arc::new(instantiate) as Instantiate),
            recipe.value.on_logout,
        );
    }
}

impl<K: Value + Eq + Hash> Listener for FamilyInstance<K> {
    fn on_event(&self, scope: &Scope, event: &mut dyn Any) {
        if let Some(freeze) = Freeze::of(event) {
            return self.freeze(freeze);
        }
        if Reset::is(event) && self.recipe.value.on_logout == OnLogout::Reset {
            let _inherited = std::mem::take(&mut *self.inherited.lock());
        }
        let members = self.members.matching(|_| true);
        scope.for_all(members.iter(), |member| member.handle().send_event(event));
    }
}

/// Keeps a member alive from its first write until it is reset.
struct KeepWhileWritten<K> {
    family: Weak<FamilyInstance<K>>,
    key: K,
}

impl<K: Value + Eq + Hash> WriteObserver for KeepWhileWritten<K> {
    fn after_write(&self, signal: &AnyNode, origin: Origin) {
        let Some(family) = self.family.upgrade() else { return };
        // A load is no write: once freed, the member starts and loads again as at its first use.
        if origin == Origin::Storage && !family.recipe.transient {
            return;
        }
        let returns_to_default = origin == Origin::Reset || family.recipe.transient;
        let keep = !returns_to_default || Scope::lent(signal.handle().graph()).is_request();
        family.members.keep(&self.key, keep.then_some(signal));
        // Once freed, the member must not come back with the value that it started from.
        if !keep {
            Discard::send_to(signal.handle());
        }
        let mut inherited = family.inherited.lock();
        if FORKS.get() && returns_to_default && inherited.contains_key(&self.key) {
            Arc::make_mut(&mut inherited).remove(&self.key);
        }
    }

    fn on_event(&self, signal: &AnyNode, event: &mut dyn Any) {
        if let Some(FindWeak { found, .. }) = event.downcast_mut() {
            let (family, key) = (self.family.clone(), self.key.clone());
            let scope = Scope::lent(signal.handle().graph());
            *found = Some(WeakSource::new(move || {
                scope.batch(|| Some(family.upgrade()?.member(&scope, key.clone())))
            }));
        } else if let Some(crate::reactive::Beneath { has_transient_member, .. }) =
            event.downcast_mut()
        {
            *has_transient_member |= self.family.upgrade().is_some_and(|it| it.recipe.transient);
        }
    }
}
