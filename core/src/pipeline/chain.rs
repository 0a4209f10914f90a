//! The middleware of one atom or store, in order.

use std::{
    any::{Any, type_name},
    fmt,
    ops::Range,
    panic::AssertUnwindSafe,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
};

use super::{
    Middleware,
    target::{AddListener, AnyTarget, IsLoggingOut, Reach, StateListener, Target},
};
use crate::{
    Scope, Signal, Value, WeakSource,
    definitions::{
        AtomCell, Extent, LogoutReset, MIDDLEWARE, OnLogout, Origin, Reset, WillWrite,
        WriteObserver,
    },
    graph::{self, AnyNode, AnyValue, Erased},
    hydration::PageKey,
    platform::{Mutex, Portable},
};

/// The event just before a write is made, once no middleware can refuse it.
pub(crate) struct Writing {
    pub(crate) origin: Origin,
    pub(crate) extent: Extent,
    /// How many writes to this state came before it.
    pub(crate) number: usize,
}

/// The event that says which step the next write undoes or redoes.
#[derive(Clone)]
#[cfg_attr(not(feature = "persist"), allow(dead_code))]
pub(crate) struct Crossing {
    /// The numbers of the writes that made the step.
    pub(crate) writes: Range<usize>,
    pub(crate) is_back: bool,
    /// It replaces the whole value, and so takes later writes with it.
    pub(crate) is_whole: bool,
}

/// The event after a write that changed the value, ahead of the stages' `after`.
#[cfg_attr(not(feature = "persist"), allow(dead_code))]
pub(crate) struct Written(pub(crate) Origin);

/// The event that says that the state now holds another user's value, though nobody has logged out.
pub(crate) struct OtherUser;

/// The event, ahead of `attach`, with which a stage can have the value sent with the page.
pub(crate) struct WantPageKey(pub(crate) Option<PageKey>);

/// The event after `attach` in a scope that has logged out. Unless a stage has `handled` that, the
/// state is reset, so that a stage which keeps a copy elsewhere does not bring it back.
pub(crate) struct FirstUseAfterLogout {
    pub(crate) handled: bool,
}

/// What a definition does to make one state with middleware.
pub(crate) struct Assemble<'a> {
    pub(crate) make_signal: &'a dyn Fn(Option<PageKey>) -> AnyNode,
    /// For a family's member: how to find it without keeping it alive.
    pub(crate) member: Option<WeakSource<AnyNode>>,
}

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
type Filter<T, A> = fn(&Chain<T, A>, &dyn AnyValue, Erased) -> Option<Erased>;

pub(crate) struct Chain<T: 'static, A> {
    stages: Vec<Arc<dyn Stage<T, A>>>,
    /// How many stages have been attached. The rest hear nothing yet.
    attached: AtomicUsize,
    writes: AtomicUsize,
    target: Target<T>,
    listeners: Mutex<Arc<Vec<StateListener>>>,
    logging_out: AtomicBool,
    /// Set for an atom with a stage that intercepts. A store asks `before` itself.
    filter: Option<Filter<T, A>>,
}

impl<T: Value> Chain<T, T> {
    pub(crate) fn assemble_atom(
        scope: &Scope,
        build: &dyn Fn(&mut Pipeline<T>),
        same: fn(&T, &T) -> bool,
        steps: Assemble<'_>,
    ) -> AnyNode {
        let filter: Filter<T, T> =
            |chain, current, new| chain.before(current.typed(), new.into_typed()).map(Erased::new);
        Self::assemble(scope, build, same, steps, Some(filter)).0
    }
}

