//! The one panel of a page in a browser.

use std::{
    cell::{OnceCell, RefCell},
    sync::Arc,
};

use scopeloom::adapter::__private::probe::{on_provider, page_scope};
use wasm_bindgen::prelude::*;

use super::{
    Action, Panel,
    dom::{DOCUMENT, DomEvent, Host, listen_to_window, set_interval},
};
use crate::{
    catalog::{Catalog, Types},
    recorder::Recorder,
};

/// The milliseconds from one drawing to the next.
const INTERVAL: u32 = 250;

thread_local! {
    static TYPES: OnceCell<Arc<Types>> = const { OnceCell::new() };
    static RECORDER: RefCell<Option<Arc<Recorder>>> = const { RefCell::new(None) };
    static SHOWN: RefCell<Option<(Panel, Host)>> = const { RefCell::new(None) };
}

/// Does its work once, since a root component may render again. `None` with no document, as in a worker.
pub(crate) fn start(catalog: fn() -> &'static Catalog) -> Option<Arc<Types>> {
    if let Some(types) = TYPES.with(|types| types.get().cloned()) {
        return Some(types);
    }
    let host = Host::new(DOCUMENT.with(Clone::clone)?);
    let types = TYPES.with(|types| types.get_or_init(|| Types::new(catalog())).clone());
    follow_provider();
    on_provider(follow_provider);

    let handler = |handle: fn(DomEvent)| Closure::<dyn Fn(DomEvent)>::new(handle).into_js_value();
    // So that using the panel sets off none of the app's shortcuts, and closes none of its menus.
    for event in "click pointerdown mousedown focusin input keydown keyup keypress".split(' ') {
        host.shadow.listen(event, &handler(|event| event.stop()));
    }
    host.shadow.listen("click", &handler(on_click));
    host.shadow.listen("input", &handler(on_input));
    host.shadow.listen("keydown", &handler(on_key));
    for event in ["pointerdown", "click", "keydown", "input", "wheel", "popstate"] {
        let note = |_| recorder().iter().for_each(|it| it.state().problems.note_input());
        listen_to_window(event, &handler(note), true);
    }
    // A hover may prefetch. Unlike `focusin`, it never comes from the app's own code.
    let note = |_| recorder().iter().for_each(|it| it.state().problems.note_action());
    listen_to_window("pointerover", &handler(note), true);
    SHOWN.set(Some((Panel::default(), host)));
    set_interval(&handler(|_| draw()), INTERVAL);
    Some(types)
}

pub(crate) fn recorder() -> Option<Arc<Recorder>> {
    RECORDER.with_borrow(Clone::clone)
}

fn follow_provider() {
    if recorder().is_none_or(|recorder| recorder.lookout.is_disposed()) {
        let types = TYPES.with(|types| types.get().cloned());
        RECORDER.set(page_scope().zip(types).map(|(scope, types)| Recorder::of(&scope, types)));
    }
}

/// `None` if a value's `Debug` has panicked in a drawing. That has stopped the page, and it is not done again.
fn with_panel<R>(f: impl FnOnce(&mut Panel, &mut Host) -> R) -> Option<R> {
    SHOWN.with(|shown| shown.try_borrow_mut().ok()?.as_mut().map(|(panel, host)| f(panel, host)))
}

fn draw() {
    with_panel(|panel, host| {
        follow_provider();
        let recorder = recorder();
        if recorder.as_ref().map(Arc::as_ptr) != panel.recorder.as_ref().map(Arc::as_ptr) {
            *panel = Panel { recorder, is_open: panel.is_open, ..Panel::default() };
        }
        host.show(panel.view());
    });
}

fn act(action: Action) {
    let rest = with_panel(|panel, _| panel.act(action));
    rest.into_iter().for_each(|rest| rest());
    draw();
    // What had the focus has gone or has been hidden, or at a phone's width may have been.
    let next = match action {
        Action::Open(false) => ".opener",
        Action::Open(true) | Action::Step(_) => "[aria-selected=true]",
        Action::Select(Some(_)) => "aside button",
        Action::Select(None) | Action::Remove(_) => "#list",
        _ => return,
    };
    with_panel(|_, host| host.shadow.find(next)).flatten().iter().for_each(|node| node.focus());
}

fn on_click(event: DomEvent) {
    with_panel(|_, host| host.action_at(&event.target())).flatten().into_iter().for_each(act);
}

fn on_input(event: DomEvent) {
    with_panel(|panel, _| panel.search_for(&event.target().value().unwrap_or_default()));
    draw();
}

fn on_key(event: DomEvent) {
    let is_on_tab = event.target().matches("[role=tab]");
    // The browser's own answer to Escape is then to empty the box.
    let is_on_search = event.target().matches("[type=search]")
        && event.target().value().is_some_and(|text| !text.is_empty());
    match event.key().as_deref() {
        Some("Escape") if !is_on_search => act(Action::Open(false)),
        Some("ArrowRight") if is_on_tab => act(Action::Step(true)),
        Some("ArrowLeft") if is_on_tab => act(Action::Step(false)),
        _ => {}
    }
}
