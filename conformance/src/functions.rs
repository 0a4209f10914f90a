//! Loads that call the server, each framework in its own way.
//!
//! Every function waits, and then names the visitor four times: from a header, from the app's
//! context, from the request's scope and from the `tracing` span.

use scopeloom::{AsyncAtom, BoxFuture, Scope};

use crate::host;

type Answer = Result<String, String>;

/// Begun by a component.
pub static WHO: AsyncAtom<String, String> = AsyncAtom::load(ask).hydrate("who");

/// Begun by the landing of [`WHO`].
pub static FOLLOWER: AsyncAtom<String, String> = AsyncAtom::load(|scope| {
    if scope.get(&WHO).is_pending() { Box::pin(std::future::pending()) } else { ask(scope) }
})
.hydrate("follower");

/// Begun by the seed, before there is a provider.
pub static EARLY: AsyncAtom<String, String> = AsyncAtom::load(ask).hydrate("early");

/// Gives whom the loader's closure ran for, and then the server's answer.
fn ask(scope: &Scope) -> BoxFuture<Answer> {
    let closure = host::surroundings();
    let answer: BoxFuture<Answer> = match host::framework(scope).as_str() {
        #[cfg(any(not(target_arch = "wasm32"), feature = "hydrate"))]
        "leptos" => Box::pin(async { in_leptos::whoami().await.map_err(|e| e.to_string()) }),
        #[cfg(not(all(target_arch = "wasm32", feature = "hydrate")))]
        "dioxus" => Box::pin(async { in_dioxus::whoami().await.map_err(|e| e.to_string()) }),
        _ => host::call_plain_handler(scope),
    };
    Box::pin(async move { Ok(format!("{closure}: {}", answer.await?)) })
}

#[cfg(any(not(target_arch = "wasm32"), feature = "hydrate"))]
mod in_leptos {
    use leptos::prelude::*;

    #[server(prefix = "/leptos-fn", endpoint = "whoami")]
    pub async fn whoami() -> Result<String, ServerFnError> {
        use crate::identity::{Account, answer, dawdle};

        dawdle().await;
        let headers = leptos_axum::extract().await?;
        // The handle comes from the owner, and its value from the arena.
        let account = use_context::<StoredValue<Account>>().and_then(|kept| kept.try_get_value());
        Ok(answer(&headers, account, scopeloom_leptos::request_scope()))
    }
}

#[cfg(not(all(target_arch = "wasm32", feature = "hydrate")))]
mod in_dioxus {
    use dioxus::prelude::*;

    #[post("/dioxus-fn/whoami", account: axum::Extension<crate::identity::Account>)]
    pub async fn whoami() -> Result<String> {
        use crate::identity::{answer, dawdle};

        dawdle().await;
        let headers = dioxus::fullstack::FullstackContext::extract().await?;
        Ok(answer(&headers, Some(account.0), scopeloom_dioxus::request_scope()))
    }
}
