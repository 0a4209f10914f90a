//! A request's side: telling the browser, by the cookie, of what has happened here.
//!
//! The cookie is never believed. It only says whom the browser takes to be signed in, and can end a session.

use std::sync::{Arc, Mutex};

use scopeloom::{
    Error, ErrorKind, RequestCookies,
    adapter::{
        __private::users::{self, PageMoment},
        ResponseCookies,
    },
    middleware::{Logout, Storage},
};

use super::{
    notice::{Notice, place},
    seat::{Seat, Side, User},
};
use crate::{cookies::Cookies, lock};

pub(super) struct Server<U: 'static> {
    seat: Seat<U>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    is_seeded: bool,
    /// The scope is being reset for a user who has not logged out.
    is_turning: bool,
    /// Those that this request has made.
    logouts: Vec<Option<String>>,
    /// The last line that was set.
    line: Option<String>,
    /// The cookies of a user whose session had lapsed have been removed.
    has_swept: bool,
    has_warned: bool,
}

impl<U: User> Server<U> {
    pub(super) fn start(seat: Seat<U>) -> Arc<Self> {
        let this = Arc::new(Self { seat, state: Mutex::default() });
        let (server, seat) = (Arc::downgrade(&this), &this.seat);
        // The browser's logout has not arrived, so this request makes it.
        if seat.settings.is_in_session && seat.owner().is_some() && this.received().out {
            seat.unless_failed(users::clear_session(seat.scope(), &Logout::of(seat.owner())));
            seat.put(None);
        }
        if !this.seat.settings.is_browser_only {
            users::on_page(this.seat.scope(), move |moment| {
                server.upgrade().iter().for_each(|server| server.on_page(moment));
            });
        }
        this
    }

    /// A page says who the user is, so its response puts the cookie right.
    fn on_page(&self, moment: PageMoment) {
        let is_known = lock(&self.state).is_seeded || self.seat.settings.is_in_session;
        match moment {
            PageMoment::Headers if !is_known => {}
            // The browser has a newer id by now.
            _ if users::has_session_moved(self.seat.scope()) => {}
            PageMoment::Headers | PageMoment::State => self.tell_browser(),
            PageMoment::StateWithoutCookies => {
                let message = "the page cannot tell the browser's tabs who is signed in, since its \
                               scope has no `RequestCookies`; add `ScopeLayer`, or provide them";
                if self.seat.user().is_some()
                    && !std::mem::replace(&mut lock(&self.state).has_warned, true)
                {
                    self.seat.unless_failed::<()>(Err(Error::new(ErrorKind::Storage, message)));
                }
            }
        }
    }

    /// The cookie that the request came with.
    fn received(&self) -> Notice {
        let cookies = self.seat.scope().try_service::<RequestCookies>().unwrap_or_default();
        cookies
            .get(&place(self.seat.settings.name))
            .and_then(Notice::from_cookie)
            .unwrap_or_default()
    }

    fn tell_browser(&self) {
        let (old, user) = (self.received(), self.seat.user());
        let mut state = lock(&self.state);
        let (logouts, has_swept) = (state.logouts.clone(), state.has_swept);
        let has_set = state.line.is_some() || has_swept;
        drop(state);
        if old.id == self.seat.hash(user.as_ref()) && logouts.is_empty() && !has_set {
            return;
        }
        let mut new = self.seat.notice(user.as_ref());
        let has_lapsed = old.is_anothers(&new.id) && logouts.is_empty();
        new.lapsed = (old.lapsed || has_lapsed) && logouts.is_empty() && !has_swept;
        new.stamp = old.stamp.filter(|_| new.lapsed);
        let all = old.logouts.into_iter().chain(logouts).chain(has_lapsed.then_some(None));
        all.for_each(|user| new.add_logout(user));
        let (line, scope) = (new.to_cookie(self.seat.settings.name), self.seat.scope());
        state = lock(&self.state);
        if state.line.replace(line.clone()).as_ref() != Some(&line) {
            drop(state);
            self.seat.unless_failed(ResponseCookies::of(scope).set(scope, &line));
        }
    }
}

impl<U: User> Side<U> for Server<U> {
    /// Unless the session has the user, that is a seed, which says who they have been all along.
    fn was_set(&self) {
        let user = self.seat.user();
        if self.seat.settings.is_in_session && self.seat.hash(user.as_ref()) != self.seat.owner() {
            return self.turn_to(user);
        }
        lock(&self.state).is_seeded = true;
        self.seat.adopt();
    }

    fn turn_to(&self, next: Option<U>) {
        let (scope, id, old) = (self.seat.scope(), self.seat.hash(next.as_ref()), self.received());
        if self.seat.is_taken_from(id.as_ref()) {
            lock(&self.state).is_turning = true;
            users::end_session(scope);
            lock(&self.state).is_turning = false;
        } else if self.seat.owner().is_none() && (old.lapsed || old.is_anothers(&id)) {
            lock(&self.state).has_swept = true;
            self.seat.unless_failed(Cookies::default().clear(scope, &Logout::of(None)));
            scope.reload_stored();
        }
        if next.is_some() {
            users::renew_session(scope);
        }
        self.seat.put(next);
        self.tell_browser();
    }

    fn was_reset(&self) {
        // One whose session has lapsed may still log out of the browser.
        let user = self.seat.owner().or_else(|| self.received().id);
        self.seat.adopt();
        let mut state = lock(&self.state);
        let is_turning = state.is_turning;
        state.logouts.extend(if is_turning { Some(None) } else { user.map(Some) });
        drop(state);
        if !is_turning {
            self.tell_browser();
        }
    }
}
