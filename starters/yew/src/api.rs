//! The calls to the server. Yew has no server functions, so each of these does its work on the server, and in the
//! browser posts to a handler that calls it there.

pub type Error = String;

pub async fn square(number: u32) -> Result<u64, Error> {
    #[cfg(not(feature = "ssr"))]
    return crate::fetch::post("/api/square", number).await;
    #[cfg(feature = "ssr")]
    Ok(u64::from(number).pow(2))
}

#[cfg(feature = "ssr")]
pub fn handlers() -> axum::Router {
    use axum::{Json, Router, routing::post};
    Router::new().route("/api/square", post(async |Json(number)| Json(square(number).await)))
}
