//! The browser's side: rewind the state for each stretch of hydration, and resume after it.

use std::{
    cell::{Cell, RefCell},
    sync::{Arc, Weak},
};

use hydration_context::SerializedDataId;
use leptos::{prelude::*, reactive::owner::IsHydrating};
use scopeloom::{Scope, adapter::Provider};
use scopeloom_browser::after_microtasks;

use super::{Form, PAGE_DATA};
use crate::provided::{Provided, Role, spawn};

type Job = Box<dyn FnOnce()>;

thread_local! {
    /// The address of the shared context whose `PAGE_DATA` a provider has taken.
    static PAGE_IS_TAKEN: Cell<usize> = const { Cell::new(0) };
    /// The providers that are rewound for a late part of the page.
    static REWOUND: RefCell<Vec<Weak<Provided>>> = const { RefCell::new(Vec::new()) };
    /// What to do once they have all resumed.
    static AFTER_RESUME: RefCell<Vec<Job>> = const { RefCell::new(Vec::new()) };
}

/// With islands, it is true only in an island's body.
pub(super) fn is_hydrating() -> bool {
    Owner::current_shared_context()
        .is_some_and(|shared| shared.get_is_hydrating() && shared.during_hydration())
}

/// For a provider that is hydrating.
pub(super) fn connect(scope: Option<Scope>, form: Form) -> Arc<Provided> {
    let shared = Owner::current_shared_context().expect("the page is hydrating");
    let is_in_island = with_context(|_: &IsHydrating| ()).is_some();
    let address = Arc::as_ptr(&shared).addr();
    let (role, id) = match !is_in_island && PAGE_IS_TAKEN.replace(address) != address {
        true => (Role::Page, SerializedDataId::new(PAGE_DATA)),
        false => (Role::Other, shared.next_id()),
    };
    let provider = Provider::hydrating(scope, shared.read_data(&id).as_deref());
    let provided = Arc::new(Provided::new(provider, role));
    if form == Form::Component || is_in_island {
        resume_soon(&provided);
    } else {
        // Nothing will tell it when a lazy route goes on hydrating.
        let (provided, is_done) = (Arc::downgrade(&provided), move || !shared.during_hydration());
        spawn(Box::pin(async move { resume_when(provided, is_done) }));
    }
    provided
}

/// Readies the state for a late part of the page. `new_page` is the state of a page just fetched.
pub(super) fn rewind(provided: &Arc<Provided>, new_page: Option<&str>) {
    let was_rewound = provided.provider.is_rewound();
    match new_page {
        Some(state) => provided.provider.rewind_to_page(state),
        None => provided.provider.rewind(None),
    }
    if !was_rewound {
        REWOUND.with_borrow_mut(|rewound| rewound.push(Arc::downgrade(provided)));
        resume_soon(provided);
    }
}

pub(super) fn note_read(on_late_read: &dyn Fn() -> Job) {
    if !REWOUND.with_borrow(Vec::is_empty) {
        let job = on_late_read();
        AFTER_RESUME.with_borrow_mut(|jobs| jobs.push(job));
    }
}

/// A stretch of hydration does not yield, and this is spawned before its components' effects are.
/// Islands do yield to each other, but a timer is too late unless needed: a click may come before it.
pub(super) fn resume_soon(provided: &Arc<Provided>) {
    let weak = Arc::downgrade(provided);
    if provided.provider.replays() {
        after_microtasks(move || resume(&weak));
    } else {
        spawn(Box::pin(async move { resume(&weak) }));
    }
}

fn resume_when(provided: Weak<Provided>, is_done: impl Fn() -> bool + 'static) {
    if is_done() {
        return resume(&provided);
    }
    after_microtasks(move || resume_when(provided, is_done));
}

fn resume(provided: &Weak<Provided>) {
    if let Some(provided) = provided.upgrade() {
        provided.provider.resume();
    }
    REWOUND.with_borrow_mut(|rewound| rewound.retain(|other| !other.ptr_eq(provided)));
    if REWOUND.with_borrow(Vec::is_empty) {
        AFTER_RESUME.take().into_iter().for_each(|job| job());
    }
}
