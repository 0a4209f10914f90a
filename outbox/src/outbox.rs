//! The definition of an outbox.

use std::{
    fmt,
    sync::{Arc, Mutex, OnceLock},
    task::Waker,
};

use scopeloom::{
    Computed, Error, ErrorKind, Scope, Scoped, Source, Subscribable, Subscription, Value,
    adapter::{Resolver, Trigger, from_json, idempotency_key, to_json, with_environment},
};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    builder::OutboxBuilder,
    lock,
    record::{self, Record, now},
    runs::Runs,
    status::{OutboxStatus, Refusal},
    storage::Installed,
    tab::Tab,
};

/// How many changes one user's outbox takes, with the refusals that have not been dismissed.
pub const MAX_CHANGES: usize = 10_000;

/// The definition of a queue of durable mutations, with changes `I`, answers `T` and errors `E`. Make `I` an enum
/// of all the changes whose order matters. Reading it, as by `use_readable(&OUTBOX)`, gives its [`OutboxStatus`].
///
/// See [the crate](crate) for an example.
pub struct Outbox<I: 'static, T: 'static, E: 'static> {
    name: &'static str,
    build: fn(&mut OutboxBuilder<I, T, E>),
    runs: Runs<I, T, E>,
    started: Scoped<Slot<I, T, E>>,
}

/// A `Scoped` is made by a plain function, which cannot reach the definition.
type Slot<I, T, E> = Arc<OnceLock<Started<I, T, E>>>;

struct Started<I: 'static, T: 'static, E: 'static> {
    /// `None` where there is no storage, as on a server.
    tab: Option<Arc<Tab<I, T, E>>>,
    status: Computed<OutboxStatus<I, E>>,
    _listening: Vec<Subscription>,
}

