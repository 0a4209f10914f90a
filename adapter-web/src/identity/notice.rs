//! The one format in which tabs and the server tell each other who is signed in.

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use scopeloom::adapter::{from_json, to_json};
use serde::{Deserialize, Serialize};

use crate::raw_json::RawJson;

const FORMAT: u32 = 1;

/// A cookie that would be longer goes without the user's value.
const MAX_COOKIE_BYTES: usize = 1500;

/// How many logouts a cookie holds for a page to complete.
const MAX_LOGOUTS: usize = 8;

/// The cookie, the copy in localStorage, and a message between tabs.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Notice {
    scopeloom: u32,
    /// As in a stored value, so that no logout removes the cookie.
    #[serde(skip_serializing_if = "is_false")]
    keep: bool,
    /// The hash of the user's id, or `None` for a guest.
    pub(super) id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) value: Option<RawJson>,
    /// In a message: the change is still under way, and this is whom it will leave if it resets the tabs.
    #[serde(skip_serializing_if = "is_false")]
    pub(super) changing: bool,
    /// In the cookie: the logouts that the server has made, each with the user whose own values go too.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) logouts: Vec<Option<String>>,
    /// In the cookie: the server has only found that a session is over, and has removed no cookies.
    #[serde(skip_serializing_if = "is_false")]
    pub(super) lapsed: bool,
    /// In the cookie: the browser has logged out, and the server may not have heard.
    #[serde(skip_serializing_if = "is_false")]
    pub(super) out: bool,
    /// Grows each time that a tab names a user. A `lapsed` cookie has that of the one which its request came with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) stamp: Option<u64>,
}

fn is_false(flag: &bool) -> bool {
    !flag
}

/// The name of the cookie, the key in localStorage and the name of the channel.
pub(super) fn place(name: &str) -> String {
    format!("scopeloom.identity.{name}")
}

impl Notice {
    pub(super) fn new(id: Option<String>, value: Option<RawJson>) -> Self {
        Self { id, value, ..Self::default() }
    }

    /// `None` for what is damaged or newer, which counts as no word of the user.
    pub(super) fn parse(text: &str) -> Option<Self> {
        from_json::<Self>(text).ok().filter(|notice| notice.scopeloom == FORMAT)
    }

    pub(super) fn from_cookie(value: &str) -> Option<Self> {
        let notice = Self::parse(&percent_decode_str(value).decode_utf8().ok()?)?;
        Some(Self { keep: false, ..notice })
    }

    pub(super) fn to_text(&self) -> String {
        to_json(&Self { scopeloom: FORMAT, ..self.clone() }).unwrap_or_default()
    }

    pub(super) fn stamped(mut self, stamp: Option<u64>) -> Self {
        self.stamp = stamp;
        self
    }

    pub(super) fn under_way(self) -> Self {
        Self { changing: true, ..self }
    }

    /// Whether it names a user, and another than the one with this hash.
    pub(super) fn is_anothers(&self, id: &Option<String>) -> bool {
        self.id.is_some() && self.id != *id
    }

    pub(super) fn add_logout(&mut self, user: Option<String>) {
        self.logouts.retain(|other| *other != user);
        self.logouts.push(user);
        self.logouts.drain(..self.logouts.len().saturating_sub(MAX_LOGOUTS));
    }

    /// The `Set-Cookie` line.
    ///
    /// It is `Strict`, since a link from another site may come without the session's cookie, and the server
    /// would take that for the session's end. A guest's is needed only by the pages that are open.
    pub(super) fn to_cookie(&self, name: &str) -> String {
        let encode = |value| {
            let text = Self { keep: true, value, ..self.clone() }.to_text();
            utf8_percent_encode(&text, NON_ALPHANUMERIC).to_string()
        };
        let whole = Some(encode(self.value.clone())).filter(|text| text.len() <= MAX_COOKIE_BYTES);
        let is_lasting = self.id.is_some() || !self.logouts.is_empty() || self.out;
        let age = if is_lasting { "; Max-Age=31536000" } else { "" };
        let text = whole.unwrap_or_else(|| encode(None));
        format!("{}={text}; Path=/{age}; SameSite=Strict", place(name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_checked_in_cookie_opens_and_is_what_is_written() {
        let sample = include_str!("../../tests/samples/identity-v1.txt").trim();
        let value = sample.split(['=', ';']).nth(1).unwrap();
        let notice = Notice::from_cookie(value).unwrap();
        assert_eq!(notice.id.as_deref(), Some("e70bc0190530e13b"));
        assert_eq!(notice.value.as_ref().unwrap().get(), r#"{"name":"Ada"}"#);
        assert_eq!((&notice.logouts[..], notice.lapsed), (&[None][..], true));
        assert_eq!(notice.to_cookie("user"), sample);
    }
}
