//! The browser's clock, focus and network.

use std::{
    cell::{Cell, RefCell},
    sync::Arc,
    time::Duration,
};

use gloo_timers::future::TimeoutFuture;
use scopeloom::{BoxFuture, Subscription, data::Environment};
use wasm_bindgen::prelude::*;
use web_sys::EventTarget;

type Listener = Arc<dyn Fn()>;

thread_local! {
    /// By changes alone, since `navigator.onLine` is always false on some machines that have a network,
    /// and nothing would ever load there.
    static IS_OFFLINE: Cell<bool> = const { Cell::new(false) };
    /// Whether `navigator.onLine` was true as some provider was made.
    static WAS_ONLINE: Cell<bool> = const { Cell::new(false) };
    /// `None` until the browser is listened to.
    static LISTENERS: RefCell<Option<Vec<Listener>>> = const { RefCell::new(None) };
}

pub(crate) struct Browser;

fn navigator_on_line() -> Option<bool> {
    let property = |object: &JsValue, name: &str| js_sys::Reflect::get(object, &name.into()).ok();
    property(&property(&js_sys::global(), "navigator")?, "onLine")?.as_bool()
}

/// Events are listened to only once a cached value is used. This tells of one that came before.
pub(crate) fn note_network_at_start() {
    WAS_ONLINE.set(WAS_ONLINE.get() || navigator_on_line() == Some(true));
}

fn notify_all() {
    LISTENERS.with_borrow(Clone::clone).iter().flatten().for_each(|notify| notify());
}

fn set_offline(is_offline: bool) {
    IS_OFFLINE.set(is_offline);
    notify_all();
}

fn listen() {
    IS_OFFLINE.set(WAS_ONLINE.get() && navigator_on_line() == Some(false));
    let on = |event, handler: fn()| {
        let handler = Closure::<dyn Fn()>::new(handler).into_js_value();
        // The global object, since a worker has no window. Under Node it is no target.
        if let Some(global) = js_sys::global().dyn_ref::<EventTarget>() {
            _ = global.add_event_listener_with_callback(event, handler.unchecked_ref());
        }
    };
    on("visibilitychange", notify_all);
    on("offline", || set_offline(true));
    // A page that was opened offline has had no `offline` event.
    on("online", || [true, false].into_iter().for_each(set_offline));
}

impl Environment for Browser {
    fn now(&self) -> Duration {
        Duration::from_millis(js_sys::Date::now() as u64)
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<()> {
        Box::pin(TimeoutFuture::new(u32::try_from(duration.as_millis()).unwrap_or(u32::MAX >> 1)))
    }

    fn is_visible(&self) -> bool {
        web_sys::window().and_then(|window| window.document()).is_none_or(|page| !page.hidden())
    }

    fn is_online(&self) -> bool {
        !IS_OFFLINE.get()
    }

    fn on_change(&self, notify: Listener) -> Subscription {
        LISTENERS.with_borrow_mut(|all| {
            all.get_or_insert_with(|| {
                listen();
                Vec::new()
            })
            .push(notify.clone());
        });
        Subscription::new(move || {
            LISTENERS.with_borrow_mut(|all| {
                all.iter_mut().for_each(|all| all.retain(|other| !Arc::ptr_eq(other, &notify)));
            });
        })
    }

    fn random(&self) -> f64 {
        js_sys::Math::random()
    }
}
