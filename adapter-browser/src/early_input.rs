//! What the visitor has entered before the page hydrates.
//!
//! Leptos and Yew overwrite a field with the state's value as they hydrate, and Dioxus leaves it showing
//! what the state does not have. So the fields are noted before that, and entered again afterwards.
//!
//! On Back, and in Firefox at a reload, a browser fills in what the fields last held. That is not the visitor's
//! input: it may be another user's, or older than a stored draft. Such fields go back to what the server sent.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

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

/// `field`, or the copy that has taken its place. Inside `Suspense`, Yew hydrates a copy.
fn on_show(field: &Element, place: u32) -> Element {
    let is_same =
        |it: &JsValue| ["type", "name", "id"].iter().all(|name| get(it, name) == get(field, name));
    let copy = (!field.is_connected()).then(|| fields().get(place)).filter(is_same);
    copy.map_or_else(|| field.clone(), JsCast::unchecked_into)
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

    /// The same field as its HTML has it, if that differs. Only the browser knows the default of each kind of
    /// field, so a copy is reset in a form of its own.
    fn unchanged(&self) -> Option<Self> {
        let form = self.field.owner_document()?.create_element("form").ok()?;
        // First, since a field with the name `reset` would hide it.
        let reset: js_sys::Function = get(&form, "reset").unchecked_into();
        let copy = form.append_child(&self.field.clone_node_with_deep(true).ok()?).ok()?;
        reset.call0(&form).ok()?;
        let values = Vec::from_iter(content(&copy).iter().map(|(object, name)| get(object, name)));
        (!self.values.starts_with(&values)).then(|| Self {
            field: self.field.clone(),
            place: self.place,
            values,
        })
    }

    /// Whether the visitor has acted on it in this document.
    fn is_touched(&self) -> bool {
        let matches = |selector| self.field.matches(selector) == Ok(true);
        let activation = get(&get(&js_sys::global(), "navigator"), "userActivation");
        matches(":user-valid, :user-invalid")
            || matches(":autofill")
            || (matches(":focus") && get(&activation, "hasBeenActive") != false)
    }

    /// Takes back what was entered, unless the framework has overwritten that.
    fn discard(self) {
        let now = Self::new(self.field, self.place);
        if now.values.starts_with(&self.values[..self.values.len() - CARET.len()]) {
            now.unchanged().iter_mut().for_each(Self::restore);
        }
    }

    fn restore(&mut self) {
        self.field = on_show(&self.field, self.place);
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

/// Whether the browser may fill in this page's fields from an earlier visit.
fn may_be_restored() -> bool {
    let global = js_sys::global();
    // 0 is a new visit, 1 a reload, and 2 Back or Forward.
    get(&get(&get(&global, "performance"), "navigation"), "type") != 0
        || get(&get(&global, "document"), "wasDiscarded") == true
}

/// Chromium fills the fields in only as the page finishes loading, with events that look like the visitor's.
fn refuse_later_restoring(window: &web_sys::Window) {
    if get(&get(window, "document"), "readyState") == "complete" {
        return;
    }
    let marked = Vec::from_iter(fields().into_iter().map(|field| {
        let field: Element = field.unchecked_into();
        let own = field.get_attribute("autocomplete");
        _ = field.set_attribute("autocomplete", "off");
        (field, own)
    }));
    let unmark = move || {
        for ((field, own), place) in marked.into_iter().zip(0..) {
            let field = on_show(&field, place);
            _ = match own {
                Some(own) => field.set_attribute("autocomplete", &own),
                None => field.remove_attribute("autocomplete"),
            };
        }
    };
    let (mut unmark, later) = (Some(unmark), crate::after_microtasks);
    let on_shown = Closure::<dyn FnMut()>::new(move || unmark.take().into_iter().for_each(later));
    _ = window
        .add_event_listener_with_callback("pageshow", on_shown.into_js_value().unchecked_ref());
}

pub(crate) fn keep(scope: &Scope) {
    let Some(window) = web_sys::window() else { return };
    let entries = fields()
        .into_iter()
        .zip(0..)
        .map(|(field, place)| Entry::new(field.unchecked_into(), place));
    let mut entries: Vec<_> = entries.filter(|entry| entry.unchanged().is_some()).collect();
    if may_be_restored() {
        entries.extract_if(.., |entry| !entry.is_touched()).for_each(Entry::discard);
        refuse_later_restoring(&window);
    }
    let (entries, has_user_left) = (Rc::new(RefCell::new(entries)), Rc::new(Cell::new(false)));
    // As when the page learns that another tab has logged out meanwhile.
    let noted = has_user_left.clone();
    scope.on_logout(move || noted.set(true));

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
            let finish = if has_user_left.get() { Entry::discard } else { Entry::enter };
            entries.take().into_iter().for_each(finish);
        });
    });
}
