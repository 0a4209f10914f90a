//! Making and seeding a scope as a request comes in.

use std::{
    fmt,
    future::{Ready, ready},
    pin::Pin,
    rc::Rc,
    sync::Arc,
};

use actix_web::{
    HttpMessage, HttpRequest, HttpResponse,
    body::MessageBody,
    dev::{Service, ServiceRequest, ServiceResponse, Transform, forward_ready},
    http::header::COOKIE,
};
use scopeloom::{RequestCookies, Scope, adapter::ResponseCookies};

use crate::response::{add_cookie_headers, respond};

type LocalFuture<T> = Pin<Box<dyn Future<Output = T>>>;

/// It gives a future if it is async.
type Seed = Arc<
    dyn Fn(&Scope, &HttpRequest) -> Option<LocalFuture<Result<(), HttpResponse>>> + Send + Sync,
>;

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
        self.seeds.push(Arc::new(move |scope, request| {
            seed(scope, request);
            None
        }));
        self
    }

    /// Awaits `seed` with each new scope and its request, after the seeds added so far. If it gives an
    /// error, that is the response, and neither the later seeds nor the handler run. Do not keep the
    /// request beyond the seed: actix-web panics if it is shared while it is routed.
    ///
    /// ```
    /// use actix_web::HttpResponse;
    /// use scopeloom_actix::ScopeMiddleware;
    ///
    /// let scopes = ScopeMiddleware::new().seed_async(async |_scope, request| {
    ///     match request.headers().contains_key("authorization") {
    ///         true => Ok(()),
    ///         false => Err(HttpResponse::Unauthorized().finish()),
    ///     }
    /// });
    /// ```
    #[must_use]
    pub fn seed_async<F, R>(
        mut self,
        seed: impl Fn(Scope, HttpRequest) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<(), R>> + 'static,
        R: Into<HttpResponse>,
    {
        self.seeds.push(Arc::new(move |scope, request| {
            let seeded = seed(scope.clone(), request.clone());
            Some(Box::pin(async { seeded.await.map_err(R::into) }))
        }));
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
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error: 'static> + 'static,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse;
    type Error = S::Error;
    type Transform = ScopeService<S>;
    type InitError = ();
    type Future = Ready<Result<ScopeService<S>, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        ready(Ok(ScopeService { inner: Rc::new(inner), middleware: Rc::new(self.clone()) }))
    }
}

/// The service that [`ScopeMiddleware`] makes.
#[derive(Debug)]
pub struct ScopeService<S> {
    inner: Rc<S>,
    middleware: Rc<ScopeMiddleware>,
}

impl<S, B> Service<ServiceRequest> for ScopeService<S>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error: 'static> + 'static,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse;
    type Error = S::Error;
    type Future = LocalFuture<Result<ServiceResponse, S::Error>>;

    forward_ready!(inner);

    fn call(&self, request: ServiceRequest) -> Self::Future {
        let (inner, middleware) = (self.inner.clone(), self.middleware.clone());
        let scope =
            middleware.template.as_ref().map_or_else(Scope::for_request, Scope::fork_for_request);
        let guard = scope.guard();
        let cookies = request.headers().get_all(COOKIE).map(|header| header.as_bytes());
        let cookies = RequestCookies::from_headers(cookies);
        let cookies = ResponseCookies::provide(&scope, cookies, request.connection_info().scheme());
        let address = request.uri().path_and_query().map_or("/", |it| it.as_str());
        scope.provide(scopeloom::RequestAddress::new(address));
        let handled = {
            let scope = scope.clone();
            async move {
                for seed in &middleware.seeds {
                    if let Some(seeded) = seed(&scope, request.request())
                        && let Err(refusal) = seeded.await
                    {
                        return Ok(request.into_response(refusal));
                    }
                }
                request.extensions_mut().insert(scope);
                Ok(inner.call(request).await?.map_into_boxed_body())
            }
        };
        let response = async move {
            let mut response: ServiceResponse = handled.await?;
            add_cookie_headers(&scope, &cookies, response.headers_mut());
            Ok(response)
        };
        Box::pin(respond(response, guard))
    }
}
