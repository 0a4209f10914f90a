//! A definition in one scope: making its values, and what can be done to a family's members together.

use std::{
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use super::{
    loops::Watched,
    recipe::{AddCache, AnyRecipe, Call, Errors, Settings, Shape},
};
use crate::{
    Scope, Value,
    definitions::{DefinitionId, Identity, Members, Membership},
    graph::{self, Guarded},
    hydration::{FamilyKey, fingerprint},
    loading::{Attempt, Change, Definition, Event, Loader, RawValue, Seed},
    probe::{self, Happening},
};

fn define(
    scope: &Scope,
    id: DefinitionId,
    settings: &Settings,
    errors: Arc<dyn Errors>,
    shape: Shape,
    name: Option<&'static str>,
) -> Arc<Definition> {
    let mut definition = Definition::plain(scope, id.origin, settings.types);
    (definition.codec, definition.family_name) = (settings.codec, name);
    #[cfg(feature = "persist")]
    super::user::watch(&definition.loads);
    let add_cache = settings.add_cache.or_else(|| scope.try_service());
    if let Some(AddCache(add_cache)) = add_cache.filter(|_| !scope.is_dry_run()) {
        graph::detached(|| add_cache(&mut definition, settings, errors, shape));
    }
    Arc::new(definition)
}

/// An atom has no `membership`.
fn make<K: Value + Hash>(
    definition: &Arc<Definition>,
    recipe: &AnyRecipe<K>,
    number: usize,
    name: Option<String>,
    key: K,
    membership: Option<Membership>,
) -> RawValue {
    let loads = &definition.loads;
    let (origin, tags) = (definition.origin, recipe.tags.of(&key));
    probe::tell(&loads.scope.graph, || Happening::Tagged { origin, tags: &tags });
    let tags = tags.iter().map(|tag| fingerprint(tag)).collect();
    let watched = (cfg!(debug_assertions) && !loads.scope.is_request()).then(|| {
        let id = (number, BuildHasherDefault::<DefaultHasher>::new().hash_one(&key));
        Arc::new(Watched {
            origin: definition.origin,
            id,
            name: name.clone(),
            type_name: recipe.type_name,
        })
    });
    let typed = recipe.typed.clone();
    let load = move |scope: &Scope, attempt: &Attempt| {
        // The loader lives as long as the node.
        let _ = &membership;
        typed.load(Call { scope, key: &key, attempt, number })
    };
    let loader: Loader = match watched {
        Some(watched) => {
            Box::new(move |scope, it| watched.clone().watch(scope, it.clone(), load(scope, it)))
        }
        None => Box::new(load),
    };
    definition.make(Seed { name, loader, tags })
}

pub(super) fn make_atom(
    scope: &Scope,
    identity: &Identity,
    name: Option<&str>,
    recipe: AnyRecipe<()>,
) -> RawValue {
    let id = DefinitionId::of(identity);
    let definition = define(scope, id, &recipe.settings, recipe.typed.clone(), Shape::Atom, None);
    make(&definition, &recipe, id.number, name.map(str::to_owned), (), None)
}

pub(super) struct Family<K> {
    scope: Scope,
    id: DefinitionId,
    name: Option<FamilyKey<K>>,
    recipe: AnyRecipe<K>,
    /// Made at first use, and again if the scope gets cache defaults after that.
    definition: Guarded<Option<Arc<Definition>>>,
    /// Some may be of an earlier definition.
    has_earlier_members: AtomicBool,
    pub(super) members: Members<K, RawValue>,
}

impl<K: Value + Eq + Hash> Family<K> {
    pub(super) fn of(
        scope: &Scope,
        identity: &Identity,
        name: Option<FamilyKey<K>>,
        recipe: &dyn Fn() -> AnyRecipe<K>,
    ) -> Arc<Self> {
        scope.shared_instance(identity, &|| Self {
            scope: scope.lend(),
            id: DefinitionId::of(identity),
            name,
            recipe: recipe(),
            definition: Guarded::new(&scope.graph, None),
            has_earlier_members: AtomicBool::new(false),
            members: Members::new(),
        })
    }

    pub(super) fn definition(&self) -> Arc<Definition> {
        let Self { scope, recipe, .. } = self;
        let is_good =
            |it: &Arc<Definition>| it.cache.is_some() || scope.try_service::<AddCache>().is_none();
        self.definition.with(|it| it.clone()).filter(is_good).unwrap_or_else(|| {
            let definition = define(
                scope,
                self.id,
                &recipe.settings,
                recipe.typed.clone(),
                Shape::Family,
                self.name.map(FamilyKey::name),
            );
            if self.definition.with(|it| it.replace(definition.clone())).is_some() {
                self.has_earlier_members.store(true, Relaxed);
            }
            definition
        })
    }

    fn name_of(&self, key: &K) -> Option<String> {
        self.name?.for_member(&self.scope, key, self.id.origin)
    }

    pub(super) fn member(self: &Arc<Self>, key: &K) -> RawValue {
        let entry = self.scope.graph.enter_unless_inside();
        let member = self.members.get_or_make(&self.scope, key, |membership| {
            let definition = self.definition();
            probe::tell(&self.scope.graph, || {
                let (family, own) = (Arc::downgrade(self), key.clone());
                let remove = move || family.upgrade().iter().for_each(|it| it.remove(&own));
                Happening::Member { origin: self.id.origin, key, remove: Some(Arc::new(remove)) }
            });
            make(
                &definition,
                &self.recipe,
                self.id.number,
                self.name_of(key),
                key.clone(),
                Some(membership),
            )
        });
        drop(entry);
        member
    }

    fn note_absent(&self, key: Option<&K>, change: Change) {
        let name = key.and_then(|key| self.name_of(key));
        self.definition().note_absent(name.as_deref(), change);
    }

    pub(super) fn remove(&self, key: &K) {
        let _entry = self.scope.enter();
        self.members.remove(key).iter().for_each(RawValue::leave_family);
        self.note_absent(Some(key), Change::Removed);
    }

    pub(super) fn invalidate(&self, key: &K) {
        let _entry = self.scope.enter();
        match self.members.get(key) {
            Some(member) => member.invalidate(),
            None => self.note_absent(Some(key), Change::Invalidated),
        }
    }

    pub(super) fn invalidate_all(&self) {
        let (_entry, definition) = (self.scope.enter(), self.definition());
        let _span =
            probe::during(&self.scope.graph, || Happening::InvalidatesFamily(self.id.origin));
        let trigger = definition.invalidated.as_ref();
        let trigger = trigger.filter(|_| !self.has_earlier_members.load(Relaxed));
        let Some((trigger, cache)) = trigger.zip(definition.cache.as_ref()) else {
            return self.invalidate_where(&mut |_| true);
        };
        self.note_absent(None, Change::Invalidated);
        definition.invalidations.1.store(cache.now(), Relaxed);
        definition.invalidations.0.fetch_add(1, Relaxed);
        trigger.notify();
    }

    pub(super) fn invalidate_where(&self, wanted: &mut dyn FnMut(&K) -> bool) {
        let _entry = self.scope.enter();
        self.note_absent(None, Change::Invalidated);
        for member in self.members.matching(wanted) {
            member.change(|record| record.dispatch(Event::InvalidateQuietly(record.now())));
        }
    }
}
