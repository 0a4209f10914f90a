//! Every call into the browser. `absent.rs` has the same interface for other targets, and
//! `simulated.rs` for the model test.

pub(crate) mod database;
pub(crate) mod events;
pub(crate) mod history;
mod types;

use std::time::Duration;

use js_sys::{Array, Function, JSON, Reflect};
use scopeloom::{Error, ErrorKind, Job};
pub(crate) use types::{Area, Removes, Sweep};
use wasm_bindgen::{JsCast, JsValue, closure::Closure};
use web_sys::{
    BroadcastChannel, DomException, Event, EventTarget, HtmlDocument, MessageEvent,
    PageTransitionEvent, Storage, Window,
};

/// Stops a listener or a timer when dropped.
pub(crate) struct Listening(#[allow(dead_code)] scopeloom::Subscription);

fn listen(
    target: &EventTarget,
    event: &'static str,
    handler: impl Fn(Event) + 'static,
) -> Listening {
    let (target, handler) = (target.clone(), Closure::<dyn Fn(Event)>::new(handler));
    _ = target.add_event_listener_with_callback(event, handler.as_ref().unchecked_ref());
    Listening(scopeloom::Subscription::new(move || {
        _ = target.remove_event_listener_with_callback(event, handler.as_ref().unchecked_ref());
    }))
}

fn failure(cause: JsValue) -> Error {
    let text = match cause.dyn_ref::<DomException>() {
        Some(exception) => format!("{}: {}", exception.name(), exception.message()),
        None => cause.as_string().unwrap_or_else(|| format!("{cause:?}")),
    };
    Error::new(ErrorKind::Storage, format!("the browser refused: {text}"))
}

fn window() -> Result<Window, JsValue> {
    web_sys::window().ok_or_else(|| "there is no window".into())
}

pub(crate) fn microtask(job: Job) {
    wasm_bindgen_futures::spawn_local(async move { job() });
}

pub(crate) fn after(delay: Duration, job: impl FnOnce() + 'static) -> Option<Listening> {
    let window = window().ok()?;
    let (job, delay) = (Closure::once(job), i32::try_from(delay.as_millis()).unwrap_or(i32::MAX));
    let timer = window
        .set_timeout_with_callback_and_timeout_and_arguments_0(job.as_ref().unchecked_ref(), delay)
        .ok()?;
    Some(Listening(scopeloom::Subscription::new(move || {
        window.clear_timeout_with_handle(timer);
        drop(job);
    })))
}

/// Browsers differ in which of the two events a closing page gets.
pub(crate) fn on_hidden(handler: impl Fn() + Clone + 'static) -> Vec<Listening> {
    let Some((document, window)) =
        window().ok().and_then(|window| Some((window.document()?, window)))
    else {
        return Vec::new();
    };
    let on = |event| {
        let handler = handler.clone();
        listen(&window, event, move |_| handler())
    };
    let page = document.clone();
    vec![
        // Chromium now and then drops an IndexedDB write that begins as late as `pagehide`.
        on("beforeunload"),
        on("pagehide"),
        listen(&document, "visibilitychange", move |_| {
            if page.hidden() {
                handler();
            }
        }),
    ]
}

/// Whether the page is hidden, or is handling an event that says that it is being left.
pub(crate) fn is_hidden() -> bool {
    let Ok(window) = window() else { return false };
    let is_leaving = |event: Event| matches!(&*event.type_(), "beforeunload" | "pagehide");
    window.document().is_some_and(|document| document.hidden())
        || window.event().dyn_into().is_ok_and(is_leaving)
}

/// Calls `handler` when the page comes back from the back/forward cache.
pub(crate) fn on_restored(handler: impl Fn() + 'static) -> Option<Listening> {
    Some(listen(window().ok()?.as_ref(), "pageshow", move |event| {
        if event.unchecked_into::<PageTransitionEvent>().persisted() {
            handler();
        }
    }))
}

/// Calls `handler` at each sign that a response may have changed a cookie. Without the Cookie Store API, that
/// is only as the visitor comes back to the page.
pub(crate) fn on_cookies_in_doubt(handler: impl Fn() + Clone + 'static) -> Vec<Listening> {
    let Ok(window) = window() else { return Vec::new() };
    let store = Reflect::get(&window, &"cookieStore".into()).ok().filter(JsValue::is_object);
    let on = |(target, event): (&JsValue, _)| {
        let handler = handler.clone();
        listen(target.unchecked_ref(), event, move |_| handler())
    };
    let returns = ["focus", "pageshow", "visibilitychange"].map(|event| (window.as_ref(), event));
    returns.into_iter().chain(store.iter().map(|store| (store, "change"))).map(on).collect()
}

/// Removes the state that the page came with, which Leptos and Dioxus keep in scripts and variables. Yew
/// removes its own as it hydrates.
pub(crate) fn forget_page_state() {
    const NAMES: [&str; 4] =
        ["__RESOLVED_RESOURCES", "initial_dioxus_hydration_data", "hydrate_queue", "dx_hydrate"];
    let global = js_sys::global();
    for name in NAMES.map(JsValue::from) {
        match Reflect::get(&global, &name).unwrap_or_default() {
            // In place, since Leptos holds on to it.
            value if value.is_array() => value.unchecked_ref::<Array>().set_length(0),
            value if value.is_string() => _ = Reflect::set(&global, &name, &"".into()),
            _ => {}
        }
    }
    let scripts = document().and_then(|page| page.query_selector_all("script:not([src])"));
    for script in scripts.iter().flat_map(|scripts| Array::from(scripts)) {
        let script: web_sys::Element = script.unchecked_into();
        if script.text_content().is_some_and(|text| NAMES.iter().any(|name| text.contains(name))) {
            script.remove();
        }
    }
}

/// When the page was asked for, as [`now`] counts.
pub(crate) fn page_start() -> Option<u64> {
    Some((js_sys::Date::now() - window().ok()?.performance()?.now()).ceil() as u64)
}

/// Milliseconds since 1970.
pub(crate) fn now() -> u64 {
    js_sys::Date::now() as u64
}

pub(crate) fn random() -> u64 {
    (js_sys::Math::random() * (1u64 << 52) as f64) as u64
}

fn storage(area: Area) -> Result<Storage, JsValue> {
    let storage =
        if area == Area::Session { window()?.session_storage() } else { window()?.local_storage() };
    storage?.ok_or_else(|| "storage is disabled".into())
}

pub(crate) fn load(area: Area, key: &str) -> Result<Option<String>, Error> {
    storage(area).and_then(|storage| storage.get_item(key)).map_err(failure)
}

pub(crate) fn save(area: Area, key: &str, text: &str) -> Result<(), Error> {
    storage(area).and_then(|storage| storage.set_item(key, text)).map_err(failure)
}

pub(crate) fn remove(area: Area, key: &str) -> Result<(), Error> {
    storage(area).and_then(|storage| storage.remove_item(key)).map_err(failure)
}

pub(crate) fn remove_where(area: Area, removes: &Removes<'_>) -> Result<(), Error> {
    let sweep = |storage: Storage| {
        // First, since removing one may put the others in another order.
        let keys: Result<Vec<_>, _> = (0..storage.length()?).map(|at| storage.key(at)).collect();
        for key in keys?.into_iter().flatten() {
            if storage.get_item(&key)?.is_some_and(|text| removes(&key, &text)) {
                storage.remove_item(&key)?;
            }
        }
        Ok(())
    };
    storage(area).and_then(sweep).map_err(failure)
}

fn document() -> Result<HtmlDocument, JsValue> {
    Ok(window()?.document().ok_or("there is no document")?.unchecked_into())
}

pub(crate) fn cookies() -> Result<String, Error> {
    document().and_then(|document| document.cookie()).map_err(failure)
}

/// Gives the cookies afterwards, since a browser drops one that it refuses in silence.
pub(crate) fn set_cookie(cookie: &str) -> Result<Option<String>, Error> {
    let secure = window()
        .and_then(|window| window.location().protocol())
        .is_ok_and(|scheme| scheme == "https:");
    let cookie = format!("{cookie}{}", if secure { "; Secure" } else { "" });
    document().and_then(|document| document.set_cookie(&cookie)).map_err(failure)?;
    cookies().map(Some)
}

fn media(query: &str) -> Option<web_sys::MediaQueryList> {
    window().ok()?.match_media(query).ok()?
}

pub(crate) fn matches(query: &str) -> bool {
    media(query).is_some_and(|media| media.matches())
}

pub(crate) fn on_media_change(query: &str, handler: impl Fn() + 'static) -> Option<Listening> {
    Some(listen(media(query)?.as_ref(), "change", move |_| handler()))
}

pub(crate) struct Channel {
    channel: BroadcastChannel,
    _listening: Listening,
}

impl Channel {
    /// `handler` gets `None` for a message that is not text.
    pub(crate) fn open(name: &str, handler: impl Fn(Option<String>) + 'static) -> Option<Self> {
        let channel = BroadcastChannel::new(name).ok()?;
        let receive =
            move |event: Event| handler(event.unchecked_into::<MessageEvent>().data().as_string());
        Some(Self { _listening: listen(&channel, "message", receive), channel })
    }

    pub(crate) fn post(&self, text: &str) {
        // It fails only on a closed channel, or for a value that cannot be cloned.
        _ = self.channel.post_message(&text.into());
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        self.channel.close();
    }
}

/// A connection to the Redux DevTools extension. Everything crosses as JSON.
pub(crate) struct Monitor {
    connection: JsValue,
    _listener: Closure<dyn Fn(JsValue)>,
}

fn invoke(object: &JsValue, method: &str, arguments: &Array) -> Option<JsValue> {
    Reflect::get(object, &method.into()).ok()?.dyn_ref::<Function>()?.apply(object, arguments).ok()
}

impl Monitor {
    pub(crate) fn connect(options: &str, handler: impl Fn(String) + 'static) -> Option<Self> {
        let extension =
            Reflect::get(&js_sys::global(), &"__REDUX_DEVTOOLS_EXTENSION__".into()).ok()?;
        let connection = invoke(&extension, "connect", &Array::of1(&JSON::parse(options).ok()?))?;
        let listener = Closure::<dyn Fn(JsValue)>::new(move |message| {
            if let Some(text) = JSON::stringify(&message).ok().and_then(|text| text.as_string()) {
                handler(text);
            }
        });
        invoke(&connection, "subscribe", &Array::of1(listener.as_ref()))?;
        Some(Self { connection, _listener: listener })
    }

    pub(crate) fn call(&self, method: &str, arguments: &[&str]) {
        let arguments = arguments.iter().map(|json| JSON::parse(json).unwrap_or_default());
        invoke(&self.connection, method, &arguments.collect());
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.call("unsubscribe", &[]);
    }
}
