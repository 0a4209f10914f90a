//! Following one part of a source.

#[cfg(all(target_arch = "wasm32", target_os = "unknown", feature = "csr"))]
mod queue;

use std::{cell::RefCell, rc::Rc, sync::Arc};

use scopeloom::{
    Value,
    adapter::{Binding, Readable, ValueOf},
};
use yew::{functional::Hook, prelude::*};

use crate::{
    ReadHandle,
    handle::Origin,
    hooks::{binding, hook, provided},
    transport::Site,
};

/// Without a renderer to order the checks, Yew's own order of renders has to do.
#[cfg(not(all(target_arch = "wasm32", target_os = "unknown", feature = "csr")))]
mod queue {
    pub(super) fn next_place() -> u64 {
        0
    }

    pub(super) fn push(_: u64, _: super::Check, rerender: &yew::functional::UseForceUpdateHandle) {
        rerender.force_update();
    }
}

/// Whether the part differs from what the last render showed.
type Check = Rc<dyn Fn() -> bool>;

/// One render's closure, and the source that it looks at.
struct Selector<T, F> {
    binding: Arc<Binding<T>>,
    select: F,
}

impl<T: Value, U, F: Fn(&T) -> U> Selector<T, F> {
    fn part(&self) -> U {
        self.binding.select(&self.select)
    }
}

#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
impl<T: Value, U, F: Fn(&T) -> U> Origin<U> for Selector<T, F> {
    fn current(&self) -> Arc<U> {
        Arc::new(self.part())
    }
}

/// One part of a source, which is not cloned. The component rerenders only when that part changes.
///
/// `select` runs on each change. If it captures anything, such as a prop, it waits until the
/// components above have rendered, so a row that its parent removes is not asked again.
///
/// ```
/// use scopeloom_yew::prelude::*;
/// use yew::prelude::*;
///
/// static CART: Atom<Vec<u32>> = Atom::new(Vec::new);
///
/// #[component]
/// fn Checkout() -> Html {
///     let empty = use_selector(&CART, Vec::is_empty);
///     html! { <button disabled={*empty}>{ "Pay" }</button> }
/// }
/// ```
///
/// # Panics
/// For a definition with no provider above.
#[track_caller]
pub fn use_selector<S: Readable, U: PartialEq + 'static>(
    source: S,
    select: impl Fn(&ValueOf<S>) -> U + 'static,
) -> impl Hook<Output = ReadHandle<U>> {
    let site = Site::caller();
    hook(move |ctx| {
        let provided = provided(ctx, site);
        let state = use_ref(|| (queue::next_place(), RefCell::new(None::<Check>))).run(ctx);
        let (place, may_be_stale) = (state.0, size_of_val(&select) != 0);
        // Weak, since the check holds the binding that holds this.
        let weak = Rc::downgrade(&state);
        let latest_check = move || {
            let check = weak.upgrade().and_then(|state| state.1.borrow().clone());
            check.is_some_and(|check| check())
        };
        let changed = move |rerender: &UseForceUpdateHandle| {
            if may_be_stale {
                queue::push(place, Rc::new(latest_check.clone()), rerender);
            } else if latest_check() {
                rerender.force_update();
            }
        };
        let provided = provided.as_deref();
        let binding =
            binding::<S, ReadHandle<()>>(ctx, provided, source, Binding::readable, changed);
        let selector = Arc::new(Selector { binding, select });
        let part = Arc::new(selector.part());

        #[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
        let origin = Some(selector.clone() as Arc<dyn Origin<U>>);
        #[cfg(not(all(target_arch = "wasm32", target_os = "unknown")))]
        let origin = None::<Arc<dyn Origin<U>>>;

        let shown = part.clone();
        state.1.replace(Some(Rc::new(move || selector.part() != *shown)));
        ReadHandle::new(part, origin)
    })
}
