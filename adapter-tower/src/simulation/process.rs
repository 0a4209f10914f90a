//! The app, and sending it a request.

use std::{
    future::poll_fn,
    pin::pin,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::Poll,
    time::Duration,
};

use axum::{
    Extension, Router,
    body::{Body, to_bytes},
    response::{IntoResponse, Response},
    routing::get,
};
use http::{Request, StatusCode, Uri, header};
use scopeloom::{AsyncFamily, Atom, AtomFamily, Scope, adapter::Provider, middleware::session};
use tokio::sync::Notify;
use tower::ServiceExt;
use tower_sessions::Session;

use super::{
    World,
    network::{Chance, Line},
};
use crate::{Hub, RequestScope, ScopeLayer, SessionLayer};

pub(super) const TOPICS: usize = 3;

/// The app's database: each topic's version.
pub(super) type Topics = Arc<Mutex<[u32; TOPICS]>>;

static TOPIC: AsyncFamily<usize, u32, ()> = AsyncFamily::load(|scope, topic: &usize| {
    let (version, chance) =
        (scope.service::<Topics>().lock().unwrap()[*topic], scope.service::<Chance>());
    async move {
        chance.pause(200).await;
        Ok(version)
    }
})
.hydrate("topic")
.tags(|topic| vec![topic.to_string()])
.shared(Duration::from_secs(3600));

static HAS_ITEM: AtomFamily<u32, bool> = AtomFamily::new(|_| false)
    .middleware(|pipeline, item| _ = pipeline.add(session(&item.to_string())));
static LIST: Atom<Vec<u32>> =
    Atom::new(Vec::new).middleware(|pipeline| _ = pipeline.add(session("list")));
/// With it, a logout moves the session and does not delete it.
static THEME: Atom<u32> =
    Atom::new(|| 0).keep_on_logout().middleware(|pipeline| _ = pipeline.add(session("theme")));

#[derive(Clone, Debug)]
pub(super) enum Action {
    Nothing,
    /// Answers with whether there is a session, and which items it has of these or in its list.
    Read(Vec<u32>),
    /// Writes an atom of its own.
    Set(u32),
    /// Writes the atom that others of its kind write.
    Push(u32),
    SetAndSignIn(u32),
    LogOut,
    Flush,
    /// Answers with the page's state.
    Render,
    Fetch(usize),
    Change(usize),
}

#[derive(Debug)]
pub(super) struct Job {
    pub(super) action: Action,
    /// The handler acts, and then answers with 500.
    pub(super) fails: bool,
    /// The client leaves when the request has waited this many times.
    pub(super) patience: usize,
    pub(super) has_acted: AtomicBool,
    pub(super) has_returned: AtomicBool,
}

impl Job {
    pub(super) fn new(action: Action) -> Self {
        let (has_acted, has_returned) = Default::default();
        Self { action, fails: false, patience: usize::MAX, has_acted, has_returned }
    }
}

async fn act(scope: &Scope, session: &Session, action: &Action) -> String {
    match *action {
        Action::Nothing => {}
        Action::Read(ref items) => {
            let set = items.iter().copied().filter(|item| scope.get(HAS_ITEM.key(*item)));
            let found = Vec::from_iter(set.chain(scope.get(&LIST)));
            return serde_json::json!([session.id().is_some(), found]).to_string();
        }
        Action::Set(item) => scope.set(HAS_ITEM.key(item), true),
        Action::Push(item) => {
            scope.update(&LIST, |list| list.push(item));
            scope.set(&THEME, item);
        }
        Action::SetAndSignIn(item) => {
            scope.set(HAS_ITEM.key(item), true);
            session.cycle_id().await.unwrap();
        }
        Action::LogOut => scope.reset_all(),
        Action::Flush => session.flush().await.unwrap(),
        Action::Render => {
            let provider = Provider::server(Some(scope.clone())).unwrap();
            for topic in 0..TOPICS {
                scope.resolve(TOPIC.key(topic)).ready().await.unwrap();
            }
            return provider.capture().to_json();
        }
        Action::Fetch(topic) => {
            return scope.resolve(TOPIC.key(topic)).ready().await.unwrap().to_string();
        }
        Action::Change(topic) => {
            scope.service::<Topics>().lock().unwrap()[topic] += 1;
            scope.service::<Hub>().announce(&topic.to_string());
            scope.service::<Hub>().delivered().await;
        }
    }
    String::new()
}