impl<I, T, E> Outbox<I, T, E>
where
    I: Value + Serialize + DeserializeOwned,
    T: Value,
    E: Value + Serialize + DeserializeOwned,
{
    /// Defines it. `name` is in its keys in storage, so keep it as long as any visitor may have a change waiting.
    /// `build` gives the options, once for each scope.
    #[track_caller]
    pub const fn new(name: &'static str, build: fn(&mut OutboxBuilder<I, T, E>)) -> Self {
        Self { name, build, runs: Runs::new(), started: Scoped::new(|_| Arc::default()) }
    }

    /// Shows and sends what earlier visits and other tabs have stored. Any use of the outbox does so too, but call
    /// this in the root component's `use_effects`, so that it happens on every page.
    ///
    /// # Panics
    /// If the definition has not called [`send`](OutboxBuilder::send).
    pub fn start(&'static self, scope: &Scope) {
        self.tab(scope);
    }

    /// Stores a change for the present user, shows it, and sends it in its turn.
    ///
    /// # Errors
    /// If it could not be stored: storage is full or disabled, [`MAX_CHANGES`] are waiting, the change does not fit
    /// JSON, or this is no browser. It is then neither shown nor sent, so tell the visitor.
    pub fn add(&'static self, scope: &Scope, change: I) -> Result<(), Error> {
        let absent = || {
            let message =
                "an outbox needs a browser's storage; in a test, install a `VirtualStorage`";
            Error::new(
                if scope.is_disposed() { ErrorKind::Disposed } else { ErrorKind::Unsupported },
                message,
            )
        };
        let added = self.tab(scope).and_then(|tab| tab.change(|scope| add(&tab, scope, change)));
        added.unwrap_or_else(|| Err(absent())).map_err(|error| error.with_key(self.name))
    }

    /// The changes that wait, in order, with the server's ids where those are known. A running computed or effect
    /// now depends on them.
    pub fn waiting(&'static self, scope: &Scope) -> Vec<I> {
        let Some(tab) = self.tab(scope).filter(|_| !scope.is_hydrating()) else {
            return Vec::new();
        };
        tab.changed.track();
        let entries = lock(&tab.state).waiting.clone();
        let changes = entries.iter().filter_map(|entry| entry.change.as_ref());
        changes.map(|change| tab.plan.with_real_ids(change)).collect()
    }

    /// Stops trying to send the waiting changes that `which` picks, as when one always fails and holds up the rest. Each
    /// is rolled back, and becomes a refusal with no error. If a try that is under way then succeeds, the refusal goes.
    pub fn give_up(&'static self, scope: &Scope, mut which: impl FnMut(&I) -> bool) {
        let Some(tab) = self.tab(scope) else { return };
        tab.change(|scope| {
            let (owner, entries) = (tab.open(scope), lock(&tab.state).waiting.clone());
            for entry in entries {
                let Some(change) = &entry.change else { continue };
                if which(&tab.plan.with_real_ids(change)) {
                    tab.give_up(&owner, &entry, None);
                }
            }
        });
    }

    /// Forgets a refusal, in every tab, once the visitor has seen it.
    pub fn dismiss(&'static self, scope: &Scope, refusal: &Refusal<I, E>) {
        let Some(tab) = self.tab(scope) else { return };
        tab.change(|_| {
            tab.storage.set(refusal.key(), None).unwrap_or_else(|error| tab.report(error));
            tab.forget_refusal(&|listed| listed == refusal);
        });
    }

    fn tab(&'static self, scope: &Scope) -> Option<Arc<Tab<I, T, E>>> {
        (!scope.is_disposed()).then(|| self.with_started(scope, |started| started.tab.clone()))?
    }

    fn with_started<R>(&'static self, scope: &Scope, f: impl FnOnce(&Started<I, T, E>) -> R) -> R {
        scope.batch(|| {
            scope.untrack(|| f(scope.resolve(&self.started).get_or_init(|| self.begin(scope))))
        })
    }

    fn begin(&'static self, scope: &Scope) -> Started<I, T, E> {
        let mut plan = OutboxBuilder::new();
        (self.build)(&mut plan);
        assert!(
            plan.send.is_some(),
            "an outbox needs a way to send; call `send` in its definition"
        );
        let Some(Installed(storage)) = storage(scope) else {
            return Started {
                tab: None,
                status: scope.computed(OutboxStatus::default),
                _listening: Vec::new(),
            };
        };
        let tab = Arc::new(Tab {
            name: self.name,
            runs: &self.runs,
            plan: Arc::new(plan),
            scope: scope.downgrade(),
            storage,
            state: Mutex::default(),
            changed: Trigger::new(scope),
            sender: Mutex::new((Waker::noop().clone(), false)),
        });
        // Now, so that the first reader is told the truth. This may be a render, which must write nothing.
        tab.open(scope);
        reopen_soon(&tab);
        let (sender, shown) = (tab.clone(), Arc::downgrade(&tab));
        scope.spawn(async move { _ = sender.send_all().await });
        let status = scope
            .computed(move || shown.upgrade().and_then(|tab| status(&tab)).unwrap_or_default());
        Started { _listening: listen(&tab, scope), tab: Some(tab), status }
    }
}

/// The bounds that an outbox has, under short names.
trait Stored: Value + Serialize + DeserializeOwned {}
impl<S: Value + Serialize + DeserializeOwned> Stored for S {}

fn storage(scope: &Scope) -> Option<Installed> {
    if scope.is_request() {
        return None;
    }
    let installed = scope.try_service();
    #[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
    let installed = installed.or_else(|| {
        Some(Installed(Arc::new(crate::browser::Browser(scope.downgrade()))).install(scope))
    });
    installed
}

fn add<I: Stored, T: Value, E: Stored>(
    tab: &Tab<I, T, E>,
    scope: &Scope,
    change: I,
) -> Result<(), Error> {
    let (owner, value) = (tab.open(scope), to_json(&change)?);
    // What could not be read after a reload is refused now.
    from_json::<I>(&value)?;
    let (count, last_place) = {
        let state = lock(&tab.state);
        (state.waiting.len() + state.refusals.len(), state.last_place)
    };
    if count >= MAX_CHANGES {
        let message = format!("the change was not made, since {MAX_CHANGES} are waiting already");
        return Err(Error::new(ErrorKind::Limit, message));
    }
    let place = now(scope).max(last_place.saturating_add(1));
    let key = record::change_key(
        &owner.prefix,
        place,
        &idempotency_key(scope, tab.plan.users(scope).as_ref()),
    );
    let text = Record { version: tab.plan.version, value: &value, refused: None }.write(&owner);
    tab.storage.set(&key, Some(&text))?;
    lock(&tab.state).last_place = place;
    tab.insert(&key, Some(change));
    Ok(())
}

