//! The middleware of one atom or store, in order.

use std::{
    any::{Any, type_name},
    fmt,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use super::{History, Middleware, Origin, Target, Undo};
use crate::{
    Scope, Signal, Store, Value,
    definitions::{AtomCell, Hooks},
    graph::{Label, RawSignal},
};

trait Stage<T: 'static, A>: Middleware<T, A> + Any {}
impl<T: 'static, A, M: Middleware<T, A>> Stage<T, A> for M {}

/// The list of middleware that a definition builds for one scope.
pub struct Pipeline<T, A = T> {
    scope: Scope,
    stages: Vec<Box<dyn Stage<T, A>>>,
}

impl<T: 'static, A> Pipeline<T, A> {
    /// Adds `middleware` after those added so far.
    pub fn add(&mut self, middleware: impl Middleware<T, A>) -> &mut Self {
        self.stages.push(Box::new(middleware));
        self
    }

    /// The scope that this pipeline is for, to reach its services.
    pub fn scope(&self) -> &Scope {
        &self.scope
    }
}

impl<T, A> fmt::Debug for Pipeline<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pipeline").field("stages", &self.stages.len()).finish_non_exhaustive()
    }
}

type Filter<T, A> = fn(&Chain<T, A>, &T, T) -> Option<T>;

pub(crate) struct Chain<T: 'static, A> {
    stages: Vec<Box<dyn Stage<T, A>>>,
    /// How many stages have been attached. The rest hear nothing yet.
    attached: AtomicUsize,
    target: Target<T>,
    /// Set for an atom with a stage that intercepts. A store asks `before` itself.
    filter: Option<Filter<T, A>>,
}

impl<T: Value> Chain<T, T> {
    pub(crate) fn install_on_atom(scope: &Scope, signal: &Signal<T>, build: fn(&mut Pipeline<T>)) {
        Self::install(scope, signal, build, Some(Self::before));
    }
}

impl<T: Value, A: 'static> Chain<T, A> {
    pub(crate) fn install(
        scope: &Scope,
        signal: &Signal<T>,
        build: fn(&mut Pipeline<T, A>),
        filter: Option<Filter<T, A>>,
    ) -> Option<Arc<Self>> {
        let (chain, reset) = AtomCell::of(&signal.0, |cell| {
            let mut pipeline = Pipeline { scope: scope.lend(), stages: Vec::new() };
            build(&mut pipeline);
            let label = Label { name: cell.spec.keyed.map(|keyed| keyed.0), origin: cell.origin };
            let chain = Arc::new(Self {
                filter: filter.filter(|_| pipeline.stages.iter().any(|stage| stage.intercepts())),
                stages: pipeline.stages,
                attached: AtomicUsize::new(0),
                target: Target { signal: signal.clone(), scope: scope.lend(), label },
            });
            _ = cell.hooks.set(chain.clone());
            (chain, scope.host().page.was_reset())
        })?;
        for stage in &chain.stages {
            chain.attached.fetch_add(1, Ordering::Relaxed);
            stage.attach(&chain.target);
        }
        // The scope was reset before this was first used: what was stored must not come back.
        if reset {
            AtomCell::of(&signal.0, |cell| cell.reset(&signal.0));
        }
        Some(chain)
    }

    pub(crate) fn before(&self, current: &T, input: A) -> Option<A> {
        let mut stages = self.stages.iter().filter(|stage| stage.intercepts());
        stages.try_fold(input, |input, stage| stage.before(current, input))
    }
}

impl<T: Value, A: 'static> Hooks<T> for Chain<T, A> {
    fn filters(&self) -> bool {
        self.filter.is_some()
    }

    fn filter(&self, current: &T, new: T) -> Option<T> {
        match self.filter {
            Some(filter) => filter(self, current, new),
            None => Some(new),
        }
    }

    fn after(&self, _: &RawSignal<T>, origin: Origin) {
        let attached = &self.stages[..self.attached.load(Ordering::Relaxed)];
        attached.iter().rev().for_each(|stage| stage.after(&self.target, origin));
    }

    fn each(&self, visit: &mut dyn FnMut(&dyn Any)) {
        self.stages.iter().for_each(|stage| visit(&**stage));
    }
}

/// Asks the first middleware of type `M` for a handle. `None` if the scope has been disposed.
#[track_caller]
fn find<T: Value, M: 'static, R>(signal: &Signal<T>, handle: impl Fn(&M) -> R) -> Option<R> {
    let entry = signal.node().graph().enter();
    let mut found = None;
    AtomCell::of(&signal.0, |cell| {
        cell.hooks.get().inspect(|hooks| {
            hooks.each(&mut |stage| {
                found = found.take().or_else(|| stage.downcast_ref().map(&handle))
            });
        });
    });
    assert!(
        found.is_some() || entry.is_disposed(),
        "this state has no `{}`; add it with `.middleware(…)` on the definition",
        type_name::<M>()
    );
    found
}

macro_rules! accessors {
    ($([$($generics:tt)*] $type:ty, $signal:expr;)*) => {$(
        impl<$($generics)*> $type {
            /// The controls of this state's [`Undo`].
            ///
            /// # Panics
            /// If its definition adds none.
            #[track_caller]
            pub fn history(&self) -> History<T> {
                find($signal(self), Undo::history).unwrap_or_else(History::ended)
            }

            /// The controls of this state's [`Persist`](super::Persist).
            ///
            /// # Panics
            /// If its definition adds none.
            #[cfg(feature = "persist")]
            #[track_caller]
            pub fn persistence(&self) -> super::Persistence<T> {
                find($signal(self), super::Persist::controls).unwrap_or_else(super::Persistence::ended)
            }
        }
    )*};
}

fn state_of<T, A>(store: &Store<T, A>) -> &Signal<T> {
    &store.state
}

accessors! {
    [T: Value] Signal<T>, std::convert::identity;
    [T: Value, A] Store<T, A>, state_of;
}
