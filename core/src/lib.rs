#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]
// On single-threaded wasm, `Arc` holds values that are not `Send`, by design.
#![cfg_attr(target_arch = "wasm32", allow(clippy::arc_with_non_send_sync))]

pub mod adapter;
mod context;
mod definitions;
mod error;
mod graph;
#[cfg(feature = "inspect")]
mod inspect;
pub mod limits;
mod loading;
pub mod middleware;
mod platform;
mod reactive;
mod request;
mod scope;
mod settings;
mod snapshot;
mod stores;

pub use definitions::{
    AsyncAtom, AsyncFamily, Atom, AtomFamily, Derived, DerivedFamily, Member, Reducer, Scoped,
    Source, WritableDerived,
};
pub use error::{Error, ErrorKind};
pub use loading::{AsyncState, AsyncValue, IN_TRANSITION, LoadError, Transition};
pub use platform::{BoxFuture, Job, MaybeSend, MaybeSendSync};
#[cfg(feature = "stream")]
pub use reactive::ValueStream;
pub use reactive::{
    Computed, Effect, EffectGroup, External, Notifier, ReadSignal, Settable, Setter, Signal,
    Subscribable, Subscription, Tracker, Value, WeakSource,
};
pub use request::{RequestCookies, RequestGuard};
pub use scope::{Scope, WeakScope};
pub use snapshot::Snapshot;
pub use stores::{Keyed, KeyedCollection, Lens, OptionalLens, Removed, Store, WritableComputed};

/// What a state crate needs most. Each adapter's prelude has all of it, so it leaves out the names
/// that a framework uses, such as `Signal` and `Effect`.
pub mod prelude {
    pub use crate::{
        AsyncAtom, AsyncFamily, AsyncState, Atom, AtomFamily, Derived, DerivedFamily, LoadError,
        Reducer, Scope, Scoped, Subscribable, WritableDerived, lens,
    };
}
