//! How the browser calls a handler of `api`.

use serde::{Serialize, de::DeserializeOwned};

use crate::api::Error;

/// Sends `input` as JSON. The answer is the JSON of a `Result`.
pub async fn post<T: DeserializeOwned>(path: &str, input: impl Serialize) -> Result<T, Error> {
    let call =
        async { gloo_net::http::Request::post(path).json(&input)?.send().await?.json().await };
    call.await.unwrap_or_else(|error| Err(error.to_string()))
}
