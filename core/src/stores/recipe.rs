//! Putting an atom's signal together: a cell, its part in hydration, and its place in forks.

use std::{any::Any, panic::Location, sync::Arc};

use super::plain::PlainAtom;
use crate::{
    Scope,
    definitions::{AtomCell, DefinitionId, Freeze, Instantiate, OnLogout, Values},
    graph::{AnyNode, Erased, Label},
    hydration::{AtomHydration, AtomKey, KeyedAtom, PageKey},
    pipeline::Assemble,
    probe::{self, Happening, PROBES, Provenance},
    reactive::{HAS_PLAIN_ATOMS, Listener},
};

/// What the definition of an atom, a store or a family says, but for its [`Values`].
#[derive(Clone, Copy)]
pub(super) struct Recipe {
    pub(super) key: Option<AtomKey>,
    pub(super) on_logout: OnLogout,
    /// As a pointer, it links the code for middleware only where that is used.
    pub(super) install: Option<Install>,
    /// For a debug build's warnings, and an inspector.
    type_name: fn() -> &'static str,
}

/// Makes a signal with its middleware, which its [`Values`] know how to build.
type Install = fn(&Scope, &dyn Values, Assemble<'_>) -> AnyNode;

/// Resolves a definition in a fork, which has inherited a value for it.
pub(super) type ResolveInFork = fn(&Scope, DefinitionId, Recipe, &Arc<dyn Values>);

pub(super) type ResolveAtom = fn(&Scope, DefinitionId, Recipe, &Arc<dyn Values>) -> AnyNode;

impl Scope {
    /// A clone of its own, since a type may share state between its readers that a clone does not.
    #[inline(always)]
    pub(super) fn inherited_value(&self, id: DefinitionId) -> Option<Erased> {
        self.inherited(id.number).map(|it: Arc<Erased>| it.copy())
    }
}

impl Recipe {
    pub(super) const fn new<T>() -> Self {
        let type_name =
            if cfg!(debug_assertions) || PROBES { std::any::type_name::<T> } else { || "" };
        Self { key: None, on_logout: OnLogout::Reset, install: None, type_name }
    }

    /// The signal of an atom, or with `member_key` of a family's member.
    pub(super) fn signal(
        self,
        scope: &Scope,
        origin: &'static Location<'static>,
        member_key: Option<String>,
        mut page_key: Option<PageKey>,
        inherited: Option<Erased>,
        values: Arc<dyn Values>,
    ) -> AnyNode {
        let first = page_key.as_mut().and_then(|key| key.first.take());
        let key = KeyedAtom::new(self.key, member_key, page_key, origin, self.on_logout);
        let name = key.as_ref().filter(|_| probe::is_probed(&scope.graph)).map(KeyedAtom::name);
        let (is_given, is_inherited) = (first.is_some(), inherited.is_some());
        let hydration = Box::new(AtomHydration::new(scope, key, (self.type_name)(), origin));
        let value = hydration.first_value(first.or(inherited), &|| values.default_value());
        let (label, is_changed) =
            (Label { name: self.key.map(|key| key.name), origin }, hydration.is_changed());
        let cell = AtomCell::new(scope, label, values, self.on_logout);
        cell.observe(hydration);
        let signal = AnyNode::intercepted(&scope.graph, value, cell);
        let _span = probe::during(&scope.graph, || Happening::Described {
            node: signal.handle().id(),
            key: name.as_deref(),
            type_name: (self.type_name)(),
            from: match (name.as_ref().is_some_and(|it| scope.has_unspent(it)), scope.rewinds()) {
                (true, 1..) => Provenance::Page,
                _ if is_given => Provenance::Storage,
                _ if is_inherited => Provenance::Parent,
                (true, 0) => Provenance::Snapshot,
                (false, _) => Provenance::Default,
            },
        });
        if is_changed {
            // A load takes version zero to mean that its input is still the server's.
            signal.handle().touch();
        }
        signal
    }

    /// The signal of a static atom or store.
    pub(super) fn static_signal(
        self,
        scope: &Scope,
        id: DefinitionId,
        values: &Arc<dyn Values>,
        page_key: Option<PageKey>,
        resolve: ResolveInFork,
    ) -> AnyNode {
        scope.invalidate_fork_image();
        let plain = (HAS_PLAIN_ATOMS && scope.is_request()).then(|| PlainAtom::take(scope, id));
        let plain = plain.flatten().map(|content| (content.history(), content.value));
        let (history, value) = plain.unzip();
        let inherited = value.or_else(|| scope.inherited_value(id));
        let signal = self.signal(scope, id.origin, None, page_key, inherited, values.clone());
        history.into_iter().for_each(|history| history(signal.handle()));
        scope.add_listener(Arc::new(StaticAtom {
            id,
            signal: signal.clone(),
            recipe: self,
            resolve,
        }));
        scope.note_state_change();
        signal
    }
}

/// Passes the scope's events on to an atom.
struct StaticAtom {
    id: DefinitionId,
    signal: AnyNode,
    recipe: Recipe,
    resolve: ResolveInFork,
}

impl Listener for StaticAtom {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        let Self { id, ref signal, recipe, resolve } = *self;
        let Some(freeze) = Freeze::of(event) else {
            return signal.handle().send_event(event);
        };
        let values = AtomCell::of(signal, |cell| cell.values.clone());
        if let Some((value, values)) = signal.try_peek(|value| value.copy()).zip(values) {
            // A fork's snapshot has the keyed values that it inherited, used or not.
            let instantiate = move |fork: &Scope| resolve(fork, id, recipe, &values);
            let instantiate = recipe.key.map(|_| Arc::new(instantiate) as Instantiate);
            freeze.insert(id.number, Arc::new(value), instantiate, recipe.on_logout);
        }
    }
}
