//! A fork's side. It is no tab of its own, and tells nobody.

use scopeloom::adapter::__private::users;

use super::seat::{HAS_ENDED, Seat, Side, User};

pub(super) struct Fork<U: 'static>(pub(super) Seat<U>);

impl<U: User> Side<U> for Fork<U> {
    fn was_set(&self) {
        self.turn_to(self.0.user());
    }

    fn turn_to(&self, next: Option<U>) {
        let Self(seat) = self;
        let has_left = seat.is_taken_from(seat.hash(next.as_ref()).as_ref());
        if has_left {
            users::end_session(seat.scope());
        }
        if has_left || next.is_some() {
            seat.scope().set(&HAS_ENDED, next.is_none());
        }
        seat.put(next);
    }

    fn was_reset(&self) {
        self.0.adopt();
    }
}
