//! Finding the request on a server.

use scopeloom::{Scope, adapter::current_request};

/// The scope that `scopeloom-tower` made for the current request, in a handler or a loader. It is never another
/// request's: where the request is not known, as in a task that you spawned yourself, it is `None`. A component calls
/// [`use_scope`](crate::use_scope) instead.
///
/// ```
/// use scopeloom_yew::{Atom, Scope, request_scope};
///
/// static USER: Atom<String> = Atom::new(|| "Ada".to_owned());
///
/// fn who_am_i() -> Option<String> {
///     Some(request_scope()?.get(&USER))
/// }
///
/// let request = Scope::for_request().guard(); // `ScopeLayer` does this
/// assert_eq!((request.run(who_am_i), who_am_i()), (Some("Ada".to_owned()), None));
/// ```
pub fn request_scope() -> Option<Scope> {
    current_request()
}
