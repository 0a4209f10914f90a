//! What only a browser has: its way to the API, the event under way, and the document.

use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;

use crate::{PAGE_HEADER, Request, Response};

pub(crate) async fn send(request: Request, sender: Option<i64>) -> Result<Response, JsValue> {
    let options = web_sys::RequestInit::new();
    options.set_method(request.method);
    match &request.body {
        Some(body) => options.set_body(&body.into()),
        // A favourite is shown as done, so it must arrive even if the visitor leaves at once.
        None if request.method != "GET" => {
            js_sys::Reflect::set(&options, &"keepalive".into(), &true.into())?;
        }
        None => {}
    }
    let (key, request) =
        (request.key, web_sys::Request::new_with_str_and_init(&request.path, &options)?);
    request.headers().set(PAGE_HEADER, &sender.map_or("any".to_owned(), |id| id.to_string()))?;
    request.headers().set("content-type", "application/json")?;
    key.iter().try_for_each(|key| request.headers().set("idempotency-key", key))?;
    let fetch = web_sys::window().ok_or("there is no window")?.fetch_with_request(&request);
    let response: web_sys::Response = JsFuture::from(fetch).await?.unchecked_into();
    let body = JsFuture::from(response.text()?).await?.as_string().unwrap_or_default();
    Ok(Response { status: response.status(), body })
}

/// Whether the event that is being handled is the second click of a double click, or a later one.
pub(crate) fn is_repeated_click() -> bool {
    let get = |object: &JsValue, name: &str| js_sys::Reflect::get(object, &name.into()).ok();
    let clicks = || get(&get(&js_sys::global(), "event")?, "detail")?.as_f64();
    clicks().is_some_and(|clicks| clicks > 1.0)
}

pub(crate) fn set_title(title: &str) {
    web_sys::window()
        .and_then(|window| window.document())
        .iter()
        .for_each(|page| page.set_title(title));
}

/// Scrolls to the form's errors, unless they are on the screen.
pub(crate) fn show_errors() -> Option<()> {
    let errors = web_sys::window()?.document()?.query_selector(".error-messages").ok()??;
    let scroll: js_sys::Function =
        js_sys::Reflect::get(&errors, &"scrollIntoView".into()).ok()?.unchecked_into();
    scroll.call1(&errors, &js_sys::JSON::parse(r#"{"block":"nearest"}"#).ok()?).ok().map(drop)
}
