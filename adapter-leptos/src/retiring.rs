//! Keeping a source alive while the closure that uses it runs again.
//!
//! Leptos cleans up after a closure before it reruns it. A family's member that only that closure uses
//! would be freed and made anew, and so lose its value.

use std::{any::Any, sync::Arc};

/// Drops `value` once the running effect is done.
#[cfg(target_arch = "wasm32")]
pub(crate) fn retire(value: Arc<dyn Any>) {
    use std::cell::RefCell;

    thread_local! {
        static RETIRED: RefCell<Vec<Arc<dyn Any>>> = const { RefCell::new(Vec::new()) };
    }
    let is_first = RETIRED.with_borrow_mut(|retired| {
        retired.push(value);
        retired.len() == 1
    });
    if is_first {
        crate::provided::spawn(Box::pin(async { drop(RETIRED.take()) }));
    }
}

/// A server does not rerun closures.
#[cfg(not(target_arch = "wasm32"))]
pub(crate) fn retire(_: Arc<dyn Any>) {}
