//! A tab's side: agreeing with the other tabs, and with the server, on who is signed in.
//!
//! The cookie says who that is, and localStorage has a copy of their value. A tab that changes the user writes
//! both and tells the others, which need neither while its message is fresh. A tab that may have missed a
//! message, or a response's cookie, looks again. Resetting the tabs and clearing storage is a logout's work.

use std::sync::{Arc, Mutex, OnceLock, Weak};

use scopeloom::{
    RequestCookies, Subscription,
    adapter::{__private::users, follow_logout},
    middleware::{Logout, Storage},
};

use super::{
    notice::{Notice, place},
    seat::{HAS_ENDED, Seat, Side, User},
};
use crate::{
    browser::{self, Area, Channel, Listening},
    cookies::Cookies,
    lock,
    logout::{Logouts, Observer},
};

pub(super) struct Tab<U: 'static> {
    this: Weak<Self>,
    seat: Seat<U>,
    place: String,
    logouts: Arc<Logouts>,
    listeners: OnceLock<(Option<Channel>, Vec<Listening>)>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// This tab's own sign-ins and logouts that are under way.
    changes: u32,
    /// While another tab's is: what that has last said, the pause, and the timer that ends it.
    awaited: Option<(Notice, Subscription, Option<Listening>)>,
    /// Whom another tab has last named. Its copy in localStorage may be slower to arrive than its cookie.
    heard: Option<Notice>,
    /// The time of the last logout by a tab that has set the cookie. A cookie or a copy with an earlier stamp
    /// has yet to be replaced in this process.
    replaced_at: u64,
    /// While this tab resets its scope, other than for a logout: whom that is for.
    next: Option<Notice>,
    /// Somebody has left since the user was last settled.
    has_left: bool,
    /// What `SESSION_HAS_ENDED` says, which a reset forgets.
    has_ended: bool,
}

impl<U: User> Tab<U> {
    pub(super) fn start(seat: Seat<U>) -> Arc<Self> {
        let (place, logouts) = (place(seat.settings.name), Logouts::of(seat.scope()));
        let (listeners, state) = Default::default();
        let tab = Arc::new_cyclic(|this| Self {
            this: this.clone(),
            seat,
            place,
            logouts,
            listeners,
            state,
        });
        _ = tab.logouts.observer.set(tab.this.clone());
        // Now, before stored values load. The rest may reset the scope, which a first read must not.
        let has_cleared = tab.complete_logouts(true);
        let (scope, start) = (tab.seat.scope(), tab.calling(Self::listen));
        if scope.is_hydrating() {
            scope.after_hydration(start);
        } else {
            if let Some(notice) = tab.look().filter(|_| tab.seat.owner().is_none()) {
                tab.seat.put(tab.seat.user_in(&notice));
            }
            let scope = scope.downgrade();
            browser::microtask(Box::new(move || {
                scope.upgrade().iter().filter(|_| has_cleared).for_each(|it| it.reload_stored());
                start();
            }));
        }
        tab
    }

    /// Calls `method` in a batch, once no part of the page is hydrating.
    fn calling(&self, method: fn(&Self)) -> impl Fn() + Clone + use<U> {
        let this = self.this.clone();
        move || {
            let Some(tab) = this.upgrade().filter(|tab| !tab.seat.scope().is_disposed()) else {
                return;
            };
            let scope = tab.seat.scope().clone();
            scope.clone().after_hydration(move || scope.batch(|| scope.untrack(|| method(&tab))));
        }
    }

    fn listen(&self) {
        let this = self.this.clone();
        let channel = Channel::open(&self.place, move |text| {
            if let Some((tab, notice)) = this.upgrade().zip(text.as_deref().and_then(Notice::parse))
            {
                tab.seat.scope().clone().after_hydration(move || tab.hear(notice));
            }
        });
        _ = self
            .listeners
            .set((channel, browser::on_cookies_in_doubt(self.calling(Self::catch_up))));
        // Only now has a page given the atom its last value, and set the cookies that came after its headers.
        self.seat.adopt();
        if self.complete_logouts(true) {
            self.seat.scope().reload_stored();
        }
        let is_rendered =
            users::has_hydrated(self.seat.scope()) && !self.seat.settings.is_browser_only;
        let (cookie, own) = (self.cookie(), self.seat.owner());
        if !is_rendered || cookie.as_ref().is_some_and(|cookie| cookie.id != own) {
            return self.catch_up();
        }
        let (stored, notice) = (self.stored(), self.seat.notice(self.seat.user().as_ref()));
        if stored.as_ref().is_some_and(|stored| stored.is_anothers(&own)) {
            self.logouts.complete(self.seat.scope(), &Logout::of(None), true);
            self.seat.scope().reload_stored();
        }
        let is_news = stored.unwrap_or_default().stamped(None).to_text() != notice.to_text();
        if is_news || (cookie.is_none() && own.is_some()) {
            self.publish(&notice);
        }
        self.note_end();
    }

