//! Telling the visitor what has failed.

use scopeloom::{Atom, LoadError, Scope};

use crate::{
    ApiError,
    route::{ROUTE, Route},
};

/// What is wrong with the form on this page.
pub static ERRORS: Atom<Vec<String>> = Atom::new(Vec::new).hydrate("errors");

/// A failure that belongs to no form. It stays until it is dismissed.
pub static NOTICE: Atom<Option<String>> = Atom::new(|| None).hydrate("notice");

/// It is a notice if the visitor has left the form's `page` meanwhile.
pub(crate) fn show_on_form(
    scope: &Scope,
    page: &Route,
    what_failed: &str,
    error: &LoadError<ApiError>,
) {
    if scope.get(&ROUTE) == *page {
        scope.set(&ERRORS, ApiError::of(error).reasons());
    } else {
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