fn status<I: Stored, T: Value, E: Stored>(tab: &Tab<I, T, E>) -> Option<OutboxStatus<I, E>> {
    tab.scope.upgrade().filter(|scope| !scope.is_hydrating())?;
    tab.changed.track();
    let (can_send, state) = (tab.first_to_send().is_some(), lock(&tab.state));
    let is_stalled = !state.waiting.is_empty() && (!can_send || state.failures > 0);
    Some(OutboxStatus {
        waiting: state.waiting.len(),
        is_stalled,
        refusals: state.refusals.clone(),
    })
}

/// Once the present batch is over, and the state is not a server's.
fn reopen_soon<I: Stored, T: Value, E: Stored>(tab: &Arc<Tab<I, T, E>>) {
    let Some(scope) = tab.scope.upgrade() else { return };
    let tab = tab.clone();
    scope.spawn(async move {
        if let Some(scope) = tab.scope.upgrade() {
            scope.after_hydration(move || _ = tab.change(|scope| tab.open(scope)));
        }
    });
}

/// Has the tab follow its user, the other tabs and the network.
fn listen<I: Stored, T: Value, E: Stored>(
    tab: &Arc<Tab<I, T, E>>,
    scope: &Scope,
) -> Vec<Subscription> {
    let weak = Arc::downgrade(tab);
    let on = |react: fn(&Arc<Tab<I, T, E>>)| {
        let weak = weak.clone();
        move || weak.upgrade().iter().for_each(react)
    };
    scope.on_logout(on(|tab| {
        tab.change(|_| tab.close());
        reopen_soon(tab);
    }));
    let (asked, told) = (weak.clone(), weak.clone());
    let user = scope
        .computed(move || asked.upgrade().and_then(|tab| tab.plan.user(&tab.scope.upgrade()?)));
    let on_network = on(|tab| {
        lock(&tab.sender).1 = true;
        tab.change(|_| {});
    });
    vec![
        user.on_change(on(reopen_soon)),
        with_environment(scope, |network| network.on_change(Arc::new(on_network))),
        tab.storage.listen(Arc::new(move |key: Option<&str>| {
            let is_own = |tab: &Arc<Tab<I, T, E>>| {
                key.zip(tab.owner()).is_none_or(|(key, it)| key.starts_with(&it.prefix))
            };
            if let Some(tab) = told.upgrade().filter(is_own) {
                tab.change(|scope| {
                    key.map_or_else(|| tab.read_all(scope), |key| tab.read(scope, key))
                });
            }
        })),
    ]
}

impl<I, T, E> Source for &'static Outbox<I, T, E>
where
    I: Value + Serialize + DeserializeOwned,
    T: Value,
    E: Value + Serialize + DeserializeOwned,
{
    type Handle = Computed<OutboxStatus<I, E>>;

    #[track_caller]
    fn resolve_in(self, scope: Option<&Scope>) -> Self::Handle {
        let scope = scope.expect(
            "an outbox was used with no scope above it; wrap the root component in `ScopeProvider`",
        );
        self.with_started(scope, |started| started.status.clone())
    }

    fn definition_id(&self) -> Option<usize> {
        (&self.started).definition_id()
    }

    fn to_resolver(&self) -> Option<Resolver<Self::Handle>> {
        let this = *self;
        Some(Resolver::new(move |scope| scope.resolve(this)))
    }
}

impl<I, T, E> fmt::Debug for Outbox<I, T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outbox").field("name", &self.name).finish_non_exhaustive()
    }
}
