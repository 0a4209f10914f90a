//! Setting Leptos's thread-locals for a while, and putting them back.

use std::{
    future::ready,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    pin::Pin,
    sync::Arc,
    task::{Context, Waker},
};

use leptos::{
    error::{Error, ErrorHook, ErrorId, set_error_hook},
    prelude::{Owner, untrack},
};

/// Runs `code` with this owner, its arena and this error hook, or with none, and with no observer.
pub(crate) fn enter(
    owner: Option<Owner>,
    error_hook: Option<Arc<dyn ErrorHook>>,
    code: &mut dyn FnMut(),
) {
    let callers_arena = Arena::current();
    let hook = set_error_hook(error_hook.unwrap_or_else(|| Arc::new(NoBoundary)));
    // The caller's arena can only be replaced by entering an owner. So for no owner, enter a blank one
    // and unset it, which leaves its empty arena current.
    let (unowned, owner) = (owner.is_none(), owner.unwrap_or_default());
    let ancestors = lineage(owner.parent());
    let outcome = owner.with(|| {
        if unowned {
            owner.clone().unset();
        }
        // `with` does not put the caller's owner back after a panic.
        catch_unwind(AssertUnwindSafe(|| untrack(code)))
    });
    // Before the arena is put back, since an owner's cleanups set their own.
    drop((owner, ancestors, hook));
    callers_arena.set();
    if let Err(panic) = outcome {
        resume_unwind(panic);
    }
}

/// An owner and all above it. Hold them while a context is looked up off the request's own task.
///
/// A look-up locks an owner while it borrows the parent. If the client leaves just then, that borrow
/// is the root's last, and its cleanup waits for the lock that the same thread holds.
pub(crate) fn lineage(owner: Option<Owner>) -> Vec<Owner> {
    std::iter::successors(owner, Owner::parent).collect()
}

/// Does what Leptos does when there is no hook, which it has no way to unset.
struct NoBoundary;

impl ErrorHook for NoBoundary {
    fn throw(&self, _: Error) -> ErrorId {
        ErrorId::default()
    }

    fn clear(&self, _: &ErrorId) {}
}

/// An arena, kept alive. Leptos lets one be held and made current only as a `Sandboxed` future.
pub(crate) struct Arena(Pin<Box<dyn Future<Output = ()> + Send>>);

impl Arena {
    #[allow(unused_imports)]
    pub(crate) fn current() -> Self {
        use one_arena::*;
        {
            // If Leptos has a `Sandboxed`, this import shadows the stand-in from `one_arena`.
            use leptos::reactive::owner::*;

            Self(Box::pin(Sandboxed::new(ready(()))))
        }
    }

    pub(crate) fn set(mut self) {
        _ = self.0.as_mut().poll(&mut Context::from_waker(Waker::noop()));
    }
}

/// Without Leptos's feature `sandboxed-arenas` there is one arena, and nothing to put back. Turning
/// that on from here would make a signal with no owner panic, in apps' unit tests for instance.
#[allow(dead_code)]
mod one_arena {
    pub(crate) struct Sandboxed;

    impl Sandboxed {
        #[allow(clippy::new_ret_no_self)]
        pub(crate) fn new<F>(future: F) -> F {
            future
        }
    }
}
