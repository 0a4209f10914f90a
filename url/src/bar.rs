//! One scope's address bar: it has the atoms follow the address, and the address follow the atoms.
//!
//! The address is the truth. Whenever anything else moves the tab, the atoms of that page take their values
//! from it, and writes that have not reached it are dropped. The atoms of other pages keep theirs, so a page
//! that is about to unmount never sees its successor's parameters.

use std::{
    sync::{Arc, Mutex, OnceLock},
    time::Duration,
};

use scopeloom::{
    Error, ErrorKind, MaybeSendSync, RequestAddress, Scope, Scoped, WeakScope,
    adapter::with_environment,
};

use crate::{address::Address, history::History, lock};

/// Safari throws past 100 calls in 30 seconds. A burst and then one call at each interval make 95 at most,
/// which leaves a few for the router.
const INTERVAL_MILLIS: u64 = 400;
const BURST: u64 = 20;

/// How often in a row a write that the browser has refused is tried again, a second apart. That outlasts any limit.
const RETRIES: u32 = 35;

/// An atom, without its type.
pub(crate) trait Member: MaybeSendSync {
    /// Takes its value from `address`, if that is its page.
    fn follow(&self, address: &str);

    /// If this is its page and it has changed: `address` with its value, and whether that asks for a new entry.
    fn write(&self, address: &str) -> Option<(String, bool)>;

    /// The address now has its value.
    fn settle(&self);
}

pub(crate) trait Navigate: Fn(&str, bool) + MaybeSendSync {}
impl<F: Fn(&str, bool) + MaybeSendSync> Navigate for F {}

pub(crate) struct Bar {
    scope: WeakScope,
    /// A request has none, and nor has a fork or a native app.
    history: OnceLock<Box<dyn History>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    members: Vec<Arc<dyn Member>>,
    router: Option<Arc<dyn Navigate>>,
    /// Where the router is going, while the browser has yet to say so.
    heading: Option<String>,
    /// A task will write the address.
    is_scheduled: bool,
    /// The tab has moved in this turn. A write that the app makes in answer to that is a redirect.
    is_following: bool,
    is_redirect: bool,
    /// The move that is being told of is this scope's own.
    is_writing: bool,
    /// When a whole burst is allowed again, in milliseconds.
    rested_at: u64,
    refusals: u32,
}

/// The service that names the scope which speaks for the tab. Its forks inherit it.
#[derive(Clone)]
struct Owner(WeakScope);

static BAR: Scoped<Arc<Bar>> = Scoped::new(|scope| {
    let bar = Bar { scope: scope.downgrade(), history: OnceLock::new(), state: Mutex::default() };
    let bar = Arc::new(bar);
    let has_owner = scope.try_service().is_some_and(|Owner(owner)| owner.upgrade().is_some());
    if !scope.is_request() && !has_owner {
        scope.provide(Owner(scope.downgrade()));
        #[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
        if let Some(browser) = crate::browser::Browser::open(&bar) {
            bar.set_history(Box::new(browser));
        }
    }
    bar
});

impl Bar {
    pub(crate) fn of(scope: &Scope) -> Arc<Self> {
        scope.resolve(&BAR)
    }

    pub(crate) fn set_history(&self, history: Box<dyn History>) {
        _ = self.history.set(history);
    }

    pub(crate) fn set_router(&self, router: Option<Arc<dyn Navigate>>) {
        lock(&self.state).router = router;
    }

    /// The address that a new atom starts from.
    pub(crate) fn first_address(&self, scope: &Scope) -> Option<String> {
        self.address().or_else(|| Some(RequestAddress::of(scope)?.as_str().to_owned()))
    }

    /// `None` with no history.
    pub(crate) fn address(&self) -> Option<String> {
        let history = self.history.get()?;
        Some(lock(&self.state).heading.clone().unwrap_or_else(|| history.address()))
    }

    /// It may have begun with the page's value, which is that of the server's address.
    pub(crate) fn add(self: &Arc<Self>, scope: &Scope, member: Arc<dyn Member>) {
        if self.history.get().is_some() {
            let this = self.clone();
            scope.after_hydration(move || {
                lock(&this.state).members.push(member.clone());
                this.address().iter().for_each(|address| member.follow(address));
            });
        }
    }

