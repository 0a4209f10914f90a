//! Input from before the page hydrated.

use yew::prelude::*;

use crate::hooks::use_scope;

/// Keeps what the visitor has typed, ticked or chosen before the page hydrated. Once it has, each such field
/// gets its content back, and the events `input` and `change`, so that your own handlers take it to the
/// state. Call it once, in the first component beneath the provider.
///
/// ```
/// use yew::prelude::*;
/// use scopeloom_yew::prelude::*;
///
/// #[component]
/// fn Page() -> Html {
///     use_early_input();
///     html! { <input name="search" /> }
/// }
/// ```
///
/// # Panics
/// With no provider above.
#[hook]
pub fn use_early_input() {
    let scope = use_scope();
    use_state(|| scopeloom_browser::keep_early_input(scope.as_ref()));
}
