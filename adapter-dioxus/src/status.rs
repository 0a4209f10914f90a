//! Keeping the HTTP status that a loader's error stands for.

use std::fmt;

use dioxus::CapturedError;
use scopeloom::LoadError;

/// Dioxus finds a page's status by downcasting its error. So the result downcasts both to the
/// `LoadError`, and to the `ServerFnError`, `HttpError` or `StatusCode` that the load failed with.
pub(crate) fn capture<E>(error: LoadError<E>) -> CapturedError
where
    E: fmt::Debug + fmt::Display + Send + Sync + 'static,
{
    #[cfg(feature = "fullstack")]
    if let LoadError::Failed(cause) = &error {
        use std::any::Any;

        use dioxus::core::anyhow;
        use dioxus_fullstack_core::{HttpError, ServerFnError};

        fn find<C>(cause: &dyn Any) -> Option<C>
        where
            C: fmt::Debug + fmt::Display + Clone + Send + Sync + 'static,
        {
            let captured = || cause.downcast_ref::<CapturedError>()?.downcast_ref();
            cause.downcast_ref().or_else(captured).cloned()
        }
        let cause = find::<ServerFnError>(cause)
            .map(|cause| anyhow!(cause))
            .or_else(|| find::<HttpError>(cause).map(|cause| anyhow!(cause)))
            .or_else(|| find::<http::StatusCode>(cause).map(|cause| anyhow!(cause)));
        if let Some(cause) = cause {
            return cause.context(error).into();
        }
    }
    error.into()
}

/// For [`retry_if`](scopeloom::AsyncFamily::retry_if): false if a server function answered with a 4xx, which
/// another try would not change. 408 and 429 ask for one, and so are not counted.
///
/// ```
/// use dioxus_fullstack_core::{HttpError, ServerFnError};
/// use scopeloom_dioxus::{is_transient, prelude::*};
///
/// # async fn fetch_title(_: u32) -> Result<String, ServerFnError> { todo!() }
/// static TITLE: AsyncFamily<u32, String, ServerFnError> =
///     AsyncFamily::load(|_, &id| fetch_title(id)).retry_if(is_transient);
///
/// let error = |status| ServerFnError::from(HttpError::new(status, "no title"));
/// assert!(!is_transient(&error(http::StatusCode::NOT_FOUND)));
/// assert!(is_transient(&error(http::StatusCode::BAD_GATEWAY)));
/// ```
#[cfg(feature = "fullstack")]
pub fn is_transient(error: &dioxus_fullstack_core::ServerFnError) -> bool {
    use dioxus_fullstack_core::{RequestError, ServerFnError};

    match error {
        ServerFnError::ServerError { code: status, .. }
        | ServerFnError::Request(RequestError::Status(_, status)) => {
            matches!(status, ..400 | 408 | 429 | 500..)
        }
        _ => true,
    }
}
