//! Waking components parents first, with a pause for Yew to render before each that waits for them.
//!
//! Yew calls `rendered` only once no render is queued, and has no other such moment. So the pause ends
//! in the `rendered` of a component that shows nothing, in an app of its own.

use std::{
    cell::RefCell,
    collections::BTreeMap,
    rc::{Rc, Weak},
};

use yew::{
    AppHandle, Renderer,
    prelude::*,
    scheduler::{self, Runnable},
};

use super::Recipient;

thread_local! {
    /// By place.
    static WAITING: RefCell<BTreeMap<u64, Weak<Recipient>>> =
        const { RefCell::new(BTreeMap::new()) };
    static PAUSE: AppHandle<Pause> = {
        let document = web_sys::window().and_then(|window| window.document());
        let root = document.and_then(|document| document.create_element("div").ok());
        Renderer::with_root(root.expect("a browser has a document")).render()
    };
}

pub(super) fn push(recipient: &Rc<Recipient>) {
    let is_first = WAITING.with_borrow_mut(|waiting| {
        waiting.insert(recipient.place, Rc::downgrade(recipient)).is_none() && waiting.len() == 1
    });
    if is_first {
        scheduler::push(Box::new(BeforeRenders));
    }
}

fn wake_in_order(mut may_be_rendering: bool) {
    while let Some((place, weak)) = WAITING.with_borrow_mut(BTreeMap::pop_first) {
        let Some(recipient) = weak.upgrade() else { continue };
        if recipient.waits_for_parents && may_be_rendering {
            WAITING.with_borrow_mut(|waiting| waiting.insert(place, weak));
            return PAUSE.with(|pause| pause.send_message(()));
        }
        may_be_rendering |= (recipient.wake)();
    }
}

/// Lets those at the front of the queue render together with what else has changed.
struct BeforeRenders;

impl Runnable for BeforeRenders {
    fn run(self: Box<Self>) {
        wake_in_order(true);
    }
}

struct Pause;

impl Component for Pause {
    type Message = ();
    type Properties = ();

    fn create(_: &Context<Self>) -> Self {
        Self
    }

    fn view(&self, _: &Context<Self>) -> Html {
        Html::default()
    }

    fn rendered(&mut self, _: &Context<Self>, first_render: bool) {
        // A first render's comes ahead of the queued renders, and the first message is on its way.
        if !first_render {
            wake_in_order(false);
        }
    }
}
