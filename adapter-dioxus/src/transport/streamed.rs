//! Turning away a streamed part of the page that the visitor has left.
//!
//! Dioxus puts a part in its boundary's place whatever has happened there since. If the visitor has followed
//! a link meanwhile, it shows the old page's HTML for the new one, or panics on a boundary that is gone. It
//! has no way to cancel a part. But each comes through `window.hydration_callback` with its hydration
//! entries, and those of a hook that waited hold its mark. So a part with the mark of a hook that has
//! given up is dropped there, and the other hooks in that part load for themselves.

use std::{
    cell::{Cell, RefCell},
    rc::{Rc, Weak},
};

use js_sys::{Function, Reflect, Uint8Array};
use wasm_bindgen::{JsCast, JsValue, closure::Closure};

thread_local! {
    static AWAITED: RefCell<Vec<Weak<Awaited>>> = const { RefCell::new(Vec::new()) };
    /// The marks of the hooks that have given up.
    static GIVEN_UP: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

/// A hook whose component the server is going to stream.
pub(super) struct Awaited {
    mark: String,
    is_wanted: Cell<bool>,
    on_release: Box<dyn Fn()>,
}

impl Awaited {
    pub(super) fn new(mark: String, on_release: Box<dyn Fn()>) -> Rc<Self> {
        let awaited = Rc::new(Self { mark, is_wanted: Cell::new(true), on_release });
        AWAITED.with_borrow_mut(|all| all.push(Rc::downgrade(&awaited)));
        awaited
    }

    pub(super) fn is_wanted(&self) -> bool {
        self.is_wanted.get()
    }

    pub(super) fn give_up(&self) {
        if self.is_wanted.replace(false) {
            if GIVEN_UP.with_borrow(Vec::is_empty) {
                filter_parts();
            }
            GIVEN_UP.with_borrow_mut(|marks| marks.push(self.mark.clone()));
        }
    }
}

/// The entries are CBOR lists of bytes, in which each printable byte has 0x18 before it.
fn has_mark(entries: &[u8], mark: &str) -> bool {
    let mark: Vec<u8> = mark.bytes().flat_map(|byte| [0x18, byte]).collect();
    entries.windows(mark.len()).any(|bytes| bytes == mark)
}

/// Whether the part with these entries is still wanted. If not, releases the hooks that wait for it.
fn admit(entries: &[u8]) -> bool {
    if !GIVEN_UP.with_borrow(|marks| marks.iter().any(|mark| has_mark(entries, mark))) {
        return true;
    }
    let all: Vec<_> = AWAITED.with_borrow(|all| all.iter().filter_map(Weak::upgrade).collect());
    for awaited in all.iter().filter(|awaited| has_mark(entries, &awaited.mark)) {
        awaited.give_up();
        (awaited.on_release)();
    }
    false
}

fn filter_parts() {
    type Callback = dyn Fn(JsValue, Uint8Array, JsValue, JsValue);

    let (window, name) = (js_sys::global(), JsValue::from("hydration_callback"));
    let Ok(hydrate) = Reflect::get(&window, &name).and_then(JsCast::dyn_into::<Function>) else {
        return;
    };
    let filter = Closure::<Callback>::new(move |path, entries: Uint8Array, types, places| {
        if admit(&entries.to_vec()) {
            _ = hydrate.call4(&JsValue::NULL, &path, &entries, &types, &places);
        }
    });
    _ = Reflect::set(&window, &name, &filter.into_js_value());
}
