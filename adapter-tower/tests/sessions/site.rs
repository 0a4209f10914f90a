//! An app whose one handler does what its path says, and a browser's cookies.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use axum::{
    Extension, Router,
    body::{Body, to_bytes},
    extract::Path,
    http::{Request, StatusCode, header, request},
    routing::any,
};
use scopeloom::{Atom, AtomFamily, middleware::session};
use scopeloom_tower::{RequestScope, ScopeLayer, SessionLayer};
use tokio::sync::Notify;
use tower::ServiceExt;
use tower_sessions::{
    Expiry, MemoryStore, Session, cookie::time::Duration, service::CookieController,
};

static TEXT: AtomFamily<String, String> =
    AtomFamily::new(|_| String::new()).middleware(|pipeline, name| _ = pipeline.add(session(name)));
static THEME: Atom<String> = Atom::new(String::new)
    .keep_on_logout()
    .middleware(|pipeline| _ = pipeline.add(session("theme")));

/// Where a handler meets its test.
#[derive(Default)]
pub struct Gate {
    reached: Notify,
    opened: Notify,
    pub kept: Mutex<Option<Session>>,
}

/// Takes steps such as `cart=tea,wait,cart`. A name alone adds its value to the answer. A name that
/// begins with `own` is a key of the `Session`, and any other an atom.
async fn handle(
    RequestScope(scope): RequestScope,
    session: Session,
    Extension(gate): Extension<Arc<Gate>>,
    Path(steps): Path<String>,
) -> (StatusCode, String) {
    let mut answer = Vec::new();
    for step in steps.split(',') {
        match (step, step.split_once('=')) {
            ("nothing", _) => {}
            ("fail", _) => return (StatusCode::INTERNAL_SERVER_ERROR, String::new()),
            ("panic", _) => panic!("the test has asked for this"),
            ("wait", _) => {
                gate.reached.notify_one();
                gate.opened.notified().await;
            }
            ("log-out", _) => scope.reset_all(),
            ("cycle", _) => session.cycle_id().await.unwrap(),
            ("flush", _) => session.flush().await.unwrap(),
            ("delete", _) => session.delete().await.unwrap(),
            ("clear", _) => session.clear().await,
            ("save", _) => session.save().await.unwrap(),
            ("remember", _) => session.set_expiry(Some(Expiry::OnInactivity(Duration::DAY))),
            ("keep", _) => *gate.kept.lock().unwrap() = Some(session.clone()),
            ("id", _) => answer.push(session.id().unwrap().to_string()),
            ("theme", _) => answer.push(scope.get(&THEME)),
            (_, Some(("theme", text))) => scope.set(&THEME, text.to_owned()),
            (_, Some((key, text))) if key.starts_with("own") => {
                session.insert(key, text).await.unwrap();
            }
            (_, Some((name, text))) => scope.set(TEXT.key(name.to_owned()), text.to_owned()),
            (key, None) if key.starts_with("own") => {
                answer.push(session.get(key).await.unwrap().unwrap_or_default());
            }
            (name, None) => answer.push(scope.get(TEXT.key(name.to_owned()))),
        }
    }
    (StatusCode::OK, answer.join(","))
}

pub fn site<C: CookieController + Sync>(sessions: SessionLayer<C>) -> Router {
    Router::new().route("/{steps}", any(handle)).layer(ScopeLayer::new()).layer(sessions)
}

pub fn in_memory() -> Router {
    site(SessionLayer::new(MemoryStore::default()))
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub body: String,
    pub cookies: Vec<String>,
}

#[derive(Default)]
pub struct Browser(pub Mutex<BTreeMap<String, String>>);

impl Browser {
    /// One whose session has had `steps`.
    pub async fn after(site: &Router, steps: &str) -> Self {
        let browser = Self::default();
        browser.ok(site, steps).await;
        browser
    }

    /// Another with the cookies that this one has now.
    pub fn copy(&self) -> Self {
        Self(Mutex::new(self.0.lock().unwrap().clone()))
    }

    pub fn id(&self) -> String {
        self.0.lock().unwrap()["id"].clone()
    }

    pub fn request(&self, steps: &str) -> request::Builder {
        let jar = self.0.lock().unwrap();
        let cookies: String = jar.iter().map(|(name, value)| format!("{name}={value}; ")).collect();
        let request = Request::get(format!("/{steps}")).header(header::COOKIE, cookies);
        request.extension(Arc::<Gate>::default())
    }

    pub async fn send(&self, site: &Router, request: request::Builder) -> Reply {
        let response = site.clone().oneshot(request.body(Body::empty()).unwrap()).await;
        let (head, body) = response.unwrap().into_parts();
        let lines = head.headers.get_all(header::SET_COOKIE).iter();
        let cookies: Vec<_> = lines.map(|line| line.to_str().unwrap().to_owned()).collect();
        for line in &cookies {
            let mut jar = self.0.lock().unwrap();
            match line.split(';').next().unwrap().split_once('=').unwrap() {
                (name, "") => jar.remove(name),
                (name, value) => jar.insert(name.to_owned(), value.to_owned()),
            };
        }
        let body = String::from_utf8(to_bytes(body, usize::MAX).await.unwrap().into()).unwrap();
        Reply { status: head.status.as_u16(), body, cookies }
    }

    pub async fn get(&self, site: &Router, steps: &str) -> Reply {
        self.send(site, self.request(steps)).await
    }

    pub async fn ok(&self, site: &Router, steps: &str) -> String {
        let reply = self.get(site, steps).await;
        assert_eq!(reply.status, 200, "{steps}: {reply:?}");
        reply.body
    }

    /// Makes the request `slow`, and does `meanwhile` at its step `wait`.
    pub async fn overlap(&self, site: &Router, slow: &str, meanwhile: impl Future) -> Reply {
        let gate = Arc::<Gate>::default();
        let slow = self.send(site, self.request(slow).extension(gate.clone()));
        let meanwhile = async {
            gate.reached.notified().await;
            meanwhile.await;
            gate.opened.notify_one();
        };
        tokio::join!(slow, meanwhile).0
    }

    /// Makes a request, and hangs up at its step `wait`.
    pub async fn leave(&self, site: &Router, steps: &str) {
        let gate = Arc::<Gate>::default();
        tokio::select! {
            reply = self.send(site, self.request(steps).extension(gate.clone())) => panic!("{reply:?}"),
            () = gate.reached.notified() => {}
        }
    }
}

/// Lets background work end, in a test whose clock is paused.
pub async fn settle() {
    tokio::time::sleep(std::time::Duration::from_secs(300)).await;
}
