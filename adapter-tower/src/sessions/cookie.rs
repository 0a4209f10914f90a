//! Reading and writing the session's cookie.
//!
//! Its options and its key are private to the `SessionManagerLayer` that the app configures. That layer
//! also decides by itself when to save and when to remove the cookie, so no real request goes through
//! it. It is sent made-up ones, to read a cookie or to write one.

use std::{
    convert::Infallible,
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use async_trait::async_trait;
use http::{
    HeaderMap, HeaderName, HeaderValue, Request, Response, StatusCode,
    header::{COOKIE, SET_COOKIE},
    request::Parts,
};
use tokio::sync::OnceCell;
use tower_layer::Layer;
use tower_service::Service;
use tower_sessions::{
    Expiry, Session, SessionManagerLayer, SessionStore,
    cookie::{Cookie, SameSite},
    service::{CookieController, PlaintextCookie},
    session::{Id, Record},
    session_store,
};

use super::request::Effect;

pub(super) type Manager<C = PlaintextCookie> = SessionManagerLayer<RequestStore, C>;
type Configure<C> = Arc<dyn Fn(Manager) -> Manager<C> + Send + Sync>;

/// The app's configuration, and the options that it turns out to set.
pub(super) struct SessionCookie<C: CookieController> {
    configure: Configure<C>,
    options: OnceCell<Options<C>>,
}

pub(super) struct Options<C: CookieController> {
    configure: Configure<C>,
    /// A cookie with the configured name and attributes.
    template: Cookie<'static>,
    /// A browser withholds the cookie from some requests that other sites start, and still lets their
    /// responses replace it. A session that such a request begins goes in a cookie of this name, which
    /// counts only if the visitor turns out to have no other.
    provisional_name: String,
    expiry: Option<Expiry>,
    always_saves: bool,
    /// Whether a cookie's value is just the id, neither signed nor encrypted.
    is_plain: bool,
}

/// What a request's headers say about its session.
pub(super) struct Sent {
    pub(super) id: Option<Id>,
    has_cookie: bool,
    has_provisional: bool,
    is_cross_site: bool,
    /// Whether it is a `GET` of a whole page, which has a `Lax` cookie even from another site.
    is_followed_link: bool,
}

impl<C: CookieController> SessionCookie<C> {
    pub(super) fn new(configure: impl Fn(Manager) -> Manager<C> + Send + Sync + 'static) -> Self {
        Self { configure: Arc::new(configure), options: OnceCell::new() }
    }

    pub(super) fn and_then<D: CookieController>(
        &self,
        later: impl Fn(Manager<C>) -> Manager<D> + Send + Sync + 'static,
    ) -> SessionCookie<D> {
        let earlier = self.configure.clone();
        SessionCookie::new(move |manager| later(earlier(manager)))
    }

    pub(super) async fn options(&self) -> &Options<C> {
        self.options.get_or_init(|| Box::pin(Options::find(self.configure.clone()))).await
    }
}

impl<C: CookieController> Options<C> {
    async fn find(configure: Configure<C>) -> Self {
        let id = Id::default();
        let unchanged = ask(&configure, id, None, Errand::SaveUnchanged).await;
        let expiry = unchanged.body().as_ref().and_then(Session::expiry);
        let template = cookie_of(&ask(&configure, id, None, Errand::Write(expiry)).await)
            .expect("the session cookie's name, path and domain must be valid in a header");
        Self {
            configure,
            provisional_name: format!("{}.provisional", template.name()),
            expiry,
            always_saves: unchanged.headers().contains_key(SET_COOKIE),
            is_plain: template.value() == id.to_string(),
            template,
        }
    }

    pub(super) async fn expiry(&self) -> Option<Expiry> {
        let Some(Expiry::AtDateTime(_)) = self.expiry else { return self.expiry };
        // The app may work the date out from the present.
        Box::pin(ask(&self.configure, Id(0), None, Errand::Read)).await.body().as_ref()?.expiry()
    }

    pub(super) fn always_saves(&self) -> bool {
        self.always_saves
    }

    pub(super) async fn read(&self, request: &Parts) -> Sent {
        let lines = request.headers.get_all(COOKIE).iter().map(HeaderValue::as_bytes);
        let pairs = lines.filter_map(|line| str::from_utf8(line).ok()).flat_map(|l| l.split(';'));
        let (mut main, mut provisional) = (None, None);
        for (name, value) in pairs.filter_map(|pair| pair.split_once('=')) {
            if name.trim() == self.template.name() {
                main = Some(value.trim());
            } else if name.trim() == self.provisional_name {
                provisional = Some(value.trim());
            }
        }
        let id = match main.or(provisional) {
            Some(value) if self.is_plain => value.parse().ok(),
            Some(value) => Box::pin(self.unseal(value)).await,
            None => None,
        };
        let has = |name, value| request.headers.get(name).is_some_and(|sent| sent == value);
        let is_cross_site = has(const { HeaderName::from_static("sec-fetch-site") }, "cross-site");
        Sent {
            id,
            has_cookie: main.is_some(),
            has_provisional: provisional.is_some(),
            is_cross_site,
            is_followed_link: is_cross_site
                && request.method.is_safe()
                && has(const { HeaderName::from_static("sec-fetch-dest") }, "document"),
        }
    }

    async fn unseal(&self, value: &str) -> Option<Id> {
        let line = format!("{}={value}", self.template.name()).try_into().ok()?;
        ask(&self.configure, Id(0), Some(line), Errand::Read).await.body().as_ref()?.id()
    }

    /// Adds the `Set-Cookie` lines that `effect` calls for, to a session that has `expiry`.
    pub(super) async fn write(
        &self,
        sent: &Sent,
        effect: Effect,
        expiry: Option<Expiry>,
        headers: &mut HeaderMap,
    ) {
        let has_lifetime = !matches!(expiry, None | Some(Expiry::OnSessionEnd));
        let id = match effect {
            Effect::None => return,
            // The same cookie again could reach the browser after a sign-in's, and replace it.
            Effect::Saved(_) if sent.has_cookie && !has_lifetime && expiry == self.expiry => return,
            Effect::Saved(id) | Effect::Begun(id) | Effect::Moved(id) => Some(id),
            Effect::Deleted => None,
        };
        let mut add = |cookie: Cookie<'_>| {
            headers.extend(cookie.to_string().try_into().ok().map(|line| (SET_COOKIE, line)));
        };
        if let Some(id) = id {
            let written = Box::pin(ask(&self.configure, id, None, Errand::Write(expiry))).await;
            let mut cookie =
                cookie_of(&written).expect("it differs from the template only in value");
            if effect == Effect::Begun(id) && self.may_be_withheld(sent) {
                cookie.set_name(&*self.provisional_name);
                return add(cookie);
            }
            add(cookie);
        } else if sent.has_cookie {
            add(self.removal(self.template.name()));
        }
        if sent.has_provisional {
            add(self.removal(&self.provisional_name));
        }
    }

    fn may_be_withheld(&self, sent: &Sent) -> bool {
        let is_always_sent = match self.template.same_site() {
            Some(SameSite::None) => true,
            Some(SameSite::Lax) => sent.is_followed_link,
            _ => false,
        };
        sent.is_cross_site && !sent.has_cookie && !is_always_sent
    }

    fn removal<'a>(&self, name: &'a str) -> Cookie<'a> {
        let mut cookie = self.template.clone();
        cookie.set_name(name);
        cookie.make_removal();
        cookie
    }
}

