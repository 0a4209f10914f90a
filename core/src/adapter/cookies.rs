//! The cookies that a request writes: in the response's headers, or once those have gone, in the page.

use std::{any::Any, fmt, panic::Location, sync::Arc};

use crate::{
    Error, ErrorKind, RequestCookies, Scope,
    hydration::{Destination, Encode, from_json, to_json},
    platform::{Mutex, shareable},
    reactive::Listener,
};

/// The key of the late cookies in a page's state.
const PAGE_KEY: &str = "stored!cookies";

/// The [service](Scope::provide) that takes the cookies which a request writes. A server's middleware
/// makes it, and turns it into headers.
///
/// ```
/// use scopeloom::{RequestCookies, Scope, adapter::{Body, ResponseCookies}};
///
/// let scope = Scope::for_request();
/// let cookies = ResponseCookies::provide(&scope, RequestCookies::new("id=7"), "https");
/// cookies.set(&scope, "id=8; Path=/")?;
/// assert_eq!(cookies.all(), [("id".to_owned(), "8".to_owned())]);
///
/// assert_eq!(cookies.finish(&scope, Body::Other).set_cookie(), ["id=8; Path=/; Secure"]);
/// assert!(cookies.set(&scope, "id=9").is_err());
/// # Ok::<(), scopeloom::Error>(())
/// ```
#[derive(Clone)]
pub struct ResponseCookies(Arc<Jar>);

struct Jar {
    request: RequestCookies,
    is_https: bool,
    writes: Mutex<Writes>,
}

#[derive(Default)]
struct Writes {
    /// Set once the headers have gone.
    body: Option<Body>,
    /// The last `Set-Cookie` line for each cookie.
    lines: Vec<String>,
    /// Those that came after the headers, each with the value that it replaces.
    late: Vec<(String, Option<String>)>,
    is_listening: bool,
    /// Nothing has said which cookies the request came with.
    is_blind: bool,
    on_page: Option<PageHook>,
}

/// Is told whether it is called for the page's state or for its headers, and whether the cookies are known.
type PageHook = Arc<shareable!(Fn(bool, bool))>;

/// What follows a response's headers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Body {
    /// HTML, whose render may still be under way.
    Page,
    /// Anything else.
    Other,
}

impl Body {
    /// The sort of body that has this `Content-Type`.
    pub fn of(content_type: Option<&[u8]>) -> Self {
        if content_type.is_some_and(|kind| kind.starts_with(b"text/html")) {
            Self::Page
        } else {
            Self::Other
        }
    }
}

/// The headers to add to a response.
pub struct CookieHeaders {
    set_cookie: Vec<String>,
    varies: bool,
    cache_control: Option<&'static str>,
}

/// The name and the value in a `Set-Cookie` line.
fn pair(line: &str) -> (&str, &str) {
    let pair = line.split(';').next().unwrap_or_default();
    pair.split_once('=').unwrap_or((pair, ""))
}

impl ResponseCookies {
    /// Gives `scope` its request's cookies, and a new one of these. With the `scheme` `https`, its
    /// cookies are `Secure`.
    pub fn provide(scope: &Scope, request: RequestCookies, scheme: &str) -> Self {
        scope.provide(request.clone());
        let is_https = scheme.eq_ignore_ascii_case("https");
        let this = Self(Arc::new(Jar { request, is_https, writes: Mutex::default() }));
        scope.provide(this.clone());
        this
    }

    /// The one that `scope` has. If no middleware has made one, all cookies go with the page.
    pub fn of(scope: &Scope) -> Self {
        scope.try_service().unwrap_or_else(|| {
            let request = scope.try_service::<RequestCookies>();
            let (is_blind, this) =
                (request.is_none(), Self::provide(scope, request.unwrap_or_default(), ""));
            *this.0.writes.lock() =
                Writes { body: Some(Body::Page), is_blind, ..Writes::default() };
            this
        })
    }

    #[cfg(feature = "storage-registry")]
    pub(super) fn on_page(
        &self,
        scope: &Scope,
        hook: impl Fn(bool, bool) + crate::MaybeSendSync + 'static,
    ) {
        let (_entry, mut writes) = (scope.enter(), self.0.writes.lock());
        writes.on_page = Some(Arc::new(hook));
        self.listen(scope, &mut writes);
    }

    fn listen(&self, scope: &Scope, writes: &mut Writes) {
        if !std::mem::replace(&mut writes.is_listening, true) {
            scope.add_listener(self.0.clone());
        }
    }

    /// The name and the value of each cookie that the browser will have after this response.
    pub fn all(&self) -> Vec<(String, String)> {
        let writes = self.0.writes.lock();
        let written = || writes.lines.iter().map(|line| pair(line));
        let unchanged = self.0.request.iter().filter(|sent| written().all(|new| new.0 != sent.0));
        let all = written().filter(|(_, value)| !value.is_empty()).chain(unchanged);
        all.map(|(name, value)| (name.to_owned(), value.to_owned())).collect()
    }

