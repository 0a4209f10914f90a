//! Making and seeding a scope as a request comes in.

use std::{
    fmt,
    future::{Ready, ready},
    pin::Pin,
    sync::Arc,
};

use actix_web::{
    HttpMessage, HttpRequest,
    body::MessageBody,
    dev::{Service, ServiceRequest, ServiceResponse, Transform, forward_ready},
    http::header::COOKIE,
};
use scopeloom::{RequestCookies, Scope};

use crate::response::respond;

type Seed = Arc<dyn Fn(&Scope, &HttpRequest) + Send + Sync>;

/// Gives each request a scope, in its extensions, and disposes it when the response body ends or
/// the client goes away. The scope has the request's cookies as the service [`RequestCookies`].
///
/// The seeds, the handler and the response body run [in the request's context](scopeloom::RequestGuard::run).
/// Put middleware that makes the request's `tracing` span outside this, so that loads run in that span.
///
/// ```
/// use scopeloom::{Atom, Scope};
/// use scopeloom_actix::ScopeMiddleware;
///
/// static CURRENCY: Atom<&str> = Atom::new(|| "USD");
///
/// let template = Scope::new();
/// template.set(&CURRENCY, "EUR");
/// let app = actix_web::App::new().wrap(ScopeMiddleware::new().template(template));
/// ```
#[derive(Clone, Default)]
pub struct ScopeMiddleware {
    template: Option<Scope>,
    seeds: Vec<Seed>,
}

impl ScopeMiddleware {
    /// Middleware whose scopes start empty.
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

    /// Calls `seed` with each new scope and its request, after those added so far.
    #[must_use]
    pub fn seed(mut self, seed: impl Fn(&Scope, &HttpRequest) + Send + Sync + 'static) -> Self {
        self.seeds.push(Arc::new(seed));
        self
    }
}

impl fmt::Debug for ScopeMiddleware {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScopeMiddleware").field("template", &self.template).finish_non_exhaustive()
    }
}

impl<S, B> Transform<S, ServiceRequest> for ScopeMiddleware
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error: 'static, Future: 'static>,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse;
    type Error = S::Error;
    type Transform = ScopeService<S>;
    type InitError = ();
    type Future = Ready<Result<ScopeService<S>, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        ready(Ok(ScopeService { inner, middleware: self.clone() }))
    }
}

/// The service that [`ScopeMiddleware`] makes.
#[derive(Debug)]
pub struct ScopeService<S> {
    inner: S,
    middleware: ScopeMiddleware,
}

impl<S, B> Service<ServiceRequest> for ScopeService<S>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error: 'static, Future: 'static>,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<ServiceResponse, S::Error>>>>;

    forward_ready!(inner);

    fn call(&self, request: ServiceRequest) -> Self::Future {
        let ScopeMiddleware { template, seeds } = &self.middleware;
        let scope = template.as_ref().map_or_else(Scope::for_request, Scope::fork_for_request);
        let guard = scope.guard();
        let cookies = request.headers().get_all(COOKIE).map(|header| header.as_bytes());
        scope.provide(RequestCookies::from_headers(cookies));
        let response = guard.run(|| {
            seeds.iter().for_each(|seed| seed(&scope, request.request()));
            request.extensions_mut().insert(scope);
            self.inner.call(request)
        });
        Box::pin(respond(response, guard))
    }
}
