//! Warning of a visitor's state in pages that are served from a cache.
//!
//! A render cannot tell that its page will be cached, as by Dioxus's `incremental`. But such a cache
//! shows itself later: a page with an `Age` header, for which no render has used the request's scope.

use std::{
    collections::BTreeMap,
    sync::{Mutex, PoisonError},
};

use http::{
    HeaderMap,
    header::{AGE, CONTENT_TYPE},
};
use scopeloom::{
    Error, ErrorKind, Scope,
    adapter::{was_rendered, written_keys},
};

/// The keys that requests for cacheable pages have written, and whether each has been warned of.
#[derive(Debug, Default)]
pub(crate) struct CacheWatch(Mutex<BTreeMap<String, bool>>);

impl CacheWatch {
    pub(crate) fn check(&self, scope: &Scope, response: &HeaderMap) {
        let is_html = |kind: &http::HeaderValue| kind.as_bytes().starts_with(b"text/html");
        if !response.contains_key(AGE) || !response.get(CONTENT_TYPE).is_some_and(is_html) {
            return;
        }
        let (written, from_cache) = (written_keys(scope), !was_rendered(scope));
        let mut keys = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for key in written {
            keys.entry(key).or_default();
        }
        let mut warnings = Vec::new();
        for (key, warned) in keys.iter_mut().filter(|(_, warned)| from_cache && !**warned) {
            *warned = true;
            let message = "it is set for each request, but pages are served from a cache, so one \
                           visitor's value goes to all; do not cache these pages, or load it in the \
                           browser";
            warnings.push(Error::new(ErrorKind::SharedCache, message).with_key(key));
        }
        drop(keys);
        warnings.into_iter().for_each(|warning| scope.report(warning));
    }
}
