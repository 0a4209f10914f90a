//! Invalidating what the server announces.
//!
//! | file | job |
//! |---|---|
//! | `connection` | keeping one stream open, and noticing when it is lost or refused |
//! | `cursor` | how much a page has heard, and so what it asks for |
//! | `notice` | telling the app that a connection is lost |

mod connection;
mod cursor;
mod notice;
#[cfg(all(test, not(target_arch = "wasm32")))]
mod tests;

use std::sync::{Arc, Mutex};

use connection::Connection;
use cursor::Cursor;
pub use notice::IS_DISCONNECTED;
use scopeloom::{Scope, adapter::with_environment};

use crate::{browser::events, user_changes::USER_CHANGES};

/// Has `scope` invalidate the tags that the server announces at `url`, where a `Hub` of `scopeloom-tower`
/// answers. It ends with the effect or group that it is called in, or else with the scope. Outside a
/// browser it does nothing.
///
/// It connects again by itself, and hears what it has missed. Only if the server no longer has that is all
/// invalidated. A hidden page gives up its connection, since a browser allows a site only six over HTTP/1,
/// and catches up when it is shown. Time, visibility and the network are those of the scope's
/// [`Environment`](scopeloom::data::Environment).
///
/// A response that is no stream, such as a 204, 401 or 404, is [reported](Scope::on_error) once, with its
/// status. The page goes on trying, every 8 to 16 seconds in the end, since a deploy may mend that.
///
/// The server decides what a visitor may hear as the page connects. So it connects anew at each logout, and at
/// each sign-in of an [`Identity`](crate::Identity).
///
/// ```
/// // In the root component: `use_effects(listen)`.
/// fn listen(scope: &scopeloom::Scope) {
///     scopeloom_web::live_updates(scope, "/live");
/// }
/// ```
pub fn live_updates(scope: &Scope, url: &str) {
    let Some(page_age) = events::page_age().filter(|_| !scope.is_request()) else { return };
    let (url, cursor) = (url.to_owned(), Arc::new(Mutex::new(Cursor::at_page(scope, page_age))));
    scope.effect_with(move |scope| {
        scope.get(&USER_CHANGES);
        let connection = Connection::start(scope, url.clone(), cursor.clone());
        scope.on_cleanup(move || drop(connection));
    });
}

/// Milliseconds since 1970.
fn now(scope: &Scope) -> u64 {
    with_environment(scope, |environment| environment.now().as_millis() as u64)
}
