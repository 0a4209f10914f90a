//! Setting Leptos's thread-locals for a while, and putting them back.

use std::{
    future::ready,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    pin::pin,
    sync::Arc,
    task::{Context, Waker},
};

use leptos::{
    error::{Error, ErrorHook, ErrorId, set_error_hook},
    prelude::{Owner, untrack},
};

/// Runs `code` with this owner, its arena and this error hook, or with none, and with no observer.
pub(super) fn enter(
    owner: Option<Owner>,
    error_hook: Option<Arc<dyn ErrorHook>>,
    code: &mut dyn FnMut(),
) {
    let restore_arena = save_arena();
    let hook = set_error_hook(error_hook.unwrap_or_else(|| Arc::new(NoBoundary)));
    // Only an owner can set an arena, so "none" is a new one that steps aside.
    let (unowned, owner) = (owner.is_none(), owner.unwrap_or_default());
    let outcome = owner.with(|| {
        if unowned {
            owner.clone().unset();
        }
        // `with` does not put the caller's owner back after a panic.
        catch_unwind(AssertUnwindSafe(|| untrack(code)))
    });
    // First, since an owner's cleanups set its arena.
    drop((owner, hook));
    restore_arena();
    if let Err(panic) = outcome {
        resume_unwind(panic);
    }
}

/// Does what Leptos does when there is no hook, which it has no way to unset.
struct NoBoundary;

impl ErrorHook for NoBoundary {
    fn throw(&self, _: Error) -> ErrorId {
        ErrorId::default()
    }

    fn clear(&self, _: &ErrorId) {}
}

/// Gives what makes the current arena current again. Polling a `Sandboxed` is the only way to.
#[allow(unused_imports)]
fn save_arena() -> impl FnOnce() {
    use one_arena::*;
    {
        // Its `Sandboxed` hides the one above, if a server's integration has turned it on.
        use leptos::reactive::owner::*;

        let saved = Sandboxed::new(ready(()));
        move || _ = pin!(saved).poll(&mut Context::from_waker(Waker::noop()))
    }
}

/// Without Leptos's feature `sandboxed-arenas` there is one arena, and nothing to put back. Turning
/// that on from here would make a signal with no owner panic, in apps' unit tests for instance.
#[allow(dead_code)]
mod one_arena {
    pub(super) struct Sandboxed;

    impl Sandboxed {
        #[allow(clippy::new_ret_no_self)]
        pub(super) fn new<F>(future: F) -> F {
            future
        }
    }
}