    /// Sets a cookie by its `Set-Cookie` line. An empty value stands for its removal.
    ///
    /// # Errors
    /// If the headers have gone, and no page is being rendered that could carry it.
    pub fn set(&self, scope: &Scope, line: &str) -> Result<(), Error> {
        let (_entry, name) = (scope.enter(), pair(line).0);
        let replaced = self.all().into_iter().find(|cookie| cookie.0 == name);
        let mut writes = self.0.writes.lock();
        match writes.body {
            None => {}
            Some(Body::Page) if !scope.has_render_ended() => {
                self.listen(scope, &mut writes);
                writes.late.push((line.to_owned(), replaced.map(|cookie| cookie.1)));
                scope.note_state_change();
            }
            Some(_) => {
                let message = "the cookie was written after the response's headers had gone";
                return Err(Error::new(ErrorKind::Storage, message));
            }
        }
        writes.lines.retain(|other| pair(other).0 != name);
        writes.lines.push(line.to_owned());
        Ok(())
    }

    /// Saves what is waiting for a debounce, and gives the headers. Call it as they are about to go.
    pub fn finish(&self, scope: &Scope, body: Body) -> CookieHeaders {
        #[cfg(feature = "persist")]
        scope.flush_stored();
        if body == Body::Page {
            self.0.call_hook(false);
        }
        let Jar { request, is_https, writes } = &*self.0;
        let is_streaming = body == Body::Page && !scope.has_render_ended();
        let is_signed_in = body == Body::Page && is_signed_in(scope, request, is_streaming);
        let mut writes = writes.lock();
        writes.body = Some(body);
        // A loader may go by the request's cookies without asking the scope for them.
        let is_visitors = is_signed_in || scope.was_written() || !request.is_empty();
        let is_private = body == Body::Page && (is_visitors || !writes.lines.is_empty());
        // Only `no-store` keeps a page out of the back/forward cache, where it outlasts a logout.
        let cache_control = if is_signed_in { "private, no-store" } else { "private" };
        let secure = if *is_https { "; Secure" } else { "" };
        CookieHeaders {
            set_cookie: writes.lines.iter().map(|line| format!("{line}{secure}")).collect(),
            varies: (is_streaming && request.may_be_read_later())
                || request.was_read()
                || is_private,
            cache_control: is_private.then_some(cache_control),
        }
    }
}

#[cfg_attr(not(feature = "persist"), allow(unused_variables))]
fn is_signed_in(scope: &Scope, request: &RequestCookies, is_streaming: bool) -> bool {
    #[cfg(feature = "persist")]
    if let Some(user) = scope.try_service::<crate::persistence::CurrentUser>() {
        return scope.reporting_panics(|| user.id(scope).is_some()) != Some(false);
    }
    // The page may yet read its `Identity`.
    is_streaming && request.has_identity()
}

impl Jar {
    fn call_hook(&self, is_for_state: bool) {
        let writes = self.writes.lock();
        let (hook, is_blind) = (writes.on_page.clone(), writes.is_blind);
        drop(writes);
        hook.iter().for_each(|hook| hook(is_for_state, !is_blind));
    }
}

impl Listener for Jar {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        if let Some(encode @ Encode { destination: Destination::Page, .. }) = event.downcast_mut() {
            self.call_hook(true);
            let late = &self.writes.lock().late;
            if !late.is_empty() {
                encode.put(PAGE_KEY, Location::caller(), Some(to_json(late)));
            }
        }
    }
}

impl CookieHeaders {
    /// The value of each `Set-Cookie`.
    pub fn set_cookie(&self) -> &[String] {
        &self.set_cookie
    }

    /// The `Cache-Control` for a page with a visitor's state, unless the app has given one.
    pub fn cache_control(&self) -> Option<&'static str> {
        self.cache_control
    }

    /// Whether to add `Vary: Cookie` to a response that has these `Vary` headers.
    pub fn needs_vary<'a>(&self, existing: impl IntoIterator<Item = &'a [u8]>) -> bool {
        let names = existing.into_iter().flat_map(|header| header.split(|byte| *byte == b','));
        let mut names = names.map(<[u8]>::trim_ascii);
        self.varies && !names.any(|name| name == b"*" || name.eq_ignore_ascii_case(b"cookie"))
    }
}

/// In the browser: the `Set-Cookie` lines that have come with the page since the last call, each with
/// the value that it replaces. Set one only if the cookie still has that, as the page may be old.
pub fn take_late_cookies(scope: &Scope) -> Vec<(String, Option<String>)> {
    let lines = scope.take_received(PAGE_KEY).map(|text| from_json(&text));
    lines.and_then(|lines| lines.map_err(|error| scope.report(error)).ok()).unwrap_or_default()
}

// Cookies hold credentials, which do not belong in logs.
impl fmt::Debug for ResponseCookies {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseCookies").finish_non_exhaustive()
    }
}

impl fmt::Debug for CookieHeaders {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CookieHeaders").finish_non_exhaustive()
    }
}
