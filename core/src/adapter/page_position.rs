//! A page's position in its server's log of announcements, which travels in the page's state.

use std::{any::Any, fmt::Display, panic::Location, sync::Arc};

use crate::{
    MaybeSendSync, Scope, Scoped,
    hydration::{Destination, Encode, from_json, to_json},
    platform::OnceLock,
    reactive::Listener,
};

const PAGE_KEY: &str = "live!position";

struct Position<P>(P);

impl<P: Display + MaybeSendSync + 'static> Listener for Position<P> {
    fn on_event(&self, _: &Scope, event: &mut dyn Any) {
        if let Some(encode @ Encode { destination: Destination::Page, .. }) = event.downcast_mut() {
            encode.put(PAGE_KEY, Location::caller(), Some(to_json(&self.0.to_string())));
        }
    }
}

/// On the server: has the page that `scope` renders carry `position`, up to which its data has every
/// announced change. Call it once, before anything is loaded. A snapshot leaves it out.
///
/// ```
/// use scopeloom::{Scope, adapter::{Provider, page_position, set_page_position}};
///
/// let request = Scope::for_request();
/// set_page_position(&request, "17-0");
/// let payload = Provider::server(Some(request))?.capture().to_json();
///
/// let browser = Provider::hydrating(None, Some(&payload));
/// assert_eq!(page_position(browser.scope()).as_deref(), Some("17-0"));
/// # Ok::<(), scopeloom::Error>(())
/// ```
pub fn set_page_position(scope: &Scope, position: impl Display + MaybeSendSync + 'static) {
    let _entry = scope.enter();
    scope.add_listener(Arc::new(Position(position)));
}

/// In the browser: what [`set_page_position`] was given for this page. `None` if no server rendered it, or if
/// a logout came before the first call.
pub fn page_position(scope: &Scope) -> Option<String> {
    static TAKEN: Scoped<Arc<OnceLock<String>>> = Scoped::new(|_| Arc::default());
    let taken = scope.resolve(&TAKEN);
    if let Some(position) = scope.take_received(PAGE_KEY).and_then(|text| from_json(&text).ok()) {
        // Where parts of later pages are added, the first page's data is still the oldest.
        _ = taken.set(position);
    }
    taken.get().cloned()
}
