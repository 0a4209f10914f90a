//! Cookies: the storage that the server sees too.

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use scopeloom::{
    Error, ErrorKind, RequestCookies, Scope, Value,
    middleware::{Persist, Storage},
};
use serde::{Serialize, de::DeserializeOwned};

use crate::browser;

/// How long a cookie's name and encoded value may be together. Browsers drop a longer one.
pub const MAX_COOKIE_BYTES: usize = 4096;

/// Keeps state in a cookie for a year, so that the server renders it at once. The server reads it
/// through `scopeloom-tower`, and never writes it.
///
/// A cookie is the visitor's input. One that cannot be read gives the default and is reported, and
/// the next change replaces it. A value beyond [`MAX_COOKIE_BYTES`] is reported and not saved.
///
/// ```
/// use scopeloom::{Atom, RequestCookies, Scope};
///
/// static DARK: Atom<bool> = Atom::new(|| false).hydrate("dark").middleware(|pipeline| {
///     pipeline.add(scopeloom_web::cookie("dark"));
/// });
///
/// let scope = Scope::for_request();
/// scope.provide(RequestCookies::new(r#"dark={"scopeloom":1,"version":1,"value":true}"#));
/// assert!(scope.get(&DARK));
/// ```
///
/// # Panics
/// If `name` has anything but ASCII letters, digits, `-`, `_` and `.`.
#[track_caller]
pub fn cookie<T: Value + Serialize + DeserializeOwned>(name: &str) -> Persist<T> {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    assert!(
        !name.is_empty() && name.chars().all(allowed),
        "{name:?} cannot name a cookie; use ASCII letters, digits, `-`, `_` and `.`"
    );
    Persist::new(name, Cookies).shared_with_server().replace_damaged()
}

struct Cookies;

impl Storage for Cookies {
    fn load(&self, scope: &Scope, name: &str) -> Result<Option<String>, Error> {
        let cookies = match scope.try_service() {
            Some(cookies) => cookies,
            None if scope.is_request() => RequestCookies::default(),
            None => RequestCookies::new(&browser::cookies()?),
        };
        let Some(value) = cookies.get(name) else { return Ok(None) };
        check_size(name, value)?;
        match percent_decode_str(value).decode_utf8() {
            Ok(text) => Ok(Some(text.into_owned())),
            Err(error) => {
                Err(Error::new(ErrorKind::Decode, format!("the cookie is damaged: {error}")))
            }
        }
    }

    fn save(&self, scope: &Scope, name: &str, text: &str) -> Result<(), Error> {
        // Everything is escaped, so no text can end the value or add an attribute.
        let value = utf8_percent_encode(text, NON_ALPHANUMERIC).to_string();
        check_size(name, &value)?;
        if scope.is_request() {
            return Ok(());
        }
        match browser::set_cookie(&format!(
            "{name}={value}; Path=/; Max-Age=31536000; SameSite=Lax"
        ))? {
            Some(cookies) if RequestCookies::new(&cookies).get(name) != Some(&value) => {
                Err(Error::new(ErrorKind::Storage, "the browser did not keep the cookie"))
            }
            _ => Ok(()),
        }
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
