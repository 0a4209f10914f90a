//! Making and seeding a scope as a request comes in.

use std::{
    fmt,
    sync::Arc,
    task::{Context, Poll},
};

use http::{Request, Response, header::COOKIE, request::Parts};
use scopeloom::{RequestAddress, RequestCookies, Scope, adapter::ResponseCookies};
use tower_layer::Layer;
use tower_service::Service;

use crate::{ResponseFuture, ScopedBody, cached::CacheWatch};

type Seed = Arc<dyn Fn(&Scope, &Parts) + Send + Sync>;

/// Gives each request a scope, in its extensions, and disposes it when the response body ends or
/// the client goes away. The scope has the services [`RequestCookies`] and [`RequestAddress`].
/// The response gets `Vary: Cookie` if one was read, and `Set-Cookie` for those that were written.
/// A page with a visitor's state gets `Cache-Control: private`, unless it has that header already.
///
/// The seeds, the handler and the response body run [in the request's context](scopeloom::RequestGuard::run).
/// Put a layer that makes the request's `tracing` span outside this one, so that loads run in that span.
///
/// ```
/// use scopeloom::{Atom, Scope};
/// use scopeloom_tower::ScopeLayer;
///
/// static CURRENCY: Atom<&str> = Atom::new(|| "USD");
/// static PATH: Atom<String> = Atom::new(String::new);
///
/// let template = Scope::new();
/// template.set(&CURRENCY, "EUR");
/// let layer = ScopeLayer::new()
///     .template(template)
///     .seed(|scope, request| scope.set(&PATH, request.uri.path().to_owned()));
/// let app: axum::Router = axum::Router::new().layer(layer);
/// ```
#[derive(Clone, Default)]
pub struct ScopeLayer {
    template: Option<Scope>,
    seeds: Vec<Seed>,
    /// Shared by the layer's clones, since a router makes a service for each route.
    cache: Arc<CacheWatch>,
    #[cfg(feature = "hub")]
    hub: Option<crate::Hub>,
}

impl ScopeLayer {
    /// A layer whose scopes start empty.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes each scope a [fork](Scope::fork_for_request) of `template`, with its values and
    /// services.
    #[must_use]
    pub fn template(mut self, template: Scope) -> Self {
        self.template = Some(template);
        self
    }

    /// Has each scope load its [shared](scopeloom::AsyncAtom::shared) values by way of `hub`, and gives it
    /// `hub` as a service, to [announce](crate::Hub::announce) with.
    #[cfg(feature = "hub")]
    #[must_use]
    pub fn hub(mut self, hub: crate::Hub) -> Self {
        self.hub = Some(hub);
        self
    }

    /// Calls `seed` with each new scope and its request, after those added so far.
    #[must_use]
    pub fn seed(mut self, seed: impl Fn(&Scope, &Parts) + Send + Sync + 'static) -> Self {
        self.seeds.push(Arc::new(seed));
        self
    }

    /// Makes and seeds a request's scope, and has `handle` start on the response.
    pub(crate) fn begin<In, F>(
        &self,
        request: Request<In>,
        handle: impl FnOnce(&Scope, Request<In>) -> F,
    ) -> ResponseFuture<F> {
        let (mut parts, body) = request.into_parts();
        let scope = self.template.as_ref().map_or_else(Scope::for_request, Scope::fork_for_request);
        let guard = scope.guard();
        let cookies = parts.headers.get_all(COOKIE).iter().map(|header| header.as_bytes());
        let cookies =
            ResponseCookies::provide(&scope, RequestCookies::from_headers(cookies), scheme(&parts));
        scope
            .provide(RequestAddress::new(parts.uri.path_and_query().map_or("/", |it| it.as_str())));
        #[cfg(feature = "sessions")]
        if let Some(session) = parts.extensions.get::<scopeloom::adapter::SessionStorage>() {
            scope.provide(session.clone());
        }
        #[cfg(feature = "hub")]
        if let Some(hub) = &self.hub {
            hub.serve(&scope, self.template.clone());
        }
        let response = guard.run(|| {
            self.seeds.iter().for_each(|seed| seed(&scope, &parts));
            parts.extensions.insert(scope.clone());
            handle(&scope, Request::from_parts(parts, body))
        });
        ResponseFuture::new(response, guard, scope, cookies, self.cache.clone())
    }
}

/// The scheme that the visitor used, which a proxy may have ended.
fn scheme(request: &Parts) -> &str {
    let forwarded =
        request.headers.get("x-forwarded-proto").and_then(|header| header.to_str().ok());
    let forwarded = forwarded.and_then(|schemes| schemes.split(',').next());
    forwarded.or(request.uri.scheme_str()).unwrap_or_default().trim()
}

impl<S> Layer<S> for ScopeLayer {
    type Service = ScopeService<S>;

    fn layer(&self, inner: S) -> ScopeService<S> {
        ScopeService { inner, layer: Arc::new(self.clone()) }
    }
}

impl fmt::Debug for ScopeLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScopeLayer").field("template", &self.template).finish_non_exhaustive()
    }
}

/// The service that [`ScopeLayer`] makes.
#[derive(Clone, Debug)]
pub struct ScopeService<S> {
    inner: S,
    layer: Arc<ScopeLayer>,
}

impl<S, In, Out> Service<Request<In>> for ScopeService<S>
where
    S: Service<Request<In>, Response = Response<Out>>,
{
    type Response = Response<ScopedBody<Out>>;
    type Error = S::Error;
    type Future = ResponseFuture<S::Future>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        self.layer.begin(request, |_, request| self.inner.call(request))
    }
}
