#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

#[cfg(feature = "ssr")]
mod context;
mod early_input;
mod handle;
mod hooks;
mod mutation;
mod provided;
mod provider;
mod provider_view;
mod retiring;
#[cfg(feature = "ssr")]
mod root;
mod slot;
mod suspense;
#[cfg(feature = "ssr")]
mod thread_locals;
mod transport;

#[cfg(feature = "ssr")]
pub use context::{provide_template, request_scope};
pub use early_input::use_early_input;
pub use handle::{ReadHandle, WriteGuard, WriteHandle};
pub use hooks::{use_effects, use_handler, use_readable, use_scope, use_selector, use_writable};
pub use mutation::{MutationHandle, use_mutation};
pub use provider::{ScopeProvider, ScopeProviderProps, provide_scope};
#[doc(no_inline)]
pub use scopeloom::{self, *};
pub use suspense::{AsyncHandle, use_async};

/// The provider, the hooks and the core's prelude, with no name that Leptos's prelude has.
pub mod prelude {
    pub use scopeloom::prelude::*;

    pub use crate::{
        ScopeProvider, provide_scope, use_async, use_early_input, use_effects, use_handler,
        use_mutation, use_readable, use_scope, use_selector, use_writable,
    };
}
