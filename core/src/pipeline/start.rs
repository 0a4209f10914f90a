//! State whose first value comes from its middleware.

use std::any::Any;

use serde::{Serialize, de::DeserializeOwned};

use super::{Middleware, Pipeline, chain::WantPageKey};
use crate::{Value, hydration::PageKey};

struct Start<T> {
    key: String,
    value: T,
}

impl<T: Value + Serialize + DeserializeOwned, A> Middleware<T, A> for Start<T> {
    fn intercepts(&self) -> bool {
        false
    }

    fn __before_attach(&self, question: &mut dyn Any) {
        if let Some(WantPageKey(answer)) = question.downcast_mut() {
            *answer = Some(PageKey::with_first(self.key.clone(), self.value.clone()));
        }
    }
}

impl<T: Value + Serialize + DeserializeOwned, A> Pipeline<T, A> {
    /// Has the state begin with `value` in place of its default, which counts as no write. A server's page carries
    /// the state under `key`, unless it has a hydration key, and a browser begins with the page's value if there is one.
    ///
    /// It is for state that comes from the request, as that of `scopeloom-url` does. A reset still gives the default.
    ///
    /// ```
    /// use scopeloom::{Atom, RequestCookies, Scope};
    ///
    /// static LANGUAGE: Atom<String> = Atom::new(String::new).middleware(|pipeline| {
    ///     let cookies = pipeline.scope().try_service::<RequestCookies>().unwrap_or_default();
    ///     pipeline.start_with("language", cookies.get("lang").unwrap_or("en").to_owned());
    /// });
    ///
    /// let scope = Scope::for_request();
    /// scope.provide(RequestCookies::new("lang=de"));
    /// assert_eq!(scope.get(&LANGUAGE), "de");
    /// ```
    pub fn start_with(&mut self, key: impl Into<String>, value: T) -> &mut Self {
        self.add(Start { key: key.into(), value })
    }
}
