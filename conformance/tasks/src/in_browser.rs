//! What the apps need from their surroundings, in the browser.

use js_sys::{Array, Reflect, global};
use scopeloom::{BoxFuture, Scope};
use serde::de::DeserializeOwned;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

use crate::Problem;

/// Adds to `window.log`, which the test makes.
pub fn log(line: &str) {
    let log = Reflect::get(&global(), &"log".into()).expect("the window has properties");
    log.unchecked_into::<Array>().push(&line.into());
}

/// Logs a request that is dropped before its answer.
struct Unanswered(Option<String>);

impl Drop for Unanswered {
    fn drop(&mut self) {
        self.0.iter().for_each(|path| log(&format!("dropped {path}")));
    }
}

async fn fetch<T: DeserializeOwned>(method: &str, path: String) -> Result<T, Problem> {
    let options = web_sys::RequestInit::new();
    options.set_method(method);
    let sent = web_sys::window().expect("a window").fetch_with_str_and_init(&path, &options);
    let mut unanswered = Unanswered(Some(path));
    let text = async {
        let response: web_sys::Response = JsFuture::from(sent).await?.unchecked_into();
        Ok(JsFuture::from(response.text()?).await?.as_string().unwrap_or_default())
    };
    let text = text.await;
    unanswered.0.take();
    let text = text.map_err(|_: JsValue| Problem { status: 503, message: "no answer".into() })?;
    serde_json::from_str(&text).expect("the backend answers with a `Result`")
}

pub fn get<T: DeserializeOwned + 'static>(
    _: &Scope,
    path: String,
) -> BoxFuture<Result<T, Problem>> {
    Box::pin(fetch("GET", path))
}

pub fn post(_: &Scope, path: String) -> BoxFuture<Result<(), Problem>> {
    Box::pin(fetch("POST", path))
}
