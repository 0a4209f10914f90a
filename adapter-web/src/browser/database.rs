//! IndexedDB, as one store of text by key.

use std::{cell::RefCell, rc::Rc};

use js_sys::{Array, Function, Promise};
use scopeloom::{Error, ErrorKind};
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::{DomException, IdbDatabase, IdbObjectStore, IdbRequest, IdbTransactionMode};

use super::{Listening, Sweep, failure, listen, window};

const DATABASE: &str = "scopeloom";
const STORE: &str = "values";

thread_local! {
    /// Kept open, so that a save as the page closes can begin without waiting.
    static OPEN: RefCell<Option<(IdbDatabase, [Listening; 2])>> = const { RefCell::new(None) };
}

/// Waits for the first of two events, and says whether it was the good one.
async fn settled(register: impl Fn(Option<&Function>, Option<&Function>)) -> bool {
    JsFuture::from(Promise::new(&mut |good, bad| register(Some(&good), Some(&bad)))).await.is_ok()
}

async fn result(request: &IdbRequest) -> Result<JsValue, JsValue> {
    let register = |good: Option<&Function>, bad: Option<&Function>| {
        request.set_onsuccess(good);
        request.set_onerror(bad);
    };
    if settled(register).await { request.result() } else { Err(request.error()?.into()) }
}

async fn open() -> Result<IdbDatabase, JsValue> {
    let cached = || OPEN.with_borrow(|open| open.as_ref().map(|open| open.0.clone()));
    if let Some(database) = cached() {
        return Ok(database);
    }
    let request =
        window()?.indexed_db()?.ok_or("IndexedDB is disabled")?.open_with_u32(DATABASE, 1)?;
    let opening = request.clone();
    let _upgrade = listen(&request, "upgradeneeded", move |_| {
        _ = opening.result().and_then(|database| {
            database.unchecked_into::<IdbDatabase>().create_object_store(STORE)
        });
    });
    let database: IdbDatabase = result(&request).await?.unchecked_into();
    if let Some(other) = cached() {
        database.close();
        return Ok(other);
    }
    // Let go when the visitor clears the site's data, or another tab deletes the database.
    let release = |event| listen(&database, event, |_| close());
    OPEN.set(Some((database.clone(), ["close", "versionchange"].map(release))));
    Ok(database)
}

fn close() {
    if let Some((database, _)) = OPEN.take() {
        database.close();
    }
}

/// Without this a transaction ends only after an event that a closing page never gets, and holds up
/// the save behind it.
fn commit(store: &IdbObjectStore) {
    super::invoke(&store.transaction(), "commit", &Array::new());
}

/// Has `begin` make its requests in a new transaction, and gives its result once that is complete.
///
/// In WebKit a connection can die with no `close` event, so a failure is tried again on a new one.
async fn transact<R>(
    mode: IdbTransactionMode,
    begin: impl Fn(&IdbObjectStore) -> Result<R, JsValue>,
) -> Result<R, Error> {
    let attempt = async || {
        let transaction = open().await?.transaction_with_str_and_mode(STORE, mode)?;
        let begun = begin(&transaction.object_store(STORE)?)?;
        let register = |good: Option<&Function>, bad: Option<&Function>| {
            transaction.set_oncomplete(good);
            transaction.set_onabort(bad);
        };
        if settled(register).await { Ok(begun) } else { Err(transaction.error().into()) }
    };
    let is_full = |cause: &JsValue| {
        cause.dyn_ref::<DomException>().is_some_and(|error| error.name() == "QuotaExceededError")
    };
    match attempt().await {
        Err(cause) if !is_full(&cause) => {
            close();
            attempt().await
        }
        outcome => outcome,
    }
    .map_err(failure)
}

pub(crate) async fn load(key: String) -> Result<Option<String>, Error> {
    let read = |store: &IdbObjectStore| store.get(&key.as_str().into()).inspect(|_| commit(store));
    match transact(IdbTransactionMode::Readonly, read).await?.result().map_err(failure)? {
        value if value.is_undefined() => Ok(None),
        value => value
            .as_string()
            .map(Some)
            .ok_or_else(|| Error::new(ErrorKind::Decode, "what is stored is not text")),
    }
}

/// Saves `text`, or with `None` removes the key, and gives the text that was there. `admit` is asked
/// at the moment that this takes its place among all tabs' transactions.
pub(crate) async fn swap(
    key: &str,
    text: Option<&str>,
    admit: impl Fn() -> Result<(), Error>,
) -> Result<Option<String>, Error> {
    let write = |store: &IdbObjectStore| {
        if let Err(refusal) = admit() {
            return Ok(Err(refusal));
        }
        let (key, before) = (key.into(), store.get(&key.into())?);
        match text {
            Some(text) => store.put_with_key(&text.into(), &key)?,
            None => store.delete(&key)?,
        };
        commit(store);
        Ok(Ok(before))
    };
    Ok(transact(IdbTransactionMode::Readwrite, write)
        .await??
        .result()
        .map_err(failure)?
        .as_string())
}

/// In one transaction: gives `plan` the text under `mark_key`, and does what it says.
pub(crate) async fn sweep(
    mark_key: &'static str,
    plan: impl Fn(Option<String>) -> Option<Sweep> + 'static,
) -> Result<(), Error> {
    let plan = Rc::new(plan);
    let begin = |store: &IdbObjectStore| {
        let requests = [store.get(&mark_key.into())?, store.get_all_keys()?, store.get_all()?];
        let (store, plan, last) = (store.clone(), plan.clone(), requests[2].clone());
        let apply = move |store: &IdbObjectStore| {
            let [mark, keys, texts] = requests.each_ref().map(IdbRequest::result);
            let Some(Sweep { mark, removes }) = plan(mark?.as_string()) else { return Ok(()) };
            for (key, text) in Array::from(&keys?).iter().zip(Array::from(&texts?).iter()) {
                if key
                    .as_string()
                    .is_some_and(|key| removes(&key, &text.as_string().unwrap_or_default()))
                {
                    store.delete(&key)?;
                }
            }
            store.put_with_key(&mark.into(), &mark_key.into())?;
            commit(store);
            Ok::<(), JsValue>(())
        };
        // In the event itself, since the transaction may have ended by the time that a task is polled.
        Ok(listen(&last, "success", move |_| {
            if apply(&store).is_err() {
                _ = store.transaction().abort();
            }
        }))
    };
    transact(IdbTransactionMode::Readwrite, begin).await.map(drop)
}
