//! Loading a visitor's session before the handler, and saving it before the response.

use std::{
    collections::HashMap,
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
use http::{Request, StatusCode};
use scopeloom::adapter::SessionStorage;
use tower_layer::Layer;
use tower_service::Service;
use tower_sessions::{
    Session, SessionManagerLayer, SessionStore,
    service::{CookieController, PlaintextCookie},
    session,
};

use super::{Failure, PREFIX, RequestStore, lock::Backend, texts::Texts};

type BoxFuture<T> = Pin<Box<dyn Future<Output = T> + Send>>;
type Manager<C = PlaintextCookie> = SessionManagerLayer<RequestStore, C>;

/// Keeps the state that has the middleware [`session`](scopeloom::middleware::session) in the visitor's
/// session. Add it outside [`ScopeLayer`](crate::ScopeLayer), in place of the `SessionManagerLayer` of
/// `tower-sessions`. Handlers can still extract that crate's `Session`.
///
/// Two requests of one visitor that write different atoms both take effect. If they write the same
/// atom, the later gets `409 Conflict`, and none of its writes to the session is saved. If the store
/// fails, the request gets `503 Service Unavailable`.
///
/// ```
/// use scopeloom_tower::{ScopeLayer, SessionLayer, tower_sessions::MemoryStore};
///
/// let sessions = SessionLayer::new(MemoryStore::default()).configure(|cookie| cookie.with_name("visit"));
/// let app: axum::Router = axum::Router::new().layer(ScopeLayer::new()).layer(sessions);
/// ```
#[must_use]
pub struct SessionLayer<C: CookieController = PlaintextCookie> {
    backend: Backend,
    configure: Arc<dyn Fn(Manager) -> Manager<C> + Send + Sync>,
}

impl SessionLayer {
    /// Keeps sessions in any store of `tower-sessions` whose `create` avoids an id that is taken, as
    /// those for Redis and SQL do. That is what keeps two requests from saving at once.
    pub fn new(store: impl SessionStore) -> Self {
        Self::from_shared(Arc::new(store))
    }

    pub(super) fn from_shared(store: Arc<dyn SessionStore>) -> Self {
        Self {
            backend: Backend { store, timeout: Duration::from_secs(2) },
            configure: Arc::new(|manager| manager),
        }
    }
}

impl<C: CookieController> SessionLayer<C> {
    /// Sets the options of `tower-sessions`: the cookie's name and attributes, signing, and expiry.
    pub fn configure<D: CookieController>(
        self,
        configure: impl Fn(Manager<C>) -> Manager<D> + Send + Sync + 'static,
    ) -> SessionLayer<D> {
        let Self { backend, configure: earlier } = self;
        SessionLayer { backend, configure: Arc::new(move |manager| configure(earlier(manager))) }
    }

    /// Sets how long the store has to answer, which is two seconds at first. After a server has died
    /// in the middle of a save, that visitor's next save waits for twice as long. Give all servers the same.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.backend.timeout = timeout;
        self
    }
}

impl<C: CookieController> Clone for SessionLayer<C> {
    fn clone(&self) -> Self {
        Self { backend: self.backend.clone(), configure: self.configure.clone() }
    }
}

impl<C: CookieController> fmt::Debug for SessionLayer<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SessionLayer")
            .field("timeout", &self.backend.timeout)
            .finish_non_exhaustive()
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
        let store = RequestStore::new(self.layer.backend.clone());
        let manager = (self.layer.configure)(SessionManagerLayer::new(store.clone()));
        let response = manager.layer(WithAtoms { inner, store: store.clone() }).call(request);
        Box::pin(async move {
            let response = response.await?;
            Ok(store.failure().map_or(response, Failure::into_response))
        })
    }
}

/// Beneath the session's manager: hands the atoms' texts to the request, and back to the session.
#[derive(Clone)]
struct WithAtoms<S> {
    inner: S,
    store: RequestStore,
}

impl<S, In, Out> Service<Request<In>> for WithAtoms<S>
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

    fn call(&mut self, mut request: Request<In>) -> Self::Future {
        let unready = self.clone();
        let Self { mut inner, store } = std::mem::replace(self, unready);
        // The manager saves nothing after this status, and the layer then gives the failure's own.
        let failed = || StatusCode::INTERNAL_SERVER_ERROR.into_response();
        Box::pin(async move {
            let session =
                request.extensions().get::<Session>().expect("the manager adds it").clone();
            // Asking for any key loads the session.
            if session.get_value(PREFIX).await.is_err() {
                return Ok(failed());
            }
            let before = store.texts();
            let texts = Texts::new(before.clone());
            request.extensions_mut().insert(SessionStorage::new(texts.clone()));
            let response = inner.call(request).await?.map(Body::new);
            let handed = hand_over(&session, &store, &before, &texts, response.status()).await;
            Ok(if handed.is_ok() && store.failure().is_none() { response } else { failed() })
        })
    }
}

/// Puts the atoms' changes in the session, which its manager then saves.
async fn hand_over(
    session: &Session,
    store: &RequestStore,
    before: &HashMap<String, String>,
    texts: &Texts,
    status: StatusCode,
) -> Result<(), session::Error> {
    let (after, has_logged_out) = texts.finish();
    for key in before.keys().filter(|key| !after.contains_key(*key)) {
        session.remove_value(&format!("{PREFIX}{key}")).await?;
    }
    if has_logged_out {
        store.note_logout();
    }
    if has_logged_out && session.id().is_some() {
        if status.is_server_error() {
            // The manager will neither save nor send a new id, and the logout must hold all the same.
            return session.save().await;
        }
        // With a new id, a request that is still under way cannot save, and a stolen cookie is worthless.
        session.cycle_id().await?;
    }
    for (key, text) in after.into_iter().filter(|(key, text)| before.get(key) != Some(text)) {
        store.expect(&key, before.get(&key));
        session.insert_value(&format!("{PREFIX}{key}"), text.into()).await?;
    }
    Ok(())
}
