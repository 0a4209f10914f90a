//! The model's changes of user.

use std::future::ready;

use scopeloom::{Scope, adapter::Body};

use super::{
    World,
    app::{IDENTITY, Users, user},
};

impl World {
    fn note_logout(&mut self, user: Option<u8>) {
        self.logouts.push(user);
        *self.logout_count.lock().unwrap() += 1;
    }

    /// Makes a change of the `Identity` in the page that the visitor is at, or in a request of that page's.
    fn change(&mut self, at: usize, logout: Option<Option<u8>>, change: impl Fn(&Scope)) {
        self.pages[at].focus();
        logout.into_iter().for_each(|user| self.note_logout(user));
        if self.rng.bool() {
            return change(&self.pages[at].scope());
        }
        self.say(format_args!("that is on the server"));
        self.serve(Body::Other, change);
        // Each page that is open hears that the cookie has changed.
        self.pages.iter().filter(|page| page.is_active()).for_each(|page| page.focus());
    }

    pub(super) fn switch_user(&mut self, at: usize, next: Option<u8>) {
        self.say(format_args!("page {at} switches to {next:?}"));
        if self.users == Users::Atom {
            user(&self.pages[at].scope()).set(next);
            self.pages[at].has_signed_in |= next.is_some();
        } else {
            let has_left = self.session.is_some() && self.session != next;
            self.change(at, has_left.then_some(None), |scope| match next {
                Some(user) => drop(IDENTITY.sign_in(scope, ready(Ok::<_, ()>(user)))),
                None => IDENTITY.end_session(scope),
            });
        }
        self.session = next;
    }

    pub(super) fn log_out(&mut self, at: usize) {
        self.say(format_args!("page {at} logs out"));
        if self.users == Users::Identity {
            if self.session.is_some() {
                self.change(at, Some(self.session), |scope| {
                    drop(IDENTITY.sign_out(scope, ready(())))
                });
            }
        } else {
            // Whose logout a guest's is depends on whether the page has used their predecessor's state.
            if self.pages[at].has_signed_in && user(&self.pages[at].scope()).get().is_none() {
                self.switch_user(at, Some(1));
            }
            let scope = self.pages[at].scope();
            self.note_logout(user(&scope).get());
            self.pages[at].has_signed_in = false;
            scope.reset_all();
        }
        self.session = None;
    }
}
