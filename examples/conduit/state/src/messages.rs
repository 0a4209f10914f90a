//! Telling the visitor what has failed.

use scopeloom::{Atom, LoadError, Scope};

use crate::{
    ACCOUNT, ApiError,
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
        scope.set(&ERRORS, noted(scope, error).reasons());
    } else {
        show_notice(scope, what_failed, error);
    }
}

pub(crate) fn show_notice(scope: &Scope, what_failed: &str, error: &LoadError<ApiError>) {
    scope.set(&NOTICE, Some(format!("{what_failed}: {}.", noted(scope, error))));
}

/// A refusal may be the first sign that the session has ended.
fn noted(scope: &Scope, error: &LoadError<ApiError>) -> ApiError {
    let error = ApiError::of(error);
    if error.has_status(401) && scope.get(&crate::IS_SIGNED_IN) {
        scope.resolve(&ACCOUNT).invalidate();
    }
    error
}
