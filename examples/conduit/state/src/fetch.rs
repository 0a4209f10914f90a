//! The browser's way to the API.

use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;

use crate::{PAGE_HEADER, Request, Response};

pub(crate) async fn send(request: Request) -> Result<Response, JsValue> {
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
    let request = web_sys::Request::new_with_str_and_init(&request.path, &options)?;
    request.headers().set(PAGE_HEADER, "1")?;
    request.headers().set("content-type", "application/json")?;
    let fetch = web_sys::window().ok_or("there is no window")?.fetch_with_request(&request);
    let response: web_sys::Response = JsFuture::from(fetch).await?.unchecked_into();
    let body = JsFuture::from(response.text()?).await?.as_string().unwrap_or_default();
    Ok(Response { status: response.status(), body })
}
