//! Putting an atom's signal together: a cell, its part in hydration, and its place in forks.

use std::{any::Any, panic::Location, sync::Arc};

use crate::{
    Scope, Signal, Value,
    definitions::{AtomCell, DefinitionId, Freeze, Instantiate, OnLogout},
    graph::Label,
    hydration::{AtomHydration, AtomKey, KeyedAtom, PageKey},
    platform::sendable,
    reactive::Listener,
};

/// What the definition of an atom, a store or a family says about its value.
pub(super) struct ValueRecipe<T: 'static> {
    pub(super) same: fn(&T, &T) -> bool,
    pub(super) key: Option<AtomKey<T>>,
    pub(super) on_logout: OnLogout,
}

impl<T> ValueRecipe<T> {
    pub(super) const fn new(same: fn(&T, &T) -> bool) -> Self {
        Self { same, key: None, on_logout: OnLogout::Reset }
    }
}

impl<T> Clone for ValueRecipe<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for ValueRecipe<T> {}

impl<T: Value> ValueRecipe<T> {
    /// The signal of an atom, or with `member_key` of a family's member.
    pub(super) fn signal(
        self,
        scope: &Scope,
        origin: &'static Location<'static>,
        member_key: Option<String>,
        page_key: Option<PageKey<T>>,
        inherited: Option<T>,
        default: Box<sendable!(Fn() -> T)>,
    ) -> Signal<T> {
        let key = KeyedAtom::new(self.key, member_key, page_key, origin, self.on_logout);
        let hydration = AtomHydration::new(scope, key, origin);
        let value = hydration.first_value(inherited, &default);
        let label = Label { name: self.key.map(|key| key.name), origin };
        let signal = AtomCell::signal(scope, label, self.same, value, default, self.on_logout);
        if hydration.is_changed() {
            // A load takes version zero to mean that its input is still the server's.
            signal.node().touch();
        }
        AtomCell::of(&signal.0, |cell| cell.observe(Box::new(hydration)));
        signal
    }

    /// The signal of a static atom or store. `instantiate` resolves that definition in a fork.
    pub(super) fn static_signal(
        self,
        scope: &Scope,
        id: DefinitionId,
        default: fn() -> T,
        page_key: Option<PageKey<T>>,
        instantiate: impl Fn(&Scope) + Value,
    ) -> Signal<T> {
        scope.invalidate_fork_image();
        let signal = self.signal(
            scope,
            id.origin,
            None,
            page_key,
            scope.inherited(id.number),
            Box::new(default),
        );
        // A fork's snapshot has the keyed values that it inherited, used or not.
        let instantiate = self.key.map(|_| instantiate);
        scope.add_listener(Arc::new(StaticAtom {
            number: id.number,
            signal: signal.clone(),
            instantiate,
            on_logout: self.on_logout,
        }));
        scope.note_state_change();
        signal
    }
}

/// Passes the scope's events on to an atom.
struct StaticAtom<T: 'static, F> {
    number: usize,
    signal: Signal<T>,
    instantiate: Option<F>,
    on_logout: OnLogout,
}

impl<T: Value, F: Fn(&Scope) + Value> Listener for StaticAtom<T, F> {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        let Some(freeze) = Freeze::of(event) else {
            return self.signal.node().send_event(event);
        };
        if let Some(value) = self.signal.0.try_peek(T::clone) {
            let instantiate = self.instantiate.clone().map(|it| Arc::new(it) as Instantiate);
            freeze.insert(self.number, value, instantiate, self.on_logout);
        }
    }
}
