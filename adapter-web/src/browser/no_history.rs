//! `history.rs` where there is no browser.

use super::Listening;

pub(crate) fn address() -> Option<String> {
    None
}

pub(crate) fn fragment() -> String {
    String::new()
}

pub(crate) fn spell(_address: &str) -> Option<(String, String)> {
    None
}

pub(crate) fn push(_address: &str) -> bool {
    false
}

pub(crate) fn replace(_address: &str) -> bool {
    false
}

pub(crate) fn on_travel(_: impl Fn()) -> Option<Listening> {
    None
}

pub(crate) fn on_link(_: impl Fn(String) -> bool) -> Option<Listening> {
    None
}
