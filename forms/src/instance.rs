//! One scope's form, and who is woken when it changes.
//!
//! The state is one atom, so that it hydrates, is stored and is reset as any other. Nothing depends on that atom,
//! or a key press would reach every field. Readers depend on *wakers* in its place, which a write here notifies.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU32, Ordering::Relaxed},
};

use scopeloom::{
    AtomFamily, Computed, DerivedFamily, MaybeSendSync, Scope, Scoped, Signal, Subscribable,
    Subscription,
    adapter::idempotency_key,
    middleware::{Middleware, Origin, Target},
};

use crate::{
    lock,
    plan::{Id, Plan},
    state::{Base, State, View},
    table::Table,
};

static STATES: AtomFamily<Id, State> = AtomFamily::new_with(|_| State::default(), |_, _| false)
    .middleware(|pipeline, id: &Id| {
        let (scope, plan, mut first) = (pipeline.scope(), (id.0.plan)(), State::default());
        if scope.is_request() {
            first.token = idempotency_key(scope, plan.user(scope).as_ref());
        }
        pipeline.start_with(["form:", &id.0.name].concat(), first);
        plan.draft.iter().for_each(|keep| keep(pipeline, id, &plan));
        pipeline.add(WakeAll);
    });

/// Wakes all readers of all forms. That is rare, and one whose value is equal goes no further.
static ALL: Scoped<Signal<()>> = Scoped::new(|scope| scope.signal(()));

/// For the writes that are not made here: a draft that has loaded, a logout, or another user.
struct WakeAll;

impl Middleware<State> for WakeAll {
    fn after(&self, target: &Target<State>, origin: Origin) {
        if origin != Origin::Write {
            wake_all(target.scope());
        }
    }

    fn intercepts(&self) -> bool {
        false
    }
}

/// A new number for a key press that waits for a check, a new row or a submit. No reset starts them again, so none
/// is taken for an earlier one.
pub(crate) fn number(scope: &Scope) -> u32 {
    static LAST: Scoped<Arc<AtomicU32>> = Scoped::new(|_| Arc::default());
    scope.resolve(&LAST).fetch_add(1, Relaxed) + 1
}

pub(crate) fn wake_all(scope: &Scope) {
    wake(&scope.resolve(&ALL));
}

pub(crate) fn wake(waker: &Signal<()>) {
    waker.update(|()| {});
}

/// Saves the text of a form that was posted with no wasm. It came with the page, so storage sees no change to save.
fn keep_posted(scope: &Scope, state: Signal<State>) {
    let weak = scope.downgrade();
    scope.after_hydration(move || {
        let Some(scope) = weak.upgrade() else { return };
        scope.spawn(async move {
            let draft = state.persistence();
            // Stored text that cannot be read must stay.
            if draft.loaded().await.is_ok() {
                state.update(|state| state.is_posted = false);
                draft.overwrite();
            }
        });
    });
}

/// One lasts while any of its readers does. Its state outlives it.
static INSTANCES: DerivedFamily<Id, Arc<Instance>> =
    DerivedFamily::new_with(|scope, id| scope.untrack(|| Instance::new(scope, id)), |_, _| true);

pub(crate) struct Instance {
    pub(crate) id: Id,
    pub(crate) plan: Arc<Plan>,
    pub(crate) state: Signal<State>,
    /// With its hash.
    base: Computed<Arc<(Base, u64)>>,
    next_base: Mutex<Option<Subscription>>,
    fields: Mutex<Table<Signal<()>>>,
    /// For those who read whether any field is dirty, or in conflict.
    pub(crate) summary: Signal<()>,
    /// For those who read the value.
    pub(crate) any_text: Signal<()>,
}

impl Instance {
    fn new(scope: &Scope, id: &Id) -> Arc<Self> {
        let plan = Arc::new((id.0.plan)());
        let (weak, own) = (scope.downgrade(), plan.clone());
        let base = scope.computed(move || {
            let loaded = own.start.as_ref().map(|start| start(&weak.upgrade()?, own.row_key));
            let is_loaded = !matches!(loaded, Some(None));
            let base = Base {
                texts: loaded.flatten().unwrap_or_else(|| (own.default)(own.row_key)),
                is_loaded,
            };
            let hash = base.hash();
            Arc::new((base, hash))
        });
        let state = scope.resolve(STATES.key(id.clone()));
        if plan.draft.is_some() && !scope.is_request() && state.with(|state| state.is_posted) {
            keep_posted(scope, state.clone());
        }
        Arc::new(Self {
            id: id.clone(),
            plan,
            state,
            base,
            next_base: Mutex::default(),
            fields: Mutex::default(),
            summary: scope.signal(()),
            any_text: scope.signal(()),
        })
    }

