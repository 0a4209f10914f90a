//! The address bar, Back and Forward, and links.

use wasm_bindgen::{JsCast, JsValue};
use web_sys::{Element, Event, HtmlAnchorElement, MouseEvent, ScrollRestoration};

use super::{Listening, listen, window};

/// The path and the query.
pub(crate) fn address() -> Option<String> {
    let location = window().ok()?.location();
    Some(location.pathname().ok()? + &location.search().ok()?)
}

/// Adds an entry, and scrolls to the top as a new page would. False if the browser refuses.
pub(crate) fn push(address: &str) -> bool {
    let push = || {
        window()?.history()?.push_state_with_url(&JsValue::NULL, "", Some(address))?;
        window().map(|window| window.scroll_to_with_x_and_y(0.0, 0.0))
    };
    push().is_ok()
}

pub(crate) fn replace(address: &str) -> bool {
    let history = window().and_then(|window| window.history());
    history.and_then(|it| it.replace_state_with_url(&JsValue::NULL, "", Some(address))).is_ok()
}

/// Calls `handler` after Back or Forward, and has the browser restore the scroll position then.
pub(crate) fn on_travel(handler: impl Fn() + 'static) -> Option<Listening> {
    // Dioxus turns that off as it launches, for the sake of its own router.
    _ = window().ok()?.history().ok()?.set_scroll_restoration(ScrollRestoration::Auto);
    Some(listen(window().ok()?.as_ref(), "popstate", move |_| handler()))
}

/// Offers `take` the address of each link that would load a page of this site in this tab.
pub(crate) fn on_link(take: impl Fn(String) -> bool + 'static) -> Option<Listening> {
    Some(listen(window().ok()?.as_ref(), "click", move |event| {
        if address_of_link(&event).is_some_and(&take) {
            event.prevent_default();
        }
    }))
}

fn address_of_link(event: &Event) -> Option<String> {
    let click = event.dyn_ref::<MouseEvent>()?;
    let link = click.target()?.dyn_into::<Element>().ok()?.closest("a[href]").ok()??;
    let link = link.dyn_into::<HtmlAnchorElement>().ok()?;
    let has_key = click.ctrl_key() || click.meta_key() || click.shift_key() || click.alt_key();
    let is_plain = click.button() == 0 && !has_key && !click.default_prevented();
    let stays = matches!(link.target().as_str(), "" | "_self") && !link.has_attribute("download");
    let site = window().ok()?.location().origin().ok()? + "/";
    let address = link.href().strip_prefix(&site).map(|rest| format!("/{rest}"))?;
    // The history would take a path that begins with two slashes for another host.
    (is_plain && stays && !address.contains('#') && !address.starts_with("//")).then_some(address)
}
