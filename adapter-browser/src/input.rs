//! What the visitor is doing.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use wasm_bindgen::{JsCast, closure::Closure};

/// A number above zero that changes whenever the visitor may have changed an input.
pub(crate) fn count() -> u32 {
    static EVENTS: AtomicU32 = AtomicU32::new(0);

    if EVENTS.compare_exchange(0, 1, Relaxed, Relaxed).is_ok()
        && let Some(window) = web_sys::window()
    {
        let count = Closure::<dyn Fn()>::new(|| _ = EVENTS.fetch_add(1, Relaxed)).into_js_value();
        for event in ["input", "change", "click", "keydown", "pointerup"] {
            // While capturing, so as to come before the app's handlers.
            _ = window.add_event_listener_with_callback_and_bool(
                event,
                count.unchecked_ref(),
                true,
            );
        }
    }
    EVENTS.load(Relaxed)
}

pub(crate) fn is_being_handled() -> bool {
    let event = web_sys::window().and_then(|window| window.event().dyn_into().ok());
    event.is_some_and(|event: web_sys::Event| {
        event.is_instance_of::<web_sys::UiEvent>()
            || ["change", "popstate", "submit"].contains(&&*event.type_())
    })
}
