//! The address bar, Back and Forward, and links.

use wasm_bindgen::{JsCast, JsValue, closure::Closure};
use web_sys::{Element, Event, HtmlAnchorElement, MouseEvent, ScrollRestoration, Url};

use super::{Listening, listen, window};

/// The path and the query.
pub(crate) fn address() -> Option<String> {
    let location = window().ok()?.location();
    Some(location.pathname().ok()? + &location.search().ok()?)
}

/// With its `#`, if there is one.
pub(crate) fn fragment() -> String {
    window().and_then(|window| window.location().hash()).unwrap_or_default()
}

/// The path and query that the browser would make of `address`, and the fragment. `None` if it is another site's.
pub(crate) fn spell(address: &str) -> Option<(String, String)> {
    let location = window().ok()?.location();
    let url = Url::new_with_base(address, &location.href().ok()?).ok()?;
    // Spelled without its site, a path that begins with two slashes would name another.
    let is_own = url.origin() == location.origin().ok()? && !url.pathname().starts_with("//");
    is_own.then(|| (url.pathname() + &url.search(), url.hash()))
}

/// Adds an entry, and scrolls to its fragment or the top as a new page would. The last entry's state is how far it
/// was scrolled. False if the browser refuses.
pub(crate) fn push(address: &str) -> bool {
    let push = || {
        window()?.history()?.replace_state(&window()?.scroll_y()?.into(), "")?;
        window()?.history()?.push_state_with_url(&JsValue::NULL, "", Some(address))?;
        window().map(|window| window.scroll_to_with_x_and_y(0.0, 0.0))?;
        if let Some((_, id)) = address.split_once('#') {
            // Once the framework has rendered the page.
            let id = percent_encoding::percent_decode_str(id).decode_utf8_lossy().into_owned();
            let scroll = move || {
                window().ok()?.document()?.get_element_by_id(&id).map(|it| it.scroll_into_view())
            };
            later(0, move || _ = scroll());
        }
        Ok::<_, JsValue>(())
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
    Some(listen(window().ok()?.as_ref(), "popstate", move |_| {
        handler();
        let noted =
            window().and_then(|window| window.history()?.state()).ok().and_then(|it| it.as_f64());
        noted
            .zip(address())
            .into_iter()
            .for_each(|(top, address)| scroll_once_long_enough(top, address, None, 0));
    }))
}

/// A browser restores the position at once, which fails while the page is a placeholder. So this looks every 50 ms,
/// for ten seconds or until the visitor has scrolled or left. `start` is where the browser got to.
fn scroll_once_long_enough(top: f64, entry: String, start: Option<f64>, looks: u32) {
    let look = move || {
        let window = window().ok()?;
        let (page, now) = (window.document()?.document_element()?, window.scroll_y().ok()?);
        let is_long_enough = f64::from(page.scroll_height() - page.client_height() + 1) >= top;
        if address()? != entry || start.is_some_and(|start| start != now) || looks > 200 {
            return None;
        } else if !is_long_enough {
            scroll_once_long_enough(top, entry, Some(now), looks + 1);
        } else if start.is_some() {
            window.scroll_to_with_x_and_y(0.0, top);
        }
        Some(())
    };
    later(if looks == 0 { 0 } else { 50 }, move || _ = look());
}

fn later(millis: i32, job: impl FnOnce() + 'static) {
    let job = Closure::once_into_js(job);
    _ = window().and_then(|it| {
        it.set_timeout_with_callback_and_timeout_and_arguments_0(job.unchecked_ref(), millis)
    });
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
