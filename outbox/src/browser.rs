//! localStorage, which unlike IndexedDB has taken a change by the time that it shows, and Web Locks.

use std::{sync::Arc, time::Duration};

use js_sys::{Function, Object, Promise, Reflect};
use scopeloom::{BoxFuture, Error, ErrorKind, Subscription, WeakScope, adapter::with_environment};
use wasm_bindgen::{JsCast, JsValue, closure::Closure};
use wasm_bindgen_futures::JsFuture;
use web_sys::{Storage, StorageEvent};

use crate::storage::{Listener, Shared};

/// How long the last holder's writes may take to reach a tab in another process.
const LAG: Duration = Duration::from_millis(100);

pub(crate) struct Browser(pub(crate) WeakScope);

fn get(object: &JsValue, name: &str) -> JsValue {
    Reflect::get(object, &name.into()).unwrap_or_default()
}

fn storage() -> Result<Storage, Error> {
    let storage = web_sys::window().and_then(|window| window.local_storage().ok()?);
    storage.ok_or_else(|| refused(JsValue::NULL))
}

fn refused(cause: JsValue) -> Error {
    let cause = get(&cause, "name").as_string().unwrap_or_else(|| "it is disabled".to_owned());
    Error::new(ErrorKind::Storage, "the browser's storage has refused: ".to_owned() + &cause)
}

/// Gives whether the lock is granted. It is then held until `release` resolves.
async fn request(name: &str, waits: bool, release: &Promise) -> Result<bool, JsValue> {
    let (locks, options) = (get(&get(&js_sys::global(), "navigator"), "locks"), Object::new());
    let request: Function = get(&locks, "request").dyn_into()?;
    Reflect::set(&options, &"ifAvailable".into(), &(!waits).into())?;
    let granted = Promise::new(&mut |resolve, reject| {
        let release = release.clone();
        let on_grant = Closure::once_into_js(move |lock: JsValue| {
            _ = resolve.call1(&lock, &lock.is_object().into());
            if lock.is_object() { release.into() } else { JsValue::NULL }
        });
        // It is refused in a sandboxed frame.
        if let Ok(asked) = request.call3(&locks, &name.into(), &options, &on_grant) {
            _ = get(&asked, "catch").unchecked_into::<Function>().call1(&asked, &reject);
        }
    });
    Ok(JsFuture::from(granted).await?.is_truthy())
}

impl Shared for Browser {
    fn keys(&self) -> Result<Vec<String>, Error> {
        let (storage, mut keys) = (storage()?, Vec::new());
        while let Some(key) = storage.key(keys.len() as u32).map_err(refused)? {
            keys.push(key);
        }
        Ok(keys)
    }

    fn get(&self, key: &str) -> Result<Option<String>, Error> {
        storage()?.get_item(key).map_err(refused)
    }

    fn set(&self, key: &str, text: Option<&str>) -> Result<(), Error> {
        let storage = storage()?;
        text.map_or_else(|| storage.remove_item(key), |text| storage.set_item(key, text))
            .map_err(refused)
    }

    fn listen(&self, listener: Arc<dyn Listener>) -> Subscription {
        // A page that comes back by Back has missed events. Its `pageshow` has no key.
        const EVENTS: [&str; 2] = ["storage", "pageshow"];
        let handler = Closure::<dyn Fn(StorageEvent)>::new(move |event: StorageEvent| {
            listener(event.key().as_deref())
        });
        let window: web_sys::EventTarget = js_sys::global().unchecked_into();
        for event in EVENTS {
            _ = window.add_event_listener_with_callback(event, handler.as_ref().unchecked_ref());
        }
        Subscription::new(move || {
            for event in EVENTS {
                _ = window
                    .remove_event_listener_with_callback(event, handler.as_ref().unchecked_ref());
            }
        })
    }

    /// Outside a secure context there are no locks, and every tab sends. The keys make that safe.
    fn lock(&self, name: &str) -> BoxFuture<Subscription> {
        let (mut resolve, name, scope) = (None, name.to_owned(), self.0.clone());
        let release = Promise::new(&mut |given, _| resolve = Some(given));
        // If the wait is dropped, the lock is released as soon as it is granted.
        let held =
            Subscription::new(move || _ = resolve.map(|resolve| resolve.call0(&JsValue::NULL)));
        Box::pin(async move {
            if request(&name, false, &release).await == Ok(false) {
                _ = request(&name, true, &release).await;
                if let Some(lag) =
                    scope.upgrade().map(|scope| with_environment(&scope, |it| it.sleep(LAG)))
                {
                    lag.await;
                }
            }
            held
        })
    }
}