    fn cookie(&self) -> Option<Notice> {
        Notice::from_cookie(RequestCookies::new(&browser::cookies().ok()?).get(&self.place)?)
    }

    fn stored(&self) -> Option<Notice> {
        Notice::parse(&browser::load(Area::Local, &self.place).ok()??)
    }

    /// Who the browser says is signed in, if it says anything.
    fn look(&self) -> Option<Notice> {
        let (said, state) = (self.cookie().or_else(|| self.stored())?, lock(&self.state));
        if said.stamp.is_some_and(|stamp| stamp < state.replaced_at) {
            return state.heard.clone();
        }
        let copies = [Some(said.clone()), self.stored(), state.heard.clone()];
        let has_value = |copy: &Notice| copy.id == said.id && copy.value.is_some();
        Some(copies.into_iter().flatten().find(has_value).unwrap_or(said))
    }

    fn post(&self, notice: &Notice) {
        if let Some((Some(channel), _)) = self.listeners.get() {
            channel.post(&notice.to_text());
        }
    }

    /// Where cookies or storage are disabled, open tabs still agree by their messages.
    fn set_cookie(&self, notice: &Notice) {
        let mut cookie = Notice::new(notice.id.clone(), None).stamped(notice.stamp);
        cookie.out = notice.out || (cookie.id.is_none() && self.cookie().is_some_and(|it| it.out));
        _ = browser::set_cookie(&cookie.to_cookie(self.seat.settings.name));
    }

    fn publish(&self, notice: &Notice) {
        lock(&self.state).heard = None;
        let last = self.stored().and_then(|stored| stored.stamp).unwrap_or(0);
        let earliest = last.saturating_add(1).max(self.logouts.followed());
        let stamp = notice.id.as_ref().map(|_| browser::now().max(earliest));
        let stamped = notice.clone().stamped(stamp);
        // A value that cannot be saved must not leave the last one in its place.
        if notice.value.is_none()
            || browser::save(Area::Local, &self.place, &stamped.to_text()).is_err()
        {
            _ = browser::remove(Area::Local, &self.place);
        }
        self.set_cookie(&stamped);
        if lock(&self.state).changes == 0 {
            self.post(notice);
        }
    }

    /// Does what the server's cookie asks of a browser, and says whether that has cleared storage.
    fn complete_logouts(&self, is_page_newer: bool) -> bool {
        let is_from_server = |cookie: &Notice| cookie.value.is_some() || !cookie.logouts.is_empty();
        let Some(mut cookie) = self.cookie().filter(is_from_server) else { return false };
        let (scope, stored) = (self.seat.scope(), self.stored().unwrap_or_default());
        // It is the late answer to a request from before the last sign-in.
        if cookie.lapsed && cookie.stamp.is_some() && cookie.stamp < stored.stamp {
            self.set_cookie(&stored);
            return false;
        }
        // The request came without the cookie, so the server could not know that somebody has left.
        if cookie.logouts.is_empty() && stored.is_anothers(&cookie.id) {
            (cookie.logouts, cookie.lapsed) = (vec![None], true);
        }
        let notice = Notice::new(cookie.id, cookie.value);
        if !cookie.logouts.is_empty() && lock(&self.state).changes > 0 {
            self.post(&notice.clone().under_way());
        }
        for logout in cookie.logouts.iter().cloned().map(Logout::of) {
            if cookie.lapsed {
                self.seat.unless_failed(Cookies::default().clear(scope, &logout));
            }
            self.logouts.complete(scope, &logout, is_page_newer);
            lock(&self.state).has_left = true;
        }
        self.publish(&notice);
        if self.listeners.get().is_none() {
            Channel::open(&self.place, |_| {}).inspect(|channel| channel.post(&notice.to_text()));
        }
        !cookie.logouts.is_empty()
    }

    /// For when the tab may have missed something.
    fn catch_up(&self) {
        let state = lock(&self.state);
        if state.changes == 0 && state.awaited.is_none() {
            drop(state);
            self.follow_browser();
        }
    }

    fn follow_browser(&self) {
        self.complete_logouts(false);
        self.logouts.follow();
        self.look().iter().for_each(|notice| self.follow(notice));
    }

