//! The calls to the server.

use leptos::prelude::*;

pub type Error = ServerFnError;

#[server]
pub async fn square(number: u32) -> Result<u64, ServerFnError> {
    Ok(u64::from(number).pow(2))
}
