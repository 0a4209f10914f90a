//! Input from before the page hydrated.

use crate::hooks::use_scope;

/// Keeps what the visitor has typed, ticked or chosen before the page hydrated. Once it has, each such field
/// gets its content back, and the events `input` and `change`, so that your own handlers take it to the
/// state. Call it once, in the first component beneath the provider.
///
/// ```
/// use leptos::prelude::*;
/// use scopeloom_leptos::prelude::*;
///
/// #[component]
/// fn Page() -> impl IntoView {
///     use_early_input();
///     view! { <input name="search" /> }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[track_caller]
pub fn use_early_input() {
    scopeloom_browser::keep_early_input(use_scope().as_ref());
}
