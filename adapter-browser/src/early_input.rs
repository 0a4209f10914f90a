//! What the visitor has entered before the page hydrates.
//!
//! Leptos and Yew overwrite a field with the state's value as they hydrate, and Dioxus leaves it showing
//! what the state does not have. So the fields are noted before that, and entered again afterwards.

use std::{cell::RefCell, rc::Rc};

use js_sys::{Array, Reflect};
use scopeloom::Scope;
use wasm_bindgen::{JsCast, JsValue, closure::Closure};
use web_sys::{Element, Event, EventInit};

/// A framework may hydrate in several tasks. Until it is done these are kept from its listeners, which would
/// act on state that lacks the input. The browser goes on handling them, as before there was any wasm.
const HELD: [&str; 6] = ["beforeinput", "change", "click", "input", "keydown", "submit"];

const FIELDS: &str = "textarea, select, input:not([type=hidden], [type=file])";

/// A field, as the visitor left it.
struct Entry {
    field: Element,
    /// Its place among the page's fields.
    place: u32,
    /// The values of its [`content`], and then of its [`CARET`].
    values: Vec<JsValue>,
}

/// Setting a value moves it to the end. A field that has none gives `null` or `undefined`.
const CARET: [&str; 2] = ["selectionStart", "selectionEnd"];

fn get(object: &JsValue, name: &str) -> JsValue {
    Reflect::get(object, &name.into()).unwrap_or_default()
}

fn fields() -> Array {
    let found = || web_sys::window()?.document()?.query_selector_all(FIELDS).ok();
    found().map(|fields| Array::from(&fields)).unwrap_or_default()
}

/// The properties that hold what was entered, each with its object.
fn content(field: &JsValue) -> Vec<(JsValue, &'static str)> {
    match get(field, "type").as_string().unwrap_or_default().as_str() {
        "select-one" | "select-multiple" => {
            Array::from(&get(field, "options")).iter().map(|option| (option, "selected")).collect()
        }
        "checkbox" | "radio" => vec![(field.clone(), "checked")],
        _ => vec![(field.clone(), "value")],
    }
}

fn content_and_caret(field: &JsValue) -> impl Iterator<Item = (JsValue, &'static str)> {
    content(field).into_iter().chain(CARET.map(|name| (field.clone(), name)))
}

impl Entry {
    fn new(field: Element, place: u32) -> Self {
        let values = content_and_caret(&field).map(|(object, name)| get(&object, name)).collect();
        Self { field, place, values }
    }

    /// Whether it differs from its HTML. Only the browser knows the default of each kind of field, so a
    /// copy is reset in a form of its own.
    fn is_changed(&self) -> Option<bool> {
        let form = self.field.owner_document()?.create_element("form").ok()?;
        // First, since a field with the name `reset` would hide it.
        let reset: js_sys::Function = get(&form, "reset").unchecked_into();
        let copy = form.append_child(&self.field.clone_node_with_deep(true).ok()?).ok()?;
        reset.call0(&form).ok()?;
        let defaults = content(&copy).into_iter().map(|(object, name)| get(&object, name));
        Some(defaults.zip(&self.values).any(|(default, value)| default != *value))
    }

    fn restore(&mut self) {
        // Inside `Suspense`, Yew hydrates a copy.
        if !self.field.is_connected() {
            let other = fields().get(self.place);
            if ["type", "name", "id"].iter().all(|name| get(&other, name) == get(&self.field, name))
            {
                self.field = other.unchecked_into();
            }
        }
        for ((object, name), value) in content_and_caret(&self.field).zip(&self.values) {
            if get(&object, name) != *value {
                _ = Reflect::set(&object, &name.into(), value);
            }
        }
    }

    fn enter(mut self) {
        self.restore();
        // Of a group, only the button that is chosen has events.
        if get(&self.field, "type") == "radio" && get(&self.field, "checked") == false {
            return;
        }
        let bubbling = EventInit::new();
        bubbling.set_bubbles(true);
        for kind in ["input", "change"] {
            _ = Event::new_with_event_init_dict(kind, &bubbling)
                .and_then(|event| self.field.dispatch_event(&event));
        }
    }
}

fn hold(entries: &mut Vec<Entry>, event: &Event) {
    event.stop_immediate_propagation();
    let target = event.target().and_then(|target| target.dyn_into::<Element>().ok());
    let field = target.filter(|target| target.matches(FIELDS) == Ok(true));
    match (event.type_().as_str(), field) {
        ("input", Some(field)) => {
            entries.retain(|entry| entry.field != field);
            let place = fields().index_of(&field, 0) as u32;
            entries.push(Entry::new(field, place));
        }
        // A checkbox has its new state already as it is clicked.
        ("change" | "click", Some(_)) => {}
        // The framework may have overwritten what the browser is about to edit or send.
        _ => entries.iter_mut().for_each(Entry::restore),
    }
}

pub(crate) fn keep(scope: &Scope) {
    let Some(window) = web_sys::window() else { return };
    let entries = fields()
        .into_iter()
        .zip(0..)
        .map(|(field, place)| Entry::new(field.unchecked_into(), place));
    let entries: Vec<_> = entries.filter(|entry| entry.is_changed() == Some(true)).collect();
    let entries = Rc::new(RefCell::new(entries));

    let held = entries.clone();
    let listener = Closure::<dyn Fn(Event)>::new(move |event| hold(&mut held.borrow_mut(), &event));
    for kind in HELD {
        _ = window.add_event_listener_with_callback_and_bool(
            kind,
            listener.as_ref().unchecked_ref(),
            true,
        );
    }
    // Also dropped if the scope ends first.
    let holding = scopeloom::Subscription::new(move || {
        for kind in HELD {
            let listener = listener.as_ref().unchecked_ref();
            _ = window.remove_event_listener_with_callback_and_bool(kind, listener, true);
        }
    });
    scope.after_hydration(move || {
        // After stored values have come in, and outside the framework's own call.
        wasm_bindgen_futures::spawn_local(async move {
            drop(holding);
            entries.take().into_iter().for_each(Entry::enter);
        });
    });
}
