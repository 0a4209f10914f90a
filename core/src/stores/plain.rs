//! A request's atom is a plain cell until something needs more.
//!
//! Most atoms of a request are set once at most, shown by components that track nothing, and sent. A cell
//! does that much. Anything else resolves the atom as usual, and its signal then starts from the cell.

use std::{any::Any, sync::Arc};

use super::recipe::{Recipe, ResolveAtom};
use crate::{
    Scope, WeakSource,
    definitions::{DefinitionId, Values},
    graph::{self, AnyNode, Change, Erased, Handle},
    hydration::{Encode, Shown},
    platform::{Mutex, OnceLock},
    reactive::{AnyArc, AnySource, CancelTasks, Seed, Sharing, SpawnerChanged},
};

pub(super) struct PlainAtom {
    scope: Scope,
    id: DefinitionId,
    recipe: Recipe,
    values: Arc<dyn Values>,
    resolve: ResolveAtom,
    /// `None` once the signal has taken it.
    content: Mutex<Option<Content>>,
    signal: OnceLock<AnyNode>,
}

pub(super) struct Content {
    pub(super) value: Erased,
    is_written: bool,
    is_shown: bool,
}

impl Content {
    /// Makes a signal that has started from a cell as it would be if it had been there all along.
    pub(super) fn history(&self) -> impl FnOnce(&Handle) + use<> {
        let Self { is_written, is_shown, .. } = *self;
        move |signal| {
            if is_written {
                signal.touch();
            }
            if is_shown {
                signal.send_event(&mut Shown::default());
            }
        }
    }
}

impl PlainAtom {
    /// The atom's cell, unless it needs a signal. With a `seed` it must be a new one, which takes that.
    pub(super) fn of(
        scope: &Scope,
        id: DefinitionId,
        recipe: &Recipe,
        values: &dyn Fn() -> Arc<dyn Values>,
        resolve: ResolveAtom,
        seed: Option<Seed<'_>>,
    ) -> Option<Arc<Self>> {
        if !scope.is_request() || recipe.install.is_some() || crate::probe::is_probed(&scope.graph)
        {
            return None;
        }
        if seed.is_none()
            && let Some(cell) = scope.stand_in_for(id.number)
        {
            return Some(cell);
        }
        let entry = scope.enter();
        // A write during the render is journaled, and one with no key may have to be warned of.
        let is_noted = seed.is_some() && (recipe.key.is_none() || scope.is_rendering());
        if is_noted
            || !entry.is_open()
            || scope.has_instance(id.number)
            || scope.was_handed_values()
        {
            return None;
        }
        let values = values();
        let content = graph::detached(|| {
            let first = scope.inherited_value(id).unwrap_or_else(|| values.default_value());
            let written = seed.map(|seed| seed()).filter(|new| !values.same(&*first, &**new));
            let is_written = written.is_some();
            Content { value: written.unwrap_or(first), is_written, is_shown: false }
        });
        scope.invalidate_fork_image();
        if content.is_written {
            scope.note_written();
        }
        let (recipe, content, signal) = (*recipe, Mutex::new(Some(content)), OnceLock::new());
        let cell =
            Arc::new(Self { scope: scope.lend(), id, recipe, values, resolve, content, signal });
        scope.put_stand_in(id.number, cell.clone());
        scope.before_broadcasts(before_broadcast);
        scope.note_state_change();
        entry.leave(Some(cell))
    }

    /// For the signal that is being made: what its cell has, if it was one.
    pub(super) fn take(scope: &Scope, id: DefinitionId) -> Option<Content> {
        let cell = scope.stand_in_for::<Self>(id.number)?;
        cell.content.lock().take()
    }

    fn signal(&self) -> &AnyNode {
        // Not `get_or_init`, in which a thread that holds the scope could wait for one that wants it.
        self.signal.get().unwrap_or_else(|| {
            let signal = (self.resolve)(&self.scope, self.id, self.recipe, &self.values);
            self.signal.get_or_init(|| signal)
        })
    }

    fn value(&self) -> Option<Erased> {
        self.content.lock().as_ref().map(|content| content.value.share())
    }
}

fn before_broadcast(scope: &Scope, event: &mut dyn Any) {
    // Every request has these, and no atom heeds them.
    if event.is::<SpawnerChanged>() || event.is::<CancelTasks>() {
        return;
    }
    for cell in scope.stand_ins::<PlainAtom>() {
        match Encode::of(event) {
            Some(encode) => {
                if let Some((key, value)) = cell.recipe.key.zip(cell.value()) {
                    scope.postponing_panics(|| key.put(encode, cell.id.origin, &*value));
                }
            }
            None => _ = cell.signal(),
        }
    }
}

impl AnySource for PlainAtom {
    fn show_untracked(&self) -> Option<Erased> {
        let mut content = self.content.lock();
        let content = content.as_mut().filter(|_| !graph::is_tracking())?;
        content.is_shown = content.is_shown || self.scope.is_rendering();
        Some(content.value.share())
    }

    fn node(&self) -> Option<&Handle> {
        Some(self.signal().handle())
    }

    fn with(&self, f: &mut dyn FnMut(&dyn Any)) {
        AnySource::with(self.signal(), f);
    }

    fn copy(&self) -> AnyArc {
        AnySource::copy(self.signal())
    }

    fn share(&self) -> Option<Sharing> {
        // After the scope's disposal, no signal takes the value.
        AnySource::share(self.signal()).or_else(|| Some(Sharing::Copy(self.value()?.into_arc())))
    }

    fn set(&self, value: Erased) -> bool {
        AnySource::set(self.signal(), value)
    }

    fn update(&self, change: Change<'_>) {
        AnySource::update(self.signal(), change);
    }

    fn to_weak(&self) -> Option<WeakSource<Arc<dyn AnySource>>> {
        self.signal().to_weak()
    }
}
