//! Where the shop's data comes from.

use std::{fmt, sync::Arc};

use scopeloom::{BoxFuture, MaybeSendSync, Scope};
use serde::{Deserialize, Serialize};

use crate::Product;

/// Why a list could not be loaded. It travels to the browser, so it holds nothing secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ApiError(pub String);

impl fmt::Display for ApiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A source of lists of products.
pub trait Backend: MaybeSendSync {
    /// The list called `name`: `catalogue` or `picks`.
    fn list(&self, name: &'static str) -> BoxFuture<Result<Vec<Product>, ApiError>>;
}

/// The service that a server or a test provides. Without one, the browser asks its server.
#[derive(Clone)]
pub struct Api(pub Arc<dyn Backend>);

pub(crate) fn list(scope: &Scope, name: &'static str) -> BoxFuture<Result<Vec<Product>, ApiError>> {
    match scope.try_service() {
        Some(Api(backend)) => backend.list(name),
        None => Box::pin(over_http(name)),
    }
}

#[cfg(target_arch = "wasm32")]
async fn over_http(name: &str) -> Result<Vec<Product>, ApiError> {
    let fetch =
        async { gloo_net::http::Request::get(&format!("/api/{name}")).send().await?.json().await };
    fetch
        .await
        .unwrap_or_else(|error| Err(ApiError(format!("The shop cannot be reached: {error}"))))
}

#[cfg(not(target_arch = "wasm32"))]
async fn over_http(_: &str) -> Result<Vec<Product>, ApiError> {
    Err(ApiError("This scope was given no `Api`.".to_owned()))
}
