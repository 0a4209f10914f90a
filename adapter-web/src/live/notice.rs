//! Telling the app that a connection is lost.

use scopeloom::{Derived, Scope, Scoped, Signal, WeakScope};

/// How many of the scope's connections are lost.
static LOST: Scoped<Signal<u32>> = Scoped::new(|scope| scope.signal(0));

/// Whether a connection of [`live_updates`](super::live_updates) is lost, and has not been made again: it has
/// failed twice in a row, it has been silent for 25 seconds, or the browser has gone offline. One failure is
/// not enough, since proxies end idle streams. On a server it is `false`.
///
/// ```
/// assert!(!scopeloom::Scope::new().get(&scopeloom_web::IS_DISCONNECTED));
/// ```
pub static IS_DISCONNECTED: Derived<bool> = Derived::new(|scope| scope.get(&LOST) > 0);

/// Counts in [`LOST`] until it is dropped.
pub(super) struct Loss(WeakScope);

impl Loss {
    pub(super) fn new(scope: &Scope) -> Self {
        scope.resolve(&LOST).update(|lost| *lost += 1);
        Self(scope.downgrade())
    }
}

impl Drop for Loss {
    fn drop(&mut self) {
        if let Some(scope) = self.0.upgrade() {
            scope.resolve(&LOST).update(|lost| *lost -= 1);
        }
    }
}
