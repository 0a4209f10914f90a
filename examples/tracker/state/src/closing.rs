//! Closing issues, with or without the network.

use scopeloom::prelude::*;
use scopeloom_outbox::Outbox;

use crate::{Api, ApiError, ISSUE, ISSUES, Issue, Status, USER};

/// The ids of the issues to close. Each shows as closed at once, and as open again if the server refuses.
pub(crate) static CLOSES: Outbox<u32, (), ApiError> = Outbox::new("closes", |outbox| {
    outbox.send(
        |scope, id, key| (scope.service::<Api>().close)(scope, id, key),
        ApiError::is_temporary,
    );
    outbox.per_user_of(&USER).optimistic(|layer, &id| {
        let close = move |issue: &mut Issue| {
            if issue.id == id {
                issue.status = Status::Closed;
            }
        };
        layer.update_all(&ISSUES, move |listing| listing.issues.iter_mut().for_each(close));
        // `update` would load the issue, which a row of the list has no need of.
        layer.update_all(&ISSUE, close);
    });
});

/// Why the last close could not be stored.
static NOT_STORED: Atom<Option<String>> = Atom::new(|| None);

/// Closes the issue with this id.
pub fn close(scope: &Scope, id: u32) {
    let error = CLOSES.add(scope, id).err();
    scope.set(
        &NOT_STORED,
        error.map(|_| format!("#{id} was not closed: this browser cannot store it.")),
    );
}

/// Whether the close of the issue with this id has yet to be answered.
pub static IS_CLOSING: DerivedFamily<u32, bool> =
    DerivedFamily::new(|scope, id| CLOSES.waiting(scope).contains(id));

/// What to say while closes cannot be sent. It is beside the button that would discard them.
pub static UNSENT: Derived<Option<String>> = Derived::new(|scope| {
    let status = scope.get(&CLOSES);
    status.is_stalled().then(|| format!("{} unsent. Signing out discards that.", status.waiting()))
});

/// A message for each close that has failed, on whichever page and in whichever tab it was made.
pub static FAILURES: Derived<Vec<String>> = Derived::new(|scope| {
    let status = scope.get(&CLOSES);
    let refused = status.refusals().iter().map(|refusal| {
        let reason = refusal.error().map(ToString::to_string).unwrap_or_default();
        format!("#{} was not closed. {reason}", refusal.json())
    });
    refused.chain(scope.get(&NOT_STORED)).collect()
});

/// Empties [`FAILURES`].
pub fn dismiss_failures(scope: &Scope) {
    scope.get(&CLOSES).refusals().iter().for_each(|refusal| CLOSES.dismiss(scope, refusal));
    scope.reset(&NOT_STORED);
}
