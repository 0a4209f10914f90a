//! IndexedDB, as one store of text by key.

use std::cell::RefCell;

use js_sys::{Function, Promise};
use scopeloom::{Error, ErrorKind};
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::{IdbDatabase, IdbRequest, IdbTransactionMode};

use super::{Listening, failure, listen, window};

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
    let release =
        |event| listen(&database, event, |_| OPEN.take().map_or((), |open| open.0.close()));
    OPEN.set(Some((database.clone(), ["close", "versionchange"].map(release))));
    Ok(database)
}

/// Without this a transaction ends only after an event that a closing page never gets, and holds up
/// the save behind it.
fn commit(transaction: &JsValue) {
    super::invoke(transaction, "commit", &js_sys::Array::new());
}

pub(crate) async fn load(key: String) -> Result<Option<String>, Error> {
    let read = async {
        let transaction = open().await?.transaction_with_str(STORE)?;
        let request = transaction.object_store(STORE)?.get(&key.into())?;
        commit(&transaction);
        result(&request).await
    };
    match read.await.map_err(failure)? {
        value if value.is_undefined() => Ok(None),
        value => value
            .as_string()
            .map(Some)
            .ok_or_else(|| Error::new(ErrorKind::Decode, "what is stored is not text")),
    }
}

pub(crate) async fn save(key: String, text: String) -> Result<(), Error> {
    let write = async {
        let transaction =
            open().await?.transaction_with_str_and_mode(STORE, IdbTransactionMode::Readwrite)?;
        transaction.object_store(STORE)?.put_with_key(&text.into(), &key.into())?;
        commit(&transaction);
        let register = |good: Option<&Function>, bad: Option<&Function>| {
            transaction.set_oncomplete(good);
            transaction.set_onabort(bad);
        };
        if settled(register).await { Ok(()) } else { Err(transaction.error().into()) }
    };
    write.await.map_err(failure)
}
