//! The axum extractor.

use std::{fmt, ops::Deref};

use axum_core::{
    extract::FromRequestParts,
    response::{IntoResponse, Response},
};
use http::{StatusCode, request::Parts};
use scopeloom::Scope;

/// Extracts the scope that [`ScopeLayer`](crate::ScopeLayer) made for this request.
///
/// ```
/// use scopeloom::Atom;
/// use scopeloom_tower::RequestScope;
///
/// static USER: Atom<String> = Atom::new(String::new);
///
/// async fn greet(RequestScope(scope): RequestScope) -> String {
///     format!("Hello, {}", scope.get(&USER))
/// }
/// ```
#[derive(Clone, Debug)]
pub struct RequestScope(pub Scope);

impl Deref for RequestScope {
    type Target = Scope;

    fn deref(&self) -> &Scope {
        &self.0
    }
}

impl<S: Sync> FromRequestParts<S> for RequestScope {
    type Rejection = MissingScope;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, MissingScope> {
        parts.extensions.get().cloned().map(Self).ok_or(MissingScope)
    }
}

/// The rejection of [`RequestScope`] on a route without the layer: a 500 that names the fix.
#[derive(Debug)]
#[non_exhaustive]
pub struct MissingScope;

impl fmt::Display for MissingScope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("this request has no scope; add `.layer(ScopeLayer::new())` after the route or fallback")
    }
}

impl std::error::Error for MissingScope {}

impl IntoResponse for MissingScope {
    fn into_response(self) -> Response {
        (StatusCode::INTERNAL_SERVER_ERROR, self.to_string()).into_response()
    }
}
