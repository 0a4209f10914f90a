//! The browser's history.

use std::{
    cell::RefCell,
    sync::{Arc, Weak},
};

use js_sys::{Function, Reflect};
use wasm_bindgen::{JsCast, JsValue, closure::Closure};
use web_sys::Window;

use crate::{bar::Bar, history::History};

thread_local! {
    /// `None` until the browser is listened to.
    static BARS: RefCell<Option<Vec<Weak<Bar>>>> = const { RefCell::new(None) };
}

pub(crate) struct Browser(Window);

impl Browser {
    /// Has `bar` follow each move of the tab's. `None` where there is no window.
    pub(crate) fn open(bar: &Arc<Bar>) -> Option<Self> {
        let window = web_sys::window()?;
        BARS.with_borrow_mut(|bars| {
            let bars = bars
                .get_or_insert_with(|| listen(&window).map(|()| Vec::new()).unwrap_or_default());
            bars.retain(|bar| bar.strong_count() > 0);
            bars.push(Arc::downgrade(bar));
        });
        Some(Self(window))
    }
}

fn tell_bars() {
    let bars = BARS.with_borrow(Clone::clone);
    bars.iter().flatten().filter_map(Weak::upgrade).for_each(|bar| bar.follow(None));
}

fn path_and_query(window: &Window) -> String {
    let location = window.location();
    location.pathname().unwrap_or_default() + &location.search().unwrap_or_default()
}

/// No event tells of a router's own `pushState` or `replaceState`, so those two are wrapped.
fn listen(window: &Window) -> Result<(), JsValue> {
    type Method = dyn Fn(JsValue, JsValue, JsValue) -> Result<JsValue, JsValue>;
    let on_travel = Closure::<dyn Fn()>::new(tell_bars).into_js_value();
    // As it captures, it is called before the router, whose next page so finds its own parameters.
    window.add_event_listener_with_callback_and_bool(
        "popstate",
        on_travel.unchecked_ref(),
        true,
    )?;
    let history = window.history()?;
    for (name, adds_entry) in [("pushState", true), ("replaceState", false)] {
        let original: Function = Reflect::get(&history, &name.into())?.unchecked_into();
        let (window, this) = (window.clone(), history.clone());
        let wrapper = Closure::<Method>::new(move |state, title, address| {
            let before = path_and_query(&window);
            let result = original.call3(&this, &state, &title, &address)?;
            // A router also replaces an entry just to note how far it is scrolled.
            if adds_entry || path_and_query(&window) != before {
                tell_bars();
            }
            Ok(result)
        });
        Reflect::set(&history, &name.into(), &wrapper.into_js_value())?;
    }
    Ok(())
}

impl History for Browser {
    fn address(&self) -> String {
        path_and_query(&self.0) + &self.0.location().hash().unwrap_or_default()
    }

    fn write(&self, address: &str, adds_entry: bool) {
        _ = self.0.history().and_then(|history| {
            // In full, or a path that begins with two slashes would name another host.
            let (state, location) = (history.state()?, self.0.location());
            let address = [&location.protocol()?, "//", &location.host()?, address].concat();
            match adds_entry {
                true => history.push_state_with_url(&state, "", Some(&address)),
                false => history.replace_state_with_url(&state, "", Some(&address)),
            }
        });
    }
}

/// Runs a router's way of writing the address, and keeps the page from scrolling for it.
pub(crate) fn without_scrolling(write: impl FnOnce()) {
    let Some(window) = web_sys::window() else { return write() };
    let place = || window.scroll_x().ok().zip(window.scroll_y().ok());
    let before = place();
    write();
    if let Some((x, y)) = before.filter(|_| place() != before) {
        window.scroll_to_with_x_and_y(x, y);
    }
}
