//! Input from before the page hydrated.

use dioxus::prelude::use_hook;

use crate::hooks::use_scope;

/// Keeps what the visitor has typed, ticked or chosen before the page hydrated. Once it has, each such field
/// gets its content back, and the events `input` and `change`, so that your own handlers take it to the
/// state. Call it once, in the first component beneath the provider.
///
/// ```
/// use dioxus::prelude::*;
/// use scopeloom_dioxus::prelude::*;
///
/// #[component]
/// fn Page() -> Element {
///     use_early_input();
///     rsx! { input { name: "search" } }
/// }
/// ```
///
/// # Panics
/// With no provider above.
pub fn use_early_input() {
    let scope = use_scope();
    use_hook(|| scopeloom_browser::keep_early_input(scope.as_ref()));
}
