//! Which of a server function's errors are worth another try.

use leptos::prelude::ServerFnError;

/// For [`retry_if`](scopeloom::AsyncFamily::retry_if): true if the call got no answer from the server
/// function, as when the network or a proxy failed.
///
/// Leptos does not tell the browser an answer's status, so each error that the function itself returned is
/// final. To retry some of those, put the status in an error type of your own.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::{is_transient, prelude::*};
///
/// # async fn fetch_title(_: u32) -> Result<String, ServerFnError> { todo!() }
/// static TITLE: AsyncFamily<u32, String, ServerFnError> =
///     AsyncFamily::load(|_, &id| fetch_title(id)).retry_if(is_transient);
///
/// assert!(!is_transient(&ServerFnError::new("there is no such issue")));
/// assert!(is_transient(&ServerFnError::Request("the network is down".into())));
/// ```
pub fn is_transient(error: &ServerFnError) -> bool {
    // A proxy's error page is not in the form of a server function's error, and so fails to decode.
    matches!(error, ServerFnError::Request(_) | ServerFnError::Deserialization(_))
}
