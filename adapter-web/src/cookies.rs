//! Cookies: the storage that the server sees too.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use scopeloom::{
    Error, ErrorKind, RequestCookies, Scope,
    adapter::{ResponseCookies, take_late_cookies},
    middleware::{Logout, Storage},
};

use crate::{browser, logout::LogoutsCell};

/// A key needs this only for a user's id.
const ESCAPED_IN_NAMES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// How long a cookie's name and encoded value may be together. Browsers drop a longer one.
pub const MAX_COOKIE_BYTES: usize = 4096;

/// Limits on the size of cookies, for a site behind a proxy that takes less than a browser keeps. A write that
/// would go beyond one is not saved, and is reported with the cookies' names and sizes.
///
/// Without them, a write beyond [`NGINX`](Self::NGINX) is saved, and is reported all the same.
///
/// ```
/// use scopeloom::Atom;
/// use scopeloom_web::CookieLimits;
///
/// static RECENT: Atom<Vec<String>> = Atom::new(Vec::new).middleware(|pipeline| {
///     pipeline.add(CookieLimits::NGINX.cookie("recent"));
/// });
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CookieLimits {
    each: usize,
    total: usize,
}

impl CookieLimits {
    /// What nginx takes as it is installed, with room for other headers, and for the `HttpOnly` cookies that a
    /// browser's script cannot count: 3,400 and 7,000 bytes.
    pub const NGINX: Self = Self::new(3400, 7000);

    /// `each` is for one cookie, and for all that one response sets. `total` is for all of the site's, which
    /// come with every request. Both count names and encoded values, in bytes.
    pub const fn new(each: usize, total: usize) -> Self {
        Self { each, total }
    }

    /// The limit that setting `name` to `value` would go beyond, if any. A cookie may always shrink.
    fn exceeded_by(self, scope: &Scope, name: &str, value: &str) -> Result<Option<String>, Error> {
        let size = |(name, value): &(String, String)| name.len() + value.len();
        let (mut all, new) = (all(scope)?, (name.to_owned(), value.to_owned()));
        if all.iter().any(|old| old.0 == name && size(old) >= size(&new)) {
            return Ok(None);
        }
        all.retain(|old| old.0 != name);
        all.push(new);
        let sent = scope.try_service::<RequestCookies>().filter(|_| scope.is_request());
        let mut set = all.clone();
        set.retain(|it| {
            it.0 == name || sent.as_ref().is_some_and(|sent| sent.get(&it.0) != Some(&it.1))
        });
        let limits = [(set, self.each, "set at once"), (all, self.total, "of this site")];
        Ok(limits.into_iter().find_map(|(cookies, limit, which)| {
            let bytes: usize = cookies.iter().map(size).sum();
            let sizes = Vec::from_iter(cookies.iter().map(|it| format!("`{}` {}", it.0, size(it))));
            (bytes > limit).then(|| {
                format!(
                    "the cookies {which} come to {bytes} bytes, over {limit} ({})",
                    sizes.join(", ")
                )
            })
        }))
    }
}

#[derive(Default)]
pub(crate) struct Cookies(LogoutsCell, Option<CookieLimits>);

/// Each cookie's name and value, both still encoded.
fn all(scope: &Scope) -> Result<Vec<(String, String)>, Error> {
    if scope.is_request() {
        return Ok(ResponseCookies::of(scope).all());
    }
    let cookies = match scope.try_service() {
        Some(cookies) => cookies,
        None => RequestCookies::new(&browser::cookies()?),
    };
    Ok(cookies.iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect())
}

fn name_of(key: &str) -> String {
    utf8_percent_encode(key, ESCAPED_IN_NAMES).to_string()
}