/// What a made-up request does with its `Session`, which is then the response's body.
#[derive(Clone, Copy)]
enum Errand {
    Read,
    /// Gets a cookie only if the manager saves always.
    SaveUnchanged,
    Write(Option<Expiry>),
}

/// Sends a made-up request through the app's manager. A session that it begins gets `id`.
async fn ask<C: CookieController>(
    configure: &Configure<C>,
    id: Id,
    cookie: Option<HeaderValue>,
    errand: Errand,
) -> Response<Option<Session>> {
    let mut request = Request::new(());
    request.headers_mut().extend(cookie.map(|line| (COOKIE, line)));
    let manager = configure(SessionManagerLayer::new(RequestStore { id }));
    let Ok(response) = manager.layer(errand).call(request).await;
    response
}

fn cookie_of<B>(response: &Response<B>) -> Option<Cookie<'static>> {
    let line = str::from_utf8(response.headers().get(SET_COOKIE)?.as_bytes()).ok()?;
    Cookie::parse(line.to_owned()).ok()
}

impl Service<Request<()>> for Errand {
    type Response = Response<Option<Session>>;
    type Error = Infallible;
    type Future = Pin<Box<dyn Future<Output = Result<Self::Response, Infallible>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut request: Request<()>) -> Self::Future {
        let session = request.extensions_mut().remove::<Session>().expect("the manager adds it");
        let (errand, mut response) = (*self, Response::new(Some(session.clone())));
        Box::pin(async move {
            match errand {
                // After this status the manager saves nothing.
                Self::Read => *response.status_mut() = StatusCode::INTERNAL_SERVER_ERROR,
                Self::SaveUnchanged => session.save().await.expect("this store never fails"),
                Self::Write(expiry) => {
                    session.save().await.expect("this store never fails");
                    session.set_expiry(expiry);
                }
            }
            Ok(response)
        })
    }
}

/// The store in the type that [`configure`](super::SessionLayer::configure) is given. It holds no
/// sessions: those options are used only to read and write the cookie.
#[derive(Clone)]
pub struct RequestStore {
    id: Id,
}

#[async_trait]
impl SessionStore for RequestStore {
    async fn create(&self, record: &mut Record) -> session_store::Result<()> {
        record.id = self.id;
        Ok(())
    }

    async fn save(&self, _: &Record) -> session_store::Result<()> {
        Ok(())
    }

    async fn load(&self, _: &Id) -> session_store::Result<Option<Record>> {
        Ok(None)
    }

    async fn delete(&self, _: &Id) -> session_store::Result<()> {
        Ok(())
    }
}

/// Leaves out the id, which is a secret.
impl fmt::Debug for RequestStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RequestStore").finish_non_exhaustive()
    }
}
