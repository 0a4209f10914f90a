//! A request's cookies, and whether its response depends on them.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

/// Whether this program has ever read a cookie after its response's headers had gone.
static READS_LATE: AtomicBool = AtomicBool::new(false);

/// The cookies that a request came with, as a [service](crate::Scope::provide). `scopeloom-tower` provides
/// it, and the cookie storage of `scopeloom-web` reads it. A response that has read one gets
/// `Vary: Cookie`.
///
/// ```
/// let cookies = scopeloom::RequestCookies::new("theme=dark; id=7");
/// assert_eq!(cookies.get("id"), Some("7"));
/// ```
#[derive(Clone, Default)]
pub struct RequestCookies(Arc<Inner>);

#[derive(Default)]
struct Inner {
    header: String,
    was_read: AtomicBool,
    page_has_begun: AtomicBool,
}

impl RequestCookies {
    /// Takes the value of a `Cookie` header.
    pub fn new(header: &str) -> Self {
        Self(Arc::new(Inner { header: header.to_owned(), ..Inner::default() }))
    }

    /// Takes the values of all the `Cookie` headers, since HTTP/2 may split the header. A cookie that
    /// is not UTF-8 does not hide the others.
    pub fn from_headers<'a>(headers: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let headers: Vec<_> = headers.into_iter().map(String::from_utf8_lossy).collect();
        Self::new(&headers.join("; "))
    }

    /// The first cookie called `name`, without surrounding quotes and not percent-decoded.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|cookie| cookie.0 == name).map(|cookie| cookie.1)
    }

    /// Each cookie's name, and its value as [`get`](Self::get) gives it.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.note_read();
        self.0.header.split(';').filter_map(|pair| {
            let (name, value) =
                pair.split_once('=').map(|(name, value)| (name.trim(), value.trim()))?;
            let unquoted = value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
            Some((name, unquoted.unwrap_or(value)))
        })
    }

    pub(crate) fn note_read(&self) {
        if !self.0.was_read.swap(true, Relaxed) && self.0.page_has_begun.load(Relaxed) {
            READS_LATE.store(true, Relaxed);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.header.is_empty()
    }

    /// Whether one is an `Identity`'s. Asking counts as no read.
    pub(crate) fn has_identity(&self) -> bool {
        self.0.header.contains("scopeloom.identity.")
    }

    pub(crate) fn was_read(&self) -> bool {
        self.0.was_read.load(Relaxed)
    }

    /// For a page whose headers go before its render has ended: whether the rest may read a cookie.
    /// That is assumed if the request has one of Scopeloom's, or an earlier page has done so.
    pub(crate) fn may_be_read_later(&self) -> bool {
        self.0.page_has_begun.store(true, Relaxed);
        READS_LATE.load(Relaxed) || self.0.header.contains("%22scopeloom%22")
    }
}

impl std::fmt::Debug for RequestCookies {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        // Cookies hold credentials, which do not belong in logs.
        f.debug_struct("RequestCookies").finish_non_exhaustive()
    }
}