/// With `None`, removes the cookie.
fn set(scope: &Scope, name: &str, value: Option<&str>) -> Result<(), Error> {
    let (text, seconds) = value.map_or(("", 0), |value| (value, 365 * 24 * 60 * 60));
    let line = format!("{name}={text}; Path=/; Max-Age={seconds}; SameSite=Lax");
    if scope.is_request() {
        return ResponseCookies::of(scope).set(scope, &line);
    }
    match browser::set_cookie(&line)? {
        Some(cookies) if value.is_some() && RequestCookies::new(&cookies).get(name) != value => {
            Err(Error::new(ErrorKind::Storage, "the browser did not keep the cookie"))
        }
        _ => Ok(()),
    }
}

/// Sets the cookies that the server wrote once its headers had gone.
pub(crate) fn set_late_cookies(scope: &Scope) {
    let mut has_set = false;
    for (line, replaced) in take_late_cookies(scope) {
        let name = line.split('=').next().unwrap_or_default();
        let set = browser::cookies().and_then(|cookies| {
            if RequestCookies::new(&cookies).get(name) == replaced.as_deref() {
                has_set = true;
                browser::set_cookie(&line)?;
            }
            Ok(())
        });
        if let Err(error) = set {
            scope.report(error.with_key(name));
        }
    }
    if has_set {
        scope.reload_stored();
    }
}

impl Cookies {
    pub(crate) fn within(limits: Option<CookieLimits>) -> Self {
        Self(LogoutsCell::default(), limits)
    }

    fn admit(&self, scope: &Scope, key: &str, text: Option<&str>) -> Result<(), Error> {
        if scope.is_request() {
            return Ok(());
        }
        let logouts = self.0.get(scope);
        logouts.admit(logouts.followed(), key, text)
    }
}

impl Storage for Cookies {
    fn load(&self, scope: &Scope, key: &str) -> Result<Option<String>, Error> {
        let name = name_of(key);
        let Some((_, value)) = all(scope)?.into_iter().find(|cookie| cookie.0 == name) else {
            return Ok(None);
        };
        check_size(&name, &value)?;
        match percent_decode_str(&value).decode_utf8() {
            Ok(text) if !scope.is_request() && self.0.get(scope).hides_cookie(key, &text) => {
                Ok(None)
            }
            Ok(text) => Ok(Some(text.into_owned())),
            Err(error) => {
                Err(Error::new(ErrorKind::Decode, format!("the cookie is damaged: {error}")))
            }
        }
    }

    fn save(&self, scope: &Scope, key: &str, text: &str) -> Result<(), Error> {
        // Everything is escaped, so no text can end the value or add an attribute.
        let (name, value) = (name_of(key), utf8_percent_encode(text, NON_ALPHANUMERIC).to_string());
        check_size(&name, &value)?;
        self.admit(scope, key, Some(text))?;
        match (self.1.unwrap_or(CookieLimits::NGINX).exceeded_by(scope, &name, &value)?, self.1) {
            (Some(excess), Some(_)) => {
                return Err(Error::new(ErrorKind::Limit, format!("it is not saved: {excess}")));
            }
            (Some(excess), None) => {
                let message = format!(
                    "{excess}, so a proxy such as nginx may answer 400 or 502; store less, or set `CookieLimits`"
                );
                scope.report(Error::new(ErrorKind::Limit, message).with_key(key));
            }
            (None, _) => {}
        }
        set(scope, &name, Some(&value))
    }

    fn remove(&self, scope: &Scope, key: &str) -> Result<(), Error> {
        self.admit(scope, key, None)?;
        set(scope, &name_of(key), None)
    }

    fn clear(&self, scope: &Scope, logout: &Logout) -> Result<(), Error> {
        let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        // Cookies that cannot be read, as in a sandboxed frame, were never written.
        for (name, value) in &all(scope).unwrap_or_default() {
            if logout.removes(&decode(name), &decode(value)) {
                set(scope, name, None)?;
            }
        }
        Ok(())
    }
}

fn check_size(name: &str, value: &str) -> Result<(), Error> {
    let bytes = name.len() + value.len();
    if bytes <= MAX_COOKIE_BYTES {
        return Ok(());
    }
    let message = format!("the cookie has {bytes} bytes, and a browser keeps {MAX_COOKIE_BYTES}");
    Err(Error::new(ErrorKind::Limit, message))
}
