//! Keeping state the same in all of a visitor's tabs.

use std::{
    fmt,
    sync::{Arc, Mutex, MutexGuard, OnceLock},
};

use scopeloom::{
    Error, ErrorKind, Signal, Subscribable, Subscription, Value,
    middleware::{Middleware, Origin, Target},
};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    browser::{self, Channel},
    lock,
    logout::Logouts,
    page,
    replica::{Owner, Received, Replica},
};

/// Middleware that shares each change with the site's other tabs, over a `BroadcastChannel`. When
/// two tabs write at once, all end on the later write, whole. State that is stored per user is
/// shared only between that user's tabs. Outside a browser it does nothing.
///
/// ```
/// use scopeloom::Atom;
/// use scopeloom_web::{TabSync, local_storage};
///
/// static CART: Atom<Vec<u32>> = Atom::new(Vec::new).middleware(|pipeline| {
///     pipeline.add(local_storage("cart")).add(TabSync::new("cart"));
/// });
/// # assert!(scopeloom::Scope::new().get(&CART).is_empty());
/// ```
pub struct TabSync<T: 'static> {
    name: String,
    version: u32,
    peer: OnceLock<Arc<Peer<T>>>,
}

struct Peer<T: 'static> {
    name: String,
    target: Target<T>,
    replica: Mutex<Replica>,
    logouts: Arc<Logouts>,
    channel: OnceLock<Option<Channel>>,
    /// Tells of a write when its batch has ended.
    written: Signal<()>,
    announcing: OnceLock<Subscription>,
}

impl<T> TabSync<T> {
    /// Shares the state with the tabs that use the same `name`, at version 1.
    pub fn new(name: &str) -> Self {
        page::link_registration();
        Self { name: name.to_owned(), version: 1, peer: OnceLock::new() }
    }

    /// Sets the version of the value's shape. Messages of another version are reported and ignored.
    #[must_use]
    pub fn version(self, version: u32) -> Self {
        Self { version, ..self }
    }
}

impl<T: Value + Serialize + DeserializeOwned> Peer<T> {
    fn open(self: Arc<Self>) {
        let (heard, told) = (Arc::downgrade(&self), Arc::downgrade(&self));
        let receive = move |text| {
            if let Some(peer) = heard.upgrade() {
                peer.receive(text);
            }
        };
        if self
            .channel
            .get_or_init(|| Channel::open(&format!("scopeloom:{}", self.name), receive))
            .is_some()
        {
            _ = self.announcing.set(self.written.on_change(move || {
                if let Some(peer) = told.upgrade() {
                    peer.announce();
                }
            }));
            self.announce();
        }
    }

    fn replica(&self) -> MutexGuard<'_, Replica> {
        let since = if self.target.is_kept_on_logout() { 0 } else { self.logouts.followed() };
        let owner = Owner { user: self.target.user(), since };
        let mut replica = lock(&self.replica);
        replica.belong_to(owner);
        replica
    }

    fn announce(&self) {
        let Some(Some(channel)) = self.channel.get() else { return };
        let replica = self.replica();
        match self.target.peek(move |value| replica.announce(value)) {
            Some(Ok(text)) => channel.post(&text),
            Some(Err(error)) => self.report(error),
            None => {}
        }
    }

    fn receive(&self, text: Option<String>) {
        // A message may have overtaken the news of a logout.
        self.logouts.follow();
        let text =
            text.ok_or_else(|| Error::new(ErrorKind::Decode, "another tab's message is not text"));
        match text.and_then(|text| self.replica().receive(&text)) {
            Ok(Received::Newer(value)) => self.target.replace(value, Origin::Remote),
            Ok(Received::Asked) => self.announce(),
            Ok(Received::Nothing) => {}
            Err(error) => self.report(error),
        }
    }

    fn report(&self, error: Error) {
        self.target.report(error.with_key(&self.name));
    }
}

impl<T: Value + Serialize + DeserializeOwned, A> Middleware<T, A> for TabSync<T> {
    fn attach(&self, target: &Target<T>) {
        let scope = target.scope();
        if !scope.is_request() {
            let peer = Arc::new(Peer {
                name: self.name.clone(),
                target: target.clone(),
                replica: Mutex::new(Replica::new(browser::random(), self.version)),
                channel: OnceLock::new(),
                written: scope.signal(()),
                announcing: OnceLock::new(),
                logouts: Logouts::of(scope),
            });
            _ = self.peer.set(peer.clone());
            scope.after_hydration(move || peer.open());
        }
    }

    fn after(&self, target: &Target<T>, origin: Origin) {
        let Some(peer) = self.peer.get() else { return };
        if target.is_logging_out() {
            // With no stamp, it asks the other tabs for what they have written since.
            peer.replica().forget();
        } else if matches!(origin, Origin::Storage | Origin::Remote)
            || target.scope().is_hydrating()
        {
            return;
        } else {
            peer.replica().wrote(browser::now());
        }
        peer.written.update(|()| {});
    }

    fn intercepts(&self) -> bool {
        false
    }
}

impl<T> fmt::Debug for TabSync<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TabSync").field("name", &self.name).finish_non_exhaustive()
    }
}
