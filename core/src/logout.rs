//! Logging out: resetting all of a scope's state, and what it has stored.

use std::{any::Any, sync::Arc};

use crate::{MaybeSendSync, Scope, definitions::LoggedOut, reactive::Listener};

struct Callback<F>(F);

impl<F: Fn() + MaybeSendSync> Listener for Callback<F> {
    fn on_event(&self, scope: &Scope, event: &mut dyn Any) {
        if event.is::<LoggedOut>() {
            scope.reporting_panics(&self.0);
        }
    }
}

impl Scope {
    /// Logs out: puts every atom, store and family back to its default, in one batch. Async values
    /// forget their results and load again, undo histories are cleared, and values from a snapshot
    /// or a parent that were not yet used are dropped.
    ///
    /// Stored values are removed, but for other users' and those of state that says
    /// [`keep_on_logout`](crate::Atom::keep_on_logout). With `scopeloom-web` that covers what this
    /// page has not read, and the site's other tabs log out too.
    ///
    /// It always completes. A panic in a storage, middleware or callback is [reported](Self::on_error).
    ///
    /// ```
    /// use scopeloom::{Atom, Scope};
    ///
    /// static TOKEN: Atom<Option<&str>> = Atom::new(|| None);
    ///
    /// let scope = Scope::new();
    /// scope.set(&TOKEN, Some("secret"));
    /// scope.reset_all();
    /// assert_eq!(scope.get(&TOKEN), None);
    /// ```
    #[track_caller]
    pub fn reset_all(&self) {
        let _site = crate::probe::called_here();
        #[cfg(feature = "persist")]
        self.reset_for(crate::persistence::Leaving::Logout);
        #[cfg(not(feature = "persist"))]
        self.batch(|| {
            self.reset_state();
            self.reporting_panics(|| self.broadcast(&mut LoggedOut));
        });
    }

    #[cfg(feature = "persist")]
    pub(crate) fn reset_for(&self, leaving: crate::persistence::Leaving<'_>) {
        let _entry = self.enter();
        self.clear_storages(leaving, &|| self.reset_state());
        self.reporting_panics(|| self.broadcast(&mut LoggedOut));
    }

    /// Calls `reset` at each [`reset_all`](Self::reset_all), in its batch, for as long as the scope
    /// lives. It is for state that belongs to no atom, such as a store in a [`Scoped`](crate::Scoped).
    ///
    /// ```
    /// use scopeloom::{Scope, Scoped, Signal};
    ///
    /// static UNREAD: Scoped<Signal<u32>> = Scoped::new(|scope| {
    ///     let unread = scope.signal(0);
    ///     let to_reset = unread.clone();
    ///     scope.on_logout(move || to_reset.set(0));
    ///     unread
    /// });
    ///
    /// let scope = Scope::new();
    /// scope.set(&UNREAD, 3);
    /// scope.reset_all();
    /// assert_eq!(scope.get(&UNREAD), 0);
    /// ```
    pub fn on_logout(&self, reset: impl Fn() + MaybeSendSync + 'static) {
        self.add_listener(Arc::new(Callback(reset)));
    }
}
