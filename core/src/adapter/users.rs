//! What the `Identity` of `scopeloom-web` needs of a scope, beside running its changes.

use super::{ResponseCookies, SessionStorage};
use crate::{
    Error, MaybeSendSync, Scope,
    persistence::{Leaving, Logout},
};

/// As [`Scope::reset_all`], but all that is stored per user stays.
pub fn end_session(scope: &Scope) {
    scope.reset_for(Leaving::ForNow);
}

/// Gives the request's session, if it has one, a new id.
pub fn renew_session(scope: &Scope) {
    scope.try_service::<SessionStorage>().iter().for_each(SessionStorage::renew);
}

/// Removes from the request's session, if it has one, what `logout` removes.
pub fn clear_session(scope: &Scope, logout: &Logout) -> Result<(), Error> {
    scope.try_service::<SessionStorage>().map_or(Ok(()), |session| session.clear(scope, logout))
}

/// Whether the request has no session only because that has just got a new id.
pub fn has_session_moved(scope: &Scope) -> bool {
    scope.try_service::<SessionStorage>().is_some_and(|session| session.has_moved())
}

/// Whether the scope has been through a page that a server rendered.
pub fn has_hydrated(scope: &Scope) -> bool {
    scope.rewinds() > 0 && !scope.hydrating()
}

/// A moment at which a page can still set a cookie.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum PageMoment {
    /// Its headers are about to go, and its render may not have begun.
    Headers,
    /// Its state is being captured.
    State,
    /// The same, where nothing has given the scope its request's cookies.
    StateWithoutCookies,
}

/// Calls `hook` at each such moment, if the request's response is a page.
pub fn on_page(scope: &Scope, hook: impl Fn(PageMoment) + MaybeSendSync + 'static) {
    ResponseCookies::of(scope).on_page(scope, move |is_state, has_cookies| {
        hook(match (is_state, has_cookies) {
            (false, _) => PageMoment::Headers,
            (true, true) => PageMoment::State,
            (true, false) => PageMoment::StateWithoutCookies,
        });
    });
}
