//! What the pages need from their surroundings, on the server: what a test sees and steers.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Mutex},
};

use axum::{Extension, http::request::Parts};
use scopeloom::{BoxFuture, Scope};
use scopeloom_tower::RequestScope;
use tokio::sync::watch;

use crate::{
    board::{self, NoteId},
    identity,
    state::NASTY,
};

/// All that happens to the requests of one user.
pub struct Visitor {
    /// Names of loads that must wait, and `pause` for [`pause`].
    held: watch::Sender<BTreeSet<&'static str>>,
    events: Mutex<Vec<String>>,
}

impl Visitor {
    pub fn named(user: &str) -> Arc<Self> {
        static ALL: Mutex<BTreeMap<String, Arc<Visitor>>> = Mutex::new(BTreeMap::new());
        let new = || Arc::new(Self { held: watch::Sender::default(), events: Mutex::default() });
        ALL.lock().unwrap().entry(user.to_owned()).or_insert_with(new).clone()
    }

    pub fn hold(&self, name: &'static str) {
        self.held.send_modify(|held| _ = held.insert(name));
    }

    pub fn release(&self, name: &str) {
        self.held.send_modify(|held| _ = held.remove(name));
    }

    pub fn is_held(&self, name: &str) -> bool {
        self.held.borrow().contains(name)
    }

    pub fn note(&self, event: String) {
        self.events.lock().unwrap().push(event);
    }

    pub fn count(&self, event: &str) -> usize {
        self.events.lock().unwrap().iter().filter(|other| other.starts_with(event)).count()
    }

    async fn pass(&self, name: &str) {
        self.note(format!("load {name}"));
        tokio::task::yield_now().await;
        _ = self.held.subscribe().wait_for(|held| !held.contains(name)).await;
    }
}

pub fn log(_: &str) {}

pub fn step() -> u32 {
    1
}

pub fn prepare(_: &Scope) {}

pub async fn pause(scope: Scope) {
    if let Some(visitor) = scope.try_service::<Arc<Visitor>>() {
        visitor.pass("pause").await;
    }
}

pub fn load(scope: &Scope, name: &'static str, input: String) -> BoxFuture<Result<String, String>> {
    let visitor = scope.service::<Arc<Visitor>>();
    Box::pin(async move {
        visitor.pass(name).await;
        match name {
            "flaky" if input.contains("nasty") => Err(format!("down {NASTY}")),
            "flaky" => Err("down".to_owned()),
            _ => Ok(format!("{name} {input}")),
        }
    })
}

pub fn read_note(scope: &Scope, id: &NoteId) -> BoxFuture<Result<String, String>> {
    let (loaded, id) = (load(scope, "note", String::new()), id.clone());
    Box::pin(async move { loaded.await.map(|_| board::server::read(&id)) })
}

pub fn add_word(_: &Scope, _: NoteId, _: &str) -> BoxFuture<Result<(), String>> {
    unreachable!("a server render has no clicks")
}

/// Whom the running code is for, by the framework's context and by the span.
pub fn surroundings() -> String {
    identity::names([identity::from_framework(), identity::from_span()])
}

/// The first word of the mode.
pub fn framework(scope: &Scope) -> String {
    let request = scope.service::<Parts>();
    request.uri.path()[1..].split(['-', '/']).next().unwrap_or_default().to_owned()
}

pub fn call_plain_handler(scope: &Scope) -> BoxFuture<Result<String, String>> {
    let (mut request, scope) = (scope.service::<Parts>(), scope.clone());
    Box::pin(async move {
        let account = Extension(request.extensions.remove().ok_or("not signed in")?);
        Ok(identity::plain_handler(request.headers, account, RequestScope(scope)).await)
    })
}

/// The mode and the case, in a Dioxus render.
pub fn place() -> (String, String) {
    let request = dioxus::fullstack::FullstackContext::current().expect("a request");
    let path = request.parts_mut().uri.path().to_owned();
    let (mode, case) = path[1..].split_once('/').unwrap_or_default();
    (mode.to_owned(), case.to_owned())
}