    /// The tab has moved, or the router is `heading` somewhere.
    pub(crate) fn follow(self: &Arc<Self>, heading: Option<&str>) {
        let Some(scope) = self.scope.upgrade() else { return };
        let mut state = lock(&self.state);
        if state.is_writing {
            return;
        }
        state.heading = heading.map(str::to_owned);
        drop(state);
        let (this, weak) = (self.clone(), self.scope.clone());
        scope.after_hydration(move || {
            let Some((scope, address)) = weak.upgrade().zip(this.address()) else { return };
            let members = {
                let mut state = lock(&this.state);
                (state.is_following, state.is_redirect) = (true, false);
                state.members.clone()
            };
            follow_all(&scope, &members, &address);
            scope.spawn(async move { lock(&this.state).is_following = false });
        });
    }

    /// An atom has been written. The address follows once this turn is over, so that its writes make one entry.
    pub(crate) fn schedule(self: &Arc<Self>) {
        let mut state = lock(&self.state);
        state.is_redirect |= state.is_following;
        if self.history.get().is_none() || std::mem::replace(&mut state.is_scheduled, true) {
            return;
        }
        let (rested_at, was_refused) = (state.rested_at, state.refusals > 0);
        drop(state);
        let Some(scope) = self.scope.upgrade() else { return };
        // No more than the interval, even if the clock has been set back.
        let wait = rested_at.saturating_sub(now(&scope) + INTERVAL_MILLIS * (BURST - 1));
        let wait =
            Duration::from_millis(if was_refused { 1000 } else { wait.min(INTERVAL_MILLIS) });
        let pause = (!wait.is_zero()).then(|| with_environment(&scope, |clock| clock.sleep(wait)));
        let this = self.clone();
        scope.spawn(async move {
            if let Some(pause) = pause {
                pause.await;
            }
            // While a late part of the page hydrates, the atoms have the server's values.
            if let Some(scope) = this.scope.upgrade() {
                scope.after_hydration(move || this.write());
            }
        });
    }

    fn write(self: &Arc<Self>) {
        let (members, router, is_redirect) = {
            let mut state = lock(&self.state);
            state.is_scheduled = false;
            (state.members.clone(), state.router.clone(), std::mem::take(&mut state.is_redirect))
        };
        let (Some(scope), Some(history), Some(before)) =
            (self.scope.upgrade(), self.history.get(), self.address())
        else {
            return;
        };
        let (mut address, mut adds_entry) = (before.clone(), false);
        for member in &members {
            if let Some((with_value, wants_entry)) = member.write(&address) {
                (address, adds_entry) = (with_value, adds_entry || wants_entry);
            }
        }
        if address == before {
            lock(&self.state).refusals = 0;
            return members.iter().for_each(|member| member.settle());
        }
        let (now, shown) = (now(&scope), history.address());
        // An entry that the app redirects from would trap Back. The page that the router is leaving keeps its own.
        let is_leaving = Address::new(&shown).path != Address::new(&before).path;
        let adds_entry = (adds_entry && !is_redirect) || is_leaving;
        lock(&self.state).is_writing = true;
        // A router would take a path that begins with two slashes for another site, and go there.
        match router.filter(|_| !address.starts_with("//")) {
            Some(navigate) => navigate(&address, adds_entry),
            None => history.write(&address, adds_entry),
        }
        let is_refused = address != shown && history.address() == shown;
        let mut state = lock(&self.state);
        (state.is_writing, state.heading) = (false, None);
        state.rested_at =
            state.rested_at.max(now).min(now + INTERVAL_MILLIS * BURST) + INTERVAL_MILLIS;
        state.refusals = if is_refused { (state.refusals + 1) % RETRIES } else { 0 };
        let tries_again = state.refusals > 0;
        drop(state);
        if tries_again {
            self.schedule();
        } else if is_refused {
            let message = "the browser refuses the new address; keep less in it";
            scope.report(Error::new(ErrorKind::Address, message));
        } else {
            // Two atoms may read one parameter.
            members.iter().for_each(|member| member.settle());
            follow_all(&scope, &members, &address);
        }
    }
}

fn follow_all(scope: &Scope, members: &[Arc<dyn Member>], address: &str) {
    scope.batch(|| members.iter().for_each(|member| member.follow(address)));
}

fn now(scope: &Scope) -> u64 {
    with_environment(scope, |clock| clock.now()).as_millis() as u64
}
