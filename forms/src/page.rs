//! What only a browser has: the focus, and the cookies.

use std::time::Duration;

use scopeloom::{MaybeSend, Scope, adapter::with_environment};

/// Calls `job` once the framework has rendered the present change.
pub(crate) fn after_render(scope: &Scope, job: impl FnOnce() + MaybeSend + 'static) {
    let rendered = with_environment(scope, |clock| clock.sleep(Duration::ZERO));
    scope.spawn(async move {
        rendered.await;
        job();
    });
}

/// The control that has the focus.
#[cfg_attr(not(all(target_arch = "wasm32", target_os = "unknown")), allow(dead_code))]
pub(crate) struct Focus {
    pub(crate) id: String,
    pub(crate) name: String,
    /// From where to where its text is selected, if it is of a kind that says.
    selection: Option<(u32, u32)>,
}

#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
mod platform {
    use wasm_bindgen::JsCast;
    use web_sys::{HtmlDocument, HtmlElement, HtmlInputElement};

    use super::Focus;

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

    pub(crate) fn focus() -> Option<Focus> {
        // A `textarea` has the same properties, and any other control has none.
        let control: HtmlInputElement = document()?.active_element()?.unchecked_into();
        let ends = control.selection_start().ok().zip(control.selection_end().ok());
        let selection = ends.and_then(|(start, end)| start.zip(end));
        Some(Focus { id: control.id(), name: control.get_attribute("name")?, selection })
    }

    impl Focus {
        pub(crate) fn give_to(&self, id: &str) {
            let Some(control) = document().and_then(|page| page.get_element_by_id(id)) else {
                return;
            };
            let control: HtmlInputElement = control.unchecked_into();
            _ = control.focus();
            _ = self.selection.map(|(start, end)| control.set_selection_range(start, end));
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
    use super::Focus;

    pub(crate) fn focus_first(_ids: &[String]) {}

    pub(crate) fn focus() -> Option<Focus> {
        None
    }

    impl Focus {
        pub(crate) fn give_to(&self, _id: &str) {}
    }

    pub(crate) fn cookies() -> Option<String> {
        None
    }

    pub(crate) fn set_cookie(_line: &str) {}
}

pub(crate) use platform::{cookies, focus, focus_first, set_cookie};
