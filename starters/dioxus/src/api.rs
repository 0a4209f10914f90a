//! The calls to the server.

use dioxus::prelude::*;

pub type Error = ServerFnError;

#[get("/api/square?number")]
pub async fn square(number: u32) -> Result<u64, ServerFnError> {
    Ok(u64::from(number).pow(2))
}
