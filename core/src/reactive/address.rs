//! The address that a request was for.

use std::sync::Arc;

use crate::{Error, ErrorKind, Scope};

/// The path and query that a request was for, as a [service](Scope::provide). `scopeloom-tower` and
/// `scopeloom-actix` provide it, and `scopeloom-url` reads it.
///
/// ```
/// use scopeloom::{RequestAddress, Scope};
///
/// let scope = Scope::for_request();
/// scope.provide(RequestAddress::new("/books?page=2"));
/// assert_eq!(RequestAddress::of(&scope).unwrap().as_str(), "/books?page=2");
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RequestAddress(Arc<str>);

impl RequestAddress {
    /// Takes it as it was sent, still percent-encoded.
    pub fn new(path_and_query: &str) -> Self {
        Self(path_and_query.into())
    }

    /// The one that `scope` was given. If a request's scope has none, that is [reported](Scope::report).
    pub fn of(scope: &Scope) -> Option<Self> {
        let address = scope.try_service();
        // A framework's render at start-up, to list the routes, is for no address.
        if address.is_none() && scope.is_request() && !scope.is_dry_run() {
            let message = "state in the URL has its default, since the request's scope has no address; add \
                           `ScopeLayer` or `ScopeMiddleware` to the server, or provide a `RequestAddress`";
            scope.report(Error::new(ErrorKind::Address, message));
        }
        address
    }

    /// Its text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}
