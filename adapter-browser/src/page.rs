//! The page's console and its timer.

use wasm_bindgen::prelude::*;

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_namespace = console, js_name = error)]
    fn console_error(line: &str);
}

pub(crate) fn print(line: &str) {
    console_error(line);
}

pub(crate) fn after_microtasks(job: Box<dyn FnOnce()>) {
    match web_sys::window() {
        Some(window) => {
            _ = window.set_timeout_with_callback(Closure::once_into_js(job).unchecked_ref());
        }
        None => job(),
    }
}
