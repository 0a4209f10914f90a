#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

#[cfg(feature = "ssr")]
mod context;
mod earlier;
mod early_input;
mod handle;
mod hooks;
mod load;
mod mutation;
mod provided;
mod provider;
mod provider_view;
mod retiring;
#[cfg(feature = "ssr")]
mod root;
mod slot;
mod status;
mod suspense;
#[cfg(feature = "ssr")]
mod thread_locals;
mod transport;
#[cfg(feature = "url")]
mod url;
mod waiting;

#[cfg(feature = "ssr")]
pub use context::{provide_template, request_scope};
pub use early_input::use_early_input;
pub use handle::{ReadHandle, WriteGuard, WriteHandle};
pub use hooks::{use_effects, use_handler, use_readable, use_scope, use_selector, use_writable};
pub use load::{LoadHandle, use_load};
pub use mutation::{MutationHandle, use_mutation, use_mutation_for};
pub use provider::{ScopeProvider, ScopeProviderProps, provide_scope};
#[doc(no_inline)]
pub use scopeloom::{self, *};
pub use status::is_transient;
pub use suspense::{AsyncHandle, use_async};
#[cfg(feature = "url")]
pub use url::use_url_atoms;

/// The provider, the hooks and the core's prelude, with no name that Leptos's prelude has.
pub mod prelude {
    pub use scopeloom::prelude::*;

    #[cfg(feature = "url")]
    pub use crate::use_url_atoms;
    pub use crate::{
        ScopeProvider, provide_scope, use_async, use_early_input, use_effects, use_handler,
        use_load, use_mutation, use_mutation_for, use_readable, use_scope, use_selector,
        use_writable,
    };
}
