//! The browser's interface where there is no browser: nothing is stored, and nothing happens.

use std::time::Duration;

use scopeloom::{Error, Job};

pub(crate) struct Listening;

pub(crate) fn microtask(job: Job) {
    job();
}

pub(crate) fn after(_: Duration, _: impl FnOnce()) -> Option<Listening> {
    None
}

pub(crate) fn on_hidden(_: impl Fn()) -> Vec<Listening> {
    Vec::new()
}

pub(crate) fn now() -> u64 {
    0
}

pub(crate) fn random() -> u64 {
    0
}

pub(crate) fn load(_session: bool, _key: &str) -> Result<Option<String>, Error> {
    Ok(None)
}

pub(crate) fn save(_session: bool, _key: &str, _text: &str) -> Result<(), Error> {
    Ok(())
}

pub(crate) fn cookies() -> Result<String, Error> {
    Ok(String::new())
}

/// Gives the cookies afterwards, if there is a browser to hold them.
pub(crate) fn set_cookie(_: &str) -> Result<Option<String>, Error> {
    Ok(None)
}

pub(crate) fn matches(_query: &str) -> bool {
    false
}

pub(crate) fn on_media_change(_query: &str, _: impl Fn()) -> Option<Listening> {
    None
}

pub(crate) mod database {
    use super::Error;

    pub(crate) async fn load(_key: String) -> Result<Option<String>, Error> {
        Ok(None)
    }

    pub(crate) async fn save(_key: String, _text: String) -> Result<(), Error> {
        Ok(())
    }
}

pub(crate) enum Channel {}

impl Channel {
    pub(crate) fn open(_name: &str, _: impl Fn(Option<String>)) -> Option<Self> {
        None
    }

    pub(crate) fn post(&self, _: &str) {
        match *self {}
    }
}

pub(crate) enum Monitor {}

impl Monitor {
    pub(crate) fn connect(_options: &str, _: impl Fn(String)) -> Option<Self> {
        None
    }

    pub(crate) fn call(&self, _method: &str, _arguments: &[&str]) {
        match *self {}
    }
}
