#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod connection;
mod handle;
mod hooks;
mod provider;
mod suspense;
mod transport;

pub use connection::{Connection, ScopeContext};
pub use handle::{ReadHandle, WriteHandle};
pub use hooks::{use_effects, use_readable, use_scope, use_selector, use_writable};
pub use provider::{ScopeProvider, ScopeProviderProps};
#[doc(no_inline)]
pub use scopeloom::{self, *};
pub use suspense::use_async;

/// The provider, the hooks and the core's prelude, with no name that Yew's prelude has.
pub mod prelude {
    pub use scopeloom::prelude::*;

    pub use crate::{
        Connection, ScopeContext, ScopeProvider, use_async, use_effects, use_readable, use_scope,
        use_selector, use_writable,
    };
}
