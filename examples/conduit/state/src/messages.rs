//! Telling the visitor what has failed.

use scopeloom::{Atom, ErrorKind, LoadError, Scope, adapter::log_error};

use crate::{
    ApiError,
    route::{ROUTE, Route},
};

/// A failure that belongs to no form. It stays until it is dismissed.
pub static NOTICE: Atom<Option<String>> = Atom::new(|| None).hydrate("notice");

/// A form shows its own failure, unless the visitor has left its `page` meanwhile.
pub(crate) fn show_if_left(
    scope: &Scope,
    page: &Route,
    what_failed: &str,
    error: &LoadError<ApiError>,
) {
    if scope.get(&ROUTE) != *page {
        show_notice(scope, what_failed, error);
    }
}

pub(crate) fn show_notice(scope: &Scope, what_failed: &str, error: &LoadError<ApiError>) {
    scope.set(&NOTICE, Some(format!("{what_failed}: {}.", ApiError::of(error))));
}

/// Says so while the session has ended with no logout.
pub(crate) fn explain_end_of_session(scope: &Scope) {
    const ENDED: &str = "Your session has ended. Sign in again, and any draft is still there.";
    match scope.get(&scopeloom_web::SESSION_HAS_ENDED) {
        true => scope.set(&NOTICE, Some(ENDED.to_owned())),
        false => scope.update(&NOTICE, |notice| _ = notice.take_if(|text| text == ENDED)),
    }
}

/// Tells the visitor when a draft cannot be saved. Other reports only go to the log.
pub(crate) fn explain_full_storage(scope: &Scope) {
    let page = scope.downgrade();
    scope.on_error(move |error| match page.upgrade() {
        Some(scope) if error.kind() == ErrorKind::Storage && error.key().is_some_and(|key| key.contains(".draft.")) => {
            let text = "This browser cannot keep your draft, as its storage is full or off. Do not leave the page.";
            scope.set(&NOTICE, Some(text.to_owned()));
        }
        _ => log_error(error),
    });
}
