//! One visit: a scope in a tab of the simulated browser.

use std::{
    collections::{BTreeMap, BTreeSet},
    pin::pin,
    sync::{Arc, Mutex},
    task::{Context, Waker},
};

use scopeloom::{BoxFuture, Error, Scope, adapter::Provider, middleware::CurrentUser};

use super::{
    app::{Handle, Shown, Slot, USER, Users, Version, user},
    server::Html,
};
use crate::browser::{self, Handler};

pub(super) struct Page {
    pub(super) number: usize,
    /// `None` once it has died.
    provider: Option<Provider>,
    futures: Arc<Mutex<Vec<BoxFuture<()>>>>,
    pub(super) errors: Arc<Mutex<Vec<Error>>>,
    pub(super) shown: Shown,
    /// How many of the browser's logouts it has heard of.
    pub(super) logouts_heard: Arc<Mutex<usize>>,
    pub(super) in_use: BTreeMap<Slot, Handle>,
    /// The slots whose stored value it has replaced on purpose, without having seen it.
    pub(super) replaced_unseen: BTreeSet<Slot>,
    /// It is in the back/forward cache.
    pub(super) is_frozen: bool,
    pub(super) has_signed_in: bool,
}

impl Page {
    /// With no `html`, no server has rendered it.
    pub(super) fn open(
        tab: usize,
        (version, users): (u32, Users),
        html: Option<&Html>,
        logout_count: Arc<Mutex<usize>>,
    ) -> Self {
        let number = browser::with(|browser| {
            let start = html.map_or(browser.now, |html| html.asked_at);
            browser.pages.push(browser::Page { tab, start, ..browser::Page::default() });
            browser.running = browser.pages.len() - 1;
            browser.running
        });
        let page = Self {
            number,
            provider: Some(Provider::client(None)),
            futures: Arc::default(),
            errors: Arc::default(),
            shown: Shown::default(),
            logouts_heard: Arc::new(Mutex::new(*logout_count.lock().unwrap())),
            in_use: BTreeMap::new(),
            replaced_unseen: BTreeSet::new(),
            is_frozen: false,
            has_signed_in: false,
        };
        let (futures, errors, heard) =
            (page.futures.clone(), page.errors.clone(), page.logouts_heard.clone());
        let scope = page.scope();
        scope.set_spawner(move |future| futures.lock().unwrap().push(future));
        scope.on_error(move |error| errors.lock().unwrap().push(error.clone()));
        scope.on_logout(move || *heard.lock().unwrap() = *logout_count.lock().unwrap());
        scope.provide(Version(version));
        scope.provide(page.shown.clone());
        scope.on_logout(|| std::panic::resume_unwind(Box::new("`on_logout` panics")));
        scope.provide(users);
        if users == Users::Atom {
            scope
                .provide(CurrentUser::new(|scope| scope.get(&USER).map(|id| format!("user {id}"))));
        }
        let provider = page.provider.as_ref().unwrap();
        html.inspect(|html| provider.rewind(Some(&html.state)));
        user(&scope);
        provider.resume();
        page
    }

    /// Also makes this the page that is running.
    pub(super) fn scope(&self) -> Scope {
        browser::with(|browser| browser.running = self.number);
        self.provider.as_ref().expect("the page is alive").scope().clone()
    }

    pub(super) fn is_alive(&self) -> bool {
        self.provider.is_some()
    }

    pub(super) fn is_active(&self) -> bool {
        self.is_alive() && !self.is_frozen
    }

    pub(super) fn handle(&mut self, slot: Slot) -> &Handle {
        let scope = self.scope();
        self.in_use.entry(slot).or_insert_with(|| slot.resolve(&scope))
    }

    pub(super) fn is_loading(&mut self, slot: Slot) -> bool {
        let loaded = pin!(self.handle(slot).persistence().loaded());
        loaded.poll(&mut Context::from_waker(Waker::noop())).is_pending()
    }

    /// Runs its microtasks, and says whether any of its futures is left.
    pub(super) fn poll(&self) -> bool {
        let _scope = self.scope();
        for _ in 0..4 {
            let mut futures = std::mem::take(&mut *self.futures.lock().unwrap());
            futures.retain_mut(|future| {
                future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending()
            });
            self.futures.lock().unwrap().splice(..0, futures);
        }
        !self.futures.lock().unwrap().is_empty()
    }

    /// Runs its next task, and says whether there was one.
    pub(super) fn run_task(&self) -> bool {
        let _scope = self.scope();
        let task = browser::with(|browser| browser.pages[self.number].tasks.pop_front());
        task.map(|task| task()).is_some()
    }

    /// Calls the handlers that `pick` gives, and says whether there were any.
    pub(super) fn fire(&self, pick: fn(&Handler) -> Option<&dyn Fn()>) -> bool {
        let _scope = self.scope();
        let all: Vec<_> = browser::with(|browser| browser.handlers.values().cloned().collect());
        let own = all.iter().filter(|(page, _)| *page == self.number);
        own.filter_map(|(_, handler)| pick(handler)).map(|call| call()).count() > 0
    }

    pub(super) fn fire_timers(&self) -> bool {
        self.fire(|handler| if let Handler::Timer(call) = handler { Some(&**call) } else { None })
    }

    pub(super) fn hide(&self) {
        self.fire(|handler| if let Handler::Hidden(call) = handler { Some(&**call) } else { None });
        self.poll();
    }

    /// As when the visitor comes to it: it hears what it has missed.
    pub(super) fn focus(&self) {
        while self.run_task() {}
        self.fire(|it| if let Handler::CookiesInDoubt(call) = it { Some(&**call) } else { None });
    }

    pub(super) fn restore(&mut self) {
        self.is_frozen = false;
        self.fire(
            |handler| if let Handler::Restored(call) = handler { Some(&**call) } else { None },
        );
        self.fire(|it| if let Handler::CookiesInDoubt(call) = it { Some(&**call) } else { None });
    }

    pub(super) fn die(&mut self) {
        browser::with(|browser| {
            browser.running = self.number;
            browser.pages[self.number].is_dead = true;
        });
        self.in_use.clear();
        self.provider = None;
        let _futures = std::mem::take(&mut *self.futures.lock().unwrap());
    }
}
