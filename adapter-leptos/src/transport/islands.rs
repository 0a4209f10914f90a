//! In the browser: the provider that a page's islands share, and the moment when each hydrates.
//!
//! Leptos says that an island is hydrating only while its body runs, but a hook in a `Show` or a `For`
//! runs after that. So an island also counts as hydrating when it first uses state, unless the visitor
//! has just acted.

use std::{cell::RefCell, sync::Arc};

use hydration_context::SerializedDataId;
use leptos::{prelude::*, reactive::owner::IsHydrating};
use scopeloom::adapter::Provider;

use super::{PAGE_DATA, ROUTER_COMMENT, browser};
use crate::provided::{Provided, Role};

thread_local! {
    static PAGE: RefCell<Option<Arc<Provided>>> = const { RefCell::new(None) };
    /// The islands that have used state, by the address of their context, which is never freed. Sorted.
    static SEEN: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
    /// The router's comment if the page has one, and the text that has been taken from it.
    static COMMENT: RefCell<Option<(Option<web_sys::Node>, String)>> = const { RefCell::new(None) };
}

pub(super) fn page_provider() -> Option<Arc<Provided>> {
    if let Some(page) = PAGE.with_borrow(Clone::clone) {
        return Some(page);
    }
    let shared = Owner::current_shared_context().filter(|shared| shared.is_browser())?;
    current_island()?;
    let first = || shared.read_data(&SerializedDataId::new(PAGE_DATA));
    let provider = Provider::hydrating(None, Some(&fetched_state().or_else(first)?));
    let page = Arc::new(Provided::new(provider, Role::Page));
    browser::resume_soon(&page);
    PAGE.set(Some(page.clone()));
    Some(page)
}

fn current_island() -> Option<usize> {
    with_context(|island: &IsHydrating| std::ptr::from_ref(island).addr())
}

/// Rewinds the state if the current island is hydrating.
pub(super) fn before_use(provided: &Arc<Provided>) {
    let Some(island) = current_island() else { return };
    let is_first_use = SEEN.with_borrow_mut(|seen| {
        seen.binary_search(&island).map_err(|at| seen.insert(at, island)).is_err()
    });
    if browser::is_hydrating() || (is_first_use && !scopeloom_browser::is_handling_input()) {
        let fetched = (provided.role == Role::Page).then(fetched_state).flatten();
        browser::rewind(provided, fetched.as_deref());
    }
}

/// An island may have a handle from the context of one around it, and call no hook.
pub(super) fn before_read() {
    if !SEEN.with_borrow(Vec::is_empty)
        && current_island()
            .is_some_and(|island| SEEN.with_borrow(|seen| seen.binary_search(&island).is_err()))
        && let Some(provided) = Provided::current().or_else(page_provider)
    {
        before_use(&provided);
    }
}

/// The state of the page that the islands router has gone to since the last call.
fn fetched_state() -> Option<String> {
    COMMENT.with_borrow_mut(|known| {
        let (comment, taken) = known.get_or_insert_with(|| (find_comment(), String::new()));
        if !comment.as_ref()?.is_connected() {
            *comment = find_comment();
        }
        let text = comment.as_ref()?.node_value().filter(|text| text != taken)?;
        *taken = text;
        taken.strip_prefix(ROUTER_COMMENT).filter(|state| !state.is_empty()).map(str::to_owned)
    })
}

fn find_comment() -> Option<web_sys::Node> {
    const SHOW_COMMENT: u32 = 0x80;
    let walker = document().create_tree_walker_with_what_to_show(&document(), SHOW_COMMENT).ok()?;
    std::iter::from_fn(|| walker.next_node().ok()?)
        .find(|comment| comment.node_value().is_some_and(|text| text.starts_with(ROUTER_COMMENT)))
}
