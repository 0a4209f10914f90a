//! The model's server, which renders who is signed in and sets the browser's cookies.

use scopeloom::{
    RequestCookies, Scope,
    adapter::{Body, Provider, ResponseCookies},
};

use super::{World, app::user};
use crate::browser;

/// A page whose wasm has yet to run.
pub(super) struct Html {
    pub(super) state: String,
    pub(super) asked_at: u64,
    /// How many logouts came before it.
    pub(super) logouts: usize,
}

impl World {
    /// Answers a request of the session's user.
    pub(super) fn serve<R>(&mut self, body: Body, handle: impl FnOnce(&Scope) -> R) -> R {
        // The browser's network process, which sets the cookies.
        let health = browser::with(|browser| {
            browser.running = 0;
            std::mem::take(&mut browser.health)
        });
        let scope = Scope::for_request();
        let _guard = scope.guard();
        scope.provide(self.users);
        let sent = RequestCookies::new(&browser::cookies().unwrap());
        let cookies = ResponseCookies::provide(&scope, sent, "http");
        user(&scope).set(self.session);
        let answer = handle(&scope);
        for line in cookies.finish(&scope, body).set_cookie() {
            browser::set_cookie(line).unwrap();
        }
        browser::with(|browser| browser.health = health);
        answer
    }

    pub(super) fn render(&mut self) -> Html {
        let render = |scope: &Scope| Provider::server(Some(scope.clone())).unwrap().capture();
        let state = self.serve(Body::Page, render).to_json();
        Html { state, asked_at: browser::now(), logouts: self.logouts.len() }
    }
}
