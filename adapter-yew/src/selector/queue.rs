//! Checking selectors after the components above them have rendered.
//!
//! Yew calls `rendered` only once no render is queued, and has no other such moment. So the checks run
//! in the `rendered` of a component that shows nothing, in an app of its own. They run parents first,
//! and stop at one that rerenders, since that render may remove or change those beneath it.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
};

use yew::{AppHandle, Renderer, prelude::*};

use super::Check;

thread_local! {
    static PLACES: Cell<u64> = const { Cell::new(0) };
    static WAITING: RefCell<BTreeMap<u64, (Check, UseForceUpdateHandle)>> =
        const { RefCell::new(BTreeMap::new()) };
    static CHECKER: AppHandle<Checker> = {
        let document = web_sys::window().and_then(|window| window.document());
        let root = document.and_then(|document| document.create_element("div").ok());
        Renderer::with_root(root.expect("a browser has a document")).render()
    };
}

/// A hook's place in the queue. A parent's hooks first run before its children's.
pub(super) fn next_place() -> u64 {
    PLACES.replace(PLACES.get() + 1)
}

pub(super) fn push(place: u64, check: Check, rerender: &UseForceUpdateHandle) {
    let first = WAITING.with_borrow_mut(|waiting| {
        waiting.insert(place, (check, rerender.clone())).is_none() && waiting.len() == 1
    });
    if first {
        CHECKER.with(|checker| checker.send_message(()));
    }
}

struct Checker;

impl Component for Checker {
    type Message = ();
    type Properties = ();

    fn create(_: &Context<Self>) -> Self {
        Self
    }

    fn view(&self, _: &Context<Self>) -> Html {
        Html::default()
    }

    fn rendered(&mut self, ctx: &Context<Self>, first_render: bool) {
        // A first render's comes ahead of the queued renders, and the first message is on its way.
        if first_render {
            return;
        }
        while let Some((_, (check, rerender))) = WAITING.with_borrow_mut(BTreeMap::pop_first) {
            if check() {
                rerender.force_update();
                return ctx.link().send_message(());
            }
        }
    }
}
