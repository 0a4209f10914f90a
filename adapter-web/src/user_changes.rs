//! What a connection depends on, to be made again for each user.

use scopeloom::{Scoped, Signal};

/// Counts the logouts, and the sign-ins of an `Identity`.
pub(crate) static USER_CHANGES: Scoped<Signal<u32>> = Scoped::new(|scope| {
    let count = scope.signal(0);
    let counted = count.clone();
    scope.on_logout(move || counted.update(|count| *count += 1));
    count
});