async fn handle(
    RequestScope(scope): RequestScope,
    session: Session,
    job: Extension<Arc<Job>>,
) -> Response {
    let chance = scope.service::<Chance>();
    chance.pause(40).await;
    let answer = act(&scope, &session, &job.action).await;
    job.has_acted.store(true, Relaxed);
    if !matches!(job.action, Action::Change(_)) {
        chance.pause(40).await;
    }
    job.has_returned.store(true, Relaxed);
    if job.fails {
        StatusCode::INTERNAL_SERVER_ERROR.into_response()
    } else {
        answer.into_response()
    }
}

/// Whether a process lives. The tasks of a dead one go on, and reach nothing outside it.
#[derive(Clone, Default)]
pub(super) struct Life(Arc<(AtomicBool, Notify)>);

impl Life {
    pub(super) fn goes_on(&self) -> bool {
        !self.0.0.load(Relaxed)
    }

    pub(super) fn end(&self) {
        self.0.0.store(true, Relaxed);
        self.0.1.notify_waiters();
    }

    /// `None` if the process dies first.
    pub(super) async fn during<R>(&self, work: impl Future<Output = Option<R>>) -> Option<R> {
        let ended = self.0.1.notified();
        self.goes_on().then_some(())?;
        tokio::select! { biased; () = ended => None, result = work => result }
    }
}

#[derive(Debug)]
pub(super) struct Reply {
    pub(super) status: u16,
    pub(super) body: String,
    /// The new value of the session's cookie, which is empty for its removal.
    pub(super) cookie: Option<String>,
}

pub(super) struct Process {
    pub(super) number: usize,
    pub(super) life: Life,
    pub(super) to_store: Line,
    pub(super) to_redis: Line,
    /// A subscription can lag while commands are answered.
    pub(super) from_channel: Line,
    app: Router,
}

impl Process {
    pub(super) async fn start(world: &World, number: usize) -> Arc<Self> {
        let (life, hub, template) = (Life::default(), Hub::new(), Scope::new());
        let [to_store, to_redis, from_channel] = [(); 3].map(|()| Line::new(&world.chance));
        hub.connect_to(world.redis.client(&to_redis, &from_channel, &life), "news").await.unwrap();
        template.provide(world.topics.clone());
        template.provide(world.chance.clone());
        let live =
            async |scope: RequestScope, uri: Uri| scope.service::<Hub>().events(&uri, |_| true);
        let app = Router::new()
            .route("/", get(handle))
            .route("/live", get(live))
            .layer(ScopeLayer::new().template(template).hub(hub))
            .layer(SessionLayer::on_database(world.store.client(&to_store, &life)))
            .with_state(());
        Arc::new(Self { number, life, to_store, to_redis, from_channel, app })
    }

    /// `None` if the client leaves or the process dies.
    pub(super) async fn send(&self, job: &Arc<Job>, cookie: &str) -> Option<Reply> {
        let request = Request::get("/").header(header::COOKIE, format!("id={cookie}"));
        let request = request.extension(job.clone()).body(Body::empty()).unwrap();
        let (mut response, mut waits) = (pin!(self.app.clone().oneshot(request)), 0);
        let response = poll_fn(|cx| match response.as_mut().poll(cx) {
            Poll::Ready(response) => Poll::Ready(response.ok()),
            Poll::Pending if waits == job.patience => Poll::Ready(None),
            Poll::Pending => {
                waits += 1;
                Poll::Pending
            }
        });
        let (head, body) = self.life.during(response).await?.into_parts();
        let cookie = head
            .headers
            .get(header::SET_COOKIE)
            .map(|line| line.to_str().unwrap().split(['=', ';']).nth(1).unwrap().to_owned());
        let body = String::from_utf8(to_bytes(body, usize::MAX).await.unwrap().into()).unwrap();
        Some(Reply { status: head.status.as_u16(), body, cookie })
    }

    pub(super) async fn open_stream(&self, position: &str) -> Body {
        let request = Request::get(format!("/live?position={position}")).body(Body::empty());
        self.app.clone().oneshot(request.unwrap()).await.unwrap().into_body()
    }
}

impl World {
    /// Asks one process after another, until one answers with success.
    pub(super) async fn insist(&self, action: Action, cookie: &str) -> (Reply, usize) {
        loop {
            self.chance.pause(20).await;
            let process = self.any_process();
            match process.send(&Arc::new(Job::new(action.clone())), cookie).await {
                Some(reply) if reply.status == 200 => return (reply, process.number),
                // An earlier try has landed meanwhile.
                Some(reply) if reply.status == 409 && matches!(action, Action::Set(_)) => {}
                Some(reply) => assert_eq!(reply.status, 503, "{action:?}: {reply:?}"),
                None => {}
            }
            self.chance.pause(300).await;
        }
    }
}
