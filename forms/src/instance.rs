//! One scope's form, and who is woken when it changes.
//!
//! The state is one atom, so that it hydrates, is stored and is reset as any other. Nothing depends on that atom,
//! or a key press would reach every field. Readers depend on *wakers* in its place, which a write here notifies.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU32, Ordering::Relaxed},
    },
    time::Duration,
};

use scopeloom::{
    AtomFamily, Computed, DerivedFamily, MaybeSend, Scope, Scoped, Signal,
    adapter::{Trigger, idempotency_key, with_environment},
    middleware::{Middleware, Origin, Target},
};

use crate::{
    lock,
    plan::{Id, Loaded, Plan},
    state::{Base, SharedState, State, View},
    table::Table,
};

static STATES: AtomFamily<Id, SharedState> = AtomFamily::new_with(
    |_| SharedState::default(),
    |_, _| false,
)
.middleware(|pipeline, id: &Id| {
    let (scope, plan, mut first) = (pipeline.scope(), (id.0.plan)(), SharedState::default());
    if scope.is_request() {
        first.token = idempotency_key(scope, plan.user(scope).as_ref());
    }
    pipeline.start_with(["form:", &id.0.name].concat(), first);
    plan.drafting.iter().for_each(|draft| (draft.add_to)(pipeline, id, &plan));
    pipeline.add(WakeAll);
});

/// Wakes all readers of all forms. That is rare, and one whose value is equal goes no further.
static ALL: Scoped<Trigger> = Scoped::new(Trigger::new);

/// For the writes that are not made here: a draft that has loaded, a logout, or another user.
struct WakeAll;

impl Middleware<SharedState> for WakeAll {
    fn after(&self, target: &Target<SharedState>, origin: Origin) {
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
    scope.resolve(&ALL).notify();
}

/// One lasts while any of its readers does. Its state outlives it.
static INSTANCES: DerivedFamily<Id, Arc<Instance>> =
    DerivedFamily::new_with(|scope, id| scope.untrack(|| Instance::new(scope, id)), |_, _| true);

pub(crate) struct Instance {
    pub(crate) id: Id,
    pub(crate) plan: Arc<Plan>,
    pub(crate) state: Signal<SharedState>,
    start: Start,
    fields: Mutex<Table<Trigger>>,
    /// For those who read whether any field is dirty, or in conflict.
    pub(crate) summary: Trigger,
    /// For those who read the value.
    pub(crate) any_text: Trigger,
    /// A task will run the rules for the keys that have been pressed.
    pub(crate) are_rules_due: AtomicBool,
}

trait Change: FnOnce(&Instance, &Scope) + MaybeSend {}
impl<F: FnOnce(&Instance, &Scope) + MaybeSend> Change for F {}

enum Start {
    Default(Arc<Base>),
    Loaded(Box<dyn Loaded>),
}

impl Instance {
    fn new(scope: &Scope, id: &Id) -> Arc<Self> {
        let plan = Arc::new((id.0.plan)());
        let start = match &plan.start {
            Some(start) => Start::Loaded(start(scope, &plan)),
            None => Start::Default(Arc::new(plan.default_base())),
        };
        let state = scope.resolve(STATES.key(id.clone()));
        plan.drafting.iter().for_each(|draft| (draft.open)(scope, &state));
        let this = Arc::new(Self {
            id: id.clone(),
            plan,
            state,
            start,
            fields: Mutex::default(),
            summary: Trigger::new(scope),
            any_text: Trigger::new(scope),
            are_rules_due: AtomicBool::new(false),
        });
        if this.loaded().is_some() && this.state.get().saved.is_some() {
            this.soon(scope, |data, scope, id| data.resume(scope, id));
        }
        this
    }

