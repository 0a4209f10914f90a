//! Media queries.

use scopeloom::{Computed, Scope};

use crate::browser;

/// Whether a CSS media query matches. It listens to the browser only while it is observed. On the
/// server, and so while the page hydrates, it is `false`.
///
/// ```
/// use scopeloom::{Computed, Scope, Scoped};
///
/// static NARROW: Scoped<Computed<bool>> =
///     Scoped::new(|scope| scopeloom_web::media_query(scope, "(max-width: 40rem)"));
///
/// assert!(!Scope::for_request().get(&NARROW));
/// ```
#[track_caller]
pub fn media_query(scope: &Scope, query: &str) -> Computed<bool> {
    let (query, listened, weak) = (query.to_owned(), query.to_owned(), scope.downgrade());
    let tracker = scope.tracker(move |notifier| {
        let listening = browser::on_media_change(&listened, move || notifier.notify());
        move || {
            let _stops = listening;
        }
    });
    scope.computed(move || {
        tracker.track();
        let live = weak.upgrade().is_some_and(|scope| !scope.is_request() && !scope.is_hydrating());
        live && browser::matches(&query)
    })
}
