#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
// On single-threaded wasm, `Arc` holds values that are not `Send`, by design.
#![cfg_attr(target_arch = "wasm32", allow(clippy::arc_with_non_send_sync))]

mod connection;
#[cfg(feature = "ssr")]
mod context;
mod early_input;
mod handle;
mod hooks;
mod late;
mod load;
mod mutation;
mod notices;
mod provided;
mod provider;
mod selector;
mod suspense;
mod waiting;

pub use connection::{Connection, ScopeContext};
#[cfg(feature = "ssr")]
pub use context::request_scope;
pub use early_input::use_early_input;
pub use handle::{ReadHandle, WriteHandle};
pub use hooks::{use_effects, use_handler, use_readable, use_scope, use_writable};
pub use load::{LoadHandle, use_load};
pub use mutation::{MutationHandle, use_mutation, use_mutation_for};
pub use provider::{ScopeProvider, ScopeProviderProps};
#[doc(no_inline)]
pub use scopeloom::{self, *};
pub use selector::use_selector;
pub use suspense::use_async;

/// The provider, the hooks and the core's prelude, with no name that Yew's prelude has.
pub mod prelude {
    pub use scopeloom::prelude::*;

    pub use crate::{
        Connection, ScopeContext, ScopeProvider, use_async, use_early_input, use_effects,
        use_handler, use_load, use_mutation, use_mutation_for, use_readable, use_scope,
        use_selector, use_writable,
    };
}
