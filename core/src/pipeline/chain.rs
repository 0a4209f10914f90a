//! The middleware of one atom or store, in order.

use std::{
    any::{Any, type_name},
    fmt,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use super::{Middleware, Target};
use crate::{
    Scope, Signal, Value,
    definitions::{AtomCell, Origin, WriteObserver},
    graph::{self, Label, RawSignal},
};

trait Stage<T: 'static, A>: Middleware<T, A> + Any {}
impl<T: 'static, A, M: Middleware<T, A>> Stage<T, A> for M {}

/// The list of middleware that a definition builds for one scope.
pub struct Pipeline<T, A = T> {
    scope: Scope,
    stages: Vec<Arc<dyn Stage<T, A>>>,
}

impl<T: 'static, A> Pipeline<T, A> {
    /// Adds `middleware` after those added so far.
    pub fn add(&mut self, middleware: impl Middleware<T, A>) -> &mut Self {
        self.stages.push(Arc::new(middleware));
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

/// Runs the stages' `before` on a new value. It exists only for an atom, whose input is its value.
type Filter<T, A> = fn(&Chain<T, A>, &T, T) -> Option<T>;

pub(crate) struct Chain<T: 'static, A> {
    stages: Vec<Arc<dyn Stage<T, A>>>,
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
        let chain = AtomCell::of(&signal.0, |cell| {
            let mut pipeline = Pipeline { scope: scope.lend(), stages: Vec::new() };
            build(&mut pipeline);
            let label = Label { name: cell.name(), origin: cell.origin() };
            let chain = Arc::new(Self {
                filter: filter.filter(|_| pipeline.stages.iter().any(|stage| stage.intercepts())),
                stages: pipeline.stages,
                attached: AtomicUsize::new(0),
                target: Target { signal: signal.clone(), scope: scope.lend(), label },
            });
            cell.observe(Box::new(chain.clone()));
            chain
        })?;
        for stage in &chain.stages {
            chain.attached.fetch_add(1, Ordering::Relaxed);
            stage.attach(&chain.target);
        }
        // The scope was reset before this was first used: what was stored must not come back.
        if scope.was_reset() {
            AtomCell::of(&signal.0, |cell| cell.reset(&signal.0));
        }
        Some(chain)
    }

    pub(crate) fn before(&self, current: &T, input: A) -> Option<A> {
        let mut stages = self.stages.iter().filter(|stage| stage.intercepts());
        stages.try_fold(input, |input, stage| stage.before(current, input))
    }
}

/// The event that collects a cell's stages.
#[derive(Default)]
struct ListStages(Vec<Arc<dyn Any>>);

impl<T: Value, A: 'static> WriteObserver<T> for Arc<Chain<T, A>> {
    fn intercepts(&self) -> bool {
        self.filter.is_some()
    }

    fn intercept(&self, current: &T, new: T) -> Option<T> {
        match self.filter {
            Some(filter) => filter(self, current, new),
            None => Some(new),
        }
    }

    fn after_write(&self, _: &RawSignal<T>, origin: Origin) {
        let attached = &self.stages[..self.attached.load(Ordering::Relaxed)];
        graph::detached(|| {
            attached.iter().rev().for_each(|stage| stage.after(&self.target, origin))
        });
    }

    fn on_event(&self, _: &RawSignal<T>, event: &mut dyn Any) {
        if let Some(ListStages(stages)) = event.downcast_mut() {
            stages.extend(self.stages.iter().map(|stage| stage.clone() as Arc<dyn Any>));
        }
    }
}

/// Asks the first middleware of type `M` for its controls. `None` if the scope has been disposed.
///
/// # Panics
/// If the signal has none.
#[track_caller]
pub(crate) fn find_middleware<T, M: 'static, R>(
    signal: &Signal<T>,
    controls: fn(&M) -> R,
) -> Option<R> {
    let (entry, mut stages) = (signal.node().graph().enter(), ListStages::default());
    signal.node().send_event(&mut stages);
    let found = stages.0.into_iter().find_map(|stage| stage.downcast_ref().map(controls));
    assert!(
        found.is_some() || entry.is_disposed(),
        "this state has no `{}`; add it with `.middleware(…)` on the definition",
        type_name::<M>()
    );
    found
}
