//! What the hooks that suspend share: one reader for each, and one suspension at a time.

use std::{
    cell::RefCell,
    collections::BTreeMap,
    rc::{Rc, Weak},
};

use scopeloom::{
    AsyncValue, Value,
    adapter::{LoadOrder, LoadReader, hydrates},
};
use yew::{
    functional::{Hook, HookContext, use_force_update, use_ref},
    suspense::Suspension,
};

use crate::{hooks::always, late::with_visitors_state, provided::Provided};

thread_local! {
    /// By the address of the component's `HookContext`, since Yew gives a hook no other way to its siblings.
    static ORDERS: RefCell<BTreeMap<usize, Weak<Order>>> = const { RefCell::new(BTreeMap::new()) };
}

/// One component's. Only its hooks hold it, so it goes before the address is used again.
struct Order {
    address: usize,
    loads: LoadOrder,
}

impl Order {
    fn of(address: usize) -> Rc<Self> {
        ORDERS.with_borrow_mut(|orders| {
            orders.get(&address).and_then(Weak::upgrade).unwrap_or_else(|| {
                let order = Rc::new(Self { address, loads: LoadOrder::default() });
                orders.insert(address, Rc::downgrade(&order));
                order
            })
        })
    }
}

impl Drop for Order {
    fn drop(&mut self) {
        _ = ORDERS.try_with(|orders| orders.borrow_mut().remove(&self.address));
    }
}

/// What one hook keeps between renders.
pub(crate) struct Waiting<T: 'static, E: 'static> {
    pub(crate) reader: LoadReader<T, E>,
    order: Weak<Order>,
    suspension: RefCell<Option<Suspension>>,
}

/// A handle may outlive its component, whose reader leaves all the same.
struct Mounted<T: Value, E: Value> {
    waiting: Rc<Waiting<T, E>>,
    order: Rc<Order>,
}

impl<T: Value, E: Value> Drop for Mounted<T, E> {
    fn drop(&mut self) {
        self.waiting.reader.follow(None);
    }
}

impl<T: Value, E: Value> Waiting<T, E> {
    /// Makes the hook a reader of `value`, and gives what `look` then finds.
    pub(crate) fn follow<R>(
        ctx: &mut HookContext,
        provided: Option<&Rc<Provided>>,
        value: Option<AsyncValue<T, E>>,
        look: impl FnOnce(&LoadReader<T, E>) -> R,
    ) -> (Rc<Self>, R) {
        let (address, rerender) = (std::ptr::from_mut(ctx).addr(), use_force_update().run(ctx));
        let mount = || {
            let order = Order::of(address);
            let reader = LoadReader::new(notifier(always(rerender)));
            let waiting =
                Self { reader, order: Rc::downgrade(&order), suspension: RefCell::default() };
            Mounted { waiting: Rc::new(waiting), order }
        };
        let Mounted { waiting, order } = &*use_ref(mount).run(ctx);
        order.loads.reach(&waiting.reader);
        let is_loaded_here = value.as_ref().is_some_and(|value| !hydrates(value));
        waiting.reader.follow(value);
        let found = match provided.filter(|_| is_loaded_here) {
            // The server's inputs would start yet another load, for a result that was not sent.
            Some(provided) => with_visitors_state(provided, || look(&waiting.reader)),
            None => look(&waiting.reader),
        };
        (waiting.clone(), found)
    }

    /// Lasts until the value that the hook has by then has a result.
    pub(crate) fn suspend(&self) -> Suspension {
        self.order.upgrade().iter().for_each(|order| order.loads.suspend());
        let last = self.suspension.take().filter(|suspension| !suspension.resumed());
        let suspension = last.unwrap_or_else(|| Suspension::from_future(self.reader.wait()));
        self.suspension.replace(Some(suspension.clone()));
        suspension
    }
}

#[cfg(target_arch = "wasm32")]
fn notifier(recipient: Rc<crate::notices::Recipient>) -> impl Fn() {
    move || {
        if !crate::provided::ON_SERVER {
            recipient.notify();
        }
    }
}

/// A server render never updates.
#[cfg(not(target_arch = "wasm32"))]
fn notifier(_: Rc<crate::notices::Recipient>) -> impl Fn() {
    || {}
}
