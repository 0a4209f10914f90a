//! Telling a component that hydrates late from one that mounts.
//!
//! A component that suspends hydrates after the visitor may have changed things, and then needs the
//! server's state. Yew does not say which of the two a component is doing. But it renders a component
//! and all the new ones beneath it in one cascade, and those do as that component does. So a hook goes
//! by the first of these that gives an answer:
//!
//! 1. What it found in an earlier render of its component.
//! 2. What another hook has found in this cascade.
//! 3. It mounts if the visitor has just acted, or if none of Yew's markers is left in the document.

use std::{cell::Cell, rc::Rc};

use yew::{
    functional::{Hook, HookContext, use_effect_with, use_force_update, use_ref},
    scheduler::{self, Runnable},
};

use crate::provided::Provided;

#[derive(Clone, Copy, PartialEq)]
enum Arrival {
    Hydrating,
    /// It was made in the browser, or has finished hydrating.
    Mounted,
}

thread_local! {
    static CASCADE: Cell<Option<Arrival>> = const { Cell::new(None) };
}

/// Yew runs it when the new components have rendered, before it renders any other.
struct EndOfCascade(Rc<Provided>);

impl EndOfCascade {
    fn end(&self) {
        CASCADE.set(None);
        if self.0.is_rewound_late.get() {
            self.0.resume();
        }
    }
}

impl Runnable for EndOfCascade {
    fn run(self: Box<Self>) {
        self.end();
    }
}

/// Finds out what the rendering component is doing, unless that is `known`, and readies the state.
fn arrive(provided: &Rc<Provided>, known: Option<Arrival>) -> Arrival {
    if !provided.may_hydrate.get() {
        return Arrival::Mounted;
    }
    let arrival = known.or(CASCADE.get()).unwrap_or_else(|| {
        if provided.provider.is_rewound() {
            return Arrival::Hydrating;
        }
        provided.may_hydrate.set(page::has_markers());
        let hydrates = provided.may_hydrate.get() && !scopeloom_browser::is_handling_input();
        if hydrates { Arrival::Hydrating } else { Arrival::Mounted }
    });
    if CASCADE.replace(Some(arrival)).is_none() {
        scheduler::push(Box::new(EndOfCascade(provided.clone())));
    }
    if arrival == Arrival::Hydrating {
        rewind(provided);
    }
    arrival
}

fn rewind(provided: &Rc<Provided>) {
    if !provided.provider.is_rewound() {
        provided.is_rewound_late.set(true);
        provided.provider.rewind(None);
        scheduler::push(Box::new(EndOfCascade(provided.clone())));
        // Yew may let the visitor act before it gets to that.
        let end = EndOfCascade(provided.clone());
        yew::platform::spawn_local(async move { end.end() });
    }
}

/// Readies the state for a hook's component.
pub(crate) fn before_hook(ctx: &mut HookContext, provided: Option<&Rc<Provided>>) {
    let progress = use_ref(|| Cell::new((None, 0_u8))).run(ctx);
    let rerender = use_force_update().run(ctx);
    let (known, renders) = progress.get();
    progress.set((provided.map(|provided| arrive(provided, known)), renders.saturating_add(1)));
    let provided = provided.cloned();
    use_effect_with((), move |()| {
        let (arrival, renders) = progress.replace((Some(Arrival::Mounted), 0));
        if let Some(provided) = provided.filter(|_| arrival == Some(Arrival::Hydrating)) {
            provided.resume();
            // Hydrating takes two renders. With more, it has suspended, and the notice that the
            // visitor's values differ came while it still had to show the server's.
            if renders > 2 {
                rerender.force_update();
            }
        }
    })
    .run(ctx);
}

/// Readies the state for a struct component that is connecting to a source.
pub(crate) fn before_connection(provided: &Rc<Provided>) {
    arrive(provided, None);
}

/// Runs `f` on the visitor's state, even while a late component hydrates.
pub(crate) fn with_visitors_state<R>(provided: &Rc<Provided>, f: impl FnOnce() -> R) -> R {
    if !cfg!(feature = "hydration") || !provided.is_rewound_late.get() {
        return f();
    }
    provided.resume();
    let result = f();
    rewind(provided);
    result
}

#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
mod page {
    /// Yew removes the comments around a component as that hydrates, or is taken off the page.
    pub(super) fn has_markers() -> bool {
        const SHOW_COMMENT: u32 = 0x80;
        let document = web_sys::window().and_then(|window| window.document());
        let walker = document
            .and_then(|root| root.create_tree_walker_with_what_to_show(&root, SHOW_COMMENT).ok());
        std::iter::from_fn(|| walker.as_ref()?.next_node().ok()??.node_value())
            .any(|comment| comment.starts_with("<["))
    }
}

#[cfg(not(all(target_arch = "wasm32", target_os = "unknown")))]
mod page {
    pub(super) fn has_markers() -> bool {
        false
    }
}
