//! What only a browser has: the focus, and the cookies.

#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
mod platform {
    use wasm_bindgen::JsCast;
    use web_sys::{HtmlDocument, HtmlElement};

    fn document() -> Option<HtmlDocument> {
        Some(web_sys::window()?.document()?.unchecked_into())
    }

    pub(crate) fn focus_first(ids: &[String]) {
        // An id may be that of a group, such as a list's `fieldset`.
        let controls =
            ":is(input, select, textarea, button, [tabindex]):not([type=hidden], :disabled)";
        let ids = ids.join("\"],[id=\"");
        let faulty = [":is([id=\"", &ids, "\"])"].concat();
        let selector = [&faulty, controls, ",", &faulty, " ", controls].concat();
        if let Some(element) = document().and_then(|page| page.query_selector(&selector).ok()?) {
            _ = element.unchecked_into::<HtmlElement>().focus();
        }
    }

    pub(crate) fn cookies() -> Option<String> {
        document()?.cookie().ok()
    }

    pub(crate) fn set_cookie(line: &str) {
        _ = document().map(|page| page.set_cookie(line));
    }
}

#[cfg(not(all(target_arch = "wasm32", target_os = "unknown")))]
mod platform {
    pub(crate) fn focus_first(_ids: &[String]) {}

    pub(crate) fn cookies() -> Option<String> {
        None
    }

    pub(crate) fn set_cookie(_line: &str) {}
}

pub(crate) use platform::{cookies, focus_first, set_cookie};
