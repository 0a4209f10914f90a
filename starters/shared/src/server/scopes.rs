//! A scope for each request.

use axum::Router;
use scopeloom_tower::ScopeLayer;

/// Call it after the routes are added. The seed sets what each request starts with.
pub fn with_scopes(routes: Router) -> Router {
    routes.layer(ScopeLayer::new().seed(|scope, _request| scope.set(&crate::state::COUNT, 41)))
}