    fn hear(&self, notice: Notice) {
        let scope = self.seat.scope();
        lock(&self.state).heard = Some(notice.clone());
        scope.batch(|| {
            let awaited = notice.changing.then(|| {
                let give_up = self.calling(|tab| {
                    let _awaited = lock(&tab.state).awaited.take();
                    tab.catch_up();
                });
                (notice.clone(), users::pause(scope), browser::after(users::PATIENCE, give_up))
            });
            let _last = std::mem::replace(&mut lock(&self.state).awaited, awaited);
            if !notice.changing {
                self.logouts.follow();
                // A message may be older than the cookie, as in a tab that was frozen. If it is the cookie
                // that is behind, as in another process, the tab hears when that changes.
                let is_current = self.cookie().is_none_or(|cookie| cookie.id == notice.id);
                match is_current {
                    true => self.follow(&notice),
                    false => self.catch_up(),
                }
            }
        });
    }

    /// Takes a user whom another tab or the server has made so.
    fn follow(&self, notice: &Notice) {
        if self.seat.is_taken_from(notice.id.as_ref()) {
            lock(&self.state).next = Some(notice.clone());
            follow_logout(self.seat.scope(), &Logout::of(None));
            lock(&self.state).next = None;
        }
        // With no value the tab is a guest's, until a page of that user's has hydrated.
        if let Some(user) = self.seat.user_in(notice) {
            self.seat.put(Some(user));
        }
        self.note_end();
    }

    fn note_end(&self) {
        let has_left = std::mem::take(&mut lock(&self.state).has_left);
        let is_guest = self.seat.owner().is_none();
        if has_left || !is_guest {
            let is_nobody = is_guest && self.cookie().is_none_or(|cookie| cookie.id.is_none());
            let has_ended = is_nobody && self.logouts.last_names_nobody();
            lock(&self.state).has_ended = has_ended;
            self.seat.scope().set(&HAS_ENDED, has_ended);
        }
    }
}

impl<U: User> Side<U> for Tab<U> {
    fn was_set(&self) {
        self.turn_to(self.seat.user());
    }

    fn turn_to(&self, next: Option<U>) {
        let notice = self.seat.notice(next.as_ref());
        // The tab may have yet to hear of the browser's present user.
        let unheard =
            self.cookie().and_then(|it| it.id).filter(|id| Some(id) != self.seat.owner().as_ref());
        if next.is_none() && unheard.is_some() {
            return self.follow_browser();
        }
        if self.seat.is_taken_from(notice.id.as_ref())
            || unheard.is_some_and(|id| Some(id) != notice.id)
        {
            lock(&self.state).next = Some(notice.clone());
            users::end_session(self.seat.scope());
            lock(&self.state).next = None;
        } else if next.is_none() {
            return;
        } else if self.complete_logouts(true) {
            self.seat.scope().reload_stored();
        }
        self.seat.put(next);
        self.publish(&notice);
        self.note_end();
    }

    fn was_reset(&self) {
        browser::forget_page_state();
        let had_user = self.seat.owner().is_some();
        self.seat.adopt();
        let mut state = lock(&self.state);
        state.has_left |= had_user | std::mem::take(&mut state.has_ended);
        if state.next.is_none() && !self.logouts.is_following() {
            state.has_left = false;
            drop(state);
            let mut guest = Notice::default();
            guest.out = had_user && self.seat.settings.is_in_session;
            self.publish(&guest);
        }
    }

    fn begin_change(&self) -> Option<Subscription> {
        lock(&self.state).changes += 1;
        self.post(&Notice::default().under_way());
        let end = self.calling(|tab| {
            lock(&tab.state).changes -= 1;
            tab.catch_up();
            if lock(&tab.state).changes == 0 {
                tab.post(&tab.seat.notice(tab.seat.user().as_ref()));
            }
        });
        Some(Subscription::new(end))
    }
}

impl<U: User> Observer for Tab<U> {
    fn will_log_out(&self) {
        self.complete_logouts(false);
    }

    fn will_announce(&self) {
        let next = lock(&self.state).next.clone().unwrap_or_default().under_way();
        self.post(&next);
        self.set_cookie(&next);
    }

    fn has_followed(&self) {
        let awaited = lock(&self.state).awaited.as_ref().map(|awaited| awaited.0.clone());
        if awaited.is_some() {
            lock(&self.state).replaced_at = self.logouts.followed();
        }
        self.follow(&awaited.or_else(|| self.look()).unwrap_or_default());
    }
}
