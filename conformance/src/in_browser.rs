//! What the pages need from their surroundings, in the browser.

use js_sys::{Array, Promise, Reflect, global};
use scopeloom::{BoxFuture, Scope};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

use crate::board::NoteId;

fn variable(name: &str) -> JsValue {
    Reflect::get(&global(), &name.into()).unwrap_or_default()
}

/// Adds to `window.log`, which the test makes.
pub fn log(line: &str) {
    variable("log").unchecked_into::<Array>().push(&line.into());
}

pub fn step() -> u32 {
    variable("step").as_f64().map_or(1, |step| step as u32)
}

pub fn prepare(scope: &Scope) {
    scope.on_error(|error| {
        log(&format!("error {:?} {}", error.kind(), error.key().unwrap_or_default()))
    });
}

/// Waits for the promise `window.gate`, if the test has set one.
pub async fn pause(_: Scope) {
    if let Ok(gate) = variable("gate").dyn_into::<Promise>() {
        _ = JsFuture::from(gate).await;
    }
}

pub fn load(scope: &Scope, name: &'static str, input: String) -> BoxFuture<Result<String, String>> {
    let scope = scope.downgrade();
    Box::pin(async move {
        log(&format!("load {name}"));
        pause(scope.upgrade().ok_or("disposed")?).await;
        Ok(format!("{name} {input} in the browser"))
    })
}

pub fn surroundings() -> String {
    "browser".to_owned()
}

/// The first word of the mode.
pub fn framework(_: &Scope) -> String {
    place().0.split('-').next().unwrap_or_default().to_owned()
}

/// The body, as an error unless the status is 200.
async fn fetch(method: &str, path: &str) -> Result<String, String> {
    let options = web_sys::RequestInit::new();
    options.set_method(method);
    let answer = async {
        let sent = web_sys::window().expect("a window").fetch_with_str_and_init(path, &options);
        let response: web_sys::Response = JsFuture::from(sent).await?.unchecked_into();
        let text = JsFuture::from(response.text()?).await?.as_string().unwrap_or_default();
        Ok(if response.status() == 200 { Ok(text) } else { Err(text) })
    };
    answer.await.map_err(|error: JsValue| format!("{error:?}"))?
}

pub fn call_plain_handler(_: &Scope) -> BoxFuture<Result<String, String>> {
    Box::pin(fetch("GET", "/yew-fn/whoami"))
}

pub fn read_note(scope: &Scope, (user, number): &NoteId) -> BoxFuture<Result<String, String>> {
    let (path, number, paused) = (format!("/board/{user}/{number}"), *number, pause(scope.clone()));
    Box::pin(async move {
        log(&format!("load note {number}"));
        paused.await;
        fetch("GET", &path).await
    })
}

pub fn add_word(
    scope: &Scope,
    (user, number): NoteId,
    word: &str,
) -> BoxFuture<Result<(), String>> {
    let (path, paused) = (format!("/board/{user}/{number}/{word}"), pause(scope.clone()));
    log(&format!("send {word}"));
    Box::pin(async move {
        paused.await;
        fetch("POST", &path).await.map(drop)
    })
}

/// The mode and the case.
pub fn place() -> (String, String) {
    let path = web_sys::window().expect("a window").location().pathname().unwrap_or_default();
    let (mode, case) = path[1..].split_once('/').unwrap_or_default();
    (mode.to_owned(), case.to_owned())
}

#[wasm_bindgen]
pub fn hydrate() {
    console_error_panic_hook::set_once();
    let (mode, case) = place();
    match mode.as_str() {
        #[cfg(feature = "hydrate")]
        "leptos-islands" | "leptos-late-islands" => leptos::mount::hydrate_islands(),
        #[cfg(feature = "hydrate")]
        "leptos-lazy" => {
            leptos::mount::hydrate_lazy(move || crate::late::in_leptos::lazy_app(&case))
        }
        "yew" | "yew-stream" => {
            let props = crate::with_yew::AppProps { case, scope: None };
            yew::Renderer::<crate::with_yew::App>::with_props(props).hydrate();
        }
        #[cfg(feature = "hydrate")]
        _ => leptos::mount::hydrate_body(move || crate::with_leptos::app(case, false)),
        #[cfg(not(feature = "hydrate"))]
        _ => dioxus::launch(crate::with_dioxus::App),
    }
}
