//! Telling a refusal that follows the visitor's input from one that follows the last refusal.
//!
//! After a refused write, readers run again so that an input is put right. If one of them is an effect
//! that makes the same write, that would never end. An input can only be wrong again once the visitor
//! has acted again, so each binding passes on one refusal for each such act.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// The filter for `Binding::on_refusal`.
pub(crate) fn once_per_input() -> impl Fn() -> bool + Send + Sync {
    let last = AtomicU32::new(0);
    move || {
        let now = input_events();
        last.swap(now, Relaxed) != now
    }
}

/// A number above zero that changes whenever the visitor may have changed an input.
#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
fn input_events() -> u32 {
    use wasm_bindgen::{JsCast, closure::Closure};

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

#[cfg(not(all(target_arch = "wasm32", target_os = "unknown")))]
fn input_events() -> u32 {
    1
}
