//! Seeds that await, and may answer the request themselves.

use std::{
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use axum_core::{
    BoxError,
    body::Body,
    response::{IntoResponse, Response},
};
use http::{Request, request::Parts};
use scopeloom::Scope;
use tower_layer::Layer;
use tower_service::Service;

use crate::{ResponseFuture, ScopeLayer, ScopedBody};

type BoxFuture<T> = Pin<Box<dyn Future<Output = T> + Send>>;
type Seed = Arc<dyn Fn(&Scope, &Parts) -> BoxFuture<Result<(), Response>> + Send + Sync>;

impl ScopeLayer {
    /// Awaits `seed` with each new scope and a copy of its request's head, after the seeds added so
    /// far. If it gives an error, that is the response, and neither the later seeds nor the handler run.
    ///
    /// ```
    /// use axum::{Router, http::StatusCode};
    /// use scopeloom::{Atom, RequestCookies};
    /// use scopeloom_tower::ScopeLayer;
    ///
    /// static CURRENCY: Atom<String> = Atom::new(|| "EUR".to_owned()).hydrate("currency");
    /// # async fn currency_of(_: &str) -> std::io::Result<String> { Ok("CHF".to_owned()) }
    ///
    /// let layer = ScopeLayer::new().seed_async(async |scope, _request| {
    ///     if let Some(region) = scope.service::<RequestCookies>().get("region") {
    ///         let currency = currency_of(region).await.map_err(|_| StatusCode::SERVICE_UNAVAILABLE)?;
    ///         scope.set(&CURRENCY, currency);
    ///     }
    ///     Ok::<_, StatusCode>(())
    /// });
    /// let app: Router = Router::new().layer(layer);
    /// ```
    pub fn seed_async<F, R>(
        self,
        seed: impl Fn(Scope, Parts) -> F + Send + Sync + 'static,
    ) -> AsyncScopeLayer
    where
        F: Future<Output = Result<(), R>> + Send + 'static,
        R: IntoResponse,
    {
        AsyncScopeLayer { scopes: self, seeds: Vec::new() }.seed_async(seed)
    }
}

/// A [`ScopeLayer`] that has an [async seed](ScopeLayer::seed_async). The service beneath it must be
/// `Clone`, as axum's are.
#[derive(Clone)]
#[must_use]
pub struct AsyncScopeLayer {
    scopes: ScopeLayer,
    /// The first async seed, and all that were added after it.
    seeds: Vec<Seed>,
}

impl AsyncScopeLayer {
    /// As [`ScopeLayer::template`].
    pub fn template(self, template: Scope) -> Self {
        Self { scopes: self.scopes.template(template), ..self }
    }

    /// As [`ScopeLayer::seed`].
    pub fn seed(mut self, seed: impl Fn(&Scope, &Parts) + Send + Sync + 'static) -> Self {
        self.seeds.push(Arc::new(move |scope, request| {
            seed(scope, request);
            Box::pin(async { Ok(()) })
        }));
        self
    }

    /// As [`ScopeLayer::seed_async`].
    pub fn seed_async<F, R>(
        mut self,
        seed: impl Fn(Scope, Parts) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<(), R>> + Send + 'static,
        R: IntoResponse,
    {
        self.seeds.push(Arc::new(move |scope, request| {
            let seeded = seed(scope.clone(), request.clone());
            Box::pin(async { seeded.await.map_err(R::into_response) })
        }));
        self
    }
}

impl<S> Layer<S> for AsyncScopeLayer {
    type Service = AsyncScopeService<S>;

    fn layer(&self, inner: S) -> AsyncScopeService<S> {
        AsyncScopeService {
            inner,
            seeds: self.seeds.iter().cloned().collect(),
            scopes: Arc::new(self.scopes.clone()),
        }
    }
}

impl fmt::Debug for AsyncScopeLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AsyncScopeLayer").field("scopes", &self.scopes).finish_non_exhaustive()
    }
}

/// The service that [`AsyncScopeLayer`] makes.
#[derive(Clone)]
pub struct AsyncScopeService<S> {
    inner: S,
    scopes: Arc<ScopeLayer>,
    seeds: Arc<[Seed]>,
}

impl<S, In, Out> Service<Request<In>> for AsyncScopeService<S>
where
    S: Service<Request<In>, Response = Response<Out>, Future: Send> + Clone + Send + 'static,
    In: Send + 'static,
    Out: http_body::Body<Data = bytes::Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response<ScopedBody<Body>>;
    type Error = S::Error;
    type Future = ResponseFuture<BoxFuture<Result<Response, S::Error>>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        // It is this copy of the service that `poll_ready` has readied.
        let unready = self.inner.clone();
        let (mut inner, seeds) = (std::mem::replace(&mut self.inner, unready), self.seeds.clone());
        self.scopes.begin(request, |scope, request| {
            let (scope, (parts, body)) = (scope.clone(), request.into_parts());
            Box::pin(async move {
                for seed in seeds.iter() {
                    if let Err(refusal) = seed(&scope, &parts).await {
                        return Ok(refusal);
                    }
                }
                Ok(inner.call(Request::from_parts(parts, body)).await?.map(Body::new))
            }) as BoxFuture<_>
        })
    }
}

impl<S: fmt::Debug> fmt::Debug for AsyncScopeService<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AsyncScopeService").field("inner", &self.inner).finish_non_exhaustive()
    }
}