    /// For a reader, which must write nothing: has the loaded data do `job` after this turn, if the form is still in use.
    pub(crate) fn soon(self: &Arc<Self>, scope: &Scope, job: fn(&dyn Loaded, &Scope, &Id)) {
        let (this, weak) = (Arc::downgrade(self), scope.downgrade());
        let run = move || {
            let (this, scope) = this.upgrade().zip(weak.upgrade())?;
            this.loaded().map(|data| job(data, &scope, &this.id))
        };
        let weak = scope.downgrade();
        scope.spawn(
            async move { _ = weak.upgrade().map(|it| it.after_hydration(move || _ = run())) },
        );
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
        let is_loaded = |this: &Self| this.view(scope).base.is_loaded;
        // Not otherwise: a posted form's mutation may be the caller, and would wait for itself.
        if Self::change(scope, id, is_loaded) == Some(false) {
            scope.settled().await;
        }
        held
    }

    /// Calls `change` as one batch, with no dependency on what it reads.
    pub(crate) fn change<R>(scope: &Scope, id: &Id, change: impl FnOnce(&Self) -> R) -> Option<R> {
        fn call(scope: &Scope, id: &Id, change: &mut dyn FnMut(&Instance)) {
            scope.batch(|| scope.untrack(|| Instance::of(scope, id).map(|this| change(&this))));
        }
        let (mut change, mut result) = (Some(change), None);
        call(scope, id, &mut |this| result = change.take().map(|change| change(this)));
        result
    }

    /// Calls `change` once `delay` has passed, unless the scope has ended.
    pub(crate) fn after(
        &self,
        scope: &Scope,
        delay: Duration,
        change: impl FnOnce(&Self, &Scope) + MaybeSend + 'static,
    ) {
        self.after_boxed(scope, delay, Box::new(change));
    }

    fn after_boxed(&self, scope: &Scope, delay: Duration, change: Box<dyn Change>) {
        let (weak, id) = (scope.downgrade(), self.id.clone());
        // Or a form that has unmounted meanwhile would load its data again.
        let held = scope.resolve(INSTANCES.key(id.clone()));
        let delay = with_environment(scope, |clock| clock.sleep(delay));
        scope.spawn(async move {
            delay.await;
            if let Some(scope) = weak.upgrade() {
                Self::change(&scope, &id, |this| change(this, &scope));
            }
            drop(held);
        });
    }

    pub(crate) fn loaded(&self) -> Option<&dyn Loaded> {
        if let Start::Loaded(loaded) = &self.start { Some(&**loaded) } else { None }
    }

    /// A running computed now depends on the base, and on no change of the state.
    pub(crate) fn view(&self, scope: &Scope) -> View {
        let base = match &self.start {
            Start::Default(base) => base.clone(),
            Start::Loaded(loaded) => loaded.base(),
        };
        View { state: scope.untrack(|| self.state.get()), base }
    }

    /// As `view`, for a reader: it also depends on `waker`, and on whatever may change the whole state.
    pub(crate) fn read(&self, scope: &Scope, waker: &Trigger) -> View {
        waker.track();
        scope.resolve(&ALL).track();
        // A part of the page that hydrates late is shown the server's state, with no write.
        scope.is_hydrating();
        self.view(scope)
    }

    pub(crate) fn waker(&self, scope: &Scope, name: &str) -> Trigger {
        let known = lock(&self.fields).get(name).cloned();
        known.unwrap_or_else(|| {
            let waker = Trigger::new(scope);
            lock(&self.fields).insert(name, waker.clone());
            waker
        })
    }

    /// How many fields and lists have had a reader.
    pub(crate) fn fields_read(&self) -> usize {
        lock(&self.fields).len()
    }

    pub(crate) fn wake_field(&self, name: &str) {
        let waker = lock(&self.fields).get(name).cloned();
        waker.iter().for_each(Trigger::notify);
    }

    /// Changes the state, and wakes nobody.
    pub(crate) fn write_quietly(&self, change: &mut dyn FnMut(&mut State)) {
        self.state.update(|state| change(state));
    }

    /// Changes the state in any way.
    pub(crate) fn write(&self, scope: &Scope, change: &mut dyn FnMut(&mut State)) {
        self.write_quietly(change);
        wake_all(scope);
    }

    /// Forgets all that the visitor has done, the stored draft too.
    pub(crate) fn clear(&self, scope: &Scope) {
        self.loaded().into_iter().for_each(Loaded::stop_following);
        scope.reset(self.state.clone());
        self.plan.drafting.iter().for_each(|draft| (draft.remove)(&self.state));
    }
}
