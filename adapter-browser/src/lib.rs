#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
mod early_input;
#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
mod environment;
#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
mod input;
#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
mod page;

#[cfg(not(all(target_arch = "wasm32", target_os = "unknown")))]
mod input {
    pub(crate) fn count() -> u32 {
        1
    }

    pub(crate) fn is_being_handled() -> bool {
        false
    }
}

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// Makes the browser the [`Environment`](scopeloom::data::Environment) of every scope that has none of
/// its own, and gives the core [the console](scopeloom::adapter::offer_console) and [the end of an
/// update](scopeloom::adapter::offer_after_update). Call it as a provider is made. A program with no cached
/// value or mutation links none of the environment.
#[inline]
pub fn offer_environment() {
    #[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
    {
        environment::note_network_at_start();
        scopeloom::adapter::offer_environment(&environment::Browser);
        scopeloom::adapter::offer_console(page::print);
        // Once, so that a later provider does not replace what Yew's has offered.
        static HAS_OFFERED: std::sync::atomic::AtomicBool =
            std::sync::atomic::AtomicBool::new(false);
        if !HAS_OFFERED.swap(true, Relaxed) {
            scopeloom::adapter::offer_after_update(after_microtasks);
        }
    }
}

/// Calls `job` once the running task and all its microtasks are done. Outside a browser's window it calls
/// it at once.
pub fn after_microtasks(job: impl FnOnce() + 'static) {
    #[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
    page::after_microtasks(Box::new(job));
    #[cfg(not(all(target_arch = "wasm32", target_os = "unknown")))]
    job();
}

/// Notes the fields that the visitor has changed, and once `scope` has hydrated, changes them again with the
/// events that a framework listens for. Call it before the framework reaches those fields. It does nothing
/// unless the scope is hydrating in a browser.
///
/// # Panics
/// With no scope, naming the missing provider.
#[track_caller]
pub fn keep_early_input(scope: Option<&scopeloom::Scope>) {
    let scope = scope.expect("there is no scope; call `use_early_input` beneath a `ScopeProvider`");
    if scope.is_hydrating() {
        #[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
        early_input::keep(scope);
    }
}

/// The filter for [`Binding::on_refusal`](scopeloom::adapter::Binding::on_refusal), which passes on one
/// refusal for each act of the visitor's.
///
/// After a refused write, readers run again so that an input is put right. If one of them is an effect
/// that makes the same write, that would never end. An input can only be wrong again once the visitor has
/// acted again.
pub fn once_per_input() -> impl Fn() -> bool + Send + Sync {
    let last = AtomicU32::new(0);
    move || {
        let now = input::count();
        last.swap(now, Relaxed) != now
    }
}

/// Whether the running code follows from the visitor's input. That holds in the microtasks that a handler
/// leaves too, such as a framework's renders and effects.
pub fn is_handling_input() -> bool {
    input::is_being_handled()
}