impl<T: Value, A: 'static> Chain<T, A> {
    /// There is no chain if the scope has been disposed.
    pub(crate) fn assemble(
        scope: &Scope,
        build: &dyn Fn(&mut Pipeline<T, A>),
        same: fn(&T, &T) -> bool,
        Assemble { make_signal, member }: Assemble<'_>,
        filter: Option<Filter<T, A>>,
    ) -> (AnyNode, Option<Arc<Self>>) {
        MIDDLEWARE.set();
        let mut pipeline = Pipeline { scope: scope.lend(), stages: Vec::new() };
        if !scope.is_disposed() {
            build(&mut pipeline);
        }
        let (stages, mut page_key) = (pipeline.stages, WantPageKey(None));
        stages.iter().for_each(|stage| stage.__before_attach(&mut page_key));
        let signal = make_signal(page_key.0);
        let chain = AtomCell::of(&signal, |cell| {
            let any = AnyTarget {
                signal: match member {
                    Some(find) => Reach::Member(Arc::new(AssertUnwindSafe(Portable(find)))),
                    None => Reach::Atom(signal.clone()),
                },
                scope: scope.lend(),
                label: cell.label,
                on_logout: cell.on_logout,
            };
            let chain = Arc::new(Self {
                filter: filter.filter(|_| stages.iter().any(|stage| stage.intercepts())),
                stages,
                attached: AtomicUsize::new(0),
                writes: AtomicUsize::new(0),
                target: Target { any, same },
                listeners: Mutex::default(),
                logging_out: AtomicBool::new(false),
            });
            cell.observe(Box::new(chain.clone()));
            chain
        });
        if let Some(chain) = &chain {
            chain.attach(&signal);
        }
        (signal, chain)
    }

    fn attach(&self, signal: &AnyNode) {
        for stage in &self.stages {
            self.attached.fetch_add(1, Ordering::Relaxed);
            stage.attach(&self.target);
        }
        // A member is made anew each time that it is used, also after the next user has written it.
        let is_atom = matches!(self.target.any.signal, Reach::Atom(_));
        if is_atom
            && !self.stages.is_empty()
            && self.target.any.scope.was_reset()
            && self.target.any.on_logout == OnLogout::Reset
            && !self.target.any.ask(FirstUseAfterLogout { handled: false }).handled
        {
            signal.handle().send_event(&mut Reset);
        }
    }

    fn send(&self, event: &mut dyn Any) {
        let listeners = self.listeners.lock().clone();
        graph::detached(|| listeners.iter().for_each(|listener| listener(event)));
    }

    pub(crate) fn before(&self, current: &T, input: A) -> Option<A> {
        let mut stages = self.stages.iter().filter(|stage| stage.intercepts());
        stages.try_fold(input, |input, stage| stage.before(current, input))
    }
}

/// The event that collects a cell's stages.
#[derive(Default)]
struct ListStages(Vec<Arc<dyn Any>>);

impl<T: Value, A: 'static> WriteObserver for Arc<Chain<T, A>> {
    fn intercepts(&self) -> bool {
        self.filter.is_some()
    }

    fn intercept(&self, current: &dyn AnyValue, new: Erased) -> Option<Erased> {
        match self.filter {
            Some(filter) => filter(self, current, new),
            None => Some(new),
        }
    }

    fn before_write(&self, _: &AnyNode, origin: Origin, extent: Extent) -> bool {
        if origin != Origin::Storage && !self.logging_out.load(Ordering::Relaxed) {
            self.send(&mut WillWrite::default());
        }
        let number = self.writes.fetch_add(1, Ordering::Relaxed);
        self.send(&mut Writing { origin, extent, number });
        true
    }

    fn after_write(&self, _: &AnyNode, origin: Origin) {
        self.send(&mut Written(origin));
        let attached = &self.stages[..self.attached.load(Ordering::Relaxed)];
        graph::detached(|| {
            for stage in attached.iter().rev() {
                let (scope, after) = (&self.target.any.scope, || stage.after(&self.target, origin));
                match self.logging_out.load(Ordering::Relaxed) {
                    true => _ = scope.reporting_panics(after),
                    false => scope.postponing_panics(after),
                }
            }
        });
    }

    fn on_event(&self, _: &AnyNode, event: &mut dyn Any) {
        if let Some(ListStages(stages)) = event.downcast_mut() {
            stages.extend(self.stages.iter().map(|stage| stage.clone() as Arc<dyn Any>));
        } else if let Some(AddListener(listener)) = event.downcast_ref() {
            Arc::make_mut(&mut self.listeners.lock()).push(listener.clone());
        } else if let Some(IsLoggingOut(answer)) = event.downcast_mut() {
            *answer = self.logging_out.load(Ordering::Relaxed);
        } else if let Some(step) = event.downcast_ref::<LogoutReset>() {
            self.logging_out.store(*step == LogoutReset::Begins, Ordering::Relaxed);
        } else {
            self.send(event);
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
