//! Following one part of a source.

use std::{rc::Rc, sync::Arc};

use scopeloom::{
    Value, WeakScope,
    adapter::{Binding, Readable, ValueOf},
};
use yew::{functional::Hook, prelude::*};

use crate::{
    ReadHandle,
    handle::Origin,
    hooks::{binding, hook, provided},
    notices::Recipient,
};

/// Whether the part differs from what the last render showed.
type Check = Rc<dyn Fn() -> bool>;

/// One render's closure, and the source that it looks at.
struct Selector<T, F> {
    binding: Arc<Binding<T>>,
    select: F,
    #[cfg_attr(not(target_arch = "wasm32"), allow(dead_code))]
    scope: Option<WeakScope>,
}

impl<T: Value, U, F: Fn(&T) -> U> Selector<T, F> {
    fn part(&self) -> U {
        self.binding.select(&self.select)
    }
}

#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
impl<T: Value, U, F: Fn(&T) -> U> Origin<U> for Selector<T, F> {
    fn current(&self) -> Option<Arc<U>> {
        let is_live = |scope: &WeakScope| scope.upgrade().is_some_and(|scope| !scope.is_disposed());
        self.scope.as_ref().is_none_or(is_live).then(|| Arc::new(self.part()))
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
    hook(move |ctx| {
        let provided = provided(ctx);
        let latest_check = use_mut_ref(|| None::<Check>).run(ctx);
        // Weak, since the check holds the binding that holds the recipient.
        let (weak, captures) = (Rc::downgrade(&latest_check), size_of_val(&select) != 0);
        let changed = move |rerender: UseForceUpdateHandle| {
            let wake = move || {
                let check = weak.upgrade().and_then(|check| check.borrow().clone());
                let differs = check.is_some_and(|check| check());
                if differs {
                    rerender.force_update();
                }
                differs
            };
            if captures { Recipient::after_parents(wake) } else { Recipient::new(wake) }
        };
        let provided = provided.as_deref();
        let scope = provided.map(|provided| provided.provider.scope().downgrade());
        let binding =
            binding::<S, ReadHandle<()>>(ctx, provided, source, Binding::readable, changed);
        let selector = Arc::new(Selector { binding, select, scope });
        let part = Arc::new(selector.part());

        #[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
        let origin = Some(selector.clone() as Arc<dyn Origin<U>>);
        #[cfg(not(all(target_arch = "wasm32", target_os = "unknown")))]
        let origin = None::<Arc<dyn Origin<U>>>;

        let shown = part.clone();
        latest_check.replace(Some(Rc::new(move || selector.part() != *shown)));
        ReadHandle::new(part, origin)
    })
}
