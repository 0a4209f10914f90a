//! The tower layer, and its options.

use std::{
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use axum_core::{
    BoxError,
    body::Body,
    response::{IntoResponse, Response},
};
use http::Request;
use http::{HeaderMap, header::SET_COOKIE};
use tower_cookies::CookieManager;
use tower_layer::Layer;
use tower_service::Service;
use tower_sessions::{
    SessionStore,
    service::{CookieController, PlaintextCookie},
};

use super::{
    backend::{AnyStore, Backend},
    cookie::{Manager, SessionCookie},
    request::OpenSession,
    store::Store,
};

type BoxFuture<T> = Pin<Box<dyn Future<Output = T> + Send>>;

/// Keeps the state that has the middleware [`session`](scopeloom::middleware::session) in the visitor's
/// session. Add it outside [`ScopeLayer`](crate::ScopeLayer), in place of the `SessionManagerLayer` of
/// `tower-sessions`. Handlers can still extract that crate's `Session`.
///
/// A request's writes, its new id and its logout are committed together, as the response begins. After a
/// 5xx status, or with no response, only a logout is.
///
/// Two requests of one visitor that write different atoms both take effect. If they write the same
/// atom, the later gets `409 Conflict`, and none of its writes to the session is saved. If the store
/// fails, the request gets `503 Service Unavailable`. If an atom's write cannot be saved, as when it is too
/// large or the stored value is of an older type, it gets `500 Internal Server Error`.
///
/// ```
/// use scopeloom_tower::{ScopeLayer, SessionLayer, tower_sessions::MemoryStore};
///
/// let sessions = SessionLayer::new(MemoryStore::default()).configure(|cookie| cookie.with_name("visit"));
/// let app: axum::Router = axum::Router::new().layer(ScopeLayer::new()).layer(sessions);
/// ```
#[must_use]
pub struct SessionLayer<C: CookieController = PlaintextCookie> {
    store: Store,
    cookie: Arc<SessionCookie<C>>,
}

impl SessionLayer {
    /// Keeps sessions in any store of `tower-sessions`. Within this process, the commits to one session
    /// take turns.
    ///
    /// Across processes, such a store has only its `create` to lock with. That is a lock if `create`
    /// avoids a taken id atomically, as those for Redis and SQLite do, and those for PostgreSQL and MySQL
    /// do not. Nor can the store refuse a save that arrives after its lock has lapsed. So for several
    /// processes, prefer the constructors `sqlite`, `postgres` and `redis`.
    pub fn new(store: impl SessionStore) -> Self {
        Self::on(AnyStore::new(store))
    }

    #[cfg(any(feature = "sqlite", feature = "postgres", feature = "redis"))]
    pub(crate) fn on_database(database: impl super::backend::database::Database) -> Self {
        Self::on(database)
    }

    fn on(backend: impl Backend) -> Self {
        let cookie = Arc::new(SessionCookie::new(|manager| manager));
        Self { store: Store::new(backend), cookie }
    }
}

impl<C: CookieController> SessionLayer<C> {
    /// Sets the options of `tower-sessions`: the cookie's name and attributes, signing, and expiry.
    pub fn configure<D: CookieController>(
        self,
        configure: impl Fn(Manager<C>) -> Manager<D> + Send + Sync + 'static,
    ) -> SessionLayer<D> {
        SessionLayer { store: self.store, cookie: Arc::new(self.cookie.and_then(configure)) }
    }

    /// Sets how long the store has to answer, which is two seconds at first. Give all servers the same.
    /// With [`new`](SessionLayer::new), after a server has died in the middle of a save, that visitor's
    /// next save waits for twice as long.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.store.timeout = timeout;
        self
    }
}

impl<C: CookieController> Clone for SessionLayer<C> {
    fn clone(&self) -> Self {
        Self { store: self.store.clone(), cookie: self.cookie.clone() }
    }
}

impl<C: CookieController> fmt::Debug for SessionLayer<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SessionLayer").field("timeout", &self.store.timeout).finish_non_exhaustive()
    }
}

impl<S, C: CookieController> Layer<S> for SessionLayer<C> {
    type Service = SessionService<S, C>;

    fn layer(&self, inner: S) -> SessionService<S, C> {
        SessionService { inner, layer: self.clone() }
    }
}

/// The service that [`SessionLayer`] makes.
#[derive(Clone, Debug)]
pub struct SessionService<S, C: CookieController = PlaintextCookie> {
    inner: S,
    layer: SessionLayer<C>,
}

impl<S, C: CookieController, In, Out> Service<Request<In>> for SessionService<S, C>
where
    S: Service<Request<In>, Response = Response<Out>, Future: Send> + Clone + Send + 'static,
    In: Send + 'static,
    Out: http_body::Body<Data = bytes::Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response;
    type Error = S::Error;
    type Future = BoxFuture<Result<Response, S::Error>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        // It is this copy of the service that `poll_ready` has readied.
        let unready = self.inner.clone();
        let inner = std::mem::replace(&mut self.inner, unready);
        let SessionLayer { store, cookie } = self.layer.clone();
        Box::pin(async move {
            let (cookie, (mut head, body)) = (cookie.options().await, request.into_parts());
            let sent = cookie.read(&head).await;
            let mut session = match OpenSession::load(store, sent.id, cookie.expiry().await).await {
                Ok(session) => session,
                Err(failure) => return Ok(failure.into_response()),
            };
            session.provide(&mut head.extensions);
            // Handlers can extract `Cookies`, as they can beneath the layer of `tower-sessions`.
            let response = CookieManager::new(inner).call(Request::from_parts(head, body));
            let response = response.await?.map(Body::new);
            let has_failed = response.status().is_server_error();
            let (effect, failure) = session.commit(has_failed, cookie.always_saves()).await;
            let mut response = failure.map_or(response, IntoResponse::into_response);
            if has_failed && session.has_signed_in {
                withdraw_sign_in(response.headers_mut());
            }
            cookie.write(&sent, effect, session.expiry(), response.headers_mut()).await;
            Ok(response)
        })
    }
}

/// Keeps the browser from hearing of a sign-in that has not been committed.
fn withdraw_sign_in(headers: &mut HeaderMap) {
    let mut lines = Vec::from_iter(headers.get_all(SET_COOKIE).iter().cloned());
    lines.retain(|line| !line.as_bytes().starts_with(b"scopeloom.identity."));
    headers.remove(SET_COOKIE);
    headers.extend(lines.into_iter().map(|line| (SET_COOKIE, line)));
}
