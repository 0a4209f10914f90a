//! The calls to the server.

use dioxus::prelude::*;

pub type Error = dioxus::CapturedError;

#[get("/api/square?number")]
pub async fn square(number: u32) -> Result<u64> {
    Ok(u64::from(number).pow(2))
}