    /// `None` once the scope is disposed. A running computed now keeps it alive.
    ///
    /// # Panics
    /// If another form has the name.
    pub(crate) fn of(scope: &Scope, id: &Id) -> Option<Arc<Self>> {
        let this = scope.try_get(INSTANCES.key(id.clone())).ok()?;
        let (own, other) = (id.0.origin, this.id.0.origin);
        assert!(own == other, "the forms at {own} and {other} have one name; give each its own");
        Some(this)
    }

    /// Waits for the data that it starts from, and keeps both alive until the result is dropped.
    pub(crate) async fn load(scope: &Scope, id: &Id) -> Computed<Arc<Self>> {
        let held = scope.resolve(INSTANCES.key(id.clone()));
        let is_loaded = |this: &Self| this.view(scope, |view| view.base.is_loaded);
        // Not otherwise: a posted form's mutation may be the caller, and would wait for itself.
        if Self::change(scope, id, is_loaded) == Some(false) {
            scope.settled().await;
        }
        held
    }

    /// Calls `change` as one batch, with no dependency on what it reads.
    pub(crate) fn change<R>(scope: &Scope, id: &Id, change: impl FnOnce(&Self) -> R) -> Option<R> {
        scope.batch(|| scope.untrack(|| Self::of(scope, id).map(|this| change(&this))))
    }

    /// As `state.with`, whose work is then compiled once and not for each closure.
    pub(crate) fn with_state<R>(&self, f: impl FnOnce(&State) -> R) -> R {
        #[inline(never)]
        fn lend(state: &Signal<State>, f: &mut dyn FnMut(&State)) {
            state.with(f);
        }
        let (mut f, mut result) = (Some(f), None);
        lend(&self.state, &mut |state| result = f.take().map(|f| f(state)));
        result.expect("it has been called")
    }

    /// Lends the state to `f`. A running computed depends on the base, and on no change of the state.
    pub(crate) fn view<R>(&self, scope: &Scope, f: impl FnOnce(View<'_>) -> R) -> R {
        let base = self.base.get();
        scope.untrack(|| {
            self.with_state(|state| f(View { state, base: &base.0, base_hash: base.1 }))
        })
    }

    /// As `view`, for a reader: it also depends on `waker`, and on whatever may change the whole state.
    pub(crate) fn read<R>(
        &self,
        scope: &Scope,
        waker: &Signal<()>,
        f: impl FnOnce(View<'_>) -> R,
    ) -> R {
        // A part of the page that hydrates late is shown the server's state, with no write.
        _ = (waker.get(), scope.get(&ALL), scope.is_hydrating());
        self.view(scope, f)
    }

    /// Calls `react` as the base changes, until [`forget_next_base`](Self::forget_next_base) or the last reader's end.
    pub(crate) fn at_next_base(&self, react: impl Fn() + MaybeSendSync + 'static) {
        let subscription = self.base.subscribe(move |_| react());
        let _earlier = lock(&self.next_base).replace(subscription);
    }

    pub(crate) fn forget_next_base(&self) {
        let _earlier = lock(&self.next_base).take();
    }

    pub(crate) fn waker(&self, scope: &Scope, name: &str) -> Signal<()> {
        let known = lock(&self.fields).get(name).cloned();
        known.unwrap_or_else(|| {
            let waker = scope.signal(());
            lock(&self.fields).insert(name, waker.clone());
            waker
        })
    }

    pub(crate) fn wake_field(&self, name: &str) {
        let waker = lock(&self.fields).get(name).cloned();
        waker.iter().for_each(wake);
    }

    /// Changes the state in any way.
    pub(crate) fn write(&self, scope: &Scope, change: &mut dyn FnMut(&mut State)) {
        self.state.update(change);
        wake_all(scope);
    }

    /// Forgets all that the visitor has done, the stored draft too.
    pub(crate) fn clear(&self, scope: &Scope) {
        self.forget_next_base();
        scope.reset(self.state.clone());
        if self.plan.draft.is_some() {
            self.state.persistence().remove();
        }
    }
}
